"""Calibrators' spectra against their SEDs (Montegriffo et al. 2023, Sects. 8.1 and 8.2)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import Floats
from xpcal.calibration.calibrators import Calibrators
from xpcal.errors import DataError, warn
from xpcal.model import Model
from xpcal.observables import BANDS, GRID, Xp, join_xp
from xpcal.plotting.chart import WAVELENGTH, Chart, Line, Panel, Points
from xpcal.spectra.degrading import at_xp_resolution
from xpcal.spectra.pixels import is_covered, pixel_averages, pixel_edges
from xpcal.spectra.projection import Operator, Projected
from xpcal.spectra.saturation import Brightness
from xpcal.spectra.simulation import Simulator
from xpcal.validation import comparison
from xpcal.validation.chi_squared import reduced_chi_squared
from xpcal.validation.comparison import BOUNDARY, SPACES, Residuals, within
from xpcal.validation.findings import Columns, Examples, Findings, Measure, joined, labelled
from xpcal.validation.statistics import largest, median, percentiles, scatter
from xpcal.validation.systematics import BRIGHT, colour_terms, magnitude_terms, samples

_RMS = {
    "rms_400_1000": ("ecs", within(400, 1000), "400-1000 nm"),
    "rms_336_400": ("ecs", within(336, 400), "336-400 nm"),
    "ics_rms_bp": ("ics", within(400, 1000) & (GRID < BOUNDARY), "400-640 nm"),
    "ics_rms_rp": ("ics", within(BOUNDARY, 1000), "640-1000 nm"),
}
_AT_EQUAL_RESOLUTION = {"residual_400_1000": (400, 1000), "residual_336_400": (336, 400)}
_SMEARING = 4.0  # pixels of an SED that make up one sample of an internal spectrum


@dataclass(frozen=True)
class _Compared:
    calibrators: Calibrators
    """With G and BP−RP from their coefficients where the list gives none."""
    raw: dict[str, Residuals]
    scaled: dict[str, Residuals]
    """After a grey scale."""
    chi_squared: dict[str, Floats]
    observed: Projected
    reference: Projected
    degraded: Residuals
    """Calibrated spectra against the SEDs at XP's resolution, after a grey scale."""

    @classmethod
    def of(cls, model: Model, calibrators: Calibrators, calibrate: Operator) -> Self:
        xp, expected = calibrators.xp, _expected(model, calibrators)
        sample = comparison.internal_by_wavelength(model)
        internal = Residuals.between(sample.apply(xp), sample.apply(expected))
        edges = [pixel_edges(model, band, GRID, _SMEARING) for band in BANDS]
        covered = [is_covered(sed, np.where(GRID < BOUNDARY, *edges)) for sed in calibrators.seds]
        observed, reference = calibrate.apply(xp), pixel_averages(model, calibrators.seds, GRID)
        raw = {
            "ics": replace(internal, percent=np.where(covered, internal.percent, np.nan)),
            "ecs": Residuals.between(observed, reference),
        }
        chi = {band: reduced_chi_squared(model.bases[band], xp.bands[band], expected.bands[band]) for band in BANDS}
        scaled = {space: residuals.less_grey() for space, residuals in raw.items()}
        smoothed = Projected(np.vstack([at_xp_resolution(sed, GRID) for sed in calibrators.seds]))
        degraded = Residuals.between(observed, smoothed).less_grey()
        return cls(_with_magnitudes(model, calibrators), raw, scaled, chi, observed, reference, degraded)

    def values(self, space: str) -> dict[str, Floats]:
        """Each kind of residual. The level of a variable star says nothing, so it has none before the grey scale."""
        raw = np.where(self.calibrators.grey[:, None], np.nan, self.raw[space].percent)
        return {"raw": raw, "grey": self.scaled[space].percent, "normalised": self.scaled[space].normalised}


