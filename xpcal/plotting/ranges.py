"""How far the axes of a panel reach, and panels that are made to reach equally far."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from xpcal.arrays import Floats
from xpcal.plotting.chart import Chart, Image, Line, Panel

Range = tuple[float, float]

_MARGIN = 0.04
"""The share of the data's span that is left clear at each end of an axis."""
_LARGEST = 1e250
"""A larger number stands for a missing one, and the arithmetic of an axis would overflow on it."""


def x_range(panel: Panel) -> Range | None:
    """The panel's own range, or else that of its data with a margin. It is None if there are no data."""
    return panel.x_range or _padded(_shown(panel)[0], False)


def y_range(panel: Panel) -> Range | None:
    """As `x_range`, with the guides in view. Shading takes no part: errors grow without bound where a response ends."""
    y = _shown(panel)[1]
    return panel.y_range or _padded(np.append(y, panel.guides if len(y) else ()), panel.log_y)


def has_data(panel: Panel) -> bool:
    """Whether there is anything to draw."""
    return bool(len(_shown(panel)[0])) or any(isinstance(layer, Image) for layer in panel.layers)


def with_headroom(limits: Range, share: float, panel: Panel) -> Range:
    """A range of y that leaves this share of the panel's height clear above the old one."""
    low, high = np.log10(limits) if panel.log_y else limits
    extra = (high - low) * share / (1 - share)
    low, high = (low - extra, high) if panel.flip_y else (low, high + extra)
    return (10**low, 10**high) if panel.log_y else (low, high)


def sharing_axes(panels: Sequence[Panel]) -> list[Panel]:
    """The panels, each with the ranges that hold the data of all."""
    x, y = _union(map(x_range, panels)), _union(map(y_range, panels))
    strips = [sharing_axes(parts) for parts in zip(*(panel.below for panel in panels), strict=False)]
    return [
        replace(panel, x_range=x, y_range=y, below=(*(strip[index] for strip in strips), *panel.below[len(strips) :]))
        for index, panel in enumerate(panels)
    ]


def charts_sharing_axes(charts: Sequence[Chart]) -> list[Chart]:
    """Charts of one design, in which the nth panels all have the same ranges."""
    shared = [sharing_axes(panels) for panels in zip(*(chart.panels for chart in charts), strict=False)]
    return [
        replace(chart, panels=[*(panels[index] for panels in shared), *chart.panels[len(shared) :]])
        for index, chart in enumerate(charts)
    ]


def _shown(panel: Panel) -> tuple[Floats, Floats]:
    """The points that the axes must hold."""
    layers = [layer for layer in panel.series if not (isinstance(layer, Line) and layer.faint)]
    x = np.concatenate([np.empty(0), *(layer.x for layer in layers)])
    y = np.concatenate([np.empty(0), *(layer.y for layer in layers)])
    shown = (np.abs(x) < _LARGEST) & (np.abs(y) < _LARGEST) & ((y > 0) | (not panel.log_y))
    return x[shown], y[shown]


def _padded(values: Floats, log: bool) -> Range | None:
    values = np.log10(values[values > 0]) if log else values
    if not len(values):
        return None
    low, high = float(values.min()), float(values.max())
    is_flat = np.isclose(low, high, rtol=1e-9, atol=1 / _LARGEST)
    margin = _MARGIN * ((abs(high) if abs(high) > 1 / _LARGEST else 1.0) if is_flat else high - low)
    return (10 ** (low - margin), 10 ** (high + margin)) if log else (low - margin, high + margin)


def _union(ranges: Iterable[Range | None]) -> Range | None:
    known = [each for each in ranges if each]
    return (min(low for low, _ in known), max(high for _, high in known)) if known else None
