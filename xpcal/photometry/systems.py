"""DPAC's photometric systems: rows that take DR3 coefficients straight to fluxes, and the corrections that follow.

The order of the steps and the errors that they give are those of GaiaXPy 2.1.5, which defines these systems.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import Floats
from xpcal.observables import BANDS
from xpcal.photometry.magnitudes import (
    AB,
    AB_ORIGIN,
    AB_ZERO_POINT,
    MAGNITUDES_PER_LN,
    VEGA,
    Band,
    magnitude_errors,
    magnitudes,
)
from xpcal.spectra.projection import Projected, Projection

_NEGLIGIBLE = 1e-6
"""A band does not need BP, or RP, if its row there is this small beside the other."""
_BETWEEN_SCALES = -42
"""mag. Zero points for fluxes per Hz are near −56, and those for fluxes per nm near −26."""
_LARGEST_ROW = 1e-10
"""Far above any true entry of a row, in either unit."""


@dataclass(frozen=True)
class ColourEquation:
    """A polynomial in a colour, added to one band's magnitude. Beyond its range it goes on in a straight line."""

    band: int
    colour: tuple[int, int]
    colour_range: tuple[float, float]
    coefficients: tuple[float, ...]
    """Those of the polynomial, from the constant up."""


@dataclass(frozen=True)
class Standards:
    """The (2, N) DR3 coefficients of three simulated spectra, which carry a table from one scale to the other."""

    vega: Floats
    flat_nu: Floats
    """1 W m⁻² Hz⁻¹"""
    flat_lambda: Floats
    """1 W m⁻² nm⁻¹"""
    vega_origin: str


@dataclass(frozen=True)
class System:
    """A photometric system of k bands."""

    name: str
    band_names: tuple[str, ...]
    wavelengths: tuple[float, ...]
    """The mean wavelength of each band, in nm."""
    rows: Floats
    """(2, k, N), in the order of `BANDS`."""
    zero_points: tuple[float, ...]
    flux_bias: tuple[float, ...]
    """Added by the standardised systems, for the background that was taken off faint sources."""
    origin: str = ""
    """Where the zero points come from, if not from DPAC."""
    colour_equation: ColourEquation | None = None
    error_factors: Floats | None = None
    """(bins, 2 + k): the ends of a bin of G, then a factor for each band's error."""
    curves: tuple[str, ...] = ()
    """The named curve that stands in for each band, or "" for a band that has none."""

    @property
    def scale(self) -> str:
        """AB or VEGA, as the size of the zero points shows."""
        return AB if self.zero_points[0] < _BETWEEN_SCALES else VEGA

    @property
    def is_standardised(self) -> bool:
        """Whether it has been adjusted to reproduce a catalogue."""
        return any(self.flux_bias)

    @property
    def bands(self) -> list[Band]:
        """Under their names in the output."""
        origin = self.origin or f"{'AB' if self.scale == AB else 'Vega'}, DPAC's reference spectrum and zero points"
        pairs = zip(self.band_names, self.zero_points, strict=True)
        return [Band(f"{self.name}_{name}", self.scale, zero_point, origin) for name, zero_point in pairs]

    @property
    def spoilt_bands(self) -> list[str]:
        """Those whose published rows have overflowed."""
        return [self.bands[index].name for index in np.flatnonzero(np.abs(self.rows).max(axis=(0, 2)) > _LARGEST_ROW)]

    @property
    def projection(self) -> Projection:
        """The fluxes before any correction."""
        size = np.abs(self.rows).max(axis=2, keepdims=True)
        needed = size > _NEGLIGIBLE * size.max(axis=0)
        alone = np.where(needed[::-1], np.nan, self.rows)
        return Projection(dict(zip(BANDS, self.rows, strict=True)), dict(zip(BANDS, alone, strict=True)))

    def fluxes_of(self, coefficients: Floats) -> Floats:
        """(k,) fluxes from one of the `Standards`."""
        return np.asarray(np.einsum("bkn,bn->k", self.rows, coefficients))

    def on_scale(self, scale: str, standards: Standards) -> Self:
        """The same bands, with the fluxes and the zero points of another scale. Not for a standardised system."""
        if scale == self.scale:
            return self
        per_nm = self.fluxes_of(standards.flat_nu) / self.fluxes_of(standards.flat_lambda)
        if scale == AB:
            zero_points = (AB_ZERO_POINT,) * len(per_nm)
            return replace(self, rows=self.rows / per_nm[:, None], zero_points=zero_points, origin=AB_ORIGIN)
        zero_points = tuple((-magnitudes(self.fluxes_of(standards.vega) * per_nm, 0.0)).tolist())
        return replace(self, rows=self.rows * per_nm[:, None], zero_points=zero_points, origin=standards.vega_origin)

    def standardise(self, result: Projected, columns: slice) -> None:
        """Apply the flux bias and the colour equation, in place, to this system's columns of a result."""
        assert result.error is not None
        flux, error = result.flux[:, columns], result.error[:, columns]
        if self.is_standardised:
            error *= np.abs(1 + np.divide(self.flux_bias, flux, out=np.zeros_like(flux), where=flux != 0))
            flux += self.flux_bias
        if (equation := self.colour_equation) is None:
            return
        pair = list(equation.colour)
        colour = magnitudes(flux[:, pair], np.array(self.zero_points)[pair]) @ [1.0, -1.0]
        colour_error = np.hypot(*magnitude_errors(flux[:, pair], error[:, pair]).T)
        polynomial, inside = np.polynomial.Polynomial(equation.coefficients), np.clip(colour, *equation.colour_range)
        slope = polynomial.deriv()(inside)
        if result.covariance is not None:
            _mix_in_colour(result, columns.start + equation.band, [columns.start + band for band in pair], slope)
        with np.errstate(over="ignore"):
            gain = 10 ** (-0.4 * (polynomial(inside) + slope * (colour - inside)))
        spread = flux[:, equation.band] * polynomial.deriv()(colour) * colour_error / MAGNITUDES_PER_LN
        error[:, equation.band] = gain * np.hypot(error[:, equation.band], spread)
        flux[:, equation.band] *= gain

    def error_correction(self, g_mag: Floats) -> Floats:
        """(n, k) factors: level over the bright half of each bin, then on a line to the next bin's value."""
        if self.error_factors is None:
            return np.ones((len(g_mag), len(self.band_names)))
        starts, ends, *factors = self.error_factors.T
        knots = np.column_stack([starts, (starts + ends) / 2]).ravel()
        g_mag = np.nan_to_num(g_mag, nan=ends[-1])
        return np.column_stack([np.interp(g_mag, knots, np.repeat(factor, 2)) for factor in factors])


def _mix_in_colour(result: Projected, band: int, pair: list[int], slope: Floats) -> None:
    """Carry the covariance through a colour equation, but for a factor on `band` that correlations do not feel."""
    assert result.covariance is not None
    share = (slope * result.flux[:, band])[:, None] * [1.0, -1.0] / result.flux[:, pair]
    for matrix in result.covariance, result.covariance.transpose(0, 2, 1):
        matrix[:, band] += np.einsum("ni,nij->nj", share, matrix[:, pair])


@dataclass(frozen=True)
class SystemLibrary:
    """The systems that come with xpcal."""

    systems: dict[str, System]
    standards: Standards