def check_spectra(model: Model, calibrators: Calibrators, calibrate: Operator) -> Findings:
    """`calibrate` gives the model's calibrated spectra on `comparison.GRID`."""
    if calibrators.lines.all():
        raise DataError("every calibrator has the role lines; give some flux calibrators, or use `validate wavelength`")
    if count := int(calibrators.lines.sum()):
        warn(f"left out {count} with the role lines, which `validate wavelength` uses")
    compared = _Compared.of(model, calibrators.take(~calibrators.lines), calibrate)
    stars, sources = compared.calibrators, _source_table(compared)
    colour, colour_chart = colour_terms(compared.scaled["ics"], stars.g_mag, stars.bp_rp)
    magnitude, magnitude_chart = magnitude_terms(compared.scaled["ics"], stars.g_mag)
    measures = [
        Measure(name, median(sources[name]), "%", f"median star's rms over {span}, {SPACES[space]} spectra")
        for name, (space, _, span) in _RMS.items()
    ]
    measures += [*_level_measures(compared), *colour, *magnitude, *_error_measures(compared)]
    measures.append(Measure("calibrators", len(stars), "", f"of which {(stars.g_mag >= BRIGHT).sum()} are faint"))
    measures += _equal_resolution_measures(compared, sources)
    examples = _examples(compared, sources["rms_400_1000"])
    charts = [
        *(_residual_chart(compared, space) for space in SPACES),
        *(colour_chart, magnitude_chart, _error_chart(compared), examples.chart()),
    ]
    units = dict.fromkeys([*_RMS, *_AT_EQUAL_RESOLUTION, "grey"], "%") | {
        "wavelength": "nm",
        "g_mag": "mag",
        "bp_rp": "mag",
    }
    return Findings(measures, {"percentiles": _percentile_table(compared), "sources": sources}, charts, units, examples)


def _expected(model: Model, calibrators: Calibrators) -> Xp:
    """With the errors of the SEDs, and of the model if it has an ensemble."""
    simulator = Simulator(model, "edge", model_errors=model.ensemble is not None and len(model.ensemble) > 1)
    return join_xp([simulator.coefficients(sed) for sed in calibrators.seds])


def _with_magnitudes(model: Model, calibrators: Calibrators) -> Calibrators:
    g_mag, bp_rp = Brightness.of(model).g_and_colour(calibrators.xp)
    return replace(
        calibrators,
        g_mag=np.where(np.isnan(calibrators.g_mag), g_mag, calibrators.g_mag),
        bp_rp=np.where(np.isnan(calibrators.bp_rp), bp_rp, calibrators.bp_rp),
    )


def _source_table(compared: _Compared) -> Columns:
    stars = compared.calibrators
    return (
        {"source_id": stars.xp.source_id, "name": stars.names.astype(object)}
        | {"g_mag": stars.g_mag, "bp_rp": stars.bp_rp, "grey": compared.raw["ecs"].grey}
        | {name: compared.scaled[space].rms(columns) for name, (space, columns, _) in _RMS.items()}
        | {f"chi2_{band}": values for band, values in compared.chi_squared.items()}
        | {name: compared.degraded.rms(within(*ends)) for name, ends in _AT_EQUAL_RESOLUTION.items()}
    )


def _percentile_table(compared: _Compared) -> Columns:
    g_mag = compared.calibrators.g_mag
    rows = {"all": np.ones(len(g_mag), bool), "bright": g_mag < BRIGHT, "faint": g_mag >= BRIGHT}
    return joined(
        [
            labelled(comparison.percentile_columns(values[chosen]), spectra=space, residual=kind, sample=sample)
            for space in SPACES
            for kind, values in compared.values(space).items()
            for sample, chosen in rows.items()
        ]
    )


def _level_measures(compared: _Compared) -> list[Measure]:
    values, core = compared.values("ics"), within(400, 1000)
    grey = compared.raw["ics"].grey[~compared.calibrators.grey]
    middle = percentiles(values["grey"])[1][core]
    where = f", at {GRID[core][np.argmax(np.abs(np.nan_to_num(middle)))]:g} nm"
    return [
        Measure("grey", median(grey), "%", "median level of internal spectra over their prediction"),
        Measure("ics_scatter_raw", scatter(values["raw"][:, core]), "%", "(P84-P16)/2 over 400-1000 nm", "within 2"),
        Measure("ics_scatter_grey", scatter(values["grey"][:, core]), "%", "the same after a grey scale", "about 1"),
        Measure("ics_largest_median", largest(middle), "%", f"largest P50 over 400-1000 nm after a grey scale{where}"),
    ]


