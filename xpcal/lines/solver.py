"""Least squares for a group of lines: linear in their fluxes, and iterated in their common shift and width."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import Flags, Floats, Integers
from xpcal.lines.group import Group
from xpcal.lines.profiles import Profiles
from xpcal.lines.windows import Windows

REACH = 1.0
"""Pixels that a line may move from where it is listed: half the width of the LSF."""
FLUX, CONTINUUM, SHIFT, HELD_FLUX = range(4)
"""The results that a `Solution` has weights for. The last is the flux if the shift and the width were known."""

_LONGEST_STEP = np.array([0.4, 0.5])  # pixels and pixels², within which a narrow profile is about linear
_SETTLED = 0.5  # the fall in χ² below which a step is the last
_MOST_STEPS = 10
_RIDGE = 1e-10  # on a normal matrix with a unit diagonal: keeps it invertible


@dataclass(frozen=True)
class Solution:
    """One fit in each of n windows of M samples. Each array is (n,), but for the weights."""

    shift: Floats
    """In pixels."""
    variance: Floats
    """Of the first line, beyond what it came with, in pixels²."""
    chi2: Floats
    freedom: Floats
    """The degrees of freedom of `chi2`."""
    flux: Floats
    """Of the first line, in W m⁻²."""
    light: Floats
    """The sum of the sizes of all the fluxes."""
    continuum: Floats
    """Under the first line, in W m⁻² nm⁻¹."""
    weights: Floats
    """(n, 4, M): the derivatives of the results by the samples."""

    @property
    def misfit(self) -> Floats:
        """The reduced χ², or 1 if it is less."""
        return np.asarray(np.fmax(self.chi2 / np.maximum(self.freedom, 1.0), 1.0))

    def take(self, rows: Flags | Integers) -> Self:
        """The fits of some of the windows."""
        return replace(self, **{name: part[rows] for name, part in vars(self).items()})

    def error(self, result: int, covariance: Floats) -> Floats:
        """The standard deviation of one of the results, for (n, M, M) covariances of the samples."""
        weights = self.weights[:, result]
        return np.asarray(np.sqrt(np.vecdot(weights, np.matvec(covariance, weights))))

    def towards(self, other: Self, rows: Integers, share: Floats, leverage: Floats | None = None) -> Self:
        """Moved a share of the way to another solution, which is for these rows alone. A NaN here moves all the way.

        Where the share s itself follows the difference d between the two, the `leverage` d·ds/dd adds to the errors.
        """
        chosen = np.flatnonzero(share > 0)
        if not len(chosen):
            return self
        rows, share = rows[chosen], share[chosen]
        parts = {name: part.copy() for name, part in vars(self).items()}
        for name, part in parts.items():
            mine, theirs = part[rows].T, getattr(other, name)[chosen].T
            part[rows] = np.where(np.isnan(mine), theirs, mine + share * (theirs - mine)).T
        if leverage is not None:
            results = np.array([FLUX, CONTINUUM])
            change = (other.weights[chosen] - self.weights[rows])[:, results]
            parts["weights"][np.ix_(rows, results)] += leverage[chosen, None, None] * change
        return type(self)(**parts)


@dataclass(frozen=True)
class Linear:
    """The fit of p columns to the F cleared samples of each of n windows."""

    inverse: Floats
    """(n, p, F): from those samples to the parameters."""
    parameters: Floats
    """(n, p); zero for a column of zeros."""
    chi2: Floats

    @classmethod
    def fit(cls, columns: Floats, values: Floats) -> Self:
        """For (n, p, F) columns and (n, F) values."""
        norm = np.sqrt(np.vecdot(columns, columns))[..., None]
        scale = np.divide(1.0, norm, out=np.zeros(norm.shape), where=norm > 0)
        inverse = unit = columns * scale
        if columns.shape[1] > 1:
            inverse = _inverses(unit @ np.ascontiguousarray(unit.mT)) @ unit
        inverse = inverse * scale
        parameters = np.matvec(inverse, values)
        residual = values - np.vecmat(parameters, columns)
        return cls(inverse, parameters, np.vecdot(residual, residual))

    @property
    def significance(self) -> Floats:
        """(n, p): each parameter over its error."""
        errors = np.sqrt(np.vecdot(self.inverse, self.inverse))
        return np.asarray(self.parameters / np.where(errors > 0, errors, np.inf))


def _inverses(normal: Floats) -> Floats:
    """Gauss-Jordan elimination on (n, p, p) normal matrices at once, which for a small p is quicker than LAPACK."""
    matrix = np.ascontiguousarray(normal.transpose(1, 2, 0))
    for pivot in range(len(matrix)):
        scale, column = 1 / (matrix[pivot, pivot] + _RIDGE), matrix[:, pivot].copy()
        matrix[:, pivot], column[pivot] = 0.0, 0.0
        matrix[pivot, pivot] = 1.0
        matrix[pivot] *= scale
        matrix -= column[:, None] * matrix[pivot]
    return np.ascontiguousarray(matrix.transpose(2, 0, 1))


@dataclass(frozen=True)
class Step:
    """The linear problem about one shift and width."""

    columns: Floats
    """(n, p, M): the k lines, and then the derivatives of their sum by the shift and the width, if those are free."""
    held: Linear
    """Of the lines alone."""
    whole: Linear

    def of_lines_alone(self) -> Self:
        """The step if nothing but the fluxes were free."""
        return type(self)(self.columns[:, : self.held.parameters.shape[1]], self.held, self.held)


@dataclass(frozen=True)
class Problem:
    """A group of lines in each window. `free` is 0 for the fluxes alone, 1 with the shift, and 2 with the width."""

    profiles: Profiles
    windows: Windows
    group: Group
    widens: Flags
    """(n, k): the lines that take the width."""

    def take(self, rows: Flags | Integers) -> Self:
        """Some of the windows."""
        return type(self)(self.profiles, self.windows.take(rows), self.group.take(rows), self.widens[rows])

    def step(self, shift: Floats, variance: Floats, free: int) -> Step:
        """Linearise about (n,) shifts and variances."""
        windows = self.windows
        shapes = self.group.shapes(self.profiles, windows.start, shift, variance[:, None] * self.widens)
        columns = shapes[:, :, 0]
        held = Linear.fit(columns @ windows.clearing, windows.cleared)
        if not free:
            return Step(columns, held, held)
        sharing = np.array([self.group.tied, self.widens][:free]) * held.parameters
        columns = np.concatenate([columns, np.einsum("fnk,nkfm->nfm", sharing, shapes[:, :, 1 : 1 + free])], axis=1)
        return Step(columns, held, Linear.fit(columns @ windows.clearing, windows.cleared))

    def iterated(self, shift: Floats, free: int, variance: Floats | float = 0.0) -> Solution:
        """Gauss-Newton steps on the windows that have not settled. Each step that turns back halves the later ones."""
        point = np.column_stack([shift, np.broadcast_to(variance, len(shift))])
        low, high = np.array([-REACH, 0.0])[:free], np.array([REACH, self.profiles.variances[-1]])[:free]
        damping: Floats = np.ones((len(shift), free))
        previous: Floats = np.zeros((len(shift), free))
        rows, problem = np.arange(len(shift)), self
        for _ in range(_MOST_STEPS if len(rows) else 0):
            here = point[rows]
            step = problem.step(here[:, 0], here[:, 1], free)
            longest, here = _LONGEST_STEP[:free] * (1 + here[:, 1:]), here[:, :free]
            change = step.whole.parameters[:, -free:]
            damping /= 1 + (change * previous < 0)
            moves = ~(((here == low) & (change < 0)) | ((here == high) & (change > 0))).any(axis=1)
            taken = damping * np.minimum(np.maximum(change, -longest), longest) * moves[:, None]
            point[rows, :free] = np.minimum(np.maximum(here + taken, low), high)
            if not len(going := np.flatnonzero(moves & (step.held.chi2 - step.whole.chi2 > _SETTLED))):
                break
            rows, problem, damping, previous = rows[going], problem.take(going), damping[going], change[going]
        return self.solution(point[:, 0], point[:, 1], self.step(point[:, 0], point[:, 1], free))

    def solution(self, shift: Floats, variance: Floats, step: Step) -> Solution:
        """The results of the step about (n,) shifts and variances."""
        windows, count = self.windows, self.group.used.shape[1]
        free = step.columns.shape[1] - count
        weights = step.whole.inverse @ windows.clearing.mT
        plain = windows.continuum_weights(self.profiles, self.group.position[:, 0] + shift)
        leak = np.matvec(step.columns, plain)
        results = [
            weights[:, 0],
            plain - np.vecmat(leak, weights),
            weights[:, count] if free else np.zeros(plain.shape),
            np.matvec(windows.clearing, step.held.inverse[:, 0]),
        ]
        return Solution(
            shift.copy(),
            variance * self.widens[:, 0],
            step.held.chi2,
            windows.cleared.shape[1] - self.group.used.sum(axis=1) - float(free),
            step.held.parameters[:, 0],
            np.abs(step.held.parameters).sum(axis=1),
            np.vecdot(plain, windows.values) - np.vecdot(leak[:, :count], step.held.parameters),
            np.stack(results, axis=1),
        )
