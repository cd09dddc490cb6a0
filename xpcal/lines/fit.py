"""The fit of a line and its neighbours in a window.

Each has a free flux, and they share a shift and a width. Three fits are made: as listed, shifted, and broadened too.
A freer one is taken only if the data call for it, because a weak line that is free to move or widen feeds on noise.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import Flags, Floats, Integers
from xpcal.lines.profiles import VARIANCES, Profiles
from xpcal.lines.windows import Windows

REACH = 1.0
"""Pixels that a line may move from where it is listed: half the width of the LSF."""

_CALLED_FOR = (4.0, 16.0)  # the falls in χ² at which a freer fit begins to count, and counts in full: 2σ and 4σ
_WORTH_TRYING = 4.0  # the fall in χ² that a line or a parameter must promise before it is iterated on: 2σ
_LONGEST_STEP = np.array([0.4, 0.5])  # pixels and pixels², within which a profile is about linear
_SETTLED = 0.01  # the fall in χ² that a further step would bring
_MOST_STEPS = 12
_RIDGE = 1e-10  # on a normal matrix with a unit diagonal: keeps it invertible


@dataclass(frozen=True)
class Group:
    """k lines in each of n windows; the first is the one to measure. Each array is (n, k)."""

    position: Floats
    used: Flags
    """False for the padding, where a window has fewer lines."""
    tied: Flags
    """Which take the shift and the width."""
    forbidden: Flags
    """Which may stay narrow while the others broaden."""
    variance: Floats
    """Known beforehand, in pixels²."""
    partner_offset: Floats
    """Pixels to the other line of a doublet."""
    partner_share: Floats
    """Its flux over this line's; zero if there is none."""

    def take(self, rows: Flags | Integers) -> Self:
        """The lines of some of the windows."""
        return replace(self, **{name: part[rows] for name, part in vars(self).items()})

    def shapes(self, profiles: Profiles, start: Integers, shift: Floats, variance: Floats) -> Floats:
        """As `Profiles.shapes`, after (n,) shifts and with (n, k) more variance."""
        position = self.position + self.tied * shift[:, None]
        variance = np.minimum(self.variance + variance, VARIANCES[-1])
        shapes = profiles.shapes(position, variance, start)
        if len(paired := np.flatnonzero(self.partner_share.any(axis=0))):
            partners = profiles.shapes((position + self.partner_offset)[:, paired], variance[:, paired], start)
            shapes[:, :, paired] += self.partner_share[:, paired, None] * partners
        return shapes * self.used[..., None]


@dataclass(frozen=True)
class Solution:
    """One fit in each of n windows of M samples. Weights are the derivatives of a result by the samples."""

    shift: Floats
    """(n,), in pixels."""
    variance: Floats
    """(n,), in pixels²."""
    chi2: Floats
    freedom: Floats
    """(n,): the degrees of freedom of `chi2`."""
    flux: Floats
    """(n,), of the first line."""
    continuum: Floats
    """(n,), under it."""
    weights: Floats
    """(n, 4, M): of the flux, the continuum, the shift, and the flux if the shift and the width were known."""

    def towards(self, other: Self, rows: Integers, share: Floats) -> Self:
        """Moved a share of the way to another solution, which is for these rows alone."""
        parts, chosen = {name: part.copy() for name, part in vars(self).items()}, share > 0
        for name, part in parts.items():
            mine, theirs = part[rows[chosen]], getattr(other, name)[chosen]
            part[rows[chosen]] = (theirs.T + (1 - share[chosen]) * np.nan_to_num(mine - theirs).T).T
        return replace(self, **parts)


@dataclass(frozen=True)
class Fit:
    """The outcome in each window."""

    best: Solution
    """The simplest fit that will do."""
    moved: Solution
    """The same with a free shift, which gives the centroid. The shift is NaN if there is no line to follow."""


