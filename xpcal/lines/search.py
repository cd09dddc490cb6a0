"""Finding lines without a list.

A narrow line is tried at every quarter pixel. The most significant is taken and fitted, and the scan is repeated with
it in the model, since a strong line leaves false troughs beside it. At the end each line is measured with the others.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import AnyArray, Flags, Floats, Integers
from xpcal.lines.catalogue import COMPANIONS
from xpcal.lines.fit import Fit, fit_group
from xpcal.lines.group import Group
from xpcal.lines.measured import Measured, results
from xpcal.lines.meter import LineMeter
from xpcal.lines.profiles import Profiles
from xpcal.lines.samples import Samples
from xpcal.lines.solver import Linear
from xpcal.lines.windows import Windows
from xpcal.model import Model
from xpcal.observables import Coefficients, Xp

THRESHOLD = 5.0
"""Standard deviations."""

_PEAKS = 26.0  # the factor of Rice's formula, fitted to searches of simulated noise at 3 to 4σ
_SCAN_STEP = 0.25  # pixels, at which a peak loses 1% at most
_SLACK = 0.9  # of the threshold: a candidate may gain as much once it is centred
_APART = 1.0  # pixels between two lines that a search can tell apart
_MOST_IN_BAND = 10
_NAMED_WITHIN = 0.4  # pixels from a strong line of the catalogue
_LAST_PIXEL = 25.0  # nm, of BP
_WINGS = (
    7.0,
    0.08,
    0.5,
)  # pixels within which a line's wings can mimic these shares of it: of its sign, and of the other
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
    stretch = 1 + np.broadcast_to(redshift, len(xp))
    bands = {band: _search_band(meter, band, part, threshold, stretch) for band, part in meter.corrected(xp).items()}
    blue, red = bands["bp"], bands["rp"]
    # BP's last pixel spans all that RP sees up to BP's cut-off, so a line there is RP's, seen again.
    boundary = meter.span("rp")[0]
    seen_in_red = red.source[red.centroid < boundary + _LAST_PIXEL]
    twice = np.isin(blue.source, seen_in_red) & (blue.centroid > boundary - 2 * _SEAM)
    found = Measured.joined([blue.take(~twice), red])
    return found.take(np.lexsort((found.centroid, found.source)))


def _search_band(
    meter: LineMeter, band: str, coefficients: Coefficients, threshold: float, stretch: Floats
) -> Measured:
    profiles, sources = meter.profiles(band), np.flatnonzero(coefficients.present)
    finder = _Finder.of(profiles, Samples.of(profiles, coefficients.take(sources), slice(0, len(profiles.u))))
    finder.gather(_SLACK * threshold)
    # A line that only made up for the misfit of another is dropped, and the rest are measured without it.
    rough = finder.measured(calibration_errors=True)
    finder.lines.used[finder.lines.used] = np.abs(rough.significance) >= min(_SLACK * threshold, 3.0)
    found = finder.measured(meter.calibration_errors)
    found = found.take(~finder.outshone(found.flux))
    found = found.take(np.abs(found.significance) >= threshold)
    found = found.without_errors(~(finder.samples.has_errors[found.source] | meter.assume_errors))
    found = replace(found, source=sources[found.source])
    low, high = meter.span(band)
    low, high = (low, high + _SEAM) if band == "bp" else (low - _SEAM, high)
    found = found.take((found.centroid >= low) & (found.centroid < high))
    names, expected = _names(profiles, found, stretch[found.source])
    return replace(found, line=names, wavelength=expected)


def _names(profiles: Profiles, found: Measured, stretch: Floats) -> tuple[AnyArray, Flags, Floats]:
    """The name and the wavelength of the strong line at each centroid; where there is none, the centroid for both."""
    observed = np.outer(stretch, [line.wavelength for line in COMPANIONS])
    distance = np.abs(profiles.position(observed) - profiles.position(found.centroid)[:, None])
    impossible = np.outer(found.flux < 0, [line.forbidden for line in COMPANIONS])
    distance[np.isnan(distance) | impossible] = np.inf
    nearest, known = distance.argmin(axis=1), distance.min(axis=1) < _NAMED_WITHIN
    names = [
        COMPANIONS[index].name if named else f"{centroid:.1f}nm"
        for index, named, centroid in zip(nearest, known, found.centroid, strict=True)
    ]
    return np.array(names, object), np.where(known, observed[np.arange(len(found)), nearest], found.centroid)


@dataclass(frozen=True)
class _Finder:
    """The search of one band of n sources. Its `lines` fill up as it goes."""

    profiles: Profiles
    samples: Samples
    lines: Group

    @classmethod
    def of(cls, profiles: Profiles, samples: Samples) -> Self:
        shape = (len(samples.values), _MOST_IN_BAND)
        return cls(
            profiles, samples, Group.found(np.full(shape, profiles.u[0]), np.zeros(shape), np.zeros(shape, bool))
        )

    def gather(self, least: float) -> None:
        """Add each source's best line, and refit those that it has, until no more reach this significance."""
        rows: Integers = np.arange(len(self.samples.values))
        # The whole lattice is scanned, since a line beyond the band's span can still disturb one inside it.
        trials = np.arange(self.profiles.u[0] + _APART, self.profiles.u[-1] - _APART, _SCAN_STEP)
        starts = self.profiles.window_start(trials)
        for count in range(_MOST_IN_BAND):
            known = self.lines.take(rows).columns(np.arange(count))
            scan = np.hstack([self._scan(rows, known, start, trials[starts == start]) for start in np.unique(starts)])
            scan[(np.abs(known.position[:, :, None] - trials) < _APART).any(axis=1)] = 0.0
            if not count:
                sign = np.where((scan**3).sum(axis=1) < 0, -1.0, 1.0)
            # The gap between two lines looks like a line of the other kind, so the sharper kind is used up first.
            scan *= sign[rows, None]
            scan[scan.max(axis=1) < least] *= -1
            going = scan.max(axis=1) >= least
            rows, best = rows[going], scan[going].argmax(axis=1)
            if not len(rows):
                break
            self.lines.position[rows, count], self.lines.used[rows, count] = trials[best], True
            for index in (count, *range(count)):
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
        return np.asarray((near & (np.abs(light[:, :, None]) < share * np.abs(light[:, None]))).any(axis=2)[used])

    def _scan(self, rows: Integers, known: Group, start: int, trials: Floats) -> Floats:
        """(rows, trials): the significance of one more narrow line, in one window."""
        starts = np.full(len(rows), start)
        windows = Windows.of(self.profiles, self.samples, rows, starts)
        tried = self.profiles.shapes(trials[None], np.zeros((1, len(trials))), np.array([start]))[0] @ windows.clearing
        reaching = known.reaching(self.profiles, starts)
        if reaching.any():
            near = replace(known, used=reaching).columns(reaching.any(axis=0))
            others = near.shapes(self.profiles, starts, np.zeros(len(rows)), np.zeros(1))[0] @ windows.clearing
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
