import re

import numpy as np

from xpcal.plotting.chart import Chart, Panel, Points
from xpcal.plotting.ranges import x_range, y_range
from xpcal.validation.findings import Examples, Findings, Measure
from xpcal.validation.report import html_report, side_by_side, summary_lines


def findings(misfit):
    misfit = np.array(misfit, float)
    examples = Examples("Stars", "", misfit, lambda row: Panel(f"star {row}", "", "", [Points(misfit, misfit)]))
    chart = Chart("Misfit", [Panel("", "", "", [Points(-misfit, misfit)])] * 3, 3, (3.4, 3.0))
    tables = {"sources": {"misfit": misfit}}
    return Findings([Measure("rms", 1.0, "%", "")], tables, [chart, examples.chart()], examples=examples)


RESULTS = {"old": findings([1, 9, 5, 7, 30, np.nan]), "new": findings([3, 12, 2, 1, 0.5, np.nan])}


def test_models_side_by_side_share_axes_that_hold_the_data_of_all():
    old, new = (chart.panels[0] for chart in side_by_side(RESULTS)[0])
    assert (x_range(old), y_range(old)) == (x_range(new), y_range(new))
    assert y_range(new)[0] < 0.5 < 30 < y_range(new)[1]


def test_they_show_the_same_stars_with_the_worst_of_each():
    old, new = ([panel.title for panel in chart.panels] for chart in side_by_side(RESULTS)[1])
    assert old == new == ["Typical: star 3", "Worst for old: star 4", "Worst for new: star 1"]
    [_, [alone]] = side_by_side({"new": RESULTS["new"]})
    assert [panel.title for panel in alone.panels] == ["Typical: star 2", "Worst: star 1"]


def test_two_models_fit_a_laptops_window_without_shrinking():
    widths = re.findall(r'<img [^>]*width="(\d+)"', html_report("", "", RESULTS).decode())
    assert len(widths) == 4
    assert all(400 < int(width) < 1280 / 2 for width in widths)


def test_a_count_that_differs_between_models_is_given_for_each():
    def meaning(*texts):
        results = {f"m{n}": Findings([Measure("rms", 1.0, "%", text)], {}, []) for n, text in enumerate(texts)}
        return summary_lines(results)[1].split("  ")[-1].strip()

    assert meaning("of 83 lines", "of 95 lines") == "of 83 / 95 lines"
    assert meaning("of 83 lines", "with no line at all") == "of 83 lines (m0)"


def test_a_table_that_is_cut_says_of_how_many_rows():
    page = html_report("", "", {"": Findings([], {"sources": {"misfit": np.arange(1234.0)}}, [])}).decode()
    assert ("The first 200 rows of 1,234." in page, page.count("<td>")) == (True, 200)


def test_a_long_curve_is_left_to_its_chart():
    assert (
        "<td>" not in html_report("", "", {"": Findings([], {"curves": {"wavelength": np.arange(343.0)}}, [])}).decode()
    )
