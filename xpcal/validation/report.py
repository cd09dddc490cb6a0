"""The findings of a check for people: a few lines of text, or one page that needs no other file."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import replace
from html import escape

from xpcal.plotting.chart import Chart
from xpcal.plotting.ranges import charts_sharing_axes
from xpcal.validation.findings import Columns, Findings

_MOST_ROWS = 200
"""The rows of a table that a page shows. The whole table is the command's output."""
_PIXELS, _SHARPNESS = 96, 1.5
"""The CSS pixels to the inch at which text of 9.5 points is as large as the page's tables, and image pixels to each."""
_ROW_WIDTH, _NARROWEST = 12.0, 4.0
"""The inches that the models share, which fit a window of 1,280 pixels; and the least that one of them gets."""
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff; margin: 2em auto; padding: 0 1em;
       max-width: WIDTHem; }
h2 { margin: 1.6em 0 0.2em; } p { margin: 0.3em 0; color: #555; } code { overflow-wrap: anywhere; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px; }
th, td { padding: 0.2em 0.7em; border-bottom: 1px solid #ddd; text-align: left; }
td:not(:last-child) { white-space: nowrap; }
.table { overflow-x: auto; } h2 ~ .table table { font-size: 12px; }
.row { display: flex; gap: 1em; overflow-x: auto; }
figure { flex: 0 1 auto; margin: 0.5em 0; min-width: 360px; } img { max-width: 100%; }
figcaption { font-weight: 600; text-align: center; }
"""


def summary_lines(results: dict[str, Findings]) -> list[str]:
    """A column for each model, and one for the paper."""
    rows = _summary_rows(results)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]


def html_report(title: str, provenance: str, results: dict[str, Findings]) -> bytes:
    """The summary, then each chart with the models side by side, then a row for each source if there are few."""
    parts = [f"<h1>{escape(title)}</h1>", f"<p><code>{escape(provenance)}</code></p>"]
    parts += ["<p>The paper is Montegriffo et al. 2023, A&amp;A 674, A3.</p>", _table(_summary_rows(results))]
    for charts in side_by_side(results):
        figures = [_figure(chart, name * (len(results) > 1)) for name, chart in zip(results, charts, strict=True)]
        parts += [f"<h2>{escape(charts[0].title)}</h2>", f"<p>{escape(charts[0].caption)}</p>"]
        parts.append(f'<div class="row">{"".join(figures)}</div>')
    for name, findings in results.items():
        kind = "sources" if "sources" in findings.tables else next(iter(findings.tables))
        total = len(next(iter(findings.tables[kind].values())))
        if total > _MOST_ROWS and "wavelength" in findings.tables[kind] and kind != "sources":
            continue  # The start of a long curve says nothing that its chart does not.
        rows = _rows(findings.tables[kind], findings.units)
        shown = f"<p>The first {_MOST_ROWS} rows of {total:,}.</p>" * (total > _MOST_ROWS)
        parts += [f"<h2>{kind.capitalize()}{escape(f': {name}') * (len(results) > 1)}</h2>", shown, _table(rows)]
    width = 68 if len(results) == 1 else max(80, 27 * len(results))  # em
    head = [
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
        f"<title>{escape(title)}</title><style>{_STYLE.replace('WIDTH', str(width))}</style>",
    ]
    page = ['<!DOCTYPE html>\n<html lang="en"><head>', *head, "</head><body>", *parts, "</body></html>\n"]
    return "\n".join(page).encode(errors="replace")


def side_by_side(results: dict[str, Findings]) -> list[list[Chart]]:
    """Each chart once for every model. Several models get a column each, with the same axes and the same sources."""
    if len(results) == 1:
        return [[chart] for findings in results.values() for chart in findings.charts]
    examples = {name: findings.examples for name, findings in results.items() if findings.examples}
    width, rows = max(_ROW_WIDTH / len(results), _NARROWEST), []
    for charts in zip(*(findings.charts for findings in results.values()), strict=True):
        if len(examples) == len(results) and charts[0].title == next(iter(examples.values())).title:
            charts = tuple(each.chart(examples) for each in examples.values())
        shared = charts_sharing_axes(charts)
        rows.append([replace(chart, columns=1, panel_size=(width, chart.panel_size[1])) for chart in shared])
    return rows


def _summary_rows(results: dict[str, Findings]) -> list[list[str]]:
    rows = [["measure", *results, "unit", "paper", "meaning"]]
    for measures in zip(*(findings.measures for findings in results.values()), strict=True):
        first, meaning = measures[0], _merged([each.meaning for each in measures], next(iter(results)))
        rows.append([first.name, *(measure.text for measure in measures), first.unit, first.paper, meaning])
    return rows


def _merged(meanings: list[str], first_name: str) -> str:
    """The models' meanings as one, such as "83 / 95 lines". If they differ in length, it is the first's alone."""
    words = [meaning.split() for meaning in meanings]
    if len(set(map(len, words))) > 1:
        return f"{meanings[0]} ({first_name})"
    return " ".join(" / ".join(own) if len(set(own)) > 1 else own[0] for own in zip(*words, strict=True))


def _figure(chart: Chart, name: str) -> str:
    from xpcal.plotting.render import picture

    data = base64.b64encode(picture([replace(chart, title="")], "png", round(_PIXELS * _SHARPNESS))).decode()
    width = round(_PIXELS * min(chart.columns, len(chart.panels)) * chart.panel_size[0])
    image = f'<img alt="{escape(chart.title)}" width="{width}" src="data:image/png;base64,{data}">'
    return f"<figure><figcaption>{escape(name)}</figcaption>{image}</figure>"


def _rows(columns: Columns, units: dict[str, str]) -> list[list[str]]:
    cells = [
        [f"{value:.4g}".replace("nan", "") if column.dtype.kind == "f" else str(value) for value in column[:_MOST_ROWS]]
        for column in columns.values()
    ]
    names = [f"{name} ({units[name]})" if name in units else name for name in columns]
    return [names, *map(list, zip(*cells, strict=True))]


def _table(rows: Sequence[Iterable[str]]) -> str:
    lines = [
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(["th"] + ["td"] * (len(rows) - 1), rows, strict=True)
    ]
    return '<div class="table"><table>\n' + "\n".join(lines) + "\n</table></div>"
