"""The fit of a source that is spread out on the sky.

A line that is broad in wavelength ends where the response does. One that is broad on the sky spills past RP's cut-on,
next to Hα, and so can be measured even when it is wider than the window.
"""

from dataclasses import replace

import numpy as np

from xpcal.arrays import Floats, Integers
from xpcal.lines.profiles import WINDOW
from xpcal.lines.solver import Linear, Problem, Solution

_SPILT = 1.2  # times the light that a flat spectrum gives to RP's first sample: more than the bluest star's
_CLEAR = 4.0  # standard deviations


def fit_nebulae(problem: Problem, chi2: Floats) -> tuple[Integers, Solution] | None:
    """The windows whose (n,) χ² an extended source may better, and its fit to them; None if there are none."""
    windows, profiles = problem.windows, problem.profiles
    spilt = (windows.start == 0) & (windows.values[:, 0] > _SPILT * windows.level * profiles.flat[0])
    rows = np.flatnonzero(spilt & (chi2 > _CLEAR**2) & ~windows.bands.any(axis=1))
    if profiles.band != "rp" or not len(rows):
        return None
    problem = replace(problem, profiles=profiles.extended).take(rows)
    extent, least, significance = _likeliest_extent(problem)
    hopeful = (least < chi2[rows]) & (significance > _CLEAR)
    return rows[hopeful], problem.take(hopeful).iterated(np.zeros(hopeful.sum()), 2, extent[hopeful])


def _likeliest_extent(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """The tabulated variance that fits best, its χ², and the significance of the line there.

    A continuum that is as spread out is fitted too, since that of a galaxy or a blend also spills past the cut-on.
    """
    profiles, windows = problem.profiles, problem.windows
    zeros, trials = np.zeros(len(windows.start)), []
    for variance in profiles.variances[1:]:
        lines = problem.group.shapes(profiles, windows.start, zeros, variance * problem.widens)[:, :, 0]
        continuum = profiles.spread_continuum(variance)[:WINDOW]
        columns = np.concatenate([lines, np.broadcast_to(continuum, (len(lines), 1, WINDOW))], axis=1)
        trials.append(Linear.fit(columns @ windows.clearing, windows.cleared))
    chi2, shown = np.array([(trial.chi2, trial.significance[:, 0]) for trial in trials]).swapaxes(0, 1)
    best, rows = chi2.argmin(axis=0), np.arange(len(zeros))
    return profiles.variances[1:][best], chi2[best, rows], shown[best, rows]
