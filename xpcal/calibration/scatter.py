"""The part of the calibrators' residuals that does not repeat from star to star.

It is held as a covariance between `model.terms.samples`, relative to `level`.
"""

import numpy as np

from xpcal.arrays import Floats
from xpcal.instrument.hermite import HermiteBasis
from xpcal.model.terms import samples
from xpcal.smoothing import blurring

MAD_TO_SIGMA = 1.4826
"""σ of a normal distribution over its median absolute deviation."""

NOISE_SHARE = 0.7
"""The share of the formal variance that is noise. The rest is scatter between transits, which this covariance holds."""

_LEVEL_SMOOTHING = 1.5  # pixels: about the width of the LSF
_WING_LEVEL = 0.05  # of the peak: the scatter stops shrinking with the flux here


def level(spectra: Floats, u: Floats) -> Floats:
    """What the scatter of (n, len(u)) internal spectra is proportional to."""
    smooth = spectra @ blurring(u, _LEVEL_SMOOTHING).T
    return np.asarray(np.hypot(smooth, _WING_LEVEL * smooth.max(axis=1, keepdims=True)))


def spreading(basis: HermiteBasis, coefficients: Floats) -> Floats:
    """(n, N, samples): from relative residuals to those of the coefficients, for n sources."""
    u = samples(basis)
    design = basis.design(u)
    return np.asarray(np.linalg.pinv(design) * level(coefficients @ design.T, u)[:, None, :])


def plain_covariance(u: Floats, smooth: Floats | float, white: Floats | float) -> Floats:
    """A relative covariance with a part that is coherent over five pixels, and one that is not."""
    smooth, white = np.broadcast_to(smooth, u.shape), np.broadcast_to(white, u.shape)
    return np.asarray(np.outer(smooth, smooth) * np.exp(-0.5 * (np.subtract.outer(u, u) / 5) ** 2) + np.diag(white**2))
