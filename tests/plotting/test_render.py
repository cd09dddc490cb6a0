import io
from dataclasses import replace

import numpy as np
import pytest

from xpcal.plotting.chart import Chart, Line, Mark, Panel, Points, wrapped
from xpcal.plotting.instrument import models_chart
from xpcal.plotting.render import figures, own_style
from xpcal.plotting.ticks import ticks

X = np.linspace(336, 1020, 50)


def panel(count, label="source {}", title="A title", scale=1e-15):
    lines = [Line(X, scale * (2 + np.sin(X / 40 + n)), label.format(n)) for n in range(count)]
    return Panel(title, "x", "y", lines)


def drawn(chart):
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    with own_style():
        figure = next(figures([chart]))
        FigureCanvasAgg(figure).draw()
    return figure


@pytest.mark.parametrize(
    "chart",
    [
        Chart("", [replace(panel(3), below=(panel(2, title=""),))], 1, (10.0, 6.0)),
        Chart("", [panel(10, "190809585039609088{}")], 1, (10.0, 5.0)),
        Chart("", [panel(5, "a long name of a model {}"), panel(2)], 2, (4.0, 3.2)),
        Chart("", [panel(8), panel(8)], 2),
    ],
    ids=["above", "beside", "narrow", "common"],
)
def test_legends_are_on_the_page_and_cover_no_axes_and_no_text(chart):
    figure = drawn(chart)
    legends = [each.get_window_extent() for each in (*figure.legends, *(a.get_legend() for a in figure.axes)) if each]
    texts = [text for axes in figure.axes for text in (axes.title, axes.yaxis.offsetText, axes.xaxis.label)]
    boxes = [axes.bbox.padded(-1) for axes in figure.axes] + [t.get_window_extent() for t in texts if t.get_text()]
    assert legends
    assert not any(legend.overlaps(box) for legend in legends for box in boxes)
    assert all(figure.bbox.padded(1).count_contains(legend.corners()) == 4 for legend in legends)


def test_a_long_legend_that_a_grid_of_panels_shares_is_drawn_once():
    figure = drawn(Chart("", [panel(8)] * 3, 2))
    assert (len(figure.legends), [axes.get_legend() for axes in figure.axes]) == (1, [None] * 3)


def test_the_names_of_crowded_marks_cover_neither_the_data_nor_each_other():
    marks = (Mark(486.3, "Hβ"), Mark(496.0, "[O III] 4959"), Mark(500.8, "[O III] 5007"), Mark(501.0, "other"))
    [axes] = drawn(Chart("", [replace(panel(1), marks=marks)], 1, (10.0, 3.0))).axes
    boxes = [text.get_window_extent() for text in axes.texts]
    assert len(boxes) == 4
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 4
    assert all(axes.transData.transform((500, 3e-15))[1] < box.y0 < box.y1 < axes.bbox.y1 for box in boxes)


def test_pages_share_a_figure_and_keep_nothing_of_the_page_before():
    first = replace(panel(2, title="First", scale=1e-12), marks=(Mark(500, "line"),), guides=(0.0,))
    second = Chart("Title", [Panel("Second", "x", "y", [Points(X / 100, X, "other")])], 1, (4.0, 3.0))

    def last_page(charts):
        with own_style():
            pages = []
            for figure in figures(charts):
                figure.savefig(pixels := io.BytesIO(), format="rgba", dpi=50)
                pages.append(figure)
        assert pages[0] is pages[1]
        [axes] = figure.axes
        texts = [text.get_text() for text in (*axes.texts, *axes.get_legend().texts, axes.yaxis.offsetText)]
        return len(axes.lines), axes.get_xlim(), axes.get_ylim(), texts, len(pixels.getvalue())

    assert last_page([replace(second, panels=[first]), second]) == last_page([second, second])


@pytest.mark.parametrize("log", [False, True])
def test_each_tick_is_labelled_with_its_place(log):
    generator = np.random.default_rng(1)
    plain = str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789")

    def value(text):
        if text.isascii() or text[-1].isascii():
            return float(text.translate(plain) or 1)
        digit, _, power = text.partition("10")
        return float(digit.strip("×") or 1) * 10.0 ** int(power.translate(plain))

    for _ in range(300):
        low = 10 ** generator.uniform(-30, 8) * (1 if log else generator.choice([-1, 1]))
        high = low + abs(low) * 10 ** generator.uniform(-3, 6)
        labels, factor = ticks((low, high), 6, log)
        assert 2 <= len(labels) <= 7
        assert [value(text) * value(factor) for text in labels.values()] == pytest.approx(list(labels), rel=1e-9, abs=0)
        assert low <= min(labels) < max(labels) <= high


def test_a_long_title_breaks_at_a_comma_outside_brackets():
    title = "stars.csv: calibrated with dr3, dereddened (G23, Rv = 3.1) by a column of the input"
    assert wrapped(title, 60) == ["stars.csv: calibrated with dr3,", title[32:]]


def test_a_model_does_not_hide_another_with_the_same_instrument(dr3):
    for each in models_chart({"first": dr3, "second": dr3}).panels:
        assert [line.style for line in each.series] == ["-", "--"]
