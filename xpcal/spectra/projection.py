"""The one operation behind `sample-ecs`, `sample-ics` and `synphot`: a matrix applied to coefficients.

With A_bp and A_rp the matrices, b the coefficients and K their covariance,

    f = A_bp·b_bp + A_rp·b_rp        K_ff = A_bp·K_bp·A_bpᵀ + A_rp·K_rp·A_rpᵀ

since the bands are measured independently (Montegriffo et al. 2023, Sect. 5).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from xpcal.arrays import Floats, Integers
from xpcal.native import kernels
from xpcal.observables import Coefficients, Xp

# Outputs whose variance weights are held at a time: 6 MB of them for 55 coefficients.
_MOST_PACKED_OUTPUTS = 512
_MOST_FACTORED_OUTPUTS = 4096
# A file with fewer sources than this is done sooner than the factoring.
_ROWS_WORTH_FACTORING = 100


@dataclass(frozen=True)
class Projected:
    """m outputs for each of n sources. What a source's data do not determine is NaN."""

    flux: Floats
    """(n, m)"""
    error: Floats | None = None
    """(n, m)"""
    covariance: Floats | None = None
    """(n, m, m)"""


class Operator(Protocol):
    """Anything that turns coefficients into outputs with errors."""

    def apply(self, xp: Xp, *, errors: bool = True, covariance: bool = False) -> Projected: ...


@dataclass(frozen=True)
class Projection:
    """A linear operator from the coefficients of both bands to m outputs."""

    matrices: dict[str, Floats]
    """(m, N) for each band. An output whose row is zero does not need that band."""
    alone: dict[str, Floats] | None = None
    """(m, N) for a source that has only this band, with rows of NaN for the outputs that it cannot give.
    Without these, an output that needs a missing band is NaN."""

    def combined(self, weights: Floats) -> "Projection":
        """The operator for k weighted sums of these outputs, given as (k, m) weights."""

        def mixed(matrix: Floats) -> Floats:
            unknown = (weights != 0) @ np.isnan(matrix[:, 0])
            return np.where(unknown[:, None], np.nan, weights @ np.nan_to_num(matrix))

        alone = self.alone and {band: mixed(matrix) for band, matrix in self.alone.items()}
        return Projection({band: weights @ matrix for band, matrix in self.matrices.items()}, alone)

    def apply(self, xp: Xp, *, errors: bool = True, covariance: bool = False) -> Projected:
        """The outputs for each source, with their errors and their covariance if asked for."""
        shape = (len(xp), len(next(iter(self.matrices.values()))))
        flux = np.zeros(shape)
        variance = np.zeros(shape) if errors else None
        full = np.zeros((*shape, shape[1])) if covariance else None
        for band, block in self._blocks.items():
            coefficients = xp.bands[band]
            flux[:, block.outputs] += coefficients.values @ block.matrix.T
            if variance is not None:
                variance[:, block.outputs] += block.variance(coefficients)
            if full is not None:
                square = block.matrix @ coefficients.covariance() @ block.matrix.T
                full[:, block.index[:, None], block.index] += square
        if variance is not None:
            np.sqrt(np.maximum(variance, 0.0, out=variance), out=variance)
        result = Projected(flux, variance, full)
        self._redo_single_band_sources(xp, result)
        if full is not None:
            unknown = np.isnan(np.diagonal(full, axis1=1, axis2=2))
            full[unknown[:, :, None] | unknown[:, None, :]] = np.nan
        return result

    def _redo_single_band_sources(self, xp: Xp, result: Projected) -> None:
        band_count = sum(coefficients.present for coefficients in xp.bands.values())
        for band, projection in self._single_band.items():
            rows = xp.bands[band].present & (band_count == 1)
            if rows.any():
                redone = projection.apply(
                    xp.take(rows), errors=result.error is not None, covariance=result.covariance is not None
                )
                for name, part in vars(result).items():
                    if part is not None:
                        part[rows] = getattr(redone, name)

    @cached_property
    def _blocks(self) -> dict[str, "_Block"]:
        return {band: _Block(matrix) for band, matrix in self.matrices.items() if matrix.any()}

    @cached_property
    def _single_band(self) -> dict[str, "Projection"]:
        return {band: Projection({band: matrix}) for band, matrix in (self.alone or {}).items()}


class _Block:
    """The rows of one band's matrix that are not zero."""

    def __init__(self, matrix: Floats) -> None:
        self.index: Integers = np.flatnonzero(matrix.any(axis=1))
        first, last = self.index[[0, -1]]
        self.outputs = slice(first, last + 1) if last - first + 1 == len(self.index) else self.index
        self.matrix = matrix[self.index]

    def variance(self, coefficients: Coefficients) -> Floats | float:
        """The diagonal of A·K·Aᵀ, as one product of the packed covariances: K is never built."""
        if coefficients.errors is None or coefficients.correlations is None:
            return np.nan
        packed = kernels.pack_covariance(coefficients.correlations, coefficients.errors)
        if len(packed) >= _ROWS_WORTH_FACTORING and self._factors:
            return (packed @ self._factors[0]) @ self._factors[1]
        if len(self.matrix) <= _MOST_PACKED_OUTPUTS:
            return packed @ self._weights
        parts = np.array_split(self.matrix, -(-len(self.matrix) // _MOST_PACKED_OUTPUTS))
        return np.hstack([packed @ _variance_weights(part) for part in parts])

    @cached_property
    def _weights(self) -> Floats:
        return _variance_weights(self.matrix)

    @cached_property
    def _factors(self) -> tuple[Floats, Floats] | None:
        """The weights as a product of two thinner matrices, if there are such.

        Products of N Hermite functions span only 2N - 1 dimensions, however finely they are sampled.
        """
        outputs, size = self.matrix.shape
        if not 2 * size < outputs <= _MOST_FACTORED_OUTPUTS or not np.isfinite(self.matrix).all():
            return None
        weights = _variance_weights(self.matrix)
        scale = np.linalg.norm(weights, axis=0)
        spanning = weights / scale
        if outputs > _MOST_PACKED_OUTPUTS:
            spanning = spanning @ np.random.default_rng(0).normal(size=(outputs, _MOST_PACKED_OUTPUTS))
        vectors, strengths, _ = np.linalg.svd(spanning, full_matrices=False)
        basis = np.ascontiguousarray(vectors[:, strengths > 1e-14 * strengths[0]])
        return (basis, basis.T @ weights) if basis.shape[1] < 0.75 * spanning.shape[1] else None


def _variance_weights(matrix: Floats) -> Floats:
    """The (N(N+1)/2, m) matrix that turns a packed covariance into the variances of the outputs."""
    columns = np.ascontiguousarray(matrix.T)
    i, j = np.tril_indices(len(columns), -1)
    return np.vstack([2 * columns[i] * columns[j], columns**2])
