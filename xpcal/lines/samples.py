"""The samples of a band, and the covariance that weighs them: the archive's, and the calibration's.

The calibration's has two main parts. The wiggle is a share of the spectrum's level, by which real stars depart from the
forward model of their SEDs. The other is a share of the spectrum's own detail, since the LSF is known only so well.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from xpcal.arrays import Flags, Floats, Integers
from xpcal.lines import molecules
from xpcal.lines.corrected import Corrected
from xpcal.lines.profiles import WINDOW, Profiles
from xpcal.observables import Coefficients

# The wiggle at some wavelengths in nm, set on the CALSPEC stars so that differences from their SEDs scatter as it says.
_WIGGLE = {
    "bp": (
        (330.0, 0.03),
        (360.0, 0.015),
        (400.0, 0.008),
        (450.0, 0.004),
        (600.0, 0.004),
        (640.0, 0.008),
        (670.0, 0.02),
    ),
    "rp": (
        (620.0, 0.03),
        (635.0, 0.018),
        (642.0, 0.008),
        (650.0, 0.003),
        (700.0, 0.002),
        (850.0, 0.002),
        (950.0, 0.004),
        (1030.0, 0.01),
    ),
}
_PROFILE_ERROR = 0.02  # of the detail: with it, the Hα of most symbiotic stars, which are point sources, fits

_RINGING = 0.03  # of the band's rms detail: how much the Hermite basis makes a narrow line ring outside its window
_STRAY = 0.005  # of the band's mean: the level of far wings and background, as at RP's cut-on in the CALSPEC stars
_WIGGLE_LENGTH = 1.0  # pixels: the σ of the correlation of the wiggle's coherent part
_WIGGLE_WHITE = 0.3  # the share of the wiggle's variance that is independent from sample to sample
# A typical source's variance is (rate + background) / exposure: 30 transits of 4.4 s, less DR3's excess scatter.
_BACKGROUND, _EXPOSURE = 30.0, 90.0  # e⁻ s⁻¹, and s
_LAST = 25  # coefficients, which hold little but noise
_CAUTION = 1.5  # on their mean square: Student's t for so many is as rare at 5 × √1.5 as a normal deviate at 4.7
_CACHED = 16  # sources whose matrices of correlations fit in a processor's cache
_LEAST_NOISE = 1e-6  # of a typical source's variance, which keeps the weights finite


@dataclass(frozen=True)
class Samples:
    """A run of S samples of the lattice, for n sources, in e⁻ s⁻¹."""

    first: int
    values: Floats
    """(n, S)"""
    noise: Floats
    """(n, S, S): the formal covariance, or a typical source's where that is unknown."""
    total: Floats
    """(n, S, S): with the calibration's."""
    steady: Floats
    """(n,): the share of `noise` that is in `total`. The rest is the source's own variation."""
    molecular: Floats
    """(n,): the level of an M star's light in the source, in W m⁻² nm⁻¹."""
    has_errors: Flags
    """(n,)"""

    @classmethod
    def of(cls, profiles: Profiles, corrected: Corrected, run: slice) -> Self:
        """From the coefficients of sources that have this band."""
        coefficients, whole = corrected.published, corrected.values @ profiles.design.T
        values, diagonal = whole[:, run], np.arange(run.stop - run.start)
        typical = (np.maximum(values, 0.0) + _BACKGROUND) / _EXPOSURE
        noise = _formal(coefficients, profiles.design[run], corrected.matrices)
        known = has_errors(coefficients)
        noise[~known] = typical[~known, :, None] * np.eye(len(diagonal))

        u = profiles.u[run]
        wiggle = np.abs(values) * np.interp(profiles.wavelength(u), *np.transpose(_WIGGLE[profiles.band]))
        correlation = (1 - _WIGGLE_WHITE) * np.exp(-0.5 * (np.subtract.outer(u, u) / _WIGGLE_LENGTH) ** 2)
        steady = np.where(known, _steady_share(coefficients, noise[:, diagonal, diagonal] / typical), 1.0)
        total = np.einsum("ni,nj,ij->nij", wiggle, wiggle, correlation)
        total += steady[:, None, None] * noise
        total += (_STRAY * whole.mean(axis=1))[:, None, None] ** 2
        detail = _detail_squared(profiles, whole)
        white = _PROFILE_ERROR**2 * detail[:, run] + _RINGING**2 * detail.mean(axis=1, keepdims=True)
        total[:, diagonal, diagonal] += white + _WIGGLE_WHITE * wiggle**2 + _LEAST_NOISE * typical
        molecular = molecules.amount(
            profiles.wavelength(profiles.u), profiles.molecular.mean(axis=0) / profiles.flat, whole / profiles.flat
        )
        return cls(run.start, values, noise, total, steady, molecular, known)

    def windows(self, rows: Integers, start: Integers) -> tuple[Floats, Floats, Floats]:
        """The values, the noise and the total covariance in a window of each of these sources."""
        view, at = np.lib.stride_tricks.sliding_window_view, start - self.first
        noise, total = (view(each, (WINDOW, WINDOW), axis=(1, 2))[rows, at, at] for each in (self.noise, self.total))
        return view(self.values, WINDOW, axis=1)[rows, at], noise, total


