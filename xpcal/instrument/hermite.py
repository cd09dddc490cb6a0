"""The basis in which mean spectra are published (Montegriffo et al. 2023, Sect. 5, Eqs. 16, 19 and 22).

An internal spectrum is s(u) = D(θ(u))·Vᵀ·b, where D holds the orthonormal Gauss-Hermite functions,
θ is linear in the pseudo-wavelength u, and the rotation V gathers the signal in the first coefficients.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xpcal.arrays import Floats
from xpcal.optics.s_spline import STEP

_MARGIN = 4.0  # pixels: the half width of the sinc in `projection`, which needs samples that far past the window
_DENSE = 20  # points for each pixel, so that a sum over them stands for the integral over the window


def hermite_functions(theta: Floats, count: int) -> Floats:
    """The first `count` orthonormal Gauss-Hermite functions, as a (len(theta), count) matrix."""
    functions = np.zeros((count + 1, len(theta)))
    functions[0] = np.pi**-0.25 * np.exp(-(theta**2) / 2)
    for n in range(1, count):
        functions[n] = np.sqrt(2 / n) * theta * functions[n - 1] - np.sqrt((n - 1) / n) * functions[n - 2]
    return functions[:count].T


@dataclass(frozen=True)
class HermiteBasis:
    """The basis functions of one band."""

    function_id: int
    """The archive's `basis_function_id`."""
    u_range: tuple[float, float]
    """The window, in pixels."""
    theta_range: tuple[float, float]
    """θ at the two ends of the window."""
    rotation: Floats
    """The paper's V_C, (N, N): the rotation from the Hermite functions to the published bases."""

    @property
    def size(self) -> int:
        """N, the number of coefficients."""
        return len(self.rotation)

    def theta(self, u: Floats) -> Floats:
        """The argument of the Hermite functions at each pseudo-wavelength (Eq. 19)."""
        (u_low, u_high), (low, high) = self.u_range, self.theta_range
        return low + (u - u_low) * (high - low) / (u_high - u_low)

    def highest_frequency(self, u: Floats) -> Floats:
        """The last function's frequency at each u, in radians per pixel. It is zero past the turning points."""
        stretch = (self.theta_range[1] - self.theta_range[0]) / (self.u_range[1] - self.u_range[0])
        return np.asarray(stretch * np.sqrt(np.maximum(2 * self.size - 1 - self.theta(u) ** 2, 0.0)))

    def canonical(self, u: Floats, count: int | None = None) -> Floats:
        """D: the first `count` (by default N) unrotated functions, (len(u), count)."""
        return hermite_functions(self.theta(u), count or self.size)

    def design(self, u: Floats) -> Floats:
        """D·Vᵀ: the (len(u), N) matrix that samples the published coefficients (Eq. 22)."""
        return self.canonical(u) @ self.rotation.T

    def window(self, step: float = 1.0) -> Floats:
        """Pseudo-wavelengths from end to end of the window, `step` pixels apart."""
        return np.arange(self.u_range[0], self.u_range[1] + step / 2, step)

    @property
    def samples(self) -> Floats:
        """The window and a margin, in steps of half a pixel."""
        return np.arange(self.u_range[0] - _MARGIN, self.u_range[1] + _MARGIN + STEP / 2, STEP)

    @cached_property
    def projection(self) -> Floats:
        """D†, (N, len(samples)): the coefficients that best fit an internal spectrum over the whole window.

        This is the projection of Eqs. 23 and D.4, with the fit made to a dense grid. An internal spectrum has no
        detail finer than `samples`, so a windowed sinc fills that grid in from them.
        """
        dense = np.linspace(*self.u_range, round(_DENSE * (self.u_range[1] - self.u_range[0])) + 1)
        offset = dense[:, None] - self.samples
        taper = np.cos(np.pi / 2 * np.clip(offset / _MARGIN, -1, 1)) ** 4
        fitted = self.design(dense).T @ (np.sinc(offset / STEP) * taper)
        return np.linalg.solve(fitted @ self.design(self.samples), fitted)
