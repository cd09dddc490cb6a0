"""Charts of tables with one value in a cell: a colour-magnitude diagram, or columns against the first."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xpcal.arrays import AnyArray, Floats
from xpcal.plotting.chart import BAND_COLOURS, WAVELENGTH, Line, Panel, Points
from xpcal.plotting.ranges import Range

MOST_PANELS = 8
"""The columns of a table that fit on one page."""
MOST_GROUPS = 10
"""Groups of rows get a colour each up to this number, that of the palette's dark colours."""

_MOST_DOTS = 60
"""A curve of fewer rows than this shows each as a dot."""
_TAIL, _REACH = 1.0, 1.0
"""A diagram leaves out points that are more than `_REACH` times the span of all but `_TAIL` per cent at each end
beyond that span. A white dwarf below a cluster stays in; a colour of 20 from a flux near zero does not."""
_SIDE_BY_SIDE = ("model", "file")
"""The labels whose values get a column of panels each."""
_SPELLED = {"ics": "internal spectra", "ecs": "calibrated spectra", "raw": "as they are", "grey": "after a grey scale"}


def colour_magnitude_panel(colour: Floats, colour_name: str, magnitude: Floats, magnitude_name: str) -> Panel:
    """Bright sources are at the top."""
    return diagram_panel([Points(colour, magnitude)], colour_name, magnitude_name)[0]


def diagram_panel(groups: Sequence[Points], colour_name: str, magnitude_name: str) -> tuple[Panel, int]:
    """A colour-magnitude diagram of some groups of sources, and how many are so far out that it leaves them out."""
    x, y = np.concatenate([group.x for group in groups]), np.concatenate([group.y for group in groups])
    known = np.isfinite(x + y)
    (left, right), (top, bottom) = _fence(x[known]), _fence(y[known])
    inside = [(each.x >= left) & (each.x <= right) & (each.y >= top) & (each.y <= bottom) for each in groups]
    layers = [replace(group, x=group.x[rows], y=group.y[rows]) for group, rows in zip(groups, inside, strict=True)]
    panel = Panel("", f"{colour_name} (mag)", f"{magnitude_name} (mag)", layers, flip_y=True)
    return panel, int(known.sum() - sum(rows.sum() for rows in inside))


def column_panels(numbers: dict[str, Floats], labels: list[AnyArray], log: bool) -> list[Panel]:
    """Each column of `numbers` against the first, by the titles of their axes. Rows with the same labels are joined."""
    (x_label, x), *columns = numbers.items()
    groups = _row_names(labels, len(x))
    if len(set(groups)) > MOST_GROUPS:
        groups = np.full(len(x), "")
    panels = []
    for y_label, y in columns[:MOST_PANELS]:
        layers: list[Line | Points] = []
        for name in dict.fromkeys(groups):
            rows, colour = groups == name, BAND_COLOURS.get(name)
            is_curve = rows.sum() > 2 and (np.diff(x[rows]) > 0).all()
            style = ".-" if rows.sum() < _MOST_DOTS else "-"
            line, points = Line(x[rows], y[rows], name, colour, style), Points(x[rows], y[rows], name, colour)
            layers.append(line if is_curve else points)
        panels.append(Panel("", x_label, y_label, layers, log_y=log))
    return panels


def curve_panels(numbers: dict[str, Floats], labels: dict[str, AnyArray], log: bool) -> list[Panel]:
    """Two columns whose label `curve` says what each row measures: a panel for each curve, with the models overlaid."""
    panels = []
    for name in dict.fromkeys(labels["curve"]):
        rows = labels["curve"] == name
        others = [texts[rows] for key, texts in labels.items() if key != "curve"]
        [panel] = column_panels({title: values[rows] for title, values in numbers.items()}, others, log)
        panels.append(replace(panel, title=name))
    return panels


def percentile_panels(x: Floats, values: Floats, labels: dict[str, AnyArray]) -> list[Panel]:
    """A table of (3, n) percentiles from `validate`: a panel for each kind of residual, and a line for each sample."""
    return [panel for row in percentile_rows(x, values, labels) for panel in row]


def percentile_rows(x: Floats, values: Floats, labels: dict[str, AnyArray]) -> list[list[Panel]]:
    """A row for each kind of residual, in which the models stand side by side on the same axes."""
    models = _row_names([labels[name] for name in _SIDE_BY_SIDE if name in labels], len(x))
    kinds = _row_names([texts for name, texts in labels.items() if name not in (*_SIDE_BY_SIDE, "sample")], len(x))
    samples = labels.get("sample", np.full(len(x), ""))
    parts = [name for name in dict.fromkeys(samples) if name != "all"]
    rows = []
    for kind in dict.fromkeys(kinds):
        y_label = "Residual / error" if "normalised" in kind else "Residual (%)"
        limits, row = _percentile_range(values[:, kinds == kind]), []
        for model in dict.fromkeys(models):
            chosen = (kinds == kind) & (models == model)
            lines = [
                _percentile_line(x[own], values[:, own], name, parts)
                for name in dict.fromkeys(samples[chosen])
                if (own := chosen & (samples == name)).any()
            ]
            title = ": ".join(filter(None, (model, ", ".join(_SPELLED.get(word, word) for word in kind.split(", ")))))
            row.append(Panel(title, WAVELENGTH, y_label, lines, limits, guides=(0.0,)))
        rows.append(row)
    return rows


def _percentile_line(x: Floats, values: Floats, name: str, parts: list[str]) -> Line:
    """The whole of a sample is not shaded over its parts."""
    if parts and name not in parts:
        return Line(x, values[1], name, "black")
    return Line(x, values[1], name, f"C{parts.index(name) if parts else 0}", spread=(values[0], values[2]))


def _percentile_range(values: Floats) -> Range | None:
    """Even about zero, and wide enough for the shading everywhere but at the ends of the spectrum."""
    sizes = np.abs(values[np.isfinite(values)])
    reach = 1.5 * float(np.percentile(sizes, 97)) if len(sizes) else 0.0
    return (-reach, reach) if reach else None


def _fence(values: Floats) -> Range:
    if len(values) * _TAIL < 100:
        return -np.inf, np.inf
    low, high = np.percentile(values, [_TAIL, 100 - _TAIL])
    return float(low - _REACH * (high - low)), float(high + _REACH * (high - low))


def _row_names(labels: list[AnyArray], rows: int) -> AnyArray:
    return np.array([", ".join(texts) for texts in zip(*labels, strict=True)] or [""] * rows)
