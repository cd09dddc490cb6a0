"""Bayesian linear regression of the bands' residuals, with its settings taken from the data.

Calibrator i has r_i = Z_i·w + e_i in each band. The weights w have independent Gaussian priors, whose variances are
pooled among neighbours and set by the evidence (MacKay 1992, Neural Computation 4, 415). The e_i follow a Student's t,
whose covariance is the formal one and a relative scatter, which is found by expectation-maximisation. Other data, such
as twins, enter as a Gaussian likelihood on the weights of all the bands together.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xpcal.arrays import Floats
from xpcal.calibration.scatter import NOISE_SHARE, plain_covariance
from xpcal.smoothing import blurring

_ROUNDS = 7  # numerical: more change the spectra by under a tenth of their errors
_FIRST_VARIANCE = 0.01**2  # of a weight; numerical, since the evidence replaces it
_FIRST_SCATTER = (0.005, 0.003)  # smooth and white; likewise
_DEGREES_OF_FREEDOM = 8.0  # chosen on the CALSPEC stars
_SHRINKAGE = 0.15  # of the scatter's long-range covariances, in each round; chosen on the CALSPEC stars
_SHRINKAGE_LENGTH = 6.0  # pixels; likewise
_LEAST_SCATTER = 2e-4  # numerical: it keeps the covariance positive
_LEAST_VARIANCE, _LEAST_DETERMINED = 1e-9, 1e-3  # numerical: they keep a weight that no data reach near zero


@dataclass(frozen=True)
class Problem:
    """One band, with n calibrators, N coefficients and k weights."""

    residuals: Floats
    """(n, N): the published coefficients less the predicted ones."""
    design: Floats
    """Z, (n, N, k)."""
    pooling: Floats
    """(k, k): how much each weight tells of another's variance."""
    noise: Floats
    """(n, N, N): the formal covariance."""
    nuisance: Floats
    """(n, N, N): what is uncertain in the reference, such as its level."""
    spreading: Floats
    """(n, N, len(u)), from `scatter.spreading`."""
    u: Floats


@dataclass(frozen=True)
class Solution:
    """What the regression finds for one band."""

    weights: Floats
    """(k,): the most probable."""
    scatter: Floats
    """(len(u), len(u)): the relative covariance of what the weights leave."""
    left_out: Floats
    """(n, k): the weights without each calibrator in turn, at the same settings."""


@dataclass(frozen=True)
class Likelihood:
    """−ln L = w·precision·w/2 − w·information, for the weights of all the bands end to end."""

    precision: Floats
    information: Floats


def regress(problem: Problem) -> Solution:
    """The most probable weights of one band."""
    return Regression([problem]).solve()[0]


class Regression:
    """Some bands, with the settings that have been learned so far. Each call of `solve` goes on from them."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        self._bands = [_Band(problem) for problem in problems]

    def solve(self, other: Likelihood | None = None, rounds: int = _ROUNDS) -> list[Solution]:
        """The most probable weights of each band, given the `other` data too."""
        from scipy.linalg import block_diag

        for _ in range(rounds):
            precisions, information = zip(*(band.normal_equations() for band in self._bands), strict=True)
            if other is None:
                posteriors = [_inverse(each) for each in precisions]
                weights = [posterior @ each for posterior, each in zip(posteriors, information, strict=True)]
            else:
                joint = _inverse(block_diag(*precisions) + other.precision)
                ends = np.cumsum([len(each) for each in information])
                posteriors = [joint[start:end, start:end] for start, end in zip([0, *ends], ends, strict=False)]
                weights = np.split(joint @ (np.concatenate(information) + other.information), ends[:-1])
            solutions = [band.learn(*found) for band, *found in zip(self._bands, weights, posteriors, strict=True)]
        return solutions


class _Band:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._variance, self._scale = np.full(len(problem.pooling), _FIRST_VARIANCE), np.ones(len(problem.design))
        self._scatter = plain_covariance(problem.u, *_FIRST_SCATTER)

    def normal_equations(self) -> tuple[Floats, Floats]:
        problem = self._problem
        own = problem.spreading @ self._scatter @ problem.spreading.mT + NOISE_SHARE * problem.noise
        self._whiten = np.linalg.inv(np.linalg.cholesky(own * self._scale[:, None, None] + problem.nuisance))
        self._design, self._data = self._whiten @ problem.design, np.matvec(self._whiten, problem.residuals)
        flat = self._design.reshape(-1, len(self._variance))
        return flat.T @ flat + np.diag(1 / self._variance), flat.T @ self._data.ravel()

    def learn(self, weights: Floats, posterior: Floats) -> Solution:
        problem, design, size = self._problem, self._design, self._design.shape[1]
        misfit = self._data - design @ weights
        free = np.eye(size) - (design.reshape(-1, len(weights)) @ posterior).reshape(design.shape) @ design.mT
        left_out = np.linalg.solve(free, misfit[:, :, None])[:, :, 0]

        determined = problem.pooling @ (1 - np.diag(posterior) / self._variance)
        self._variance = (problem.pooling @ weights**2 + _LEAST_VARIANCE) / (determined + _LEAST_DETERMINED)
        whiten = self._whiten * np.sqrt(self._scale)[:, None, None]
        self._scatter = _updated(self._scatter, problem, whiten, misfit, free)
        scale = _DEGREES_OF_FREEDOM + self._scale * np.sum(misfit * left_out, axis=1)
        self._scale = scale / np.median(scale)
        return Solution(weights, self._scatter, weights - np.vecmat(left_out, design) @ posterior)


def _inverse(positive: Floats) -> Floats:
    """From the Cholesky factor, which takes a third of the time of a general inverse."""
    from scipy.linalg import cholesky, lapack

    upper = lapack.dpotri(cholesky(positive))[0]
    return np.asarray(upper + np.triu(upper, 1).T)


def _updated(old: Floats, problem: Problem, whiten: Floats, misfit: Floats, free: Floats) -> Floats:
    """A step towards the scatter at which the misfits are as large as expected."""
    seen = whiten @ problem.spreading
    score = np.vecmat(misfit, seen)
    found, expected = old @ (score.T @ score / len(score)) @ old, old @ (seen.mT @ free @ seen).mean(axis=0) @ old
    # Expectation-maximisation alone is slow to change the amplitude.
    smooth = blurring(problem.u, 1.0)
    boost = (smooth @ np.diag(found) / (smooth @ np.diag(expected))) ** 0.25
    near = np.exp(-0.5 * (np.subtract.outer(problem.u, problem.u) / _SHRINKAGE_LENGTH) ** 2)
    relative = (old + found - expected) * (1 - _SHRINKAGE + _SHRINKAGE * near) * np.outer(boost, boost)
    return np.asarray((relative + relative.T) / 2 + _LEAST_SCATTER**2 * np.eye(len(old)))
