"""The variances of a matrix's outputs, the diagonal of A·K·Aᵀ, for many sources at once.

The variance of output k is linear in the N(N+1)/2 distinct elements of the covariance K,

    v_k = Σ_i a_ki² K_ii + 2 Σ_i>j a_ki a_kj K_ij

so a batch takes one product of its packed covariances with a fixed matrix of weights, and K is never built.

A large batch takes that product in single precision. The first sum has no negative terms, so its ratio to v_k
measures how far the terms cancel, and with that the rounding error. Where it is large, v_k is made again in double
precision.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xpcal.arrays import Flags, Floats, Integers
from xpcal.native import kernels
from xpcal.observables import Coefficients

MOST_CANCELLATION = 30.0
"""Past this ratio, double precision is used. On 356 DR3 sources, most of them nebulae and symbiotic stars, the
relative rounding error of a standard deviation stayed under 1.7e-6 times the ratio."""

ROWS_FOR_SINGLE_PRECISION = 64
"""Fewer sources are done sooner in double precision than the single-precision weights can be made."""

_MOST_PACKED_OUTPUTS = 512
"""Outputs whose weights are held: 6 MB of them for 55 coefficients."""

_SPANNED = 1e-7
"""The share of an output's weights that interpolation may miss: the resolution of single precision."""

_MISSED_AS_MAGNITUDE = 2e4
"""A missed share errs like rounding in terms this many times as large: 1 / 1.7e-6, over √1540 for random signs."""

_ROWS_FOR_PACKING = 8
"""Fewer sources are done sooner as whole matrices than any weights can be made."""


class Variances:
    """Propagates the errors and correlations of N coefficients through an (m, N) matrix."""

    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix

    def __call__(self, coefficients: Coefficients) -> Floats:
        """(n, m) variances, NaN for a source that has no errors or no correlations."""
        variance = np.zeros((len(coefficients.values), len(self._matrix)))
        self.add_to(variance, coefficients)
        return variance

    def add_to(self, total: Floats, coefficients: Coefficients) -> None:
        """Add the variances to some neighbouring columns of a matrix of doubles."""
        errors, correlations = coefficients.errors, coefficients.correlations
        if errors is None or correlations is None:
            total[:] = np.nan
        elif len(errors) < ROWS_FOR_SINGLE_PRECISION or self._product is None:
            total += self._exactly(coefficients, np.arange(len(self._matrix)))
        else:
            relative, trace, doubtful = self._product.apply(correlations, errors)
            if len(rows := np.flatnonzero(doubtful.any(axis=1))):
                outputs = np.flatnonzero(doubtful[rows].any(axis=0))
                both, exact = np.ix_(rows, outputs), self._exactly(coefficients.take(rows), outputs)
                total[both] += np.where(doubtful[both], exact, 0.0)
                relative[both] *= ~doubtful[both]
            kernels.add_scaled(total, relative, trace, self._product.scale)

    def _exactly(self, coefficients: Coefficients, outputs: Integers) -> Floats:
        assert coefficients.errors is not None and coefficients.correlations is not None
        if len(coefficients.errors) < _ROWS_FOR_PACKING:
            matrix = self._matrix[outputs]
            return np.asarray(np.vecdot(matrix @ coefficients.covariance(), matrix))
        packed = kernels.pack_covariance(coefficients.correlations, coefficients.errors)
        if len(self._matrix) <= _MOST_PACKED_OUTPUTS:
            return packed @ (self._weights if len(outputs) == len(self._matrix) else self._weights[outputs]).T
        parts = np.array_split(outputs, -(-len(outputs) // _MOST_PACKED_OUTPUTS))
        return np.hstack([packed @ _weights(self._matrix[part]).T for part in parts])

    @cached_property
    def _weights(self) -> Floats:
        return _weights(self._matrix)

    @cached_property
    def _product(self) -> "_Product | None":
        """None if its weights would take too much memory."""
        scale = np.square(self._matrix).sum(axis=1)
        unit = np.nan_to_num(self._matrix) / np.sqrt(np.where(scale > 0, scale, 1.0))[:, None]
        least, interpolation = np.square(unit).T, None
        if spanning := _spanning_outputs(unit):
            computed, shares, missed = spanning
            least = np.sqrt(np.square(least[:, computed]) @ np.square(shares)) + _MISSED_AS_MAGNITUDE * missed
            unit, interpolation = unit[computed], _narrowed(shares)
        elif len(unit) > _MOST_PACKED_OUTPUTS:
            return None
        return _Product(_narrowed(_weights(unit)).T, interpolation, _narrowed(least / MOST_CANCELLATION), scale)


@dataclass(frozen=True)
class _Product:
    """The product in float32. Each row of A is scaled to unit length and each K to unit trace, to stay in its range."""

    weights: Floats
    """The (N(N+1)/2, r) weights of the r outputs that are computed from the covariances."""
    interpolation: Floats | None
    """The (r, m) matrix that gives all the variances from those, unless all are computed."""
    least: Floats
    """The (N, m) matrix from the coefficients' variances to the least variance of each output that can be trusted."""
    scale: Floats
    """The (m,) squared lengths of the rows of A."""

    def apply(self, correlations: Floats, errors: Floats) -> tuple[Floats, Floats, Flags]:
        """The (n, m) variances over `scale` and the trace; the (n,) traces; and which have cancelled too far."""
        errors = errors.astype(np.float64, copy=False)
        trace = np.vecdot(errors, errors)
        scaled = (errors / np.sqrt(np.where(trace > 0, trace, 1.0))[:, None]).astype(np.float32)
        relative = kernels.pack_single(correlations, scaled) @ self.weights
        if self.interpolation is not None:
            relative = relative @ self.interpolation
        return relative, trace, relative < np.square(scaled) @ self.least


def _weights(matrix: Floats) -> Floats:
    """The (m, N(N+1)/2) matrix that turns a packed covariance into the variances of the outputs."""
    count, size = matrix.shape
    return kernels.pack_covariance(np.full((count, size * (size - 1) // 2), 2, np.float32), matrix)


def _narrowed(matrix: Floats) -> Floats:
    """In single precision, without the tiny elements whose products would be subnormal, which is slow."""
    return np.ascontiguousarray(np.where(np.abs(matrix) < 1e-18, 0.0, matrix), np.float32)


def _spanning_outputs(unit: Floats) -> tuple[list[int], Floats, Floats] | None:
    """r outputs whose variances determine all m, the (r, m) matrix that gives them, and the share of each it misses.

    Products of N Hermite functions span only 2N - 1 dimensions, however finely they are sampled. The outputs are
    picked by a pivoted Cholesky factorisation of the weights' inner products, (a_k·a_l)². Unlike singular vectors,
    they do not mix large variances with small ones. The result is None if it would save less than a quarter.
    """
    most = min(3 * len(unit) // 4, _MOST_PACKED_OUTPUTS)
    if most < unit.shape[1]:
        return None
    factor = np.zeros((most, len(unit)))
    remaining = np.square(np.square(unit).sum(axis=1))
    computed: list[int] = []
    for rank in range(most):
        pivot = int(remaining.argmax())
        if remaining[pivot] < _SPANNED**2:
            shares = np.linalg.solve(factor[:rank, computed], factor[:rank])
            return computed, shares, np.sqrt(np.maximum(remaining, 0.0))
        factor[rank] = np.square(unit @ unit[pivot]) - factor[:rank, pivot] @ factor[:rank]
        factor[rank, computed] = 0.0
        factor[rank] /= np.sqrt(remaining[pivot])
        remaining -= np.square(factor[rank])
        remaining[pivot] = 0.0
        computed.append(pivot)
    return None
