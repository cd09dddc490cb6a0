"""Finding lines without a list.

A narrow line is tried at every quarter pixel. The most significant is taken and fitted, and the scan is repeated with
it in the model, since a strong line leaves false troughs beside it. At the end each line is measured with the others.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import Flags, Floats, Integers
from xpcal.lines.catalogue import LINES
from xpcal.lines.corrected import Corrected
from xpcal.lines.fit import Fit, fit_group
from xpcal.lines.group import Group
from xpcal.lines.measured import Measured, results
from xpcal.lines.meter import LineMeter
from xpcal.lines.naming import with_blends_split, with_names
from xpcal.lines.profiles import Profiles
from xpcal.lines.samples import Samples, has_errors
from xpcal.lines.solver import Linear
from xpcal.lines.windows import Windows
from xpcal.model import Model
from xpcal.observables import BANDS, Xp

THRESHOLD = 5.0
"""Standard deviations."""

_PEAKS = 26.0  # the factor of Rice's formula, fitted to searches of simulated noise at 3 to 4σ
_SCAN_STEP = 0.25  # pixels, at which a peak loses 1% at most
_SLACK = 0.9  # of the threshold: a candidate may gain as much once it is centred
_DEEPEST_GAP = 1.5  # times as significant as the lines to either side of it, in a Balmer series
_HINT = 2.0  # standard deviations from which Hα tells whether the Balmer series is in emission or in absorption
_LEAN = 1.5  # on the scan's sum of cubes, in units of its peak's cube; a lone line gives 2.4
_APART = 1.0  # pixels between two lines that a search can tell apart
_MOST_IN_BAND = 10  # a band has about 30 resolution elements
_NEIGHBOUR = 3.0  # standard deviations at which a line is kept in the fits of the others
_LAST_PIXEL = 25.0  # nm, of BP
# The pixels within which a line's wings can mimic another line, and the shares of it: of its sign, and of the other.
_WINGS = (7.0, 0.08, 0.5)
_SEAM = 3.0  # nm to each side of the boundary between the bands, where both are searched


def false_rate(threshold: float) -> float:
    """How many false lines noise alone gives a source: Rice's formula for the peaks of a smooth Gaussian process."""
    return _PEAKS * math.exp(-(threshold**2) / 2)


def find_lines(model: Model, xp: Xp, threshold: float = THRESHOLD) -> Measured:
    """The significant lines of a few sources at rest. For many batches, keep a `LineMeter` and call `search`."""
    return search(LineMeter(model), xp, threshold)


def search(meter: LineMeter, xp: Xp, threshold: float = THRESHOLD, redshift: Floats | float = 0.0) -> Measured:
    """The lines that reach the threshold, by source and then by wavelength. The redshift serves only to name them.

    A source without errors is searched as if it had typical ones.
    """
    stretch, rated = 1 + np.broadcast_to(redshift, len(xp)), meter.assuming_errors
    corrected = meter.corrected(xp)
    red = _search_band(meter, "rp", corrected["rp"], threshold, None, np.zeros(len(xp)))
    halpha = rated.measure(xp, [LINES["Halpha"]]).significance
    balmer = np.where(np.abs(halpha) > _HINT, np.sign(halpha), 0.0)
    blue = _search_band(meter, "bp", corrected["bp"], threshold, red, balmer)
    # BP's last pixel spans all that RP sees up to BP's cut-off, so a line there is RP's, seen again.
    boundary = meter.span("rp")[0]
    seen_in_red = red.source[red.centroid < boundary + _LAST_PIXEL]
    twice = np.isin(blue.source, seen_in_red) & (blue.centroid > boundary - 2 * _SEAM)
    parts = zip(BANDS, (blue.take(~twice), red), strict=True)
    found = Measured.joined([with_names(meter.profiles(band), part, stretch) for band, part in parts])
    found = with_blends_split(rated, xp, found, threshold, stretch)
    found = found.take(np.lexsort((found.centroid, found.source)))
    known = np.where(found.wavelength < boundary, *(has_errors(xp.bands[band])[found.source] for band in BANDS))
    return found.without_errors(~known & (not meter.assume_errors))


def _search_band(
    meter: LineMeter, band: str, corrected: Corrected, threshold: float, known: Measured | None, leaning: Floats
) -> Measured:
    """`known` are the lines of the other band. One at the very edge of this band would otherwise be misread."""
    profiles, sources = meter.profiles(band), np.flatnonzero(corrected.published.present)
    finder = _Finder.of(profiles, Samples.of(profiles, corrected.take(sources), slice(0, len(profiles.u))))
    if known is not None:
        finder.seed(sources, known)
    finder.gather(_SLACK * threshold, leaning[sources])
    # A line that only made up for the misfit of another is dropped, and the rest are measured without it.
    rough = finder.measured(calibration_errors=True)
    finder.lines.used[finder.lines.used] = np.abs(rough.significance) >= min(_SLACK * threshold, _NEIGHBOUR)
    found = finder.measured(meter.calibration_errors)
    low, high = np.add(meter.span(band), (0.0, _SEAM) if band == "bp" else (-_SEAM, 0.0))
    inside = (found.centroid >= low) & (found.centroid < high)
    found = found.take(inside & (np.abs(found.significance) >= threshold) & ~finder.outshone(found.flux))
    return replace(found, source=sources[found.source])