def fit_group(profiles: Profiles, windows: Windows, group: Group, *, broaden: bool = True) -> Fit:
    """Fit each window. Without `broaden`, the lines keep the widths that they come with."""
    zeros = np.zeros(len(windows.start))
    problem = _Problem(profiles, windows, group, group.tied)
    best = problem.solution(zeros, zeros, 0)
    moved = replace(best, shift=np.full(len(zeros), np.nan))
    significance = best.flux**2 / np.vecdot(best.weights[:, 0], np.matvec(windows.total, best.weights[:, 0]))
    # What the first line, a shift and a width together take from χ², to first order.
    rows = np.flatnonzero(significance + best.chi2 - problem.step(zeros, zeros, 2).chi2 > _WORTH_TRYING)
    problem = problem.take(rows)

    shifted = problem.iterated(zeros[rows], 1)
    found = np.abs(shifted.shift) < REACH
    moved = moved.towards(shifted, rows, 1.0 * found)
    narrow_chi2 = np.where(found, np.minimum(shifted.chi2, best.chi2[rows]), best.chi2[rows])
    best = best.towards(shifted, rows, found * _called_for(best.chi2[rows], shifted))
    if not broaden:
        return Fit(best, moved)

    some = np.flatnonzero(narrow_chi2 > _CALLED_FOR[0])
    broad = _broadened(problem.take(some), np.where(found, shifted.shift, 0.0)[some])
    share = _called_for(narrow_chi2[some], broad)
    return Fit(best.towards(broad, rows[some], share), moved.towards(broad, rows[some], share))


def _called_for(chi2: Floats, freer: Solution) -> Floats:
    """From 0 to 1: how much of a freer fit to take. Its gain counts for less if it leaves a misfit."""
    gain = (chi2 - freer.chi2) / np.maximum(freer.chi2 / np.maximum(freer.freedom, 1.0), 1.0)
    return np.interp(np.nan_to_num(gain), _CALLED_FOR, (0.0, 1.0))


def _broadened(problem: "_Problem", shift: Floats) -> Solution:
    """With every line broad, as in a nebula, or with the forbidden ones narrow, as in a quasar: whichever fits better."""
    lines = problem.group
    permitted = lines.tied & ~lines.forbidden
    mixed = np.flatnonzero(permitted.any(axis=1) & (lines.tied & lines.forbidden).any(axis=1))
    broad = problem.broadened(shift)
    if not len(mixed):
        return broad
    other = replace(problem, widens=permitted).take(mixed).broadened(shift[mixed])
    return broad.towards(other, mixed, 1.0 * (other.chi2 < np.nan_to_num(broad.chi2[mixed], nan=np.inf)))


@dataclass(frozen=True)
class _Step:
    """The linear problem about one shift and width, in k fluxes and then the changes of those that are free."""

    columns: Floats
    """(n, parameters, M)"""
    inverse: Floats
    """(n, parameters, F): from cleared samples to parameters."""
    parameters: Floats
    flux: Floats
    """(n, k), before any change."""
    flux_inverse: Floats
    """(n, F): from cleared samples to the first of those."""
    chi2_before: Floats
    chi2: Floats


