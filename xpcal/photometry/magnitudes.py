"""Bands with their zero points: m = zero point − 2.5·log₁₀(flux).

AB magnitudes go with ⟨f_ν⟩ in W m⁻² Hz⁻¹, and Vega magnitudes with ⟨f_λ⟩ in W m⁻² nm⁻¹.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from xpcal.arrays import Floats
from xpcal.photometry.passband import Passband

AB, VEGA = "ab", "vega"
AB_ZERO_POINT = -56.1
"""mag, for fluxes in W m⁻² Hz⁻¹: the 48.60 of Oke & Gunn 1983 in SI units."""
AB_ORIGIN = "AB, 48.60 in cgs"
MAGNITUDES_PER_LN = 2.5 / np.log(10)


@dataclass(frozen=True)
class Vega:
    """The spectrum that has magnitude zero in every band."""

    name: str
    wavelength: Floats
    flux: Floats

    @property
    def origin(self) -> str:
        """How outputs describe the zero points that come from it."""
        return f"Vega, {self.name} at 0 mag"

    def flux_in(self, curve: Passband) -> float:
        """Vega's mean flux density ⟨f_λ⟩ in a band, in W m⁻² nm⁻¹."""
        return float(curve.weights(self.wavelength) @ self.flux)


@dataclass(frozen=True)
class Band:
    """One band of the output."""

    name: str
    scale: str
    """The scale of its magnitudes: `AB` or `VEGA`."""
    zero_point: float
    origin: str
    """Where the zero point comes from."""
    curve: Passband | None = None
    """Without one, the band comes from a system's table, or else is left empty."""
    gain: float = 1.0
    """What the flux through the curve is multiplied by."""

    @classmethod
    def of(cls, curve: Passband, vega: Vega | None = None) -> Self:
        """A curve on the scale of Vega, or on the AB scale if none is given."""
        if vega is None:
            return cls(curve.name, AB, AB_ZERO_POINT, AB_ORIGIN, curve)
        return cls(curve.name, VEGA, float(2.5 * np.log10(vega.flux_in(curve))), vega.origin, curve)

    def weights(self, grid: Floats) -> Floats:
        """What to multiply f_λ on a grid by, for the band's flux."""
        if self.curve is None:
            return np.zeros(len(grid))
        return self.gain * self.curve.weights(grid, per_hertz=self.scale == AB)


def magnitudes(flux: Floats, zero_point: Floats | float) -> Floats:
    """The magnitudes of fluxes. They are NaN where the flux is zero or less."""
    return np.asarray(zero_point - 2.5 * np.log10(_positive(flux)))


def magnitude_errors(flux: Floats, error: Floats) -> Floats:
    """The errors of magnitudes, to first order. They are NaN where the flux is zero or less."""
    return np.asarray(MAGNITUDES_PER_LN * error / _positive(flux))


def colour_errors(flux: Floats, covariance: Floats, first: int, second: int) -> Floats:
    """The errors of m_first − m_second, from (n, k) fluxes and their (n, k, k) covariance."""
    pair = [first, second]
    slopes = np.array([1.0, -1.0]) * MAGNITUDES_PER_LN / _positive(flux[:, pair])
    variance = np.einsum("ni,nij,nj->n", slopes, covariance[:, pair][:, :, pair], slopes)
    return np.asarray(np.sqrt(np.maximum(variance, 0.0)))


def _positive(flux: Floats) -> Floats:
    return np.where(flux > 0, flux, np.nan)


def colour_splits(text: str) -> list[tuple[str, str]]:
    """Each way to read --colour as A-B or A,B. There may be several, since the name of a band can hold a hyphen."""
    return [(text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter in "-,"]
