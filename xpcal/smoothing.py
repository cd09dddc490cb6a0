"""Smoothing and interpolation as matrices, so that they compose with the other linear steps."""

import numpy as np

from xpcal.arrays import Floats


def blurring(grid: Floats, sigma: float) -> Floats:
    """The matrix that smooths values on a grid with a Gaussian."""
    weights = np.exp(-0.5 * (np.subtract.outer(grid, grid) / sigma) ** 2)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def hats(x: Floats, knots: Floats) -> Floats:
    """(len(x), len(knots)): the weights of linear interpolation, held beyond the ends."""
    numbers = np.arange(len(knots))
    return np.asarray(np.maximum(1 - np.abs(np.interp(x, knots, numbers).reshape(-1, 1) - numbers), 0.0))


def on_grid(first: Floats, second: Floats) -> Floats:
    """(n, a × b) weights on a grid, from (n, a) and (n, b) weights along its axes. The second varies faster."""
    return np.asarray((first[:, :, None] * second[:, None, :]).reshape(len(first), first.shape[1] * second.shape[1]))
