"""Random wavefront errors over Gaia's rectangular pupil (Montegriffo et al. 2023, Appendix C, w of Eq. C.1)."""

import numpy as np
from numpy.polynomial import legendre

from xpcal.arrays import Floats

MAX_DEGREE = 6
"""The highest degree of the Legendre polynomials, as in the paper."""
RMS_RANGE = (40.0, 60.0)
"""The rms of a map is drawn evenly from this range, in nm, as in the paper."""

_COLUMNS = 96  # sixteen cells for each degree of the polynomials
ALONG_SCAN = (np.arange(_COLUMNS) + 0.5) * 2 / _COLUMNS - 1
"""The centres of equal cells from -1 to 1: an autocorrelation needs even steps."""

ACROSS_SCAN, _weights = legendre.leggauss(16)
ACROSS_SCAN_WEIGHTS = _weights / 2
"""The pupil is only ever averaged across scan, so a few Gauss-Legendre nodes do."""


def random_wavefronts(count: int, rng: np.random.Generator) -> Floats:
    """(count, across scan, along scan) maps in nm: sums of normalised Legendre products, less piston and tilt."""
    degree = np.add.outer(np.arange(MAX_DEGREE + 1), np.arange(MAX_DEGREE + 1))
    amplitudes = rng.normal(size=(count, *degree.shape)) * ((degree >= 2) & (degree <= MAX_DEGREE))
    rms = rng.uniform(*RMS_RANGE, size=count)
    amplitudes *= (rms / np.linalg.norm(amplitudes, axis=(1, 2)))[:, None, None]
    return np.asarray(_normalised_legendre(ACROSS_SCAN) @ amplitudes @ _normalised_legendre(ALONG_SCAN).T)


def _normalised_legendre(x: Floats) -> Floats:
    return np.asarray(legendre.legvander(x, MAX_DEGREE) * np.sqrt(2 * np.arange(MAX_DEGREE + 1) + 1))
