"""S-splines: cubic splines convolved with a one-pixel box, whose sum over whole pixels is the same at any phase.

Montegriffo et al. 2023 interpolate their LSF bases this way (Sect. 4.2 and Appendix C).

A profile is Σ c_k·S(u − k/2), with S a cubic B-spline on half-pixel knots, convolved with the box. An array
of coefficients holds c_k for |k| ≤ K along its last axis. Beyond that they fall as 1/k², the wings of a Lorentzian.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xpcal.arrays import Floats, Integers

STEP = 0.5
"""The distance between knots, in pixels."""

# The five polynomial pieces of a uniform quartic B-spline, times 24.
_QUARTIC = np.array([[1, -4, 6, -4, 1], [11, -12, -6, 12, -4], [11, 12, -6, -12, 6], [1, 4, 6, 4, -4], [0, 0, 0, 0, 1]])
# The box is two knots wide, so S is the mean of two neighbouring quartic B-splines. Row i is the polynomial
# in the phase that weighs the i-th of the six coefficients around a point.
_PIECES = (np.pad(_QUARTIC, ((0, 1), (0, 0))) + np.pad(_QUARTIC, ((1, 0), (0, 0)))) / 48
_SLOPES = _PIECES[:, 1:] * np.arange(1, 5) / STEP
_TAPS = len(_PIECES)


def evaluate(coefficients: Floats, u: Floats) -> Floats:
    """Each of n profiles at its own row of the (n, m) positions u."""
    first, weights = _taps(u, _PIECES)
    reach = coefficients.shape[-1] // 2
    values = np.zeros(first.shape)
    for tap in range(_TAPS):
        knot = first + tap
        nearest = np.take_along_axis(coefficients, np.clip(knot, -reach, reach) + reach, axis=-1)
        values += weights[..., tap] * nearest * _wing(knot, reach)
    return values


def on_lattice(coefficients: Floats, start: Floats, count: int, *, slope: bool = False) -> Floats:
    """(n, count): profile i, or its slope, at start[i], start[i] + STEP, ... A single profile serves every row.

    The same as `evaluate` and many times faster, because the points of one row share their phase.
    """
    first, weights = _taps(start, _SLOPES if slope else _PIECES)
    reach, width = coefficients.shape[-1] // 2, count + _TAPS - 1
    knots = np.arange(first.min(), first.max() + width)
    wide = np.atleast_2d(coefficients)[:, np.clip(knots, -reach, reach) + reach] * _wing(knots, reach)
    windows = sliding_window_view(wide, width, axis=1)[np.arange(len(start)) % len(wide), first - knots[0]]
    return np.asarray(np.einsum("nmt,nt->nm", sliding_window_view(windows, _TAPS, axis=1), weights))


def integral(coefficients: Floats) -> Floats:
    """The area under each profile, wings and all."""
    reach = coefficients.shape[-1] // 2
    # Σ (K/k)² over k > K, by Euler-Maclaurin.
    tail = reach - 1 / 2 + 1 / (6 * reach) - 1 / (30 * reach**3)
    return np.asarray(STEP * (coefficients.sum(axis=-1) + tail * (coefficients[..., 0] + coefficients[..., -1])))


def fit_s_splines(u: Floats, profiles: Floats, area: float, wings: tuple[float, float]) -> Floats:
    """The coefficients for (n, len(u)) sampled profiles.

    Between the two distances in `wings` each goes over smoothly into Lorentzian wings, whose height makes its
    integral `area`. The samples must reach a few pixels further.
    """
    sampled, reach = int(u.max() / STEP), round(wings[1] / STEP)
    size = 2 * sampled + 1
    design = evaluate(np.eye(size), np.broadcast_to(u, (size, len(u))))
    core = np.linalg.lstsq(design.T, profiles.T)[0].T[:, sampled - reach : sampled + reach + 1]
    distance = np.abs(np.arange(-reach, reach + 1)) * STEP
    blend = np.sin(np.pi / 2 * np.clip((distance - wings[0]) / (wings[1] - wings[0]), 0, 1)) ** 2
    core, lorentzian = core * (1 - blend), blend / np.maximum(distance, STEP) ** 2
    return np.asarray(core + np.outer((area - integral(core)) / integral(lorentzian), lorentzian))


def _taps(u: Floats, polynomials: Floats) -> tuple[Integers, Floats]:
    """The first of the six knots that bear on each position, and the weights of the six."""
    knot, phase = np.divmod(u / STEP, 1.0)
    powers = np.vander(phase.ravel(), polynomials.shape[1], increasing=True)
    return knot.astype(int) - 2, (powers @ polynomials.T).reshape(*u.shape, _TAPS)


def _wing(knot: Integers, reach: int) -> Floats:
    return np.asarray((reach / np.maximum(np.abs(knot), reach)) ** 2)
