"""The width of a line that has none of its own (Montegriffo et al. 2023, Sect. 7.2)."""

from dataclasses import dataclass, replace

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import UsageError
from xpcal.model import Model
from xpcal.model.hermite_inverse import HermiteInverse
from xpcal.observables import BANDS
from xpcal.plotting.chart import BAND_COLOURS, GREY, WAVELENGTH, Chart, Layer, Line, Panel, Points
from xpcal.spectra.pixels import pixel_edges, wavelength_at
from xpcal.spectra.resolution import line_widths
from xpcal.spectra.small_signal import calibrated_response
from xpcal.validation.comparison import BOUNDARY
from xpcal.validation.findings import Columns, Findings, Measure
from xpcal.validation.statistics import largest

PAPER_WAVELENGTHS = np.concatenate([np.arange(350.0, 631.0, 20.0), np.arange(640.0, 981.0, 20.0)])

_PAPER_POWER = {350.0: 71.5, 630.0: 22.0, 660.0: 77.8, 980.0: 52.0}
_STEP = 0.1  # nm
_MOST_LINES = 2000


@dataclass(frozen=True)
class Widths:
    """Full widths at half maximum, in nm."""

    wavelength: Floats
    ics: Floats
    ecs: Floats


def check_resolution(model: Model, wavelength: Floats, reference: Widths | None = None) -> Findings:
    """The widths in internal and calibrated spectra. A `reference` must be at the same wavelengths."""
    low, high = model.wavelength_range
    if wavelength.min() < low or wavelength.max() > high or len(wavelength) > _MOST_LINES:
        raise UsageError(f"give a --grid of at most {_MOST_LINES:,} points, inside {low:g} to {high:g} nm")
    grid = np.linspace(low, high, round((high - low) / _STEP) + 1)
    lines = {band: model.instrument(band).coefficient_matrix(model.bases[band], wavelength).T for band in BANDS}
    bands = np.where(wavelength < BOUNDARY, *BANDS).astype(object)
    profiles = np.empty((len(wavelength), len(grid)))
    for band in set(bands):
        rows = bands == band
        profiles[rows] = calibrated_response(_alone(model, band), {key: lines[key][rows] for key in BANDS}, grid)
    ics, pixel = np.where(bands == "bp", *(_internal_widths(model, band, wavelength) for band in BANDS))
    ecs = line_widths(profiles, grid, wavelength, pixel)
    table = {"wavelength": wavelength, "band": bands, "ics_fwhm": ics, "ecs_fwhm": ecs}
    table["resolving_power"] = wavelength / ecs
    charts = [_width_chart(table, pixel, reference), _profile_chart(grid, profiles, wavelength, pixel)]
    units = dict.fromkeys(("wavelength", "ics_fwhm", "ecs_fwhm"), "nm")
    return Findings(_measures(table, reference), {"widths": table}, charts, units)


def _alone(model: Model, band: str) -> Model:
    """The paper measures each band before the two are joined. An inverse that solves for both is left as it is."""
    if not isinstance(model.inverse, HermiteInverse):
        return model
    low, high = model.instrument(band).response.span(1e-3)
    return replace(model, overlap=(high - 1, high) if band == "bp" else (low, low + 1))


def _internal_widths(model: Model, band: str, wavelength: Floats) -> Floats:
    """(2, m): the FWHM of the LSF, and a pixel, both in nm."""
    u, instrument = np.linspace(-6, 6, 601), model.instrument(band)
    pixels = line_widths(instrument.lsf(u, wavelength), u, np.zeros(len(wavelength)), np.full(len(wavelength), 2.0))
    centre = instrument.dispersion(wavelength)
    widths = np.abs(wavelength_at(model, band, centre + pixels / 2) - wavelength_at(model, band, centre - pixels / 2))
    return np.array([widths, np.diff(pixel_edges(model, band, wavelength), axis=0)[0]])


def _measures(table: Columns, reference: Widths | None) -> list[Measure]:
    measures = []
    if reference is not None:
        for space, widths in (("ecs", reference.ecs), ("ics", reference.ics)):
            departure = largest(100 * (table[f"{space}_fwhm"] / widths - 1))
            measures.append(Measure(f"{space}_departure", departure, "%", "largest departure from the reference"))
    measures += [
        Measure("ecs_widest", largest(table["ecs_fwhm"]), "nm", "widest line in calibrated spectra", "28.6"),
        Measure("ics_widest", largest(table["ics_fwhm"]), "nm", "widest line in internal spectra", "37.8"),
    ]
    for wavelength, power in dict(zip(table["wavelength"], table["resolving_power"], strict=True)).items():
        if paper := _PAPER_POWER.get(wavelength):
            meaning = f"wavelength / FWHM at {wavelength:g} nm"
            measures.append(Measure(f"resolving_power_{wavelength:g}", power, "", meaning, f"{paper:.1f}"))
    return measures


def _width_chart(table: Columns, pixel: Floats, reference: Widths | None) -> Chart:
    widths: list[Layer] = []
    powers: list[Layer] = []
    for band in BANDS:
        rows = np.flatnonzero(table["band"] == band)
        rows, first = rows[np.argsort(table["wavelength"][rows])], band == BANDS[0]
        x, colour = table["wavelength"][rows], BAND_COLOURS[band]
        widths += [
            Line(x, table["ics_fwhm"][rows], "internal" * first, colour, "--"),
            Line(x, table["ecs_fwhm"][rows], "calibrated" * first, colour, ".-"),
            Line(x, pixel[rows], "one pixel" * first, GREY, ":"),
        ]
        powers.append(Line(x, table["resolving_power"][rows], band.upper(), colour, ".-"))
    if reference is not None:
        both = np.concatenate([reference.ics, reference.ecs])
        widths.append(Points(np.tile(reference.wavelength, 2), both, "reference", "black"))
    powers.append(Points(np.array(list(_PAPER_POWER)), np.array(list(_PAPER_POWER.values())), "paper", "black"))
    panels = [Panel("Width", WAVELENGTH, "FWHM (nm)", widths), Panel("Resolving power", WAVELENGTH, "λ / FWHM", powers)]
    caption = "The paper's resolving power falls from 70 to 22 across BP, and from 78 to 55 across RP."
    return Chart("Resolution", panels, 2, (5.0, 3.6), caption)


def _profile_chart(grid: Floats, profiles: Floats, wavelength: Floats, pixel: Floats) -> Chart:
    lines = []
    for row in range(0, len(wavelength), -(-len(wavelength) // 9)):
        same_band = grid < BOUNDARY + 10 if wavelength[row] < BOUNDARY else grid > BOUNDARY - 10
        near = same_band & (np.abs(grid - wavelength[row]) < 6 * pixel[row])
        lines.append(Line(grid[near], profiles[row, near]))
    panel = Panel("", WAVELENGTH, "Flux / flux of the line (nm⁻¹)", lines, guides=(0.0,))
    return Chart("Narrow lines, calibrated", [panel], 1, (10.0, 3.0), "The side lobes come from the inversion.")
