"""Charts of spectra and of internal spectra, with bands of one error, reference SEDs and their residuals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xpcal.arrays import Floats
from xpcal.observables import BANDS, InternalSpectra, Spectra
from xpcal.plotting.chart import (
    BAND_COLOURS,
    GREY,
    LINE_STYLES,
    PSEUDO_WAVELENGTH,
    WAVELENGTH,
    Line,
    Mark,
    Panel,
)
from xpcal.plotting.ticks import signed

FLUX = "Flux (W m⁻² nm⁻¹)"

_AROUND_GAIA = (300.0, 1100.0)
"""The wavelengths in nm to which an SED is cut."""
_WIDE_RANGE = 30.0
"""Sources that differ by this factor get a logarithmic scale; on a linear one the faintest would be a flat line."""
_LEVEL = 75
"""The percentile of its fluxes that stands for a source's level, above its absorption lines and its dark end."""
_CORE = (400.0, 1000.0)
"""The wavelengths in nm over which residuals are summed up, as in `validate spectra`."""
_REFERENCE_COLOURS = ("black", "#8c564b", "#9467bd", "#17becf")


@dataclass(frozen=True)
class Curve:
    """One spectrum of a source, in the units of the axes."""

    x: Floats
    y: Floats
    error: Floats | None = None
    version: str = ""
    """What tells it from the source's other curves: a model, a file, or both."""


@dataclass(frozen=True)
class Source:
    """All that is drawn of one source."""

    label: str
    curves: tuple[Curve, ...]
    references: tuple[tuple[Curve, Curve], ...] = ()
    """Each reference SED as it is given, and at XP's resolution."""
    residuals: tuple[Curve, ...] = ()
    """Each curve against the first reference, in per cent, with x in nm."""
    marks: tuple[Mark, ...] = ()


@dataclass(frozen=True)
class Scales:
    """What the axes of spectra measure."""

    x_label: str = WAVELENGTH
    y_label: str = FLUX
    log: bool | None = None
    """None chooses a logarithmic scale where the sources differ widely."""
    flip_y: bool = False
    per_nanometre: float = 1.0
    """The units of x in one nm."""


def spectra_panels(batches: Sequence[Spectra], each: bool, log: bool | None) -> list[list[Panel]]:
    """One panel for all the sources, or one for each. An SED is cut to the wavelengths around Gaia's."""
    sources = [
        Source(str(source), (curve_of(spectra, row),))
        for spectra in batches
        for row, source in enumerate(spectra.source_id)
    ]
    return [[sources_panel(group, Scales(log=log))] for group in ([[one] for one in sources] if each else [sources])]


def internal_panels(batches: Sequence[InternalSpectra], each: bool, log: bool | None) -> list[list[Panel]]:
    """BP beside RP: one pair of panels for all the sources, or one for each."""
    sources = [
        (str(source), {"": spectra.take(slice(row, row + 1))})
        for spectra in batches
        for row, source in enumerate(spectra.source_id)
    ]
    return [internal_pair(group, log) for group in ([[one] for one in sources] if each else [sources])]


def curve_of(spectra: Spectra, row: int = 0, version: str = "") -> Curve:
    """One of the spectra, cut to the wavelengths around Gaia's if it has any there."""
    shown = (spectra.wavelength >= _AROUND_GAIA[0]) & (spectra.wavelength <= _AROUND_GAIA[1])
    shown |= shown.sum() < 2
    error = None if spectra.flux_error is None else spectra.flux_error[row, shown]
    return Curve(spectra.wavelength[shown], spectra.flux[row, shown], error, version)


def sources_panel(sources: Sequence[Source], scales: Scales) -> Panel:
    """Colours tell sources apart and dashes their versions. For one source, colours tell the versions."""
    alone = len(sources) == 1
    versions = list(dict.fromkeys(curve.version for source in sources for curve in source.curves))
    lines, residuals, marks = list[Line](), list[Line](), list[Mark]()
    for index, source in enumerate(sources):
        colour = None if alone else f"C{index}"
        for curve in source.curves:
            own = curve.version if len(versions) > 1 else "XP" * bool(source.references)
            label = own if alone else source.label
            lines.append(_line(curve, label, colour, versions.index(curve.version)))
        for curve in source.residuals:
            label = _summary(curve, len(versions) > 1) * alone
            shown = replace(curve, x=curve.x * scales.per_nanometre)
            residuals.append(_line(shown, label, colour, versions.index(curve.version)))
        marks += [replace(mark, colour=colour or mark.colour) for mark in source.marks]
    if len(versions) > 1 and not alone:
        # The first line with a label is the legend's sample, and a source's should be a plain one.
        keys = [Line(np.empty(0), np.empty(0), each.label, f"C{index}") for index, each in enumerate(sources)]
        lines[:0] = keys + [_line(Curve(np.empty(0), np.empty(0)), name, GREY, n) for n, name in enumerate(versions)]
    lines += _reference_lines(sources)
    log = _is_wide(lines) and not scales.flip_y if scales.log is None else scales.log
    limits = _log_range(lines) if log else None
    return Panel(
        sources[0].label * alone,
        scales.x_label,
        scales.y_label,
        lines,
        limits,
        log_y=limits is not None,
        flip_y=scales.flip_y,
        marks=tuple(marks),
        below=(_residual_panel(residuals, scales),) if residuals else (),
    )


