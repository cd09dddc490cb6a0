"""Charts of spectra and of internal spectra, with bands of one error."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xpcal.arrays import Floats
from xpcal.observables import BANDS, InternalSpectra, Spectra
from xpcal.plotting.chart import BAND_COLOURS, PSEUDO_WAVELENGTH, WAVELENGTH, Line, Panel

_SHOWN = (300.0, 1100.0)
_WIDE_RANGE = 30.0


def spectra_panels(batches: Sequence[Spectra], each: bool, log: bool | None) -> list[list[Panel]]:
    """One panel for all the sources, or one for each. An SED is cut to the wavelengths around Gaia's."""
    lines = []
    for spectra in batches:
        shown = (spectra.wavelength >= _SHOWN[0]) & (spectra.wavelength <= _SHOWN[1])
        shown |= shown.sum() < 2
        for row, source in enumerate(spectra.source_id):
            error = None if spectra.flux_error is None else spectra.flux_error[row, shown]
            lines.append(_line(spectra.wavelength[shown], spectra.flux[row, shown], error, str(source)))
    return [
        [_panel("", WAVELENGTH, "Flux (W m⁻² nm⁻¹)", group, _is_wide(group) if log is None else log)]
        for group in ([[line] for line in lines] if each else [lines])
    ]


def internal_panels(batches: Sequence[InternalSpectra], each: bool, log: bool | None) -> list[list[Panel]]:
    """BP beside RP: one pair of panels for all the sources, or one for each."""
    sources = [(spectra, row) for spectra in batches for row in range(len(spectra))]
    pairs = []
    for group in [[source] for source in sources] if each else [sources]:
        lines = {band: [_internal_line(*source, band, len(group) == 1) for source in group] for band in BANDS}
        scale = any(map(_is_wide, lines.values())) if log is None else log
        y_label = "Flux (e⁻ s⁻¹ per sample)"
        pairs.append([_panel(band.upper(), PSEUDO_WAVELENGTH, y_label, lines[band], scale) for band in BANDS])
    return pairs


def _internal_line(spectra: InternalSpectra, row: int, band: str, alone: bool) -> Line:
    """Of overlaid sources, only the last panel has a legend."""
    index = BANDS.index(band)
    error = None if spectra.flux_error is None else spectra.flux_error[row, index]
    label = str(spectra.source_id[row]) if alone or band == BANDS[-1] else ""
    return _line(spectra.u, spectra.flux[row, index], error, label, BAND_COLOURS[band] if alone else None)


def _line(x: Floats, flux: Floats, error: Floats | None, label: str, colour: str | None = None) -> Line:
    return Line(x, flux, label, colour, spread=None if error is None else (flux - error, flux + error))


def _is_wide(lines: list[Line]) -> bool:
    """Whether a linear scale would flatten the faintest source."""
    levels = [float(np.percentile(flux, 75)) for flux in _positive(lines)]
    return bool(levels) and max(levels) > _WIDE_RANGE * min(levels)


def _positive(lines: list[Line]) -> list[Floats]:
    return [line.y[line.y > 0] for line in lines if (line.y > 0).any()]


def _panel(title: str, x_label: str, y_label: str, lines: list[Line], log: bool) -> Panel:
    limits, positive = None, _positive(lines)
    if log and positive:
        # Noise that crosses zero would otherwise stretch the scale by many decades.
        lowest = min(max(np.percentile(flux, 75) / 100, flux.min() / 2) for flux in positive)
        limits = float(lowest), 2 * max(float(flux.max()) for flux in positive)
    if len(lines) == 1:
        title, lines = f"{lines[0].label} {title}".strip(), [replace(lines[0], label="")]
    return Panel(title, x_label, y_label, lines, limits, log_y=limits is not None)
