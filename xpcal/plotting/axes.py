"""One panel on a pair of Matplotlib's axes."""

from typing import Any

import numpy as np

from xpcal.plotting import ranges
from xpcal.plotting.chart import GREY, Image, Line, Mark, Panel, Points, Sky, colour_code, plain
from xpcal.plotting.legend import Legend
from xpcal.plotting.ticks import ticks

_ROW = 13.0
"""The height of a row of a legend, in points."""
_TICKS_TO_THE_INCH = {"x": 1.5, "y": 2.6}
"""At most this many numbers go along an inch of each axis."""
_MARK_SIZE, _MARK_LETTER, _MARK_GAP = 8.0, 0.066, 0.13
"""The size of the names of marks in points; the length of one of their letters, and the room for each, in inches."""


def draw_panel(axes: Any, panel: Panel, legend: Legend, size: tuple[float, float]) -> None:
    """Draw on axes that take about `size` inches with their labels. They may have held a panel of the same scale."""
    for artist in (*axes.lines, *axes.collections, *axes.texts, *filter(None, [axes.get_legend()])):
        artist.remove()
    axes.set_title(literal(panel.title), y=1.0, pad=6 + _ROW * legend.rows_above)
    axes.set(xlabel=literal(panel.x_label), ylabel=literal(panel.y_label))
    for image in (layer for layer in panel.layers if isinstance(layer, Image)):
        _draw_image(axes, image)
    if not ranges.has_data(panel):
        axes.text(0.5, 0.5, "no data", color=GREY, ha="center", va="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    x_range, y_range = ranges.x_range(panel), ranges.y_range(panel)
    if x_range and y_range:
        if panel.marks:
            y_range = ranges.with_headroom(y_range, _draw_marks(axes, panel.marks, x_range, size), panel)
        _set_scales(axes, panel, x_range, y_range, size)
    for level in panel.guides:
        axes.axhline(level, color=GREY, linestyle=":", linewidth=0.8)
    for layer in panel.series:
        if isinstance(layer, Line) and layer.spread is not None and np.isfinite(layer.spread[0]).any():
            axes.fill_between(layer.x, *layer.spread, color=layer.colour, alpha=0.25, linewidth=0)
        axes.add_line(_artist(layer))
    if legend.entries:
        place = {"loc": "upper left" if legend.beside else "lower right", "bbox_to_anchor": (1.0, 1.0)}
        axes.legend(**legend_arguments(legend), **place, borderaxespad=0.5 if legend.beside else 0.0)


def legend_arguments(legend: Legend) -> dict[str, Any]:
    """What Matplotlib needs for the legend of a pair of axes, or of a figure."""
    handles = [_artist(layer) for layer in legend.entries.values()]
    for handle, layer in zip(handles, legend.entries.values(), strict=True):
        if isinstance(layer, Points):
            handle.set(markersize=5, alpha=1.0)
    return {"handles": handles, "labels": list(map(literal, legend.entries)), "ncols": legend.columns}


def draw_sky(axes: Any, panel: Panel, sky: Sky) -> None:
    """Draw on axes in Hammer's projection, with longitude rising to the left."""
    from astropy import units
    from astropy_healpix import HEALPix, npix_to_nside

    x, y = np.linspace(-np.pi, np.pi, 361), np.linspace(-np.pi / 2, np.pi / 2, 181)
    longitude, latitude = np.meshgrid((x[1:] + x[:-1]) / -2 * units.rad, (y[1:] + y[:-1]) / 2 * units.rad)
    values = sky.values[HEALPix(npix_to_nside(len(sky.values)), "nested").lonlat_to_healpix(longitude, latitude)]
    top = np.abs(np.nan_to_num(sky.values)).max() or 1.0
    axes.set_facecolor("#cccccc")
    mesh = axes.pcolormesh(x, y, values, cmap="RdBu_r", vmin=-top, vmax=top, rasterized=True)
    places = np.arange(-120, 121, 60)
    axes.set_xticks(np.radians(places), [f"{-place % 360}°" for place in places], fontsize=7)
    axes.set_yticks(np.radians([-60, -30, 0, 30, 60]))
    axes.grid(linewidth=0.4, color=GREY)
    axes.set(title=literal(panel.title), xlabel=panel.x_label, ylabel=panel.y_label)
    axes.figure.colorbar(mesh, label=sky.label, shrink=0.7)


def literal(text: str) -> str:
    """Users' text, kept from being read as mathematics."""
    return plain(text).replace("$", r"\$")


def _set_scales(axes: Any, panel: Panel, x: ranges.Range, y: ranges.Range, size: tuple[float, float]) -> None:
    from matplotlib import ticker

    if panel.log_y and axes.get_yscale() != "log":
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(ticker.NullFormatter())
    axes.set(xlim=x, ylim=y[::-1] if panel.flip_y else y)
    for axis, limits, inches, log in ((axes.xaxis, x, size[0], False), (axes.yaxis, y, size[1], panel.log_y)):
        most = int(np.clip(inches * _TICKS_TO_THE_INCH[axis.axis_name], 5, 10))
        labels, factor = ticks(limits, most, log)
        formatter = ticker.FixedFormatter(list(labels.values()))
        formatter.set_offset_string(factor)
        axis.set_major_locator(ticker.FixedLocator(list(labels)))
        axis.set_major_formatter(formatter)


def _artist(layer: Line | Points) -> Any:
    from matplotlib.lines import Line2D

    style: dict[str, Any]
    if isinstance(layer, Points):
        # From 5 points across for a handful to 1.2 for tens of thousands, so that a crowd keeps its structure.
        across = float(np.clip(12 * max(len(layer.x), 1) ** -0.22, 1.2, 5.0))
        style = {"linestyle": "", "marker": "o", "markersize": across, "markeredgewidth": 0, "alpha": 0.7}
        style["rasterized"] = len(layer.x) > 500
    else:
        style = {"linestyle": "-", "marker": "."} if layer.style == ".-" else {"linestyle": layer.style}
        style |= {"linewidth": 0.6, "alpha": 0.4, "zorder": 0.5} if layer.faint else {}
    return Line2D(layer.x, layer.y, color=layer.colour, **style)


def _draw_marks(axes: Any, marks: tuple[Mark, ...], x_range: ranges.Range, size: tuple[float, float]) -> float:
    """Name the marks upright along the top, moved apart where they crowd, and give the share of height they take."""
    marks = tuple(sorted(marks, key=lambda mark: mark.x))
    height = max(size[1] - 1.0, 1.0)
    share = min((_MARK_LETTER * max(len(mark.label) for mark in marks) + 0.25) / height, 0.5)
    gap = _MARK_GAP / max(size[0] - 1.0, 1.0) * (x_range[1] - x_range[0])
    along = axes.get_xaxis_transform()
    for mark, place in zip(marks, _moved_apart([mark.x for mark in marks], gap), strict=True):
        foot = 1 - share + 0.12 / height
        style = {"color": colour_code(mark.colour), "transform": along}
        axes.plot([mark.x, mark.x, place], [0, 1 - share, foot], linewidth=0.6, alpha=0.5, zorder=0.4, **style)
        axes.text(place, foot, f" {literal(mark.label)}", size=_MARK_SIZE, rotation=90, ha="center", **style)
    return share


def _moved_apart(places: list[float], gap: float) -> list[float]:
    """Rising places at least `gap` apart: the mean of pushing them up from below, and down from above."""
    steps = gap * np.arange(len(places))
    up, down = np.maximum.accumulate(places - steps), np.minimum.accumulate((places - steps)[::-1])[::-1]
    return list((up + down) / 2 + steps)


def _draw_image(axes: Any, image: Image) -> None:
    from matplotlib.colors import LogNorm

    top = np.nanmax(image.values)
    values = np.maximum(image.values, top * 10**-image.decades)
    mesh = axes.pcolormesh(image.x, image.y, values, norm=LogNorm(), shading="nearest", rasterized=True)
    axes.locator_params(integer=True)
    axes.figure.colorbar(mesh, label=image.label)
