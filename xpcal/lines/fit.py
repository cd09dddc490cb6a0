"""Choosing among the fits of a line: as listed, shifted, broadened, and with or without a forbidden neighbour.

A weak line that is free to move or widen feeds on noise, so a freer fit is taken only as far as the data call for it:
not at all if it gains less than 2σ, and in full from 4σ. The ramp between them keeps the results continuous.
"""

from dataclasses import dataclass, replace

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.lines.group import Group
from xpcal.lines.profiles import WINDOW, Profiles
from xpcal.lines.solver import CONTINUUM, HELD_FLUX, REACH, Linear, Problem, Solution
from xpcal.lines.windows import Windows

_RAMP = (2.0**2, 4.0**2)  # falls in χ²
_AMONG_BANDS = 3.0  # times as significant a line must be to broaden in an M star, whose peak at Hα is broad itself
_PROMISING = 1.0  # standard deviations of a width, to first order, below which a lone line is not iterated on
_SPILT = 1.2  # times the light that a flat spectrum gives to RP's first sample: more than the bluest star's
_NEGATIVE = 3.0  # standard deviations below zero at which a continuum cannot be


@dataclass(frozen=True)
class Fit:
    """The outcome in each window."""

    best: Solution
    """The simplest fit that will do."""
    moved: Solution
    """The same with a free shift, which gives the centroid. The shift is NaN if there is no line to follow."""
    extended: Flags
    """Whether the fit is that of a source that is spread out on the sky."""


def fit_group(profiles: Profiles, windows: Windows, group: Group, *, broaden: bool = True) -> Fit:
    """Fit each window. Without `broaden`, the lines keep the widths that they come with.

    A forbidden line that was not asked for is fitted only where it shows, since a star has none and it costs precision.
    """
    problem = Problem(profiles, windows, group, group.tied)
    optional = group.used & group.forbidden & ~group.asked
    if not optional.any():
        fit = _fit(problem, broaden)
        return _with_nebulae(problem, fit) if broaden else fit
    needed = group.used & ~optional
    fewer = replace(group, used=needed).columns(needed.any(axis=0))
    without = _fit(Problem(profiles, windows, fewer, fewer.tied), broaden)
    zeros = np.zeros(len(optional))
    shown = np.max(problem.step(zeros, zeros, 0).held.significance * optional, axis=1, initial=0.0) ** 2
    rows = np.flatnonzero(shown > _RAMP[0])
    full = _fit(problem.take(rows), broaden)
    share = _ramp(shown[rows])
    return Fit(
        without.best.towards(full.best, rows, share), without.moved.towards(full.moved, rows, share), without.extended
    )


def _fit(problem: Problem, broaden: bool) -> Fit:
    zeros = np.zeros(len(problem.widens))
    best = problem.solution(zeros, zeros, 0)
    moved, no = replace(best, shift=np.full(len(zeros), np.nan)), np.zeros(len(zeros), bool)
    step = problem.step(zeros, zeros, 1)
    rows = np.flatnonzero(step.held.significance[:, 0] ** 2 + step.held.chi2 - step.whole.chi2 > _RAMP[0])
    problem = problem.take(rows)

    shifted = problem.iterated(np.clip(step.whole.parameters[rows, -1], -REACH / 2, REACH / 2), 1)
    found = np.abs(shifted.shift) < REACH
    narrow_chi2 = np.where(found, np.minimum(shifted.chi2, best.chi2[rows]), best.chi2[rows])
    moved = moved.towards(shifted, rows, np.ones(len(rows)))
    best = best.towards(shifted, rows, found * _called_for(best.chi2[rows], shifted))
    if not broaden:
        return Fit(best, moved, no)

    # A bend in the continuum can pass for a broad line, but then there is no narrow one of the same sign.
    shown = np.abs(shifted.flux) / shifted.error(HELD_FLUX, problem.windows.total)
    shown /= np.where(problem.windows.bands.any(axis=1), _AMONG_BANDS, 1.0)
    some = np.flatnonzero((narrow_chi2 > _RAMP[0]) & (shown**2 > _RAMP[0]))
    centre = np.where(found, shifted.shift, 0.0)
    first = problem.take(some).step(centre[some], zeros[some], 2).whole
    promise = first.significance[:, -1] / np.sqrt(np.maximum(first.chi2 / np.maximum(shifted.freedom[some], 1.0), 1.0))
    some = some[(promise > _PROMISING) | (problem.group.used[some].sum(axis=1) > 1)]
    broad = _broadened(problem.take(some), centre[some])
    share = _called_for(narrow_chi2[some], broad) * _ramp(shown[some] ** 2) * (broad.flux * shifted.flux[some] > 0)
    return Fit(best.towards(broad, rows[some], share), moved.towards(broad, rows[some], share), no)


