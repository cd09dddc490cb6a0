"""The line spread function (Montegriffo et al. 2023, Sect. 4.2, Eq. 7): L(u, λ) = L̄(u, λ) + Σ d_mn·U_m(u)·W_n(λ)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import Floats
from xpcal.instrument.lsf_bases import LsfBases
from xpcal.optics import s_spline

_TUKEY_SCALE = 2.7  # pixels: s of Eq. 8
_Z = np.linspace(-1, 1, 55)  # the argument of the biweight of Eq. 9, in steps of a tenth of a pixel
_BIWEIGHT = _Z * (1 - _Z**2) ** 2
_BIWEIGHT_SLOPE = (1 - _Z**2) * (1 - 5 * _Z**2) / _TUKEY_SCALE
# Newton's method for the centroid. A longer step than half a pixel could leave the core.
_MAX_STEPS, _LONGEST_STEP, _TOLERANCE = 30, 0.5, 1e-7


@dataclass(frozen=True)
class Lsf:
    """The share of the light of one wavelength that a pixel collects, at u pixels from the LSF's origin."""

    bases: LsfBases
    terms: Floats
    """The coefficients d_mn, (ℓ1, ℓ2), of the leading bases. With none this is the mean LSF."""

    def __call__(self, u: Floats, wavelength: Floats) -> Floats:
        """(len(wavelength), m): the LSF at m positions, or at a row of them for each wavelength."""
        return s_spline.evaluate(self.profiles(wavelength), np.broadcast_to(u, (len(wavelength), u.shape[-1])))

    def profiles(self, wavelength: Floats) -> Floats:
        """The S-spline coefficients at each wavelength."""
        rows, columns = self.terms.shape
        weights = self.bases.chromatic(wavelength)[:, :columns] @ self.terms.T
        return self.bases.mean(wavelength) + weights @ self.bases.along_scan[:rows]

    def centroid(self, wavelength: Floats) -> Floats:
        """The offset u0 from the origin at which ∫ L(u0 + u)·w(u/2.7) du = 0, w being Tukey's biweight (Eqs. 8, 9)."""
        profiles, centroid = self.profiles(wavelength), np.zeros(len(wavelength))
        for _ in range(_MAX_STEPS):
            values = s_spline.evaluate(profiles, centroid[:, None] + _TUKEY_SCALE * _Z)
            step = np.clip(values @ _BIWEIGHT / (values @ _BIWEIGHT_SLOPE), -_LONGEST_STEP, _LONGEST_STEP)
            centroid += step
            if np.all(np.abs(step) < _TOLERANCE):
                break
        return centroid

    def centroid_derivatives(self, wavelength: Floats) -> Floats:
        """(len(wavelength), ℓ1, ℓ2): how the centroid moves with each coefficient."""
        rows, columns = self.terms.shape
        u = self.centroid(wavelength)[:, None] + _TUKEY_SCALE * _Z
        moments = s_spline.evaluate(self.bases.along_scan[:rows], np.broadcast_to(u.ravel(), (rows, u.size)))
        shifts = moments.reshape(rows, *u.shape) @ _BIWEIGHT / (self(u, wavelength) @ _BIWEIGHT_SLOPE)
        return np.asarray(shifts.T[:, :, None] * self.bases.chromatic(wavelength)[:, None, :columns])

    def grown(self, order: tuple[int, int]) -> Self:
        """The same LSF with at least (ℓ1, ℓ2) coefficients, the new ones being zero."""
        extra = np.maximum(np.subtract(order, self.terms.shape), 0)
        return replace(self, terms=np.pad(self.terms, ((0, extra[0]), (0, extra[1]))))
