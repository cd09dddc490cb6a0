"""Fluxes in bands, from coefficients or from sampled spectra.

From coefficients each band is one more row of the projection, so its errors and covariances are exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import DataError, UsageError, warn
from xpcal.model import Model
from xpcal.observables import BANDS, Spectra, Xp
from xpcal.photometry.dereddening import Dereddened, DustTerms
from xpcal.photometry.magnitudes import VEGA, Band, Vega, magnitudes
from xpcal.photometry.passband import Passband
from xpcal.photometry.systems import Standards, System
from xpcal.spectra.dust import ExtinctionLaw
from xpcal.spectra.projection import Operator, Projected, Projection
from xpcal.spectra.sampling import ecs_operator, with_calibration_errors
from xpcal.spectra.saturation import Brightness

TOLERANCE = 0.02
"""The share of a band's response that may lie where there is no spectrum, unless the user allows more."""

_STEP = 0.25  # nm; the finest wiggles of a calibrated spectrum are some 8 nm long


@dataclass(frozen=True)
class Limits:
    """The wavelengths that a model calibrates, and the share of a band that may lie outside them."""

    wavelength_range: tuple[float, float]
    tolerance: float = TOLERANCE

    def shortfall(self, curve: Passband) -> str:
        """Why a curve cannot be used, and the remedy; empty if it can be."""
        share = curve.share_outside(*self.wavelength_range)
        if share <= self.tolerance and share < 1:
            return ""
        allow = f"--max-missing {np.ceil(share * 100) / 100:g} uses the part inside"
        return (
            f"{self._describe(curve, share)}, above the tolerance of {100 * self.tolerance:g}%; "
            f"{allow if share < 0.99 else 'check its unit of wavelength, or choose an optical band'}"
        )

    def admit(self, curve: Passband) -> Passband:
        """The part of a curve that is inside the range."""
        if shortfall := self.shortfall(curve):
            raise DataError(shortfall)
        if (share := curve.share_outside(*self.wavelength_range)) > TOLERANCE:
            warn(f"{self._describe(curve, share)}; its photometry is that of the part inside")
        return curve.clipped(*self.wavelength_range)

    def _describe(self, curve: Passband, share: float) -> str:
        low, high = self.wavelength_range
        return f"band {curve.name} has {share:.1%} of its response outside {low:g}-{high:g} nm"


def stand_ins(
    system: System, curves: Sequence[Passband | None], limits: Limits, vega: Vega, standards: Standards
) -> tuple[list[Band], list[str]]:
    """A system's bands as curves, and why any of them is left empty.

    The zero points stay. On the Vega scale, each curve is scaled to give Vega the flux that the table gives it.
    """
    bands, gaps = [], []
    for band, curve, vega_flux in zip(system.bands, curves, system.fluxes_of(standards.vega), strict=True):
        if curve is None:
            gaps.append(f"there is no curve for band {band.name}")
        elif shortfall := limits.shortfall(replace(curve, name=band.name)):
            gaps.append(shortfall)
        else:
            inside = curve.clipped(*limits.wavelength_range)
            band = replace(band, curve=inside, gain=vega_flux / vega.flux_in(inside) if band.scale == VEGA else 1.0)
        bands.append(band)
    return bands, gaps


@dataclass(frozen=True)
class Photometer:
    """Coefficients to the fluxes of some systems' tables, then of some curves."""

    operator: Operator
    systems: tuple[System, ...]
    units: Floats
    """What each output of the operator is multiplied by; NaN for a band that is left empty."""
    gaia: System | None
    """Gives the G that corrections to the errors depend on. Without it, none is made."""
    brightness: Brightness
    dust: DustTerms | None = None
    """With these, `operator` gives the tables and the sums from which dereddened bands are mixed."""

    @classmethod
    def of(
        cls,
        model: Model,
        systems: Sequence[System],
        bands: Sequence[Band],
        gaia: System | None = None,
        calibration_errors: bool = False,
        law: ExtinctionLaw | None = None,
        ebv: float | None = None,
    ) -> Self:
        """The tables of `systems` hold only if the model is dr3.

        With a `law`, dust is taken out. `ebv` is its amount if that is the same for every source.
        """
        low, high = model.wavelength_range
        grid = np.linspace(low, high, round((high - low) / _STEP) + 1)
        weights = np.reshape([band.weights(grid) for band in bands], (len(bands), len(grid)))
        # Weights per Hz are some 1e-15, and the operator is better off with weights near one.
        totals = np.where(weights.any(axis=1), weights.sum(axis=1), np.nan)
        weights = np.nan_to_num(weights / totals[:, None])
        tables: list[Operator] = [system.projection for system in systems]
        implied, dust = _implied_weights(model, systems if law or calibration_errors else (), grid), None
        if law:
            dust = DustTerms.of(np.vstack([implied, weights]), len(implied), law.depth(grid), ebv)
            weights = dust.weights
        operator = _stacked([*tables, ecs_operator(model, grid, weights)] if len(weights) else tables)
        if calibration_errors:
            operator = with_calibration_errors(operator, model, grid, np.vstack([implied, weights]))
        units = np.concatenate([*(np.ones(len(system.band_names)) for system in systems), totals])
        return cls(operator, tuple(systems), units, gaia, Brightness.of(model), dust)

    def measure(self, xp: Xp, *, covariance: bool = False, ebv: Floats | None = None) -> Projected:
        """The flux and its error in each band, and their covariance if asked for. `ebv` goes with a law of dust."""
        operator = self.operator if self.dust is None or ebv is None else Dereddened(self.operator, self.dust, ebv)
        result = _scaled(operator.apply(xp, covariance=covariance), self.units)
        assert result.error is not None
        if self.dust is not None and ebv is not None:
            # A standardised system's offset mends the observed flux, so it grows with that flux.
            bias = np.array([offset for system in self.systems for offset in system.flux_bias])
            result.flux[:, : len(bias)] += bias * (self.dust.table_factors(ebv) - 1)
        start, g_mag = 0, None if self.gaia is None else self._g_mag(self.gaia, xp)
        for system in self.systems:
            columns = slice(start, start := start + len(system.band_names))
            system.standardise(result, columns)
            if g_mag is not None:
                result.error[:, columns] *= system.error_correction(g_mag)
        if result.covariance is not None and self.systems:
            # The corrections define the errors alone, so the correlations are kept.
            before = np.sqrt(np.abs(np.diagonal(result.covariance, axis1=1, axis2=2)))
            change = result.error / np.where(before == 0, 1.0, before)
            result.covariance[...] *= change[:, :, None] * change[:, None, :]
        return result

    def _g_mag(self, gaia: System, xp: Xp) -> Floats:
        flux = np.sum([xp.bands[band].values @ rows[0] for band, rows in zip(BANDS, gaia.rows, strict=True)], axis=0)
        return np.where(np.isnan(flux), self.brightness.magnitudes(xp)["g"], magnitudes(flux, gaia.zero_points[0]))


