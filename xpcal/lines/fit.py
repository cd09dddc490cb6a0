"""Choosing among the fits of a line: as listed, shifted, broadened, and with or without a forbidden neighbour.

A weak line that is free to move or widen feeds on noise, so a freer fit is taken only as far as the data call for it:
not at all if it gains less than 2σ, and in full from 4σ. The ramp between them keeps the results continuous.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import Flags, Floats, Integers
from xpcal.lines.group import Group
from xpcal.lines.nebulae import fit_nebulae
from xpcal.lines.profiles import Profiles
from xpcal.lines.solver import CONTINUUM, FLUX, HELD_FLUX, REACH, Problem, Solution
from xpcal.lines.windows import Windows

_RAMP = (2.0**2, 4.0**2)  # falls in χ²
_PROMISING = 1.0  # standard deviations of a width, to first order, below which a lone line is not iterated on
_AMONG_BANDS = 3.0  # times as significant a line must be to broaden in an M star, whose peak at Hα is broad itself
_NEGATIVE = 3.0  # standard deviations below zero at which a continuum cannot be
_WINGS = 0.05  # of a line's flux, in a pixel: how far the model's wings may stand above those of real nebulae


@dataclass(frozen=True)
class Fit:
    """The outcome in each window."""

    best: Solution
    """The simplest fit that will do."""
    moved: Solution
    """The same with a free shift, which gives the centroid. The shift is NaN if there is no line to follow."""
    extended: Flags
    """Whether the fit is that of a source that is spread out on the sky."""

    def towards(
        self, best: Solution, moved: Solution, rows: Integers, share: Floats, leverage: Floats | None = None
    ) -> Self:
        """As `Solution.towards`, for both."""
        best = self.best.towards(best, rows, share, leverage)
        return replace(self, best=best, moved=self.moved.towards(moved, rows, share))


def fit_group(profiles: Profiles, windows: Windows, group: Group, *, broaden: bool = True) -> Fit:
    """Fit each window. Without `broaden`, the lines keep the widths that they come with.

    A forbidden line that was not asked for is fitted only where it shows, since a star has none and it costs precision.
    """
    problem = Problem(profiles, windows, group, group.tied)
    optional = group.used & group.forbidden & ~group.asked
    if not optional.any():
        return _fit(problem, broaden)
    needed = group.used & ~optional
    fewer = replace(group, used=needed).columns(np.flatnonzero(needed.any(axis=0)))
    without = _fit(Problem(profiles, windows, fewer, fewer.tied), broaden)
    zeros = np.zeros(len(optional))
    shown = np.max(problem.step(zeros, zeros, 0).held.significance * optional, axis=1, initial=0.0)
    if not len(rows := np.flatnonzero(shown**2 > _RAMP[0])):
        return without
    full = _fit(problem.take(rows), broaden)
    return without.towards(full.best, full.moved, rows, _ramp(shown[rows] ** 2))


def _fit(problem: Problem, broaden: bool) -> Fit:
    zeros = np.zeros(len(problem.widens))
    step = problem.step(zeros, zeros, 1)
    listed = problem.solution(zeros, zeros, step.of_lines_alone())
    shown = np.abs(step.held.significance * problem.group.in_blend()).max(axis=1)
    rows: Integers = np.flatnonzero(shown**2 + step.held.chi2 - step.whole.chi2 > _RAMP[0])
    some = problem.take(rows)
    shifted = some.iterated(np.clip(step.whole.parameters[rows, -1], -REACH / 2, REACH / 2), 1)
    fit = Fit(
        listed.towards(shifted, rows, (np.abs(shifted.shift) < REACH) * _called_for(listed.chi2[rows], shifted)),
        replace(listed, shift=zeros + np.nan).towards(shifted, rows, np.ones(len(rows))),
        np.zeros(len(zeros), bool),
    )
    if not broaden:
        return fit
    tried, held, free, share, leverage = _try_widths(some, listed.chi2[rows], shifted, shown[rows])
    fit = fit.towards(held, free, rows[tried], share, leverage)
    if nebulae := fit_nebulae(problem, fit.best.chi2):
        rows, spread = nebulae
        fit.extended[rows] = (spread.flux > 0) & (_called_for(fit.best.chi2[rows], spread) > 0.5)
        fit = fit.towards(spread, spread, rows, 1.0 * fit.extended[rows])
    return fit


def _try_widths(
    problem: Problem, listed_chi2: Floats, shifted: Solution, shown: Floats
) -> tuple[Integers, Solution, Solution, Floats, Floats]:
    """The windows in which a width was fitted, the two fits for a `Fit`, how much of them to take, and its leverage.

    `shown` is the significance of the first line or its blend as narrow lines. A bend in the continuum can pass for a
    broad line, but then there is no narrow one of the same sign.
    """
    found = np.abs(shifted.shift) < REACH
    centre, to_beat = (
        np.where(found, shifted.shift, 0.0),
        np.minimum(np.where(found, shifted.chi2, np.inf), listed_chi2),
    )
    shown = np.maximum(shown, np.abs(shifted.flux) / shifted.error(HELD_FLUX, problem.windows.total))
    shown /= np.where(problem.windows.bands.any(axis=1), _AMONG_BANDS, 1.0)
    rows = np.flatnonzero((listed_chi2 > _RAMP[0]) & (shown**2 > _RAMP[0]))
    first = problem.take(rows).step(centre[rows], np.zeros(len(rows)), 2).whole
    promise = first.significance[:, -1] / np.sqrt(replace(shifted.take(rows), chi2=first.chi2).misfit)
    rows = rows[(promise > _PROMISING) | problem.group.used[rows, 1:].any(axis=1)]
    problem, to_beat = problem.take(rows), to_beat[rows]

    free = best = _broadened(problem, centre[rows])
    in_blend = problem.group.in_blend()[:, 1:].any(axis=1)
    if len(blends := np.flatnonzero(in_blend)):
        # A shift trades the flux of one line of a blend for the other's, and a narrow pair that has moved can imitate
        # a broad line. So a broad blend stays where it is listed, unless it has a redshift that may be wrong.
        still = problem.take(blends)
        still = replace(still, group=replace(still.group, tied=np.zeros_like(still.widens)))
        held = _broadened(still, np.zeros(len(blends)))
        moves = _called_for(held.chi2, free.take(blends)) * still.group.distant[:, 0]
        best = free.towards(held, blends, (1 - moves) * np.isfinite(held.chi2))
        to_beat[blends] = np.minimum(listed_chi2[rows[blends]], to_beat[blends] + _RAMP[1] * held.misfit)
    same_sign = in_blend | (best.flux * shifted.flux[rows] > 0)
    gain, allowed = (to_beat - best.chi2) / best.misfit, _ramp(shown[rows] ** 2) * same_sign
    # The ramp cannot scatter a flux by more than half the way from one fit to the other.
    narrow = shifted.take(rows)
    spread = replace(best, weights=best.weights - narrow.weights).error(FLUX, problem.windows.total)
    most = np.divide(np.abs(best.flux - narrow.flux), 2 * spread, out=np.zeros(len(rows)), where=spread > 0)
    return rows, best, free, _ramp(gain) * allowed, np.minimum(_leverage(gain), most) * allowed


def _ramp(gain: Floats) -> Floats:
    return np.asarray(np.interp(np.nan_to_num(gain), _RAMP, (0.0, 1.0)))


def _leverage(gain: Floats) -> Floats:
    """t·ds/dt, over t ± 1, for the share s that a gain of t² gives. Noise moves a fit along the ramp."""
    root = np.sqrt(np.fmax(gain, 1.0))
    return np.asarray(root * (_ramp((root + 1) ** 2) - _ramp((root - 1) ** 2)) / 2)


def _called_for(chi2: Floats, freer: Solution) -> Floats:
    """How much of a freer fit to take, from 0 to 1. Its gain counts for less if it leaves a misfit."""
    return _ramp((chi2 - freer.chi2) / freer.misfit)


def _broadened(problem: Problem, shift: Floats) -> Solution:
    """The better of two fits: with every line broad, as in a nebula, and with narrow forbidden ones, as in a quasar.

    A source at rest is no quasar, so there the second has to be clearly better.
    """
    lines = problem.group
    broad = _with_free_width(problem, shift)
    permitted = problem.widens & lines.used & ~lines.forbidden
    mixed = np.flatnonzero(permitted.any(axis=1) & (lines.used & lines.forbidden).any(axis=1))
    if not len(mixed):
        return broad
    other = _with_free_width(replace(problem, widens=permitted).take(mixed), shift[mixed])
    to_beat = np.nan_to_num(broad.chi2[mixed], nan=np.inf) - _RAMP[1] * other.misfit * ~lines.distant[mixed, 0]
    return broad.towards(other, mixed, 1.0 * (other.chi2 < to_beat))


def _with_free_width(problem: Problem, shift: Floats) -> Solution:
    """χ² is NaN for a fit that has left its line, or has made it out of the continuum and left less than none."""
    broad = problem.iterated(shift, 2)
    wings = _WINGS * broad.light / problem.profiles.pixel_width(problem.group.position[:, 0])
    lowest = -_NEGATIVE * broad.error(CONTINUUM, problem.windows.total) - wings
    return replace(broad, chi2=np.where((np.abs(broad.shift) < REACH) & (broad.continuum > lowest), broad.chi2, np.nan))
