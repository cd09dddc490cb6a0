"""Statistics that pass over missing values, resist outliers, and give NaN where there are too few data."""

import warnings
from dataclasses import dataclass

import numpy as np

from xpcal.arrays import Floats
from xpcal.calibration.scatter import MAD_TO_SIGMA

_HUBER = 1.345  # σ: Huber's constant for 95% efficiency on a normal distribution
_MEDIAN_FACTOR = 1.25  # √(π/2): the error of a median over that of a mean
_REWEIGHTINGS = 15


def percentiles(values: Floats) -> Floats:
    """P16, P50 and P84 along the first axis."""
    if not len(values):
        return np.full((3, *values.shape[1:]), np.nan)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(np.nanpercentile(values, [16, 50, 84], axis=0))


def median(values: Floats) -> float:
    """The median of all the values."""
    return float(percentiles(values.ravel())[1])


def scatter(values: Floats) -> float:
    """Half the distance from P16 to P84, which is σ for a normal distribution."""
    low, _, high = percentiles(values.ravel())
    return float(high - low) / 2


def median_error(values: Floats) -> float:
    """The standard error of the median of values that are all known."""
    return float(_MEDIAN_FACTOR * scatter(values) / np.sqrt(len(values) - 1)) if len(values) > 1 else np.nan


def largest(values: Floats | list[float]) -> float:
    """The value that is furthest from zero, with its sign."""
    known = np.asarray(values)[~np.isnan(values)]
    return float(known[np.argmax(np.abs(known))]) if len(known) else np.nan


def row_rms(values: Floats) -> Floats:
    """(n,): the rms of each row of (n, m) values."""
    count = np.isfinite(values).sum(axis=1)
    return np.asarray(np.sqrt(np.nansum(values**2, axis=1) / np.where(count, count, np.nan)))


@dataclass(frozen=True)
class LinearFit:
    """y = coefficients[0] + Σ coefficients[i]·x_i. A term that the data do not fix is NaN."""

    coefficients: Floats
    errors: Floats
    residuals: Floats


def robust_fit(y: Floats, *regressors: Floats) -> LinearFit:
    """Huber's M-estimate, by reweighted least squares."""
    design = np.column_stack([np.ones(len(y)), *regressors])
    known = np.isfinite(design) & np.isfinite(y)[:, None]
    used = np.array([len(np.unique(column[rows])) > 1 for column, rows in zip(design.T, known.T, strict=True)])
    used[0] = True
    rows = known[:, used].all(axis=1)
    coefficients, errors = np.full((2, len(used)), np.nan)
    if rows.sum() <= used.sum() or np.linalg.matrix_rank(design[rows][:, used]) < used.sum():
        return LinearFit(coefficients, errors, np.full(len(y), np.nan))
    coefficients[used], errors[used] = _huber(design[rows][:, used], y[rows])
    return LinearFit(coefficients, errors, y - design[:, used] @ coefficients[used])


def _huber(design: Floats, y: Floats) -> tuple[Floats, Floats]:
    weights = np.ones(len(y))
    for _ in range(_REWEIGHTINGS):
        inverse = np.linalg.pinv((design.T * weights) @ design, hermitian=True)
        coefficients = inverse @ (design.T @ (weights * y))
        distance = np.abs(y - design @ coefficients)
        sigma = max(MAD_TO_SIGMA * float(np.median(distance)), 1e-12)
        weights = _HUBER * sigma / np.maximum(distance, _HUBER * sigma)
    return coefficients, sigma * np.sqrt(np.diagonal(inverse) * len(y) / (len(y) - design.shape[1]))