@dataclass(frozen=True)
class _Problem:
    """`free` counts the shift and then the width: 0, 1 or 2."""

    profiles: Profiles
    windows: Windows
    group: Group
    widens: Flags

    def take(self, rows: Flags | Integers) -> Self:
        return replace(self, windows=self.windows.take(rows), group=self.group.take(rows), widens=self.widens[rows])

    def step(self, shift: Floats, variance: Floats, free: int) -> _Step:
        windows = self.windows
        columns, *slopes = self.group.shapes(self.profiles, windows.start, shift, variance[:, None] * self.widens)
        inverse, flux, before = least_squares(columns @ windows.clearing, windows.cleared)
        if not free:
            return _Step(columns, inverse, flux, flux, inverse[:, 0], before, before)
        changes = [np.vecmat(flux * which, each) for which, each in zip((self.group.tied, self.widens), slopes, strict=True)]
        columns = np.concatenate([columns, np.stack(changes[:free], axis=1)], axis=1)
        whole, parameters, chi2 = least_squares(columns @ windows.clearing, windows.cleared)
        return _Step(columns, whole, parameters, flux, inverse[:, 0], before, chi2)

    def broadened(self, shift: Floats) -> Solution:
        """χ² is NaN for a fit that has left the line, or has made it of the continuum and left less than none."""
        broad = self.iterated(shift, 2)
        of_continuum = broad.weights[:, 1]
        error = np.sqrt(np.vecdot(of_continuum, np.matvec(self.windows.total, of_continuum)))
        sound = (np.abs(broad.shift) < REACH) & (broad.continuum > -3 * error)
        return replace(broad, chi2=np.where(sound, broad.chi2, np.nan), variance=broad.variance * self.widens[:, 0])

    def iterated(self, shift: Floats, free: int) -> Solution:
        """Gauss-Newton steps on the windows that have not settled. Each step that turns back halves the later ones."""
        count = self.group.used.shape[1]
        point = np.column_stack([shift, np.zeros(len(shift))])
        low, high = np.array([-REACH, 0.0]), np.array([REACH, VARIANCES[-1]])
        damping, previous = np.ones(point.shape), np.zeros(point.shape)
        rows, problem = np.arange(len(shift)), self
        for _ in range(_MOST_STEPS):
            step = problem.step(point[rows, 0], point[rows, 1], free)
            change = np.zeros((len(rows), 2))
            change[:, :free] = step.parameters[:, count:]
            damping[rows] /= 1 + (change * previous[rows] < 0)
            previous[rows] = change
            wanted = point[rows] + damping[rows] * np.clip(change, -_LONGEST_STEP, _LONGEST_STEP)
            stuck = ((point[rows] == low) & (change < 0)) | ((point[rows] == high) & (change > 0))
            point[rows] = np.clip(wanted, low, high)
            going = (step.chi2_before - step.chi2 > _SETTLED) & ~stuck.any(axis=1)
            if not going.any():
                break
            rows, problem = rows[going], problem.take(going)
        return self.solution(point[:, 0], point[:, 1], free)

    def solution(self, shift: Floats, variance: Floats, free: int) -> Solution:
        windows, count = self.windows, self.group.used.shape[1]
        step = self.step(shift, variance, free)
        weights = step.inverse @ windows.clearing.mT
        plain = windows.continuum_weights(self.profiles, self.group.position[:, 0] + shift)
        leak = np.matvec(step.columns, plain)
        continuum = np.vecdot(plain, windows.values) - np.vecdot(leak[:, :count], step.flux)
        of_shift = weights[:, count] if free else np.zeros(plain.shape)
        return Solution(
            shift.copy(),
            variance.copy(),
            step.chi2_before,
            windows.cleared.shape[1] - self.group.used.sum(axis=1) - float(free),
            step.flux[:, 0],
            continuum,
            np.stack([weights[:, 0], plain - np.vecmat(leak, weights), of_shift, np.matvec(windows.clearing, step.flux_inverse)], axis=1),
        )


def least_squares(columns: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """For (n, p, F) columns and (n, F) values: the pseudo-inverses, the parameters, and χ². Zero columns get zero."""
    norm = np.sqrt(np.vecdot(columns, columns))[..., None]
    scale = np.divide(1.0, norm, out=np.zeros(norm.shape), where=norm > 0)
    inverse = unit = columns * scale
    if columns.shape[1] > 1:
        inverse = np.linalg.inv(unit @ unit.mT + _RIDGE * np.eye(columns.shape[1])) @ unit
    inverse = inverse * scale
    parameters = np.matvec(inverse, values)
    residual = values - np.vecmat(parameters, columns)
    return inverse, parameters, np.vecdot(residual, residual)