def has_errors(coefficients: Coefficients) -> Flags:
    """(n,): which sources have errors above zero, and their correlations. A source has all of each or none."""
    if coefficients.errors is None or coefficients.correlations is None:
        return np.zeros(len(coefficients.values), bool)
    return np.asarray((coefficients.errors.sum(axis=1) > 0) & np.isfinite(coefficients.correlations[:, 0]))


def _steady_share(coefficients: Coefficients, excess: Floats) -> Floats:
    """How much of the formal variance is noise, given its (n, S) ratios to that of a typical source.

    DPAC scales a source's errors by the scatter of its transits. Those of a variable are then several times the noise
    of its mean spectrum, which shows in its last coefficients being far smaller than their errors.
    """
    if coefficients.errors is None:
        return np.ones(len(excess))
    values, errors = (each[:, -_LAST:] for each in (coefficients.values, coefficients.errors))
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.fmax(_CAUTION * np.mean((values / errors) ** 2, axis=1), _CAUTION / excess.mean(axis=1))
    return np.asarray(np.where(values.all(axis=1), np.fmin(share, 1.0), 1.0))


def _detail_squared(profiles: Profiles, values: Floats) -> Floats:
    """The local mean square of what smoothing takes from the spectrum, once the response is divided out."""
    flat, smoothing = profiles.flat, profiles.smoothing
    detail = values - flat * (values @ smoothing.T) / (smoothing @ flat)
    return np.asarray(detail**2 @ smoothing.T)


def _formal(coefficients: Coefficients, design: Floats, matrices: Floats | None) -> Floats:
    """D·M·K·Mᵀ·Dᵀ, from the lower triangle of the correlations alone."""
    count, size = coefficients.values.shape
    if coefficients.errors is None or coefficients.correlations is None:
        return np.full((count, len(design), len(design)), np.nan)
    half, columns = np.empty((count, len(design), len(design))), np.ascontiguousarray(design.T)
    lower = np.tile(np.eye(size) / 2, (_CACHED, 1, 1))
    below = np.tile(np.tri(size, k=-1, dtype=bool), (_CACHED, 1, 1))
    for first in range(0, count, _CACHED):
        rows = slice(first, first + _CACHED)
        scaled = coefficients.errors[rows, :, None] * (columns if matrices is None else matrices[rows].mT @ columns)
        some = len(scaled)
        lower[:some][below[:some]] = coefficients.correlations[rows].ravel()
        np.matmul(scaled.mT, lower[:some] @ scaled, out=half[rows])
    return np.asarray(half + half.mT)
