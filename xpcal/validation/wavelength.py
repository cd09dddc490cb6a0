"""Measured against expected line centroids (Montegriffo et al. 2023, Sect. 7.3, Fig. 19).

In internal spectra a centroid is that of `xpcal.lines`, which also decides which lines count: those that are
significant, well placed and of the expected sign. In calibrated spectra the same lines get the paper's biweight.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from xpcal.arrays import Flags, Floats, Integers
from xpcal.calibration.calibrators import Calibrators
from xpcal.errors import DataError
from xpcal.lines.catalogue import LINES, Line, at_wavelength
from xpcal.lines.measured import Measured
from xpcal.lines.meter import RANGE, LineMeter
from xpcal.lines.search import THRESHOLD, search
from xpcal.model import Model
from xpcal.observables import BANDS, Xp
from xpcal.plotting.chart import BAND_COLOURS, GREY, WAVELENGTH, Chart, Layer, Panel, Points
from xpcal.plotting.chart import Line as Curve
from xpcal.spectra.pixels import is_covered, pixel_edges, wavelength_at
from xpcal.spectra.sampling import ecs_operator
from xpcal.validation import centroids
from xpcal.validation.comparison import SPACES
from xpcal.validation.findings import Columns, Findings, Measure, rows_to_columns
from xpcal.validation.statistics import largest, median, median_error, scatter

_COLUMNS = ("source_id", "line", "band", "spectra", "expected", "measured", "offset", "offset_pixels")
_PAPER = {"ecs_offset_rp": "about 1 in size", "ics_pixels_rp": "about 0.1 in size"}
_LOOSEST = 0.3  # pixels: the largest error of a centroid that counts, which a line at 5σ about reaches
_BROADEST = 2.0  # pixels of FWHM: wider than most quasars' lines; beyond it lie extended sources and blends
_SAME_PEAK = 0.5  # pixels from the fitted centroid, beyond which a peak of the calibrated spectrum is a neighbour's
_TABLE_STEP = 0.25  # pixels, over which the LSF's centroid is linear
_ANY_LINE = Line("", 1.0)  # a redshift puts it at any wavelength
_Row = tuple[Any, ...]


@dataclass(frozen=True)
class ListedLine:
    """A line that a source should show."""

    row: int
    """The row of the source in its batch."""
    name: str
    wavelength: float
    """The wavelength as observed, in nm."""
    rest: float | None = None
    """The wavelength at rest, if it is another."""
    sign: int = 0
    """1 for emission and −1 for absorption. With 0, a forbidden line is in emission, and any other is as most are."""


@dataclass(frozen=True)
class _Scan:
    """The calibrated spectrum over one band, sampled evenly in the position at which each wavelength is seen."""

    model: Model
    band: str
    span: tuple[float, float]
    u: Floats
    wavelength: Floats

    @classmethod
    def of(cls, meter: LineMeter, band: str) -> Self:
        instrument, span = meter.model.instrument(band), meter.span(band)
        ends = np.sort(instrument.dispersion(np.array(span)))
        origins = np.arange(ends[0] - centroids.REACH - 2, ends[1] + centroids.REACH + 2, _TABLE_STEP)
        table = wavelength_at(meter.model, band, origins)
        seen = origins + instrument.lsf.centroid(table)
        u = np.arange(seen[0], seen[-1], centroids.STEP)
        return cls(meter.model, band, span, u, np.interp(u, seen, table))

    def position(self, wavelength: Floats) -> Floats:
        order = np.argsort(self.wavelength)
        return np.asarray(np.interp(wavelength, self.wavelength[order], self.u[order]))

    def counts(self, lines: Measured) -> Flags:
        """Which lines are in this band, significant, and narrow enough to be placed."""
        pixel = 1 / np.abs(self.position(lines.wavelength + 0.5) - self.position(lines.wavelength - 0.5)).clip(1e-9)
        inside = (lines.wavelength >= self.span[0]) & (lines.wavelength < self.span[1])
        placed = (lines.centroid_error < _LOOSEST * pixel) & (lines.fwhm < _BROADEST * pixel)
        return np.asarray(inside & placed & (np.abs(lines.significance) >= THRESHOLD))

    def calibrated(self, xp: Xp, lines: Measured) -> Floats:
        """The centroids of these lines in the calibrated spectra, in nm; NaN for one that makes no peak there."""
        inside, places = np.unique(np.clip(self.wavelength, *self.model.wavelength_range), return_inverse=True)
        spectra = ecs_operator(self.model, inside).apply(xp, errors=False).flux[:, places]
        guesses = self.position(lines.centroid)
        each = zip(lines.source, guesses, np.sign(lines.flux), strict=True)
        found = np.array([centroids.centroid(self.u, spectra[row], guess, sign) for row, guess, sign in each])
        return np.where(np.abs(found - guesses) < _SAME_PEAK, np.interp(found, self.u, self.wavelength), np.nan)

    def rows(self, xp: Xp, lines: Measured, expected: dict[str, Floats]) -> Iterator[_Row]:
        """A row for each line in each kind of spectrum that shows it."""
        measured = {"ics": lines.centroid, "ecs": self.calibrated(xp, lines)}
        pixels = {space: self.position(measured[space]) - self.position(expected[space]) for space in SPACES}
        for index, (source, name) in enumerate(zip(xp.source_id[lines.source], lines.line, strict=True)):
            for space in SPACES:
                wanted, found = expected[space][index], measured[space][index]
                if np.isfinite(offset := found - wanted):
                    yield (
                        source,
                        name,
                        self.band,
                        space,
                        wanted,
                        found,
                        offset,
                        np.copysign(pixels[space][index], offset),
                    )


def check_against_seds(model: Model, calibrators: Calibrators) -> Findings:
    """Lines are found in each SED's simulation, and measured in the same way there and in the observation."""
    meter, predicted = LineMeter(model, assume_errors=True), calibrators.predicted(model)
    found = search(meter, predicted)
    expected, observed = (_measure_again(meter, xp, found) for xp in (predicted, calibrators.xp))
    rows = list[_Row]()
    for scan in (_Scan.of(meter, band) for band in BANDS):
        edges = pixel_edges(model, scan.band, found.centroid, 2 * centroids.REACH)
        covered = [is_covered(calibrators.seds[row], edges[:, [index]])[0] for index, row in enumerate(found.source)]
        kept = (
            scan.counts(expected) & scan.counts(observed) & (observed.flux * found.flux > 0) & np.array(covered, bool)
        )
        wanted = {"ics": expected.centroid[kept], "ecs": scan.calibrated(predicted, expected.take(kept))}
        rows += scan.rows(calibrators.xp, observed.take(kept), wanted)
    return _findings(meter, rows)


