"""Bayesian linear regression of one band's residuals, with its settings taken from the data.

Calibrator i has r_i = Z_i·w + e_i. The weights w have independent Gaussian priors, whose variances are pooled among
neighbours and set by the evidence (MacKay 1992, Neural Computation 4, 415). The e_i follow a Student's t, whose
covariance is the formal one and a relative scatter, which is found by expectation-maximisation.
"""

from dataclasses import dataclass

import numpy as np

from xpcal.arrays import Floats
from xpcal.calibration.scatter import NOISE_SHARE, plain_covariance
from xpcal.smoothing import blurring

_ROUNDS = 7
_FIRST_VARIANCE = 0.01**2
_DEGREES_OF_FREEDOM = 8.0
_SHRINKAGE = 0.15  # of the scatter's long-range covariances, in each round
_SHRINKAGE_LENGTH = 6.0  # pixels
_LEAST_SCATTER = 2e-4


@dataclass(frozen=True)
class Problem:
    """n calibrators, N coefficients, k weights."""

    residuals: Floats
    """(n, N)"""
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
    weights: Floats
    """(k,)"""
    scatter: Floats
    """(len(u), len(u))"""
    left_out: Floats
    """(n, k): the weights without each calibrator in turn, at the same settings."""


def regress(problem: Problem) -> Solution:
    """The most probable weights."""
    count, size, unknowns = problem.design.shape
    variance, scale = np.full(unknowns, _FIRST_VARIANCE), np.ones(count)
    scatter = plain_covariance(problem.u, 0.005, 0.003)
    for _ in range(_ROUNDS):
        spread = problem.spreading @ scatter @ problem.spreading.mT
        root = np.linalg.cholesky((spread + NOISE_SHARE * problem.noise) * scale[:, None, None] + problem.nuisance)
        whiten = np.linalg.inv(root)
        design, data = whiten @ problem.design, np.matvec(whiten, problem.residuals)
        flat = design.reshape(-1, unknowns)
        posterior = np.linalg.inv(flat.T @ flat + np.diag(1 / variance))
        weights = posterior @ (flat.T @ data.ravel())
        misfit = data - design @ weights
        free = np.eye(size) - (flat @ posterior).reshape(design.shape) @ design.mT
        left_out = np.linalg.solve(free, misfit[:, :, None])[:, :, 0]

        determined = 1 - np.diag(posterior) / variance
        variance = (problem.pooling @ weights**2 + 1e-9) / (problem.pooling @ determined + 1e-3)
        scatter = _updated(scatter, problem, whiten * np.sqrt(scale)[:, None, None], misfit, free)
        scale = (_DEGREES_OF_FREEDOM + scale * np.sum(misfit * left_out, axis=1)) / (_DEGREES_OF_FREEDOM + size)
        scale /= np.median(scale)
    return Solution(weights, scatter, weights - np.vecmat(left_out, design) @ posterior)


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
