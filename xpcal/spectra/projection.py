"""The one operation behind `sample-ecs`, `sample-ics` and `synphot`: a matrix applied to coefficients.

With A_bp and A_rp the matrices, b the coefficients and K their covariance,

    f = A_bp·b_bp + A_rp·b_rp        K_ff = A_bp·K_bp·A_bpᵀ + A_rp·K_rp·A_rpᵀ

since the bands are measured independently (Montegriffo et al. 2023, Sect. 5, Eqs. 34 and 37).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from xpcal.arrays import Floats, Integers
from xpcal.native import kernels
from xpcal.observables import Coefficients, Xp
from xpcal.spectra.variance import Variances


@dataclass(frozen=True)
class Projected:
    """m outputs for each of n sources. What a source's data do not determine is NaN."""

    flux: Floats
    """The (n, m) outputs, in the unit of the matrix."""
    error: Floats | None = None
    """Their (n, m) standard deviations."""
    covariance: Floats | None = None
    """Their (n, m, m) covariances."""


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

    def apply(self, xp: Xp, *, errors: bool = True, covariance: bool = False, flux: Floats | None = None) -> Projected:
        """The outputs for each source, with their errors and their covariance if asked for.

        A `flux` that was found in another way takes the place of the outputs.
        """
        shape = (len(xp), len(next(iter(self.matrices.values()))))
        outputs = np.zeros(shape) if flux is None else flux
        variance = np.zeros(shape) if errors else None
        full = np.zeros((*shape, shape[1])) if covariance else None
        for band, block in self._blocks.items():
            coefficients = xp.bands[band]
            if flux is None:
                block.add_flux(outputs, coefficients)
            if variance is not None:
                block.add_variance(variance, coefficients)
            if full is not None:
                square = block.matrix @ coefficients.covariance() @ block.matrix.T
                full[:, block.index[:, None], block.index] += square
        if variance is not None:
            np.sqrt(np.maximum(variance, 0.0, out=variance), out=variance)
        result = Projected(outputs, variance, full)
        self._redo_single_band_sources(xp, result, has_flux=flux is not None)
        if full is not None:
            unknown = np.isnan(np.diagonal(full, axis1=1, axis2=2))
            full[unknown[:, :, None] | unknown[:, None, :]] = np.nan
        return result

    def _redo_single_band_sources(self, xp: Xp, result: Projected, has_flux: bool) -> None:
        band_count = sum(coefficients.present for coefficients in xp.bands.values())
        for band, projection in self._single_band.items():
            rows = xp.bands[band].present & (band_count == 1)
            if rows.any():
                redone = projection.apply(
                    xp.take(rows),
                    errors=result.error is not None,
                    covariance=result.covariance is not None,
                    flux=result.flux[rows] if has_flux else None,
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
        self.variance = Variances(self.matrix)

    def add_flux(self, total: Floats, coefficients: Coefficients) -> None:
        """Add this band's share to the (n, m) outputs."""
        share = coefficients.values @ self.matrix.T
        if isinstance(self.outputs, slice):
            kernels.add_scaled(total[:, self.outputs], share, np.ones(len(share)), np.ones(len(self.matrix)))
        else:
            total[:, self.outputs] += share

    def add_variance(self, total: Floats, coefficients: Coefficients) -> None:
        """Add this band's share to their variances."""
        if isinstance(self.outputs, slice):
            self.variance.add_to(total[:, self.outputs], coefficients)
        else:
            total[:, self.outputs] += self.variance(coefficients)