def check_against_list(model: Model, xp: Xp, lines: Sequence[ListedLine]) -> Findings:
    """Lines that are not significant, are of the wrong sign, or lie outside the spectra, are passed over."""
    meter, by_rest, rows = (
        LineMeter(model, assume_errors=True),
        defaultdict[float, list[ListedLine]](list),
        list[_Row](),
    )
    for each in lines:
        by_rest[each.rest or each.wavelength].append(each)
    scans = [_Scan.of(meter, band) for band in BANDS]
    for rest, listed in by_rest.items():
        line = at_wavelength(rest) or Line("", rest)
        sources, observed, sign = (
            np.array([getattr(each, name) for each in listed]) for name in ("row", "wavelength", "sign")
        )
        found = replace(
            _measure(meter, xp, sources, line, observed), line=np.array([each.name for each in listed], object)
        )
        usual = 1 if line.forbidden else np.sign(np.sign(found.flux[np.abs(found.significance) >= THRESHOLD]).sum())
        right = np.where(sign, sign, usual) * found.flux >= 0
        # A calibrated spectrum shows a doublet as one line, at its mean wavelength.
        partner, share = line.partner or (0.0, 0.0)
        blend = observed * (1 + share * partner / line.wavelength) / (1 + share)
        for scan in scans:
            if (kept := scan.counts(found) & right).any():
                some = replace(found.take(kept), source=np.arange(kept.sum()))
                rows += scan.rows(xp.take(sources[kept]), some, {"ics": observed[kept], "ecs": blend[kept]})
    return _findings(meter, rows)