def internal_pair(sources: Sequence[tuple[str, dict[str, InternalSpectra]]], log: bool | None) -> list[Panel]:
    """BP and RP of sources that each have a label, and one spectrum for each of their versions."""
    panels = []
    for index, band in enumerate(BANDS):
        curves = [Source(label, tuple(_band(one, index, name) for name, one in own.items())) for label, own in sources]
        panel = sources_panel(curves, Scales(PSEUDO_WAVELENGTH, "Flux (e⁻ s⁻¹ per sample)", False))
        layers = [replace(panel.series[0], colour=BAND_COLOURS[band])] if len(panel.layers) == 1 else panel.layers
        panels.append(replace(panel, title=f"{panel.title} {band.upper()}".strip(), layers=layers))
    lines = [[layer for layer in panel.layers if isinstance(layer, Line)] for panel in panels]
    if any(map(_is_wide, lines)) if log is None else log:
        limits = list(map(_log_range, lines))
        return [replace(panel, y_range=own, log_y=bool(own)) for panel, own in zip(panels, limits, strict=True)]
    return panels


def _band(spectra: InternalSpectra, index: int, version: str) -> Curve:
    error = None if spectra.flux_error is None else spectra.flux_error[0, index]
    return Curve(spectra.u, spectra.flux[0, index], error, version)


def _line(curve: Curve, label: str, colour: str | None, version: int) -> Line:
    """With a colour of its source's, the version shows in the dashes, and only the first has its errors shaded."""
    shaded = curve.error is not None and not (colour and version)
    spread = (curve.y - curve.error, curve.y + curve.error) if shaded and curve.error is not None else None
    style = LINE_STYLES[version % len(LINE_STYLES)] if colour else "-"
    return Line(curve.x, curve.y, label, colour or f"C{version}", style, spread)


def _reference_lines(sources: Sequence[Source]) -> list[Line]:
    lines, alone = [], len(sources) == 1
    # A reference that belongs to no one source is listed with them all.
    pairs = {id(pair): (index, pair) for source in sources for index, pair in enumerate(source.references)}.values()
    for index, (given, degraded) in pairs:
        colour = _REFERENCE_COLOURS[index % len(_REFERENCE_COLOURS)]
        is_named = alone or len(pairs) == len({index for index, _ in pairs})
        label = f"{given.version if is_named else 'reference'} at XP's resolution"
        lines.append(Line(degraded.x, degraded.y, label, colour))
        lines += [Line(given.x, given.y, "as given", colour, faint=True)] * (alone and not index)
    return lines


def _residual_panel(lines: list[Line], scales: Scales) -> Panel:
    """It reaches far enough for all but the wildest few residuals, which are usually in the ultraviolet."""
    if lines[-1].label.endswith("%"):
        lines = [*lines[:-1], replace(lines[-1], label=f"{lines[-1].label} ({_CORE[0]:g}–{_CORE[1]:g} nm)")]
    values = np.concatenate([line.y[np.isfinite(line.y)] for line in lines])
    low, high = np.percentile(values, [2, 98]) if len(values) else (0.0, 0.0)
    low, high = min(low, -1.0), max(high, 1.0)
    limits = float(low - 0.3 * (high - low)), float(high + 0.3 * (high - low))
    return Panel("", scales.x_label, "XP / reference − 1 (%)", lines, limits, guides=(0.0,))


def _summary(residual: Curve, named: bool) -> str:
    """The median, and the rms once the reference is scaled by it."""
    values = residual.y[(residual.x >= _CORE[0]) & (residual.x <= _CORE[1]) & np.isfinite(residual.y)]
    if not len(values) or (middle := float(np.median(values))) <= -100:
        return residual.version * named
    rms = np.sqrt(np.mean(((values - middle) / (1 + middle / 100)) ** 2))
    return f"{residual.version}: " * named + signed(f"median {middle:+.1f}%, rms {rms:.1f}%")


def _positive(lines: list[Line]) -> list[Floats]:
    return [line.y[line.y > 0] for line in lines if (line.y > 0).any() and not line.faint]


def _is_wide(lines: list[Line]) -> bool:
    levels = [float(np.percentile(flux, _LEVEL)) for flux in _positive(lines)]
    return bool(levels) and max(levels) > _WIDE_RANGE * min(levels)


def _log_range(lines: list[Line]) -> tuple[float, float] | None:
    """Down to a hundredth of the faintest level at most: noise that crosses zero would add many decades."""
    if not (positive := _positive(lines)):
        return None
    lowest = min(max(np.percentile(flux, _LEVEL) / 100, flux.min() / 2) for flux in positive)
    return float(lowest), 2 * max(float(flux.max()) for flux in positive)
