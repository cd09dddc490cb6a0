"""The weight matrices of the cost, χ² = rᵀ·W·r (Montegriffo et al. 2023, Sect. 6, Eq. 38), and the grey scales.

In sample space (Eqs. 39 and 40) W holds the variances of the XP samples, as in the paper; in coefficient space
(Eqs. 41 and 42) it holds their whole covariance. Both add the noise floor and, for total least squares, the SEDs'
errors. The prediction is always cut to the published basis, as the observation was, so in either space W can be
stored as N × N.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.calibration.observations import Observations
from xpcal.calibration.scatter import MAD_TO_SIGMA
from xpcal.calibration.schedule import Noise, Stage
from xpcal.instrument.instrument import Instrument

Space = Literal["sample", "coefficient"]

_STEP = 0.5  # pixels between the samples compared
_SMOOTH_SHARE = 0.3  # of the floor's variance: the rest is independent from pixel to pixel
_SMOOTH_LENGTH = 3.0  # pixels over which that share is correlated: about twice the width of the LSF
_WING_LEVEL = 0.05  # of the peak: the floor stops shrinking with the flux here
_CORE_LEVEL = 0.25  # of the peak response: the core of a spectrum lies above it
_CORE_MARGIN = 2.0  # pixels left out at each end of the core
_BRIGHT_LEVEL = 0.1  # of the peak flux: a grey scale and an rms are measured above it
_LIT_LEVEL = 1e-2  # of the peak response: below it, an SED that has no flux is not missed
_GUESS_ERROR = 0.5  # of the flux that is assumed where an SED has none
_GREY_OUTLIER = 4.0  # standard deviations in level, past which a calibrator is taken as variable


@dataclass(frozen=True)
class Weights:
    """The weights of n calibrators, at one set of parameters. They are held while the solver runs."""

    root: Floats
    """(n, N, N): W = rootᵀ·root."""
    scale: Floats
    """(n,): the factor on each SED: the grey scale where that is free, and otherwise 1."""
    level: Floats
    """(n,): observed over predicted flux."""
    rms: Floats
    """(n,): the rms of the relative residuals after the grey scale, above a tenth of the peak flux."""
    weight: Floats
    """(n,): below 1 for an outlier in shape. `root` includes it."""
    off_level: Flags
    """(n,): flux calibrators so far from the others in level that they are treated as variable."""


def weigh(
    observations: Observations, instrument: Instrument, stage: Stage | None, noise: Noise, space: Space
) -> Weights:
    """The weights for fitting from this instrument onward. With no stage: whole spectra, and every error."""
    basis = observations.basis
    u = basis.window(_STEP)
    design = basis.design(u)
    kernel = instrument.coefficient_matrix(basis, observations.wavelength)
    predicted = observations.flux @ kernel.T
    used = _used_samples(observations, instrument, u, noise.margin)
    if stage and stage.core_only:
        used &= _core(instrument, u)
    expected, observed = predicted @ design.T, observations.coefficients @ design.T
    level, rms = _grey_scales(observed, expected, used)
    off_level = _off_level(level, observations.grey, noise.grey)
    free = observations.grey | off_level

    roots = np.empty_like(observations.covariance)
    expected *= level[:, None]
    envelope = np.hypot(expected, _WING_LEVEL * expected.max(axis=1, keepdims=True))
    pattern = _floor_pattern(np.where(used & noise.scatter, (observed - expected) / envelope, np.nan), u, noise.floor)
    projection, position = np.linalg.pinv(design), instrument.dispersion(observations.wavelength)
    for row, spectrum in enumerate(expected):
        floor = pattern * np.outer(envelope[row], envelope[row])
        floor += (1.0 if free[row] else noise.grey**2) * np.outer(spectrum, spectrum)
        variance = observations.flux_variance[row] * level[row] ** 2
        sed = (kernel * variance) @ kernel.T if not stage or stage.total_least_squares else np.zeros_like(roots[row])
        sed = sed + _guess_covariance(observations, row, kernel, position) * level[row] ** 2
        if space == "sample":
            own = np.diag(np.sum(design @ observations.covariance[row] * design, axis=1) / _STEP)
            roots[row] = _sample_root(floor + own + design @ sed @ design.T, design, used[row])
        else:
            floor += np.diag(~used[row] * spectrum.max() ** 2)
            roots[row] = _inverse_root(observations.covariance[row] + sed + projection @ floor @ projection.T)

    misfit = np.einsum("nij,nj->ni", roots, observations.coefficients - predicted * level[:, None])
    chi2 = np.sum(misfit**2, axis=1) / np.maximum(used.mean(axis=1) * basis.size, 1.0)
    # While the model is still rough every calibrator fits badly: judge each against the rest.
    typical = max(float(np.median(chi2)), 1.0)
    weight = np.minimum(1.0, noise.outlier**2 * typical / np.maximum(chi2, 1e-12))
    roots *= np.sqrt(weight / typical)[:, None, None]
    return Weights(roots, np.where(free, level, 1.0), level, rms, weight, off_level)


def _floor_pattern(relative: Floats, u: Floats, least: float) -> Floats:
    """The covariance of the noise floor, from the (n, len(u)) relative residuals that are not NaN.

    No instrument fits all real stars to their formal errors, least of all in the ultraviolet and at the cut-offs.
    Taking the floor at each u from the calibrators' own scatter keeps those parts from steering the fit.
    """
    distance = np.subtract.outer(u, u)
    seen = ~np.isnan(relative).all(axis=0)
    scatter = MAD_TO_SIGMA * np.nanmedian(np.abs(relative[:, seen]), axis=0)
    blur = np.exp(-(distance[:, seen] ** 2) / 2) + 1e-200
    scatter = np.hypot(blur @ scatter / np.maximum(blur.sum(axis=1), 1e-200), least)
    smooth = np.exp(-(distance**2) / (2 * _SMOOTH_LENGTH**2))
    return np.asarray(
        np.outer(scatter, scatter) * (np.eye(len(u)) / _STEP * (1 - _SMOOTH_SHARE) + _SMOOTH_SHARE * smooth)
    )


def _guess_covariance(observations: Observations, row: int, kernel: Floats, position: Floats) -> Floats:
    """The coefficients' covariance from flux guessed where an SED has none, which the wings carry past any margin."""
    missing = ~observations.known[row]
    images, distance = kernel[:, missing] * observations.flux[row, missing], position[missing]
    correlation = np.exp(-(np.subtract.outer(distance, distance) ** 2) / (2 * _SMOOTH_LENGTH**2))
    return np.asarray(_GUESS_ERROR**2 * images @ correlation @ images.T)


