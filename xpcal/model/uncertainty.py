"""The measured uncertainty of calibrated spectra, and the calibrators from which it is measured.

It has two parts. The broad one, with the grey level, scales with the source's smoothed flux. The fine one is the
wiggle: it has a share of that flux too, and one of the band's mean flux, which rings into the faint parts.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xpcal.arrays import Floats
from xpcal.smoothing import blurring, hats

_LEVEL_SMOOTHING = 2.0  # resolution elements; chosen on the CALSPEC stars
_WEAKEST_MODE = 0.01  # an eigenvalue of a correlation matrix, whose mean is 1; numerical


@dataclass(frozen=True)
class HeldOut:
    """n calibrators, which `fit` leaves for `invert` to measure its errors on."""

    coefficients: dict[str, Floats]
    """(n, N) for each band, corrected by the terms that the other calibrators give."""
    noise_scale: dict[str, Floats]
    """(n,): their formal errors over those of a typical source as bright."""
    wavelength: Floats
    reference: Floats
    """(n, len(wavelength)): the SEDs, at XP's resolution or averaged over a pixel; NaN where they are not known."""


@dataclass(frozen=True)
class Levels:
    """What the errors scale with, at q knots, from a spectrum on m wavelengths that are evenly spaced in elements."""

    wavelength: Floats
    elements: Floats
    knots: Floats
    """Their places, as counts of resolution elements."""
    boundary: float
    """The wavelength between the bands."""

    def __call__(self, flux: Floats) -> tuple[Floats, Floats]:
        """The smoothed flux and the band's mean flux, (n, q) each. Missing samples are passed over."""
        known = np.isfinite(flux)
        means = np.abs(np.where(known, flux, 0.0)) @ self._weights / np.maximum(known @ self._weights, 1e-300)
        return means[:, : len(self.knots)], means[:, len(self.knots) :]

    def at(self, wavelength: Floats) -> Floats:
        """Wavelengths as counts of elements."""
        return np.interp(wavelength, self.wavelength, self.elements)

    @cached_property
    def _weights(self) -> Floats:
        local = blurring(self.elements, _LEVEL_SMOOTHING).T @ hats(self.elements, self.knots)
        red = self.elements > self.at(np.array([self.boundary]))
        return np.hstack([local, np.equal.outer(red, self.knots > self.at(np.array([self.boundary])))])


@dataclass(frozen=True)
class CalibrationErrors:
    """Each is (q,), at the knots of `levels`, unless it says otherwise."""

    levels: Levels
    broad: Floats
    """A share of the smoothed flux."""
    broad_correlation: Floats
    """(q, q)"""
    fine: Floats
    """A share of the smoothed flux."""
    ringing: Floats
    """A share of the band's mean flux."""
    fine_correlation: Floats
    """(m,): between samples that are as far apart as each of `levels.elements`."""
    calibrators: int
    """How many it was measured on."""

    def sigmas(self, flux: Floats) -> tuple[Floats, Floats]:
        """The broad and the fine error at the knots, (n, q) each, of spectra on the wavelengths of `levels`."""
        local, mean = self.levels(flux)
        return self.broad * local, np.hypot(self.fine * local, self.ringing * mean)

    def roots(self, wavelength: Floats) -> list[Floats]:
        """For the broad and the fine part, a (len(wavelength), modes) matrix L such that L·Lᵀ is its correlation."""
        index = np.arange(len(self.fine_correlation))
        fine = self.fine_correlation[np.abs(index[:, None] - index)]
        roots: list[Floats] = []
        for grid, correlation in (self.levels.knots, self.broad_correlation), (self.levels.elements, fine):
            values, vectors = np.linalg.eigh(correlation)
            kept = values > _WEAKEST_MODE
            root = hats(self.levels.at(wavelength), grid) @ (vectors[:, kept] * np.sqrt(values[kept]))
            roots.append(root / np.linalg.norm(root, axis=1, keepdims=True))
        return roots
