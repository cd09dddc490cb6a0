"""Windows of samples, weighed and cleared of their continuum, so that what is left is a small problem in the lines.

With C the covariance and B the continuum's terms, the rows of Z span all that is orthogonal to B, and Z·C·Zᵀ = 1.
Least squares on Z·y is then generalised least squares on y with a free continuum.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import Flags, Floats, Integers
from xpcal.errors import DataError
from xpcal.lines import molecules
from xpcal.lines.profiles import BENDS, FREE_TERMS, SPACING, WINDOW, Profiles
from xpcal.lines.samples import Samples


@dataclass(frozen=True)
class Windows:
    """n windows of M samples, with F degrees of freedom beside the continuum."""

    start: Integers
    """(n,)"""
    level: Floats
    """(n,): the median flux density, in W m⁻² nm⁻¹."""
    bands: Floats
    """(n, M): the molecular bands' part of the continuum, in W m⁻² nm⁻¹."""
    steady: Floats
    """(n,): as in `Samples`."""
    values: Floats
    """(n, M), without the molecular bands."""
    clearing: Floats
    """(n, M, F): Zᵀ."""
    cleared: Floats
    """(n, F): Z·y."""
    continuum_fits: Floats
    """(n, terms, M): the weights on the samples that best give the continuum's terms, if there is no line."""
    rows: Integers
    """(n,): where each window is in `covariances`, which are too large to copy whenever some windows are taken."""
    covariances: tuple[Floats, Floats]

    @classmethod
    def of(cls, profiles: Profiles, samples: Samples, rows: Integers, start: Integers) -> Self:
        """The window that begins at each `start`, in the source of each of these rows."""
        values, noise, total = samples.windows(rows, start)
        continua = profiles.continua[start]
        level = np.abs(np.sort(values / continua[:, 0])[:, WINDOW // 2])
        bends = level[:, None, None] * BENDS[:, None] * continua[:, FREE_TERMS:]
        total += bends.mT @ bends
        bands = np.zeros(values.shape)
        if len(red := np.flatnonzero(samples.molecular[rows] * (profiles.molecular_bands[start, 0, 0] != 0))):
            depth = molecules.depth(samples.molecular[rows[red]] / level[red])[:, None]
            dwarf, giant = level[red, None] * profiles.molecular_bands[start[red]].swapaxes(0, 1)
            bands[red] = depth * (dwarf + giant) / 2
            deeper, kind, own = molecules.SCATTER
            modes = np.stack([deeper * bands[red], kind * np.sqrt(depth) * (dwarf - giant) / 2], axis=1)
            rough = own * depth * level[red, None] * continua[red, 0]
            total[red] += modes.mT @ modes + rough[:, None] ** 2 * np.eye(WINDOW)
            values = values - bands
        beside = profiles.beside_continua[start]
        try:
            root = np.linalg.cholesky(beside @ total @ beside.mT)
        except np.linalg.LinAlgError:
            raise DataError(
                f"its {profiles.band.upper()} correlations are not those of any covariance; download it again"
            ) from None
        transposed = _forward_substitution(root, beside)
        clearing, unweighted = np.ascontiguousarray(transposed.mT), profiles.continuum_fits[start]
        # Any weights that give the continuum differ by rows of Z. These are uncorrelated with Z·y, and so the best.
        fits = unweighted - unweighted @ total @ clearing @ transposed
        each = (bands / continua[:, 0], samples.steady[rows], values, clearing, np.vecmat(values, clearing), fits)
        return cls(start, level, *each, np.arange(len(rows)), (noise, total))

    @property
    def noise(self) -> Floats:
        """(n, M, M): as in `Samples`."""
        return self.covariances[0][self.rows]

    @property
    def total(self) -> Floats:
        """(n, M, M): as in `Samples`, and with what the continuum may do beyond its free terms."""
        return self.covariances[1][self.rows]

    def take(self, rows: Flags | Integers) -> Self:
        """Some of the windows."""
        return replace(self, **{name: part[rows] for name, part in vars(self).items() if name != "covariances"})

    def bands_at(self, profiles: Profiles, position: Floats) -> Floats:
        """(n,): `bands`, interpolated."""
        place = (position - profiles.u[self.start]) / SPACING
        return np.asarray(np.vecdot(self.bands, np.maximum(1 - np.abs(place[:, None] - np.arange(WINDOW)), 0.0)))

    def continuum_weights(self, profiles: Profiles, position: Floats) -> Floats:
        """(n, M): the weights on the samples that best give the continuum at these positions, if there is no line."""
        return np.asarray(np.vecmat(profiles.continuum_terms(position, self.start), self.continuum_fits))


def _forward_substitution(lower: Floats, right: Floats) -> Floats:
    """Solves a stack of triangular systems, which NumPy can do only as general ones."""
    solution = np.empty_like(right)
    for row in range(lower.shape[1]):
        known = np.einsum("nj,njm->nm", lower[:, row, :row], solution[:, :row])
        solution[:, row] = (right[:, row] - known) / lower[:, row, row, None]
    return solution