def _used_samples(observations: Observations, instrument: Instrument, u: Floats, margin: float) -> Flags:
    """(n, len(u)): the samples that lie clear of the wavelengths which an SED lacks."""
    response = instrument.response(observations.wavelength)
    missing = ~observations.known & (response > _LIT_LEVEL * response.max())
    near = np.abs(instrument.dispersion(observations.wavelength)[:, None] - u) <= margin
    clear = missing.astype(float) @ near == 0
    # Past a missing end there are only the wings of the light that is missing.
    position = np.where(observations.known, instrument.dispersion(observations.wavelength), np.nan)
    within = (u >= np.nanmin(position, axis=1)[:, None]) & (u <= np.nanmax(position, axis=1)[:, None])
    return np.asarray(clear & (within | ~missing.any(axis=1)[:, None]))


def _core(instrument: Instrument, u: Floats) -> Flags:
    low, high = np.sort(instrument.dispersion(np.array(instrument.response.span(_CORE_LEVEL))))
    return np.asarray((u > low + _CORE_MARGIN) & (u < high - _CORE_MARGIN))


def _grey_scales(observed: Floats, expected: Floats, used: Flags) -> tuple[Floats, Floats]:
    bright = used & (expected > _BRIGHT_LEVEL * expected.max(axis=1, keepdims=True))
    with np.errstate(all="ignore"):
        level = np.sum(observed * bright, axis=1) / np.sum(expected * bright, axis=1)
        level = np.where(level > 0, level, 1.0)
        relative = np.where(bright, observed / (expected * level[:, None]) - 1, 0.0)
        return level, np.sqrt(np.sum(relative**2, axis=1) / bright.sum(axis=1))


def _off_level(level: Floats, grey: Flags, expected_scatter: float) -> Flags:
    if np.sum(~grey) < 3:
        return np.zeros(len(level), bool)
    offset = np.abs(np.log(level / np.median(level[~grey])))
    scatter = max(MAD_TO_SIGMA * float(np.median(offset[~grey])), expected_scatter)
    return np.asarray(~grey & (offset > _GREY_OUTLIER * scatter))


def _sample_root(covariance: Floats, design: Floats, used: Flags) -> Floats:
    from scipy.linalg import solve_triangular

    whitened = np.zeros_like(design)
    whitened[used] = solve_triangular(np.linalg.cholesky(covariance[np.ix_(used, used)]), design[used], lower=True)
    return np.asarray(np.linalg.qr(whitened, mode="r"))


def _inverse_root(covariance: Floats) -> Floats:
    """A root of the inverse, by eigenvalues: rounding can leave published correlations short of positive definite."""
    scale = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    return np.asarray(vectors.T / scale / np.sqrt(np.maximum(np.abs(values), 1e-12))[:, None])
