"""Checks on field stars, which have no reference spectra. `field_measures` defines the measures.

G and BP−RP come from the coefficients alone, so that every model has the same stars in each bin.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import warn
from xpcal.model import Model
from xpcal.observables import GRID, Xp
from xpcal.photometry.magnitudes import VEGA, magnitudes
from xpcal.photometry.photometer import Limits, Photometer
from xpcal.plotting.chart import WAVELENGTH, Chart, Line, Panel, Points
from xpcal.products.lists.field import FieldStars, as_twins
from xpcal.products.models import load_model
from xpcal.products.passbands.choice import choose_bands
from xpcal.spectra.sampling import ecs_operator
from xpcal.spectra.saturation import Brightness
from xpcal.validation import field_measures as measures
from xpcal.validation.comparison import within
from xpcal.validation.findings import Findings, Measure, joined, labelled
from xpcal.validation.statistics import median, median_error, percentiles, robust_fit, scatter

HP = "hp_mag"
"""The column of Hipparcos magnitudes."""

_FEWEST = 5  # stars for a median; a choice
REDDEST_TWIN = 2.2
"""BP−RP; a choice: redder stars have too little ultraviolet for its logarithm."""


@dataclass(frozen=True)
class FieldSamples:
    """The stars for each check; one that has none is left out."""

    subdwarfs: FieldStars | None = None
    nebulae: FieldStars | None = None
    faint: FieldStars | None = None
    twins: FieldStars | None = None
    """Their columns are the labels."""
    hipparcos: FieldStars | None = None


@dataclass(frozen=True)
class _Part:
    measures: Sequence[Measure]
    curves: dict[str, Floats]
    """On `GRID`."""
    chart: Chart


def check_field(model: Model, samples: FieldSamples) -> Findings:
    """The measures of each sample that is there."""
    checks = {"subdwarfs": _ripple, "nebulae": _ringing, "faint": _drift, "twins": _twins, "hipparcos": _hipparcos}
    parts = [check(model, stars) for name, check in checks.items() if (stars := getattr(samples, name)) is not None]
    curves = {name: values for part in parts for name, values in part.curves.items()}
    rows = [labelled({"wavelength": GRID, "value": values}, curve=name) for name, values in curves.items()]
    table = joined(rows or [labelled({"wavelength": GRID[:0], "value": GRID[:0]}, curve="")])
    found = [measure for part in parts for measure in part.measures]
    return Findings(found, {"curves": table}, [part.chart for part in parts], {"wavelength": "nm"})


def _flux(model: Model, xp: Xp) -> Floats:
    return ecs_operator(model, GRID).apply(xp, errors=False).flux


def _binned(values: Floats, g_mag: Floats, bins: dict[str, tuple[float, float]]) -> dict[str, tuple[str, Floats]]:
    """For each bin, its words and its rows, of which there are none if they are too few."""
    found = {}
    for name, (low, high) in bins.items():
        rows = values[(g_mag >= low) & (g_mag < high)]
        found[name] = f"{_span(low, high)} ({len(rows):,})", rows if len(rows) >= _FEWEST else rows[:0]
    return found


def _span(low: float, high: float) -> str:
    return f"G < {high:g}" if np.isinf(low) else f"G > {low:g}" if np.isinf(high) else f"G = {low:g}-{high:g}"


def _ripple(model: Model, stars: FieldStars) -> _Part:
    bins = _binned(_flux(model, stars.xp), Brightness.of(model).g_and_colour(stars.xp)[0], measures.RIPPLE_BINS)
    curves = {name: 100 * percentiles(measures.ripples(flux))[1] for name, (_, flux) in bins.items()}
    each = [
        Measure(f"ripple_{name}", 100 * measures.ripple(flux), "%", f"rms of the median subdwarf, {words}")
        for name, (words, flux) in bins.items()
    ]
    worst = Measure("ripple", np.fmax.reduce([one.value for one in each]), "%", "the worst of the next three")
    lines = [Line(GRID, curves[name], words) for name, (words, flux) in bins.items() if len(flux)]
    panel = Panel("", WAVELENGTH, "Median / continuum − 1 (%)", lines, guides=(0.0,))
    caption = "Hot subdwarfs are smooth between their hydrogen and helium lines, which are left out."
    chart = Chart("Ripple", [panel], 1, (10.0, 2.9), caption)
    return _Part([worst, *each], {f"ripple_{name}": curve for name, curve in curves.items()}, chart)


def _ringing(model: Model, stars: FieldStars) -> _Part:
    official = _flux(load_model("dr3"), stars.xp)
    chosen = measures.are_nebulae(official)
    if not chosen.any():
        warn(f"{stars.label}: no source has [O III] over three times its continuum, so ringing is not measured")
    flux, official = _flux(model, stars.xp)[chosen], official[chosen]
    ringing, stack = measures.ringing(flux, official), percentiles(flux / measures.oxygen_peak(official)[:, None])[1]
    meaning = f"median rms at 400-465 nm over dr3's [O III], of {len(flux):,} nebulae"
    panel = Panel("", WAVELENGTH, "Flux / dr3's [O III] peak", [Line(GRID, stack)], guides=(0.0,))
    caption = "The median nebula. Between 400 and 465 nm it should show Hγ and Hδ, and little else."
    chart = Chart("Ringing", [panel], 1, (10.0, 2.9), caption)
    return _Part([Measure("ringing", 100 * median(ringing), "%", meaning)], {"nebula": stack}, chart)


def _drift(model: Model, stars: FieldStars) -> _Part:
    g_mag, bp_rp = Brightness.of(model).g_and_colour(stars.xp)
    flux = _flux(model, stars.xp)[bp_rp > measures.RED]
    bins = _binned(flux / measures.mean_flux(flux, 500, 600)[:, None], g_mag[bp_rp > measures.RED], measures.DRIFT_BINS)
    each = []
    for name, (words, rows) in bins.items():
        ratio, meaning = measures.ultraviolet(rows), f"median flux at 336-380 over 500-600 nm, red stars, {words}"
        each.append(Measure(f"ultraviolet_{name}", median(ratio), "", meaning, error=median_error(ratio)))
    change, error = each[1].value - each[0].value, float(np.hypot(each[0].error, each[1].error))
    drift = Measure("faint_drift", change, "", "the change from the first of the next two to the second", error=error)
    curves, blue = {name: percentiles(rows)[1] for name, (_, rows) in bins.items()}, within(336, 460)
    lines = [Line(GRID[blue], curves[name][blue], words) for name, (words, rows) in bins.items() if len(rows)]
    panel = Panel("", WAVELENGTH, "Flux / mean at 500–600 nm", lines, guides=(0.0,))
    caption = f"The median star with BP−RP > {measures.RED:g}. A wrong background moves the faint ones alone."
    chart = Chart("Faint red stars", [panel], 1, (10.0, 2.9), caption)
    return _Part([drift, *each], {f"red_{name}": curve for name, curve in curves.items()}, chart)


def _twins(model: Model, stars: FieldStars) -> _Part:
    brightness = Brightness.of(model)
    twins = as_twins(stars.take(brightness.g_and_colour(stars.xp)[1] < REDDEST_TWIN))
    g_mag, bp_rp = brightness.g_and_colour(twins.xp)
    trends, bins = measures.twin_trends(_flux(model, twins.xp), twins.labels, g_mag, bp_rp), measures.STEP_BINS
    words = {name: text for name, (text, _) in _binned(g_mag, g_mag, bins).items()}
    found = [
        Measure(f"magnitude_term_{name}", 100 * trends.step_rms(name), "%", f"rms against fainter twins, {text}")
        for name, text in words.items()
    ]
    found.append(Measure("reddening_slope", trends.slope, "", f"E(U-V)/E(B-V) of {len(g_mag):,} twins; dust has 1.75"))
    steps = [Line(GRID, 100 * trends.steps[name], text) for name, text in words.items()]
    panels = [
        Panel("Magnitude terms", WAVELENGTH, "Against fainter twins (%)", steps, (-6.0, 6.0), guides=(0.0,)),
        Panel("Reddening", WAVELENGTH, "Δ ln flux for 1 mag in BP−RP", [Line(GRID, trends.reddening)]),
    ]
    caption = "Stars with the same labels have the same spectrum at every magnitude, and dust is smooth."
    curves = {f"magnitude_term_{name}": 100 * step for name, step in trends.steps.items()}
    return _Part(found, curves | {"reddening": trends.reddening}, Chart("Twins", panels, 1, (10.0, 2.9), caption))


def _hipparcos(model: Model, stars: FieldStars) -> _Part:
    band = choose_bands((), ["hipparcos_H"], VEGA, Limits(model.wavelength_range)).curves[0]
    flux = Photometer.of(model, (), [band]).measure(stars.xp).flux[:, 0]
    residual, bp_rp = (
        stars.columns[HP] - magnitudes(flux, band.zero_point),
        Brightness.of(model).g_and_colour(stars.xp)[1],
    )
    trend = robust_fit(residual, bp_rp)
    spread = scatter(residual) if len(residual) >= _FEWEST else np.nan
    found = [
        Measure("hp_scatter", spread, "mag", f"of Hipparcos less synthetic Hp, {len(flux):,} stars", "0.012"),
        Measure("hp_offset", median(residual), "mag", "their median, on Vega's scale", "0.032", median_error(residual)),
        Measure("hp_colour_term", trend.coefficients[1], "mag", "for 1 mag in BP-RP", "under 0.002", trend.errors[1]),
    ]
    reach = median(residual) + np.array([-0.05, 0.05])
    panel = Panel("", "BP−RP (mag)", "Hipparcos − synthetic Hp (mag)", [Points(bp_rp, residual)], (reach[0], reach[1]))
    caption = "In the paper these scatter by 12 mmag, with next to no trend."
    return _Part(found, {}, Chart("Hipparcos magnitudes", [panel], 1, (10.0, 2.9), caption))
