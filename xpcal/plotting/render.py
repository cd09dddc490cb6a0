"""Charts as PNG, PDF or SVG. It needs no display and no LaTeX, whatever the user's Matplotlib settings say."""

import io
import logging
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from xpcal.plotting import ranges
from xpcal.plotting.axes import draw_panel, draw_sky, legend_arguments, literal
from xpcal.plotting.chart import Chart, Image, Panel, Sky, wrapped
from xpcal.plotting.legend import Legend, legend_entries

FORMATS = ("png", "pdf", "svg")

_STRIP = 0.4
"""The height of a panel below another, as a share of that one's."""
_LABEL_DISTANCES = (0.3, 0.68)
"""Inches from the axes to the labels of x and y on pages that share a layout: enough for any tick's number."""
_TITLE_LETTERS = 10.5
"""The letters of a title that fit in an inch."""
_STYLE = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "legend.labelspacing": 0.4,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 5,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    "figure.constrained_layout.h_pad": 0.08,
    "svg.fonttype": "none",
    "svg.hashsalt": "xpcal",
}
# With no date in them, the same input gives the same bytes.
_METADATA: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}


def picture(charts: Iterable[Chart], picture_format: str, dpi: int = 130) -> bytes:
    """A PDF with a page for each chart, or a PNG or SVG of the first."""
    data = io.BytesIO()
    with own_style():
        if picture_format == "pdf":
            from matplotlib.backends.backend_pdf import PdfPages

            with PdfPages(data, metadata=_METADATA["pdf"]) as pages:
                for page in figures(list(charts)):
                    pages.savefig(page, dpi=dpi)
        else:
            figure = next(figures([next(iter(charts))]))
            figure.savefig(data, format=picture_format, dpi=dpi, metadata=_METADATA[picture_format])
    return data.getvalue()


@contextmanager
def own_style() -> Iterator[None]:
    """Matplotlib's defaults with our changes, in place of the user's settings."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from matplotlib import style

    with style.context(["default", _STYLE]):
        yield


def figures(charts: list[Chart]) -> Iterator[Any]:
    """A Matplotlib figure of each chart, which must be saved before the next is asked for.

    Making axes and laying them out takes far longer than drawing on them, so charts of one shape share a figure.
    """
    sheets: dict[Hashable, _Sheet] = {}
    for chart in charts:
        plan = _Plan.of(chart)
        shape = plan.shape
        if shape is not None and shape in sheets:
            sheets[shape].figure.set_layout_engine(None)
        else:
            sheets[shape] = _Sheet(plan, shared=len(charts) > 1)
        yield sheets[shape].filled(plan)


@dataclass(frozen=True)
class _Part:
    """A panel, or one of those below it, with its size in inches."""

    panel: Panel
    size: tuple[float, float]
    legend: Legend


@dataclass(frozen=True)
class _Plan:
    """Where the parts of a chart go."""

    title: str
    columns: int
    cell_size: tuple[float, float]
    cells: list[list[_Part]]
    common: Legend | None
    """One legend under panels that would all have the same, if they stand in one row or it would take several."""

    @classmethod
    def of(cls, chart: Chart) -> "_Plan":
        columns, (width, _) = min(chart.columns, len(chart.panels)), chart.panel_size
        keys = [[(label, layer.colour) for label, layer in legend_entries(each).items()] for each in chart.panels]
        common = None
        is_crowded = len(chart.panels) == columns or Legend.of(chart.panels[0], width).rows_above > 1
        if columns > 1 and is_crowded and keys[0] and all(key == keys[0] for key in keys):
            common = Legend.of(chart.panels[0], columns * width, may_go_beside=False)
        cells = [_parts(panel, chart.panel_size, common is None) for panel in chart.panels]
        title = "\n".join(map(literal, wrapped(chart.title, round(_TITLE_LETTERS * columns * width))))
        return cls(title, columns, chart.panel_size, cells, common)

    @property
    def shape(self) -> Hashable:
        """Plans of equal shape can be drawn on the same axes, in the same places. One with a colour bar has none."""
        parts = [part for cell in self.cells for part in cell]
        if any(isinstance(layer, Image | Sky) for part in parts for layer in part.panel.layers):
            return None
        rooms = [(part.size, part.legend.room, bool(part.panel.title), part.panel.log_y) for part in parts]
        common = self.common and self.common.room
        return len(self.title.splitlines()), self.columns, common, *rooms, *map(len, self.cells)


class _Sheet:
    """A figure with empty axes for the plans of one shape."""

    def __init__(self, plan: _Plan, shared: bool) -> None:
        from matplotlib.figure import Figure

        rows, (width, height) = -(-len(plan.cells) // plan.columns), plan.cell_size
        extra = 0.35 * bool(plan.title) + (0.2 * plan.common.rows_above if plan.common else 0.0)
        self.figure = Figure(figsize=(plan.columns * width, rows * height + extra), layout="constrained")
        self._axes = []
        grid = self.figure.add_gridspec(rows, plan.columns)
        for index, cell in enumerate(plan.cells):
            heights = [part.size[1] for part in cell]
            places = grid[index].subgridspec(len(cell), 1, height_ratios=heights) if cell[1:] else [grid[index]]
            for row, part in enumerate(cell):
                axes = self.figure.add_subplot(places[row], projection="hammer" if _sky(part.panel) else None)
                axes.tick_params(labelbottom=part is cell[-1])
                if shared:
                    _pin_labels(axes)
                self._axes.append(axes)

    def filled(self, plan: _Plan) -> Any:
        """The figure, with the plan's chart in place of any that it held."""
        if plan.title:
            self.figure.suptitle(plan.title)
        for axes, part in zip(self._axes, (part for cell in plan.cells for part in cell), strict=True):
            if sky := _sky(part.panel):
                draw_sky(axes, part.panel, sky)
            else:
                draw_panel(axes, part.panel, part.legend, part.size)
        self.figure.legends.clear()
        if plan.common:
            self.figure.legend(**legend_arguments(plan.common), loc="outside lower center")
        return self.figure


def _parts(panel: Panel, size: tuple[float, float], with_legend: bool) -> list[_Part]:
    """The panel and those below it, over one range of x that only the lowest labels."""
    width, height = size[0], size[1] / (1 + _STRIP * len(panel.below))
    parts, x_range = [], ranges.x_range(panel)
    for each in (panel, *panel.below):
        is_lowest = each is (panel, *panel.below)[-1]
        legend = Legend.of(each, width) if with_legend or each is not panel else Legend({}, 1, False)
        placed = replace(each, x_range=x_range, x_label=panel.x_label * is_lowest)
        parts.append(_Part(placed, (width, height if each is panel else _STRIP * height), legend))
    return parts


def _sky(panel: Panel) -> Sky | None:
    return next((layer for layer in panel.layers if isinstance(layer, Sky)), None)


def _pin_labels(axes: Any) -> None:
    from matplotlib.transforms import ScaledTranslation

    (below, left), inches = _LABEL_DISTANCES, axes.figure.dpi_scale_trans
    axes.xaxis.set_label_coords(0.5, 0.0, axes.transAxes + ScaledTranslation(0.0, -below, inches))
    axes.yaxis.set_label_coords(0.0, 0.5, axes.transAxes + ScaledTranslation(-left, 0.0, inches))
