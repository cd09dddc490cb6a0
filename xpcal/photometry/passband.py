"""Passbands, and the weights that integrate a spectrum over one.

With T the response to photons, the mean flux densities in a band are

    ⟨f_λ⟩ = ∫f_λ·T·λ dλ / ∫T·λ dλ        ⟨f_ν⟩ = ∫f_λ·T·λ dλ / ∫T·(c/λ) dλ

A response to energy S is the same band as T = S/λ. Curves and spectra are linear between their samples.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import Floats

LIGHT_SPEED = 299_792_458e9
"""nm s⁻¹"""

_NEGLIGIBLE_WING = 1e-9
"""The share of a curve's area at each end that is left out: far below the rounding of any tabulated curve."""
_FINE_GRID = 1e-4
"""A grid is fine if sampling c/λ² on it changes a band's mean by less than this share, which is 0.1 mmag."""


@dataclass(frozen=True)
class Passband:
    """A filter's curve, which is zero beyond its ends."""

    name: str
    wavelength: Floats
    """The wavelengths are in nm, and rise."""
    response: Floats
    """The response may be on any scale."""
    counts_energy: bool = False

    @property
    def mean_wavelength(self) -> float:
        """∫T·λ dλ / ∫T dλ, in nm."""
        wavelength, weight = self._quadrature(self.wavelength)
        return float(weight.sum() / (weight / wavelength).sum())

    def share_outside(self, low: float, high: float) -> float:
        """The share of ∫T dλ that lies outside a range of wavelengths."""
        wavelength, weight = self._quadrature(np.array([low, high]))
        photons = weight / wavelength
        return float(photons[(wavelength < low) | (wavelength > high)].sum() / photons.sum())

    def clipped(self, low: float, high: float) -> Self:
        """The part inside a range, less wings so faint that they would only make the band need more data."""
        area = np.cumsum(np.diff(self.wavelength) * (self.response[1:] + self.response[:-1]))
        first, last = np.searchsorted(area / area[-1], [_NEGLIGIBLE_WING, 1 - _NEGLIGIBLE_WING])
        wavelength = np.unique(np.clip(self.wavelength[first : last + 2], low, high))
        return replace(self, wavelength=wavelength, response=np.interp(wavelength, self.wavelength, self.response))

    def weights(self, grid: Floats, *, per_hertz: bool = False) -> Floats:
        """What to multiply f_λ on a grid by, for a sum of ⟨f_λ⟩ or ⟨f_ν⟩ over the part of the band on that grid."""
        wavelength, weight = self._quadrature(grid)
        weight = weight * ((wavelength > grid[0]) & (wavelength < grid[-1]))
        position = np.interp(wavelength, grid, np.arange(len(grid)))
        below = np.minimum(position.astype(int), len(grid) - 2)
        weights = np.bincount(below, weight * (below + 1 - position), len(grid))
        weights += np.bincount(below + 1, weight * (position - below), len(grid))
        if not per_hertz:
            return np.asarray(weights / weights.sum())
        # On a fine grid, the sampled sum gives a flat f_ν exactly. On a coarse one it would bend the spectrum.
        exact, sampled = weight @ (LIGHT_SPEED / wavelength**2), weights @ (LIGHT_SPEED / grid**2)
        return np.asarray(weights / (sampled if abs(sampled - exact) < _FINE_GRID * exact else exact))

    def _quadrature(self, breaks: Floats) -> tuple[Floats, Floats]:
        """Points and weights for ∫g·T·λ dλ, exact where g is linear between `breaks`."""
        edges = np.union1d(self.wavelength, breaks[(breaks > self.wavelength[0]) & (breaks < self.wavelength[-1])])
        half = np.diff(edges) / 2
        points = (edges[:-1] + half * (1 + np.array([[-1], [1]]) / np.sqrt(3))).ravel()
        weight = np.tile(half, 2) * np.interp(points, self.wavelength, self.response)
        return points, weight if self.counts_energy else weight * points
