"""The linear estimate of an SED from its coefficients, f = S·Aᵀ·(A·S·Aᵀ + K)⁻¹·b, at a chosen resolution.

A is the forward model, K the covariance of the coefficients b, and S that of the prior. The prior is a black body
times a Gaussian process with three scales. Its finest part decides how much is deconvolved, and its amplitude is set,
wavelength by wavelength, so that a narrow line comes back with the width that is wanted. Nothing here has seen a star.
"""

from dataclasses import dataclass

import numpy as np

from xpcal.arrays import Floats, Integers
from xpcal.smoothing import blurring
from xpcal.spectra.resolution import line_widths

_BROAD, _MEDIUM = 0.25, 0.03  # scales in ln λ
_FINE = 0.15  # resolution elements
_BROAD_AMPLITUDE, _MEDIUM_AMPLITUDE = 12.0, 1.2  # over the typical amplitude of the fine part
_CONTINUUM_FLOOR = 0.01  # of its peak: cool stars have more ultraviolet than black bodies
_LEAST_FINE = 0.9  # of its typical amplitude. With less, a line's flux is not kept; smoothing widens it instead.
_MOST_FINE = 30.0  # likewise
_EXTRA_SMOOTHING = 0.04  # a variance in line widths², for each e-fold that the fine part is kept from falling
_ROUNDS = 16
_DIFFUSION_STEPS = 4


@dataclass(frozen=True)
class Probes:
    """The narrow lines whose widths are watched."""

    index: Integers
    """Their places in the grid."""
    width: Floats
    """The FWHM wanted, in nm."""
    apodisation: float
    """σ of a last smoothing, in line widths. It damps the ringing around lines."""


@dataclass(frozen=True)
class _Prior:
    times_kernel: Floats
    """S·Aᵀ, (m, coefficients)."""
    smoothing: Floats
    """(m,), a variance in nm²."""


class Estimator:
    """For m wavelengths, at the given counts of resolution elements, and a (coefficients, m) forward model."""

    def __init__(self, wavelength: Floats, elements: Floats, kernel: Floats, probes: Probes) -> None:
        self._wavelength, self._kernel, self._probes = wavelength, kernel, probes
        self._centres = wavelength[probes.index]
        self._smooth_probes = blurring(elements[probes.index], 0.6)
        self._smooth = _BROAD_AMPLITUDE**2 * _correlation(np.log(wavelength) / _BROAD)
        self._smooth += _MEDIUM_AMPLITUDE**2 * _correlation(np.log(wavelength) / _MEDIUM)
        self._fine = _correlation(elements / _FINE)

    def solve(self, continuum: Floats, covariance: Floats, parts: list[slice]) -> list[Floats]:
        """For each part of the coefficients, the (m, coefficients) matrix that gives the SED from that part alone.

        The first part is the one whose resolution is controlled.
        """
        envelope = np.hypot(continuum, _CONTINUUM_FLOOR * continuum.max())
        smooth = envelope[:, None] * (self._smooth @ (self._kernel * envelope).T)
        lines = self._kernel[parts[0], self._probes.index]
        control = np.full(len(self._centres), np.log(0.1))
        for _ in range(_ROUNDS):
            matrix = self._matrix(self._prior(control, envelope, smooth), covariance, parts[0])
            widths = line_widths((matrix @ lines).T, self._wavelength, self._centres, self._probes.width)
            excess = np.log(np.clip(np.nan_to_num(widths / self._probes.width, nan=1.0), 0.5, 2.0))
            control = self._smooth_probes @ (control + np.clip(5 * self._smooth_probes @ excess, -0.7, 0.7))
            control = np.minimum(control, np.median(control) + np.log(_MOST_FINE))
        prior = self._prior(control, envelope, smooth)
        return [self._matrix(prior, covariance, part) for part in parts]

    def _prior(self, control: Floats, envelope: Floats, smooth: Floats) -> _Prior:
        typical = np.median(control)
        wanted = np.interp(self._wavelength, self._centres, control)
        allowed = np.maximum(wanted, typical + np.log(_LEAST_FINE))
        fine = envelope * np.exp(allowed)
        product = np.exp(2 * typical) * smooth + fine[:, None] * (self._fine @ (self._kernel * fine).T)
        width = np.interp(self._wavelength, self._centres, self._probes.width)
        return _Prior(product, width**2 * (self._probes.apodisation**2 + _EXTRA_SMOOTHING * (allowed - wanted)))

    def _matrix(self, prior: _Prior, covariance: Floats, part: slice) -> Floats:
        product = prior.times_kernel[:, part]
        matrix = np.linalg.solve(self._kernel[part] @ product + covariance[part, part], product.T).T
        return _diffused(matrix, self._wavelength, prior.smoothing)


def _correlation(x: Floats) -> Floats:
    # The cut keeps denormal numbers, which are slow, out of the products.
    squares = np.subtract.outer(x, x) ** 2
    return np.asarray(np.exp(-0.5 * np.minimum(squares, 100.0)) * (squares < 100.0))


def _diffused(columns: Floats, wavelength: Floats, variance: Floats) -> Floats:
    """Smoothed by diffusion, which keeps both a level continuum and the flux of a line where the width varies."""
    from scipy.linalg import solveh_banded

    cells = np.gradient(wavelength)
    conductance = (variance[1:] + variance[:-1]) / (4 * _DIFFUSION_STEPS * np.diff(wavelength))
    below, above = np.pad(conductance, (1, 0)), np.pad(conductance, (0, 1))
    for _ in range(_DIFFUSION_STEPS):
        columns = solveh_banded(np.array([-below, cells + below + above]), columns * cells[:, None])
    return columns