def _with_nebulae(problem: Problem, fit: Fit) -> Fit:
    """Try an extended source in the window at RP's cut-on, which shows light where no point source could put it."""
    best, windows = fit.best, problem.windows
    rows = np.flatnonzero((windows.start == 0) & (best.chi2 > _RAMP[1]) & ~windows.bands.any(axis=1))
    rows = rows[windows.values[rows, 0] > _SPILT * windows.level[rows] * problem.profiles.flat[0]]
    if problem.profiles.band != "rp" or not len(rows):
        return fit
    problem = replace(problem, profiles=problem.profiles.extended).take(rows)
    extent, chi2, shown = _likeliest_extent(problem)
    hopeful = (chi2 < best.chi2[rows] - _RAMP[0]) & (shown > np.sqrt(_RAMP[1]))
    rows = rows[hopeful]
    spread = problem.take(hopeful).iterated(np.zeros(len(rows)), 2, extent[hopeful])
    extended = fit.extended.copy()
    extended[rows] = (spread.flux > 0) & (_called_for(best.chi2[rows], spread) > 0.5)
    return Fit(*(each.towards(spread, rows, 1.0 * extended[rows]) for each in (best, fit.moved)), extended)


def _likeliest_extent(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """The tabulated variance that fits best, its χ², and the significance of the line there.

    A continuum that is as spread out is fitted too, since that of a galaxy or a blend also spills past the cut-on.
    """
    profiles, windows = problem.profiles, problem.windows
    zeros, trials = np.zeros(len(windows.start)), []
    for variance in profiles.variances[1:]:
        lines = problem.group.shapes(profiles, windows.start, zeros, variance * problem.widens)[0]
        continua = profiles.spread_continua(variance)[:, :WINDOW]
        columns = np.concatenate([lines, np.broadcast_to(continua, (len(lines), *continua.shape))], axis=1)
        trials.append(Linear.fit(columns @ windows.clearing, windows.cleared))
    chi2, shown = np.array([(trial.chi2, trial.significance[:, 0]) for trial in trials]).swapaxes(0, 1)
    best, rows = chi2.argmin(axis=0), np.arange(len(zeros))
    return profiles.variances[1:][best], chi2[best, rows], shown[best, rows]


def _ramp(gain: Floats) -> Floats:
    return np.asarray(np.interp(np.nan_to_num(gain), _RAMP, (0.0, 1.0)))


def _called_for(chi2: Floats, freer: Solution) -> Floats:
    """How much of a freer fit to take, from 0 to 1. Its gain counts for less if it leaves a misfit."""
    return _ramp((chi2 - freer.chi2) / np.maximum(freer.chi2 / np.maximum(freer.freedom, 1.0), 1.0))


def _broadened(problem: Problem, shift: Floats) -> Solution:
    """The better of two fits: with every line broad, as in a nebula, and with narrow forbidden ones, as in a quasar."""
    lines = problem.group
    broad = _with_free_width(problem, shift)
    permitted = lines.tied & lines.used & ~lines.forbidden
    mixed = np.flatnonzero(permitted.any(axis=1) & (lines.used & lines.forbidden).any(axis=1))
    if not len(mixed):
        return broad
    other = _with_free_width(replace(problem, widens=permitted).take(mixed), shift[mixed])
    return broad.towards(other, mixed, 1.0 * (other.chi2 < np.nan_to_num(broad.chi2[mixed], nan=np.inf)))


def _with_free_width(problem: Problem, shift: Floats) -> Solution:
    """χ² is NaN for a fit that has left its line, or has made it out of the continuum and left less than none."""
    broad = problem.iterated(shift, 2)
    lowest = -_NEGATIVE * broad.error(CONTINUUM, problem.windows.total)
    return replace(broad, chi2=np.where((np.abs(broad.shift) < REACH) & (broad.continuum > lowest), broad.chi2, np.nan))
