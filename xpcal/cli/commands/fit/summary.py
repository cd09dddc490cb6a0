"""What `fit` tells the user at its end."""

from collections import Counter

import numpy as np

from xpcal.calibration.calibrators import Calibrators
from xpcal.calibration.diagnosis import BandReport, parameter_names
from xpcal.cli import messages
from xpcal.errors import warn
from xpcal.model import Model

_FEW_FOR_BOOTSTRAP = 10
_POOR_FIT = 0.05


def summarise(reports: dict[str, BandReport], calibrators: Calibrators, model: Model) -> None:
    """Each calibrator's residuals, the parameters with their errors, and then the warnings."""
    messages.say("\n".join(["", *_calibrator_lines(reports, calibrators)]))
    for band, report in reports.items():
        if report.free.any():
            messages.say("\n".join(["", *_parameter_lines(band.upper(), report)]))
    if model.terms:
        messages.say(f"\ncolour and magnitude terms: {model.terms.span}")
        if model.terms.background is not None:
            messages.say(f"background: {model.terms.background_words(model.bases)}")
    messages.say("")
    for band, report in reports.items():
        _warn_of_calibrators(band.upper(), report, calibrators)
        _warn_of_open_parameters(band.upper(), report)


def _calibrator_lines(reports: dict[str, BandReport], calibrators: Calibrators) -> list[str]:
    names = ["".join(filter(str.isprintable, name)) for name in calibrators.names]
    width = max(len("calibrator"), *map(len, names))
    roles = np.where(calibrators.lines, "lines", np.where(calibrators.variable, "variable", "flux"))
    header = f"{'calibrator':{width}}  {'role':8}"
    lines = [f"{name:{width}}  {role:8}" for name, role in zip(names, roles, strict=True)]
    medians = f"{'median':{width + 10}}"
    for band, report in reports.items():
        found = report.weights
        header += f"{band.upper() + ' rms':>10}{'level':>8}{'weight':>8}"
        medians += f"{np.nanmedian(found.rms):10.2%}{np.median(found.level):8.3f}{'':8}"
        cells = zip(report.rows, found.rms, found.level, found.weight, strict=True)
        texts = {row: f"{rms:10.2%}{level:8.3f}{weight:8.2f}" for row, rms, level, weight in cells}
        lines = [line + texts.get(row, f"{'not used':>26}") for row, line in enumerate(lines)]
    return [header, *lines, medians.rstrip()]


def _parameter_lines(band: str, report: BandReport) -> list[str]:
    """The terms of the LSF and the response are too many to read, so their effect stands for them unless -v."""
    instrument = report.instrument
    source = f"the spread of {len(report.members)} bootstrap models" if len(report.members) > 1 else "formal"
    lines = [f"{band}: {report.free.sum()} parameters from {len(report.rows)} calibrators; errors are {source}"]
    names, values = parameter_names(instrument), instrument.parameters
    for index in np.flatnonzero(report.free).tolist():
        line = f"{names[index]:24}{values[index]:12.6g} +- {report.errors[index]:.2g}"
        if names[index].startswith(("LSF", "response")):
            messages.detail(f"{band} {line}")
        else:
            lines.append(f"  {line}")
    wavelength = np.round(np.linspace(*instrument.response.span(0.25), 9)[1:-1:2], -1)
    members = [instrument.with_parameters(row) for row in report.members]
    for curve in ("centroid", "response"):
        best = getattr(instrument, curve)(wavelength)
        spread = np.std([getattr(one, curve)(wavelength) for one in members], axis=0) if len(members) > 1 else None
        for index, each in enumerate(wavelength):
            error = "" if spread is None else f" +- {spread[index]:.2g}"
            lines.append(f"  {f'{curve} at {each:.0f} nm':24}{best[index]:12.4f}{error}")
    return lines


def _warn_of_calibrators(band: str, report: BandReport, calibrators: Calibrators) -> None:
    names, found = calibrators.names[report.rows], report.weights
    if outliers := [f"{names[row]} ({found.weight[row]:.2f})" for row in np.flatnonzero(found.weight < 1)]:
        warn(f"{band}: outliers in shape, with the weights they were given: {', '.join(outliers)}")
    if outliers := [f"{names[row]} ({found.level[row]:.2f})" for row in np.flatnonzero(found.off_level)]:
        warn(f"{band}: outliers in level, used for their shape alone: {', '.join(outliers)}")
    if np.nanmedian(found.rms) > _POOR_FIT:
        warn(f"{band}: the model misses the calibrators by {np.nanmedian(found.rms):.0%}; check the SEDs and stages")
    if len(report.members) and len(names) < _FEW_FOR_BOOTSTRAP:
        warn(f"{band}: {len(names)} calibrators are too few for honest errors; give {_FEW_FOR_BOOTSTRAP} or more")


def _warn_of_open_parameters(band: str, report: BandReport) -> None:
    if not report.free.any():
        return
    if not report.has_level:
        warn(f"{band}: every calibrator is variable or for lines, so the level of the response is not measured")
    names = np.array(parameter_names(report.instrument))[report.unconstrained]
    terms = Counter(name.split()[0] for name in names if name.startswith(("LSF", "response")))
    left = [name for name in names if name.split()[0] not in terms] + [f"{n} {kind} terms" for kind, n in terms.items()]
    text = f"left unconstrained, and so set by the priors: {', '.join(left) or 'no single parameter'}"
    if report.has_lines:
        messages.say(f"{band}: {text}")
    else:
        cause = "with no emission-line calibrators, dispersion, LSF chromaticity and response trade against each other"
        warn(f"{band}: {cause}; {text}")