def _error_measures(compared: _Compared) -> list[Measure]:
    faint = compared.calibrators.g_mag >= BRIGHT
    measures = []
    for space, name in SPACES.items():
        normalised = compared.scaled[space].normalised[faint]
        meaning = f"scatter of {name} residuals over their errors, {_counted(normalised[:, len(GRID) // 3])}"
        measures.append(Measure(f"{space}_normalised", scatter(normalised), "", meaning, "2 or more"))
    for (band, values), paper in zip(compared.chi_squared.items(), ("about 6", "about 3"), strict=True):
        meaning = f"median reduced chi-squared over u = 9-53, {_counted(values[faint])}"
        measures.append(Measure(f"chi2_{band}", median(values[faint]), "", meaning, paper))
    return measures


def _equal_resolution_measures(compared: _Compared, sources: Columns) -> list[Measure]:
    measures = [
        Measure(name, median(sources[name]), "%", f"median star's rms over {low}-{high} nm, SEDs at XP's resolution")
        for name, (low, high) in _AT_EQUAL_RESOLUTION.items()
    ]
    width = scatter(compared.degraded.normalised)
    return [*measures, Measure("residual_normalised", width, "", "scatter of those residuals over their errors")]


def _counted(values: Floats) -> str:
    return f"{np.isfinite(values).sum()} faint with errors"


def _residual_chart(compared: _Compared, space: str) -> Chart:
    values, g_mag, reach = compared.values(space), compared.calibrators.g_mag, {"ics": 6.0, "ecs": 12.0}[space]
    panels = [
        comparison.percentile_panel(title, "Observed / expected − 1 (%)", samples(g_mag, values[kind]), guide, reach)
        for kind, title, guide in (("raw", "As they are", 2.0), ("grey", "After a grey scale", 1.0))
    ]
    if space == "ecs":
        degraded = samples(g_mag, compared.degraded.percent)
        panels.append(
            comparison.percentile_panel("The same at equal resolution", panels[0].y_label, degraded, 1, reach)
        )
    caption = (
        "P50, shaded from P16 to P84. "
        + {
            "ics": "Past 400 nm the paper's residuals lie within the dotted lines: 2%, and 1% after a grey scale.",
            "ecs": "The SEDs are averaged over one pixel, or in the last panel smoothed to XP's resolution. In the "
            "paper the medians follow those of internal spectra, with wiggles from the inversion.",
        }[space]
    )
    return Chart(f"Residuals of {SPACES[space]} spectra", panels, 1, (10.0, 2.9), caption)


def _error_chart(compared: _Compared) -> Chart:
    g_mag = compared.calibrators.g_mag
    panels = [
        comparison.percentile_panel(
            f"{name.capitalize()} spectra", "Residual / error", samples(g_mag, compared.scaled[space].normalised), 2, 12
        )
        for space, name in SPACES.items()
    ]
    for (band, values), paper in zip(compared.chi_squared.items(), (6.0, 3.0), strict=True):
        points = [Points(g_mag, values)]
        panels.append(Panel(band.upper(), "G (mag)", "Reduced χ², u = 9–53", points, log_y=True, guides=(1.0, paper)))
    caption = "Only sources with errors are shown. The paper's faint sources scatter by 2 errors or more, and their χ² "
    return Chart("Errors", panels, 2, (5.0, 2.9), caption + "peaks at the upper dotted lines: 6 in BP and 3 in RP.")


def _examples(compared: _Compared, rms: Floats) -> Examples:
    def panel(row: int) -> Panel:
        lines = [
            Line(GRID, compared.reference.flux[row], "SED over one pixel", "C1"),
            Line(GRID, compared.observed.flux[row], "calibrated", "black"),
        ]
        return Panel(compared.calibrators.names[row][:40], WAVELENGTH, "Flux (W m⁻² nm⁻¹)", lines)

    return Examples("Typical and worst calibrators", "They are ranked by their rms over 400–1000 nm.", rms, panel)
