"""Coefficients to a spectrum, and back through the forward model (Montegriffo et al. 2023, Sect. 8.3, Fig. 39)."""

from dataclasses import replace
from typing import Literal

import numpy as np

from xpcal.errors import DataError, warn
from xpcal.model import Model
from xpcal.observables import GRID, Spectra, Xp
from xpcal.plotting.chart import Chart
from xpcal.spectra.sampling import ecs_operator
from xpcal.spectra.simulation import Simulator
from xpcal.validation import comparison
from xpcal.validation.comparison import Residuals, within
from xpcal.validation.findings import Findings, Measure, joined, labelled
from xpcal.validation.statistics import largest, median, percentiles

Normalisation = Literal["observed", "returned"]
"""Whose errors the normalised residuals are divided by."""

_SAMPLES = 1441  # half a nanometre apart over 330-1050 nm, a tenth of the narrowest line
# By range in nm: what the paper finds there, in per cent.
_RANGES = {
    (400, 950): "",
    (336, 400): "worse than at 480-600",
    (480, 600): "within 0.2",
    (660, 950): "within 0.1",
    (950, 1020): "a strong departure",
}


def check_round_trip(model: Model, xp: Xp, normalise: Normalisation = "observed") -> Findings:
    """The internal spectra as they were observed, against those that come back. The paper normalises by "returned"."""
    whole = comparison.complete(xp)
    if not whole.any():
        raise DataError("no source has both BP and RP; a round trip needs the whole spectrum")
    if not whole.all():
        warn(f"left out {(~whole).sum():,} of {len(xp):,} sources, for lack of BP or RP")
    xp = xp.take(whole)
    residuals = _residuals(model, xp, normalise == "returned")
    rms = {f"rms_{low}_{high}": residuals.rms(within(low, high)) for low, high in _RANGES}
    measures = [
        Measure(name, median(rms[name]), "%", f"median source's rms over {low}-{high} nm", paper)
        for name, ((low, high), paper) in zip(rms, _RANGES.items(), strict=True)
    ]
    middle = percentiles(residuals.percent)[1][within(400, 950)]
    where = GRID[within(400, 950)][np.argmax(np.abs(np.nan_to_num(middle)))]
    measures.append(Measure("largest_median", largest(middle), "%", f"largest P50 over 400-950 nm, at {where:g} nm"))
    measures.append(Measure("sources", len(xp), "", "with both BP and RP"))
    kinds = {"raw": residuals.percent, "normalised": residuals.normalised}
    table = joined([labelled(comparison.percentile_columns(values), residual=kind) for kind, values in kinds.items()])
    tables = {"percentiles": table, "sources": {"source_id": xp.source_id} | rms}
    return Findings(measures, tables, [_chart(residuals, normalise)], dict.fromkeys(rms, "%") | {"wavelength": "nm"})


def _residuals(model: Model, xp: Xp, returned_errors: bool) -> Residuals:
    """A returned spectrum has the errors of any prediction (Sect. 8.1.2): its SED's, and those of an ensemble."""
    wavelength = np.linspace(*model.wavelength_range, _SAMPLES)
    calibrated = ecs_operator(model, wavelength).apply(xp, errors=returned_errors)
    # The SED's errors are taken as independent on the archive's grid, so that they do not depend on `_SAMPLES`.
    oversampling = (GRID[1] - GRID[0]) / (wavelength[1] - wavelength[0])
    error = None if calibrated.error is None else calibrated.error * np.sqrt(oversampling)
    has_ensemble = model.ensemble is not None and len(model.ensemble) > 1
    simulator = Simulator(model, "edge", model_errors=returned_errors and has_ensemble)
    back = simulator.coefficients(Spectra(xp.source_id, wavelength, calibrated.flux, error))
    sample = comparison.internal_by_wavelength(model)
    observed = sample.apply(xp)
    if returned_errors and observed.error is not None:
        # A source without errors keeps its NaN.
        observed = replace(observed, error=observed.error * 0.0)
    return Residuals.between(observed, sample.apply(back, errors=returned_errors))


def _chart(residuals: Residuals, normalise: Normalisation) -> Chart:
    spread = largest(percentiles(residuals.percent)[:, within(400, 950)].ravel())
    reach = float(np.fmax(1.0, 1.5 * abs(spread)))
    panels = [
        comparison.percentile_panel("", "Observed / returned − 1 (%)", {"sources": residuals.percent}, 0.2, reach),
        comparison.percentile_panel(
            "", f"Residual / {normalise} error", {"sources with errors": residuals.normalised}, 1.0, 5.0
        ),
    ]
    caption = (
        "P50, shaded from P16 to P84. The paper finds 0.2% in the middle of BP and 0.1% in RP, "
        "and larger departures below 350 nm and beyond 950 nm."
    )
    return Chart("Round trip", panels, 1, (10.0, 2.9), caption)