@dataclass(frozen=True)
class _Finder:
    """The search of one band of n sources. Its `lines` fill up as it goes."""

    profiles: Profiles
    samples: Samples
    lines: Group

    @classmethod
    def of(cls, profiles: Profiles, samples: Samples) -> Self:
        shape = (len(samples.values), 1 + _MOST_IN_BAND)
        return cls(
            profiles, samples, Group.found(np.full(shape, profiles.u[0]), np.zeros(shape), np.zeros(shape, bool))
        )

    def seed(self, sources: Integers, known: Measured) -> None:
        """Put the strongest of each source's known lines that this band sees in the first place, which is its own."""
        position = self.profiles.position(known.centroid)
        seen = np.flatnonzero(np.isfinite(position) & np.isin(known.source, sources))
        seen = seen[np.argsort(-np.abs(known.flux[seen]))]
        seen = seen[np.unique(known.source[seen], return_index=True)[1]]
        rows = np.searchsorted(sources, known.source[seen])
        self.lines.position[rows, 0], self.lines.used[rows, 0] = position[seen], True

    def gather(self, least: float, leaning: Floats) -> None:
        """Add each source's best line, and refit those that it has, until no more reach this significance.

        A `leaning` of 1 or −1 favours emission or absorption, where the scan is not clearly sharper for either.
        """
        rows: Integers = np.arange(len(self.samples.values))
        # The whole lattice is scanned, since a line beyond the band's span can still disturb one inside it.
        trials = np.arange(self.profiles.u[0], self.profiles.u[-1], _SCAN_STEP)
        starts = self.profiles.window_start(trials)
        runs = [
            (Windows.of(self.profiles, self.samples, rows, np.full(len(rows), start)), trials[starts == start])
            for start in np.unique(starts)
        ]
        for count in range(1, _MOST_IN_BAND + 1):
            known = self.lines.take(rows).columns(np.arange(count))
            scan = np.hstack([self._scan(windows.take(rows), known, tried) for windows, tried in runs])
            taken = np.where(known.used, known.position, np.inf)
            scan[np.abs(taken[:, :, None] - trials).min(axis=1) < _APART] = 0.0
            if count == 1:
                skew = (scan**3).sum(axis=1)
                sign = np.where(skew + _LEAN * leaning * np.abs(scan).max(axis=1) ** 3 < 0, -1.0, 1.0)
            # The gap between two lines looks like a line of the other kind, so the sharper kind is used up first.
            scan *= sign[rows, None]
            same, other = scan.max(axis=1), -scan.min(axis=1)
            scan[np.flatnonzero(_DEEPEST_GAP * same < other)] *= -1
            going = np.flatnonzero(np.maximum(same, other) >= least)
            rows, best = rows[going], scan[going].argmax(axis=1)
            if not len(rows):
                break
            self.lines.position[rows, count], self.lines.used[rows, count] = trials[best], True
            for index in (count, *range(1, count)):
                self._refit(rows, index)

    def measured(self, calibration_errors: bool) -> Measured:
        """Each line with its neighbours as they stand. `source` counts the rows of the samples."""
        sources, indices = np.nonzero(self.lines.used)
        out = Measured.blank(sources, np.full(len(sources), "", object), np.full(len(sources), np.nan))
        for index in np.unique(indices):
            places = np.flatnonzero(indices == index)
            windows, group, fit = self._fit(sources[places], int(index))
            out.fill(places, results(self.profiles, windows, group, fit, calibration_errors))
        return out

    def outshone(self, flux: Floats) -> Flags:
        """Which lines, given in the order of `measured`, may be no more than errors in the wings of a stronger one."""
        used, position = self.lines.used, self.lines.position
        light = np.zeros(used.shape)
        light[used] = flux * np.interp(position[used], self.profiles.positions, self.profiles.lines[0].sum(axis=1))
        reach, same, other = _WINGS
        share = np.where(light[:, :, None] * light[:, None] > 0, same, other)
        near = np.abs(position[:, :, None] - position[:, None]) < reach
        return np.asarray(np.any(near & (np.abs(light[:, :, None]) < share * np.abs(light[:, None])), axis=2))[used]

    def _scan(self, windows: Windows, known: Group, trials: Floats) -> Floats:
        """(n, trials): the significance of one more narrow line, in the same window of each source."""
        starts = windows.start
        tried = (
            self.profiles.shapes(trials[None], np.zeros((1, len(trials))), self.profiles.window_start(trials[:1]))[
                :, :, 0
            ]
            @ windows.clearing
        )
        reaching = known.reaching(self.profiles, starts)
        if reaching.any():
            near = replace(known, used=reaching).columns(np.flatnonzero(reaching.any(axis=0)))
            others = near.shapes(self.profiles, starts, np.zeros(len(starts)), np.zeros(1))[:, :, 0] @ windows.clearing
            tried = tried - tried @ Linear.fit(others, windows.cleared).inverse.mT @ others
        return np.asarray(np.matvec(tried, windows.cleared) / np.sqrt(np.vecdot(tried, tried)))

    def _fit(self, rows: Integers, index: int) -> tuple[Windows, Group, Fit]:
        lines = self.lines.take(rows)
        lines.variance[:, index], lines.tied[:, index] = 0.0, True
        windows = Windows.of(self.profiles, self.samples, rows, self.profiles.window_start(lines.position[:, index]))
        group = lines.around(index, self.profiles, windows.start)
        return windows, group, fit_group(self.profiles, windows, group)

    def _refit(self, rows: Integers, index: int) -> None:
        fit = self._fit(rows, index)[2]
        self.lines.position[rows, index] += np.nan_to_num(fit.moved.shift)
        self.lines.variance[rows, index] = fit.best.variance
