"""Generalised principal component analysis (Ye, Janardan & Li 2004): one pair of bases for a stack of matrices.

The equations are those of Montegriffo et al. 2023, Appendix C.
"""

import numpy as np

from xpcal.arrays import Floats

_TOLERANCE = 1e-10  # of the variance kept: the iteration stops when a round gains less
_MAX_ITERATIONS = 50
_AT_ONCE = 500  # matrices, which bounds the memory


def gpca(stack: Floats, order: tuple[int, int]) -> tuple[Floats, Floats]:
    """The orthonormal U (r, ℓ1) and W (c, ℓ2) that keep the most variance of an (n, r, c) stack (Eqs. C.7, C.8)."""
    columns: Floats = np.eye(stack.shape[2])
    kept = 0.0
    for _ in range(_MAX_ITERATIONS):
        rows, _variance = _leading(stack, columns, order[0])
        columns, variance = _leading(stack.transpose(0, 2, 1), rows, order[1])
        if abs(variance - kept) <= _TOLERANCE * variance:
            break
        kept = variance
    return rows, columns


def reconstruction_rmse(stack: Floats, rows: Floats, columns: Floats) -> Floats:
    """(ℓ1, ℓ2): entry [i, j] is the RMSE of Eqs. C.12 and C.13 with the first i + 1 of U and the first j + 1 of W."""
    kept = np.mean((rows.T @ stack @ columns) ** 2, axis=0).cumsum(axis=0).cumsum(axis=1)
    total = np.einsum("nrc,nrc->", stack, stack) / len(stack)
    return np.asarray(np.sqrt(np.maximum(total - kept, 0.0)))


def _leading(stack: Floats, other: Floats, count: int) -> tuple[Floats, float]:
    """The leading eigenvectors of Σ L·other·otherᵀ·Lᵀ, and the sum of their eigenvalues."""
    scatter = np.zeros((stack.shape[1], stack.shape[1]))
    for start in range(0, len(stack), _AT_ONCE):
        projected = stack[start : start + _AT_ONCE] @ other
        scatter += np.tensordot(projected, projected, axes=((0, 2), (0, 2)))
    values, vectors = np.linalg.eigh(scatter)
    vectors = vectors[:, ::-1][:, :count]
    # LAPACK leaves the signs open. Lopsided weights settle them for even and odd vectors alike.
    signs = np.where(np.linspace(0, 1, len(vectors)) ** 8 @ vectors**3 < 0, -1.0, 1.0)
    return vectors * signs, float(values[::-1][:count].sum())