def _implied_weights(model: Model, systems: Sequence[System], grid: Floats) -> Floats:
    """(k, len(grid)): the passbands that the systems' tables amount to, found through the forward model."""
    if not systems:
        return np.empty((0, len(grid)))
    kernels = [model.instrument(band).coefficient_matrix(model.bases[band], grid) for band in BANDS]
    tables = np.concatenate([system.rows for system in systems], axis=1)
    return np.asarray(np.sum([rows @ kernel for rows, kernel in zip(tables, kernels, strict=True)], 0) * _STEP)


def uncovered(bands: Sequence[Band], wavelength: Floats, tolerance: float) -> dict[int, str]:
    """The bands that a spectrum on this grid misses too much of, each with the cause and the remedy."""
    low, high = wavelength[[0, -1]]
    shares = [0.0 if band.curve is None else band.curve.share_outside(low, high) for band in bands]
    return {
        index: f"the spectrum covers {low:g}-{high:g} nm, which misses {share:.1%} of band {bands[index].name}; "
        "give a wider spectrum, or raise --max-missing"
        for index, share in enumerate(shares)
        if share > tolerance or share == 1
    }


def integrate(bands: Sequence[Band], spectra: Spectra, *, covariance: bool = False) -> Projected:
    """The fluxes of sampled spectra. Samples whose correlations are not given are taken as independent."""
    weights = np.array([band.weights(spectra.wavelength) for band in bands])
    error = np.full_like(spectra.flux, np.nan) if spectra.flux_error is None else spectra.flux_error
    flux, variance = _weighted(spectra.flux, weights), _weighted(error**2, weights**2)
    variance[np.isnan(flux)] = np.nan
    full = None
    if covariance or spectra.correlations is not None:
        full = _covariance(weights, np.nan_to_num(error), spectra.correlations)
        full[np.isnan(variance[:, :, None] + variance[:, None, :])] = np.nan
        variance = np.maximum(np.diagonal(full, axis1=1, axis2=2), 0.0)
    return Projected(flux, np.sqrt(variance), full if covariance else None)


def _weighted(values: Floats, weights: Floats) -> Floats:
    """NaN only for a band that is empty, or that a missing value falls in."""
    known = np.isfinite(values)
    sums = np.where(known, values, 0.0) @ weights.T
    lacking = (~known).astype(np.float32) @ (weights != 0).T.astype(np.float32)
    return np.where((lacking > 0) | ~weights.any(axis=1), np.nan, sums)


def _covariance(weights: Floats, error: Floats, correlations: Floats | None) -> Floats:
    full = np.empty((len(error), len(weights), len(weights)))
    lower = None if correlations is None else np.tri(error.shape[1], k=-1, dtype=bool)
    for row in range(len(error)):
        scaled = weights * error[row]
        full[row] = scaled @ scaled.T
        if correlations is not None and lower is not None:
            triangle = np.zeros(lower.shape)
            triangle[lower] = np.nan_to_num(correlations[row])
            cross = scaled @ triangle @ scaled.T
            full[row] += cross + cross.T
    return full


def _scaled(result: Projected, units: Floats) -> Projected:
    assert result.error is not None
    covariance = None if result.covariance is None else result.covariance * np.outer(units, units)
    return Projected(result.flux * units, result.error * units, covariance)


def _stacked(operators: Sequence[Operator]) -> Operator:
    """One operator with all their outputs, so that covariances between them come out too."""
    if len(operators) == 1:
        return operators[0]
    parts = [operator for operator in operators if isinstance(operator, Projection)]
    if len(parts) < len(operators):
        raise UsageError("the tables of a system hold for the plain dr3 model alone; use --band instead")
    matrices = {band: np.vstack([part.matrices[band] for part in parts]) for band in BANDS}
    return Projection(matrices, {band: np.vstack([(part.alone or {})[band] for part in parts]) for band in BANDS})