def _measure(meter: LineMeter, xp: Xp, sources: Integers, line: Line, observed: Floats) -> Measured:
    """One line in each of these sources, which may repeat, at its own observed wavelength."""
    return replace(meter.measure(xp.take(sources), [line], observed / line.wavelength - 1), source=sources)


def _measure_again(meter: LineMeter, xp: Xp, found: Measured) -> Measured:
    """The lines of a search as listed ones, so that those with names have their usual neighbours."""
    again = Measured.blank(found.source, np.where(found.flux > 0, "emission", "absorption"), found.wavelength)
    lines = np.array([LINES.get(name, _ANY_LINE) for name in found.line], object)
    for line in set(lines):
        places = np.flatnonzero(lines == line)
        measured = _measure(meter, xp, found.source[places], line, found.wavelength[places])
        again.fill(places, {name: part for name, part in vars(measured).items() if name != "line"})
    return again


def _findings(meter: LineMeter, rows: list[_Row]) -> Findings:
    if not rows:
        raise DataError(
            f"found no line of the expected sign at {THRESHOLD:g} sigma from {RANGE[0]:g} to {RANGE[1]:g} nm; "
            "give stronger lines, and check their wavelengths and redshifts"
        )
    table, measures = rows_to_columns(_COLUMNS, rows), []
    for space, name in SPACES.items():
        for band in BANDS:
            chosen = (table["spectra"] == space) & (table["band"] == band)
            offsets, pixels, count = table["offset"][chosen], table["offset_pixels"][chosen], int(chosen.sum())
            key, meaning = f"{space}_offset_{band}", f"median of measured - expected, {count} lines in {name} spectra"
            measures.append(Measure(key, median(offsets), "nm", meaning, _PAPER.get(key, ""), median_error(offsets)))
            key = f"{space}_pixels_{band}"
            measures.append(Measure(key, median(pixels), "pixel", "the same in pixels", _PAPER.get(key, "")))
            measures.append(Measure(f"{space}_scatter_{band}", scatter(offsets), "nm", "(P84-P16)/2 of the same"))
    worst = largest([measure.value for measure in measures if "_offset_" in measure.name])
    units = dict.fromkeys(("expected", "measured", "offset"), "nm") | {"offset_pixels": "pixel"}
    headline = Measure("offset", worst, "nm", "largest of the median offsets below")
    return Findings([headline, *measures], {"lines": table}, [_chart(meter, table)], units)


def _chart(meter: LineMeter, table: Columns) -> Chart:
    panels = []
    for space, name in SPACES.items():
        layers: list[Layer] = []
        for band in BANDS:
            chosen = (table["spectra"] == space) & (table["band"] == band)
            layers.append(Points(table["expected"][chosen], table["offset"][chosen], band.upper(), BAND_COLOURS[band]))
            x = np.linspace(*meter.span(band), 30)
            fifth = np.diff(pixel_edges(meter.model, band, x), axis=0)[0] / 5
            layers += [Curve(x, side * fifth, colour=GREY, style="--") for side in (-1, 1)]
        panels.append(
            Panel(f"{name.capitalize()} spectra", WAVELENGTH, "Measured − expected (nm)", layers, guides=(0,))
        )
    caption = (
        "The dashed lines are a fifth of a pixel, about a tenth of a line's width. Most of the paper's quasar lines "
        "lie between them, with an offset of about 1 nm in RP."
    )
    return Chart("Line centroids", panels, 1, (10.0, 2.9), caption)
