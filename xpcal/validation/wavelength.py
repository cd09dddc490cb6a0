"""Measured against expected line centroids (Montegriffo et al. 2023, Sect. 7.3)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.calibration.calibrators import Calibrators
from xpcal.errors import DataError
from xpcal.model import Model
from xpcal.observables import BANDS, Xp
from xpcal.plotting.chart import BAND_COLOURS, GREY, WAVELENGTH, Chart, Layer, Line, Panel, Points
from xpcal.spectra.pixels import is_covered, pixel_edges, wavelength_at
from xpcal.spectra.sampling import ecs_operator
from xpcal.spectra.small_signal import flat_source
from xpcal.validation import centroids
from xpcal.validation.comparison import BOUNDARY, SPACES
from xpcal.validation.findings import Columns, Findings, Measure, rows_to_columns
from xpcal.validation.statistics import largest, median, median_error, scatter

_SEARCHED = {"bp": (345.0, BOUNDARY), "rp": (BOUNDARY, 1010.0)}
_COLUMNS = ("source_id", "line", "band", "spectra", "expected", "measured", "offset", "offset_pixels")
_PAPER = {"ecs_offset_rp": "about 1 in size", "ics_pixels_rp": "about 0.1 in size"}
_Row = tuple[Any, ...]


@dataclass(frozen=True)
class ListedLine:
    """A line that a source should show."""

    row: int
    """Of the source, in its batch."""
    name: str
    wavelength: float
    """As observed, in nm."""


@dataclass(frozen=True)
class _Scan:
    """One band, sampled evenly in the position at which each wavelength is seen."""

    model: Model
    band: str
    u: Floats
    wavelength: Floats

    @classmethod
    def of(cls, model: Model, band: str) -> Self:
        instrument = model.instrument(band)
        ends = np.sort(instrument.dispersion(np.array(_SEARCHED[band])))
        origins = np.arange(ends[0] - centroids.REACH - 2, ends[1] + centroids.REACH + 2, 0.25)
        table = wavelength_at(model, band, origins)
        seen = origins + instrument.lsf.centroid(table)
        u = np.arange(seen[0], seen[-1], centroids.STEP)
        return cls(model, band, u, np.interp(u, seen, table))

    def spectra(self, xp: Xp) -> dict[str, Floats]:
        """(n, len(u)). Internal spectra are divided by that of a flat source, which takes the response out."""
        design = self.model.bases[self.band].design(self.u)
        flat = flat_source(self.model).bands[self.band].values @ design.T
        inside, places = np.unique(np.clip(self.wavelength, *self.model.wavelength_range), return_inverse=True)
        return {
            "ics": xp.bands[self.band].values @ design.T / np.maximum(flat, 1e-3 * flat.max()),
            "ecs": ecs_operator(self.model, inside).apply(xp, errors=False).flux[:, places],
        }

    def nanometres(self, u: float) -> float:
        return float(np.interp(u, self.u, self.wavelength))

    def position(self, wavelength: float) -> float:
        order = np.argsort(self.wavelength)
        return float(np.interp(wavelength, self.wavelength[order], self.u[order]))

    def holds(self, wavelength: Floats | float) -> Flags:
        low, high = _SEARCHED[self.band]
        return np.logical_and(wavelength >= low, wavelength < high)

    def compare(self, space: str, spectrum: Floats, expected: float, sign: float) -> Iterator[_Row]:
        """The last columns of a row, if the line is found."""
        if np.isfinite(measured := centroids.centroid(self.u, spectrum, expected, sign)):
            wanted, found = self.nanometres(expected), self.nanometres(measured)
            yield self.band, space, wanted, found, found - wanted, np.copysign(measured - expected, found - wanted)


def check_against_seds(model: Model, calibrators: Calibrators) -> Findings:
    """Lines are found in each SED's simulation, and measured in the same way there and in the observation."""
    rows, predicted = list[_Row](), calibrators.predicted(model)
    for scan in (_Scan.of(model, band) for band in BANDS):
        observed, expected = scan.spectra(calibrators.xp), scan.spectra(predicted)
        for row, (source, sed) in enumerate(zip(calibrators.xp.source_id, calibrators.seds, strict=True)):
            guesses, sign = centroids.find_lines(scan.u, expected["ics"][row], scan.holds(scan.wavelength))
            edges = pixel_edges(model, scan.band, np.interp(guesses, scan.u, scan.wavelength), 2 * centroids.REACH)
            name = "emission" if sign > 0 else "absorption"
            for guess in np.array(guesses)[is_covered(sed, edges)]:
                for space in SPACES:
                    centre = centroids.centroid(scan.u, expected[space][row], guess, sign)
                    rows += [(source, name, *end) for end in scan.compare(space, observed[space][row], centre, sign)]
    return _findings(model, rows)


def check_against_list(model: Model, xp: Xp, lines: Sequence[ListedLine]) -> Findings:
    """Lines that are too weak to show, or outside the spectra, are passed over."""
    rows = list[_Row]()
    for scan in (_Scan.of(model, band) for band in BANDS):
        observed = scan.spectra(xp)
        for line in (line for line in lines if scan.holds(line.wavelength)):
            centre = scan.position(line.wavelength)
            sign = centroids.line_sign(scan.u, observed["ics"][line.row], centre)
            for space in SPACES:
                ends = scan.compare(space, observed[space][line.row], centre, sign)
                rows += [(xp.source_id[line.row], line.name, *end) for end in ends]
    return _findings(model, rows)


def _findings(model: Model, rows: list[_Row]) -> Findings:
    if not rows:
        raise DataError("found no line between 345 and 1010 nm that stands 2% from its continuum; give stronger ones")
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
    return Findings([headline, *measures], {"lines": table}, [_chart(model, table)], units)


def _chart(model: Model, table: Columns) -> Chart:
    panels = []
    for space, name in SPACES.items():
        layers: list[Layer] = []
        for band in BANDS:
            chosen = (table["spectra"] == space) & (table["band"] == band)
            layers.append(Points(table["expected"][chosen], table["offset"][chosen], band.upper(), BAND_COLOURS[band]))
            x = np.linspace(*_SEARCHED[band], 30)
            fifth = np.diff(pixel_edges(model, band, x), axis=0)[0] / 5
            layers += [Line(x, side * fifth, colour=GREY, style="--") for side in (-1, 1)]
        panels.append(
            Panel(f"{name.capitalize()} spectra", WAVELENGTH, "Measured − expected (nm)", layers, guides=(0,))
        )
    caption = (
        "The dashed lines are a fifth of a pixel, about a tenth of a line's width. Most of the paper's quasar lines "
        "lie between them, with an offset of about 1 nm in RP."
    )
    return Chart("Line centroids", panels, 1, (10.0, 2.9), caption)
