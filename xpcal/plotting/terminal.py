"""Charts as text for a terminal. plotext draws the frame and the curves, in Braille dots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, zip_longest
from typing import Any

import numpy as np

from xpcal.arrays import Floats
from xpcal.plotting import ranges
from xpcal.plotting.chart import GREY, Chart, Image, Line, Panel, Points, plain, wrapped
from xpcal.plotting.legend import legend_entries
from xpcal.plotting.ticks import ticks

_NARROWEST = 56
"""The columns that a panel needs if it is to stand beside another."""
_ROWS = (14, 32)
"""The fewest and the most rows of a panel."""
_STRIP_ROWS = 10
"""The rows of a panel below another."""
_NUMBERS = 7
"""The columns that are kept for the numbers of the y axis, so that panels line up."""
_BRAILLE, _BRAILLE_SAMPLE = "braille", "⠒⠒"
_SYMBOLS = (_BRAILLE, *"*+ox#%@=~")
"""What tells series apart where colours or dashes cannot."""
_BULLET, _MOST_BULLETS = "•", 100
"""A lone Braille dot is hard to see, so up to so many points get a whole character each."""
_SHADES = "░▒▓█"


@dataclass(frozen=True)
class Screen:
    """The size of the terminal in characters, and whether to use its colours."""

    columns: int = 100
    rows: int = 30
    coloured: bool = False


def text_picture(charts: Sequence[Chart], screen: Screen) -> str:
    """The charts one after another. A single panel fits the screen with room for the prompt."""
    return "\n".join("".join(f"{line.rstrip()}\n" for line in _chart_lines(chart, screen)) for chart in charts)


def _chart_lines(chart: Chart, screen: Screen) -> Iterator[str]:
    columns = max(min(chart.columns, len(chart.panels), screen.columns // _NARROWEST), 1)
    width = max(screen.columns // columns - (columns > 1), 30)
    title = _centred(chart.title, screen.columns)
    yield from title
    groups = [chart.panels[start : start + columns] for start in range(0, len(chart.panels), columns)]
    rows = (screen.rows - len(title) - 3) // min(len(groups), 2)
    for group in groups:
        blocks = [_stack_lines(panel, replace(screen, columns=width, rows=rows)) for panel in group]
        yield from (" ".join(parts) for parts in zip_longest(*blocks, fillvalue=" " * width))
        yield from [""] * (group is not groups[-1])


def _stack_lines(panel: Panel, screen: Screen) -> list[str]:
    """A panel and those below it, as lines that are all `screen.columns` wide."""
    x_range = ranges.x_range(panel)
    strips = [
        line
        for strip in panel.below
        for line in _panel_lines(replace(strip, x_range=x_range), screen, _STRIP_ROWS, strip is panel.below[-1])
    ]
    rows = int(np.clip(screen.rows - len(strips) - 1, *_ROWS))
    return [*_panel_lines(panel, screen, rows, not strips), *strips, *_centred(panel.x_label, screen.columns)]


def _panel_lines(panel: Panel, screen: Screen, rows: int, number_x: bool) -> list[str]:
    image = next((layer for layer in panel.layers if isinstance(layer, Image)), None)
    if image:
        across, up = ((float(each.min()), float(each.max())) for each in (image.x, image.y))
        panel = replace(panel, x_range=across, y_range=up)
    head, x_range, y_range = _centred(panel.title, screen.columns), ranges.x_range(panel), ranges.y_range(panel)
    if not (x_range and y_range and ranges.has_data(panel)):
        return [*head, *_centred(f"{panel.y_label}: no data", screen.columns)]
    series = _with_symbols(panel, screen.coloured)
    head += _legend_lines(panel, series, screen) + _mark_lines(panel, x_range, screen)
    canvas = _Canvas(panel, x_range, y_range, screen.columns, max(rows - len(head) - 1, 6), number_x)
    if image:
        canvas.shade(image)
    for layer, _ in series if screen.coloured and len(series) <= 2 else ():
        if isinstance(layer, Line) and layer.spread:
            canvas.draw_spread(layer.x, layer.spread)
    # What comes first matters most, so it is drawn last, over the rest.
    for layer, symbol in reversed(series):
        canvas.draw(layer, symbol)
    label = plain(f"{panel.y_label} {canvas.factor}".strip() + "; shaded on a log scale" * bool(image))
    return [*head, label[: screen.columns].ljust(screen.columns), *canvas.lines(screen.coloured)]


class _Canvas:
    """plotext's figure, over a unit square that stands for the panel's ranges."""

    def __init__(self, panel: Panel, x: ranges.Range, y: ranges.Range, columns: int, rows: int, number_x: bool) -> None:
        import plotext

        self._plotext, self._panel, self._x, self._y = plotext, panel, x, y
        self._cells = (columns - _NUMBERS - 2, rows - 2 - number_x)
        plotext.terminal.limit(False, False)
        self._figure = plotext.figure.clear().plot_size(columns, rows).theme("colorless")
        x_ticks, x_factor = ticks(x, columns // 9) if number_x else ({}, "")
        y_ticks, self.factor = ticks(y, int(np.clip(self._cells[1] * 0.7, 4, 10)), panel.log_y)
        x_places, y_places = self._placed(np.array(list(x_ticks)), np.array(list(y_ticks)))
        self._figure.ruler("x").lim(0, 1).ticks(x_places.tolist(), [label + x_factor for label in x_ticks.values()])
        self._figure.ruler("y").lim(0, 1).ticks(y_places.tolist(), [each.rjust(_NUMBERS) for each in y_ticks.values()])
        marks, guides = self._placed(np.array([mark.x for mark in panel.marks]), np.array(panel.guides))
        # plotext's own lines paint a white ground, whatever the terminal's is.
        for place in marks:
            self._add(np.array([[place, 0.0], [place, 1.0]]), "┊", GREY, True)
        for place in guides[(guides >= 0) & (guides <= 1)]:
            self._add(np.array([[0.0, place], [1.0, place]]), "┈", GREY, True)

    def draw_spread(self, x: Floats, spread: tuple[Floats, Floats]) -> None:
        """Add the edges of a band, where they are far enough apart not to merge with its curve."""
        low, high = (self._placed(x, edge)[1] for edge in spread)
        is_wide = ~(np.abs(high - low) * self._cells[1] < 2)
        for edge in spread:
            self.draw(Line(x, np.where(is_wide, edge, np.nan), colour=GREY), _BRAILLE)

    def draw(self, layer: Line | Points, symbol: str) -> None:
        """Add a curve or points. Of points that fall on the same dot, only one is handed on."""
        x, y = self._placed(layer.x, layer.y)
        known = np.flatnonzero(np.isfinite(x + y))
        # Just outside the frame, so that a wild value does not become a line millions of dots long.
        dots = np.clip(np.column_stack([x, y])[known], -0.5, 1.5)
        if isinstance(layer, Points):
            steps = np.array(self._cells) * 8
            self._add(np.unique(np.round(dots * steps), axis=0) / steps, symbol, layer.colour, False)
            return
        for run in np.split(dots, np.flatnonzero(np.diff(known) > 1) + 1):
            self._add(run, symbol, layer.colour, True)

    def shade(self, image: Image) -> None:
        """Fill each cell with the shade of the image's nearest value."""
        x, y = np.meshgrid(*(np.linspace(0, 1, count) for count in self._cells))
        values = image.values[
            np.round(y * (len(image.y) - 1)).astype(int), np.round(x * (len(image.x) - 1)).astype(int)
        ]
        decades = np.log10(np.maximum(values / np.nanmax(image.values), 1e-300))
        level = np.ceil((1 + decades / image.decades) * len(_SHADES))
        for index, shade in enumerate(_SHADES, 1):
            self._add(np.column_stack([x[level == index], y[level == index]]), shade, None, False)

    def lines(self, coloured: bool) -> list[str]:
        """Build the picture, and give its lines."""
        return list(self._figure.build().string(colorless=not coloured).splitlines())

    def _add(self, dots: Floats, symbol: str, colour: str | None, joined: bool) -> None:
        if len(dots):
            code = _code(colour)
            marker = self._plotext.marker(symbol, self._plotext.pixel("default" if code is None else code))
            self._figure.draw(self._figure.signal(*dots.T.tolist(), marker=marker).lines(joined))

    def _placed(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        low, high = self._y
        if self._panel.log_y:
            y, low, high = np.log(np.where(y > 0, y, np.nan)), np.log(low), np.log(high)
        height = (y - low) / (high - low)
        return (x - self._x[0]) / (self._x[1] - self._x[0]), 1 - height if self._panel.flip_y else height


def _with_symbols(panel: Panel, coloured: bool) -> list[tuple[Line | Points, str]]:
    """The series that a terminal has the resolution for, each with a symbol for what colour does not tell."""
    series = [layer for layer in panel.series if not (isinstance(layer, Line) and layer.faint)]
    looks: list[Any] = [(None if coloured else layer.colour, getattr(layer, "style", "")) for layer in series]
    symbols = dict(zip(dict.fromkeys(looks), cycle(_SYMBOLS)))
    if sum(len(layer.x) for layer in series if isinstance(layer, Points)) <= _MOST_BULLETS:
        symbols = {look: symbol if look[1] else symbol.replace(_BRAILLE, _BULLET) for look, symbol in symbols.items()}
    return [(layer, symbols[look]) for layer, look in zip(series, looks, strict=True)]


def _legend_lines(panel: Panel, series: list[tuple[Line | Points, str]], screen: Screen) -> list[str]:
    symbols = {layer.label: symbol for layer, symbol in reversed(series)}
    lines: list[str] = []
    room = 0
    for label, layer in legend_entries(panel).items():
        if symbol := symbols.get(layer.label):
            text = f" {label}"[: screen.columns - 4]
            if len(text) + 4 > room:
                lines[-1:] = [line + " " * room for line in lines[-1:]] + [""]
                room = screen.columns
            sample = _BRAILLE_SAMPLE if symbol == _BRAILLE else symbol * 2
            lines[-1] += f"  {_painted(sample, layer.colour) if screen.coloured else sample}{text}"
            room -= len(text) + 4
    return lines[:-1] + [line + " " * room for line in lines[-1:]]


def _mark_lines(panel: Panel, x_range: ranges.Range, screen: Screen) -> list[str]:
    """The names of the marks, each starting over its place, on as many lines as keep them apart."""
    lines: list[str] = []
    for mark in sorted(panel.marks, key=lambda mark: mark.x):
        share = (mark.x - x_range[0]) / (x_range[1] - x_range[0])
        label = f"╷{plain(mark.label)}"
        start = _NUMBERS + 1 + round(share * (screen.columns - _NUMBERS - 3))
        if start + len(label) > screen.columns:
            start, label = start - len(label) + 1, label[1:] + label[0]
        row = next((row for row, line in enumerate(lines) if len(line) < start), len(lines))
        lines += [""] * (row == len(lines))
        lines[row] = lines[row].ljust(start) + label
    return [line[: screen.columns].ljust(screen.columns) for line in reversed(lines)]


def _centred(text: str, width: int) -> list[str]:
    return [line.center(width) for line in wrapped(text, width)]


def _code(colour: str | None) -> int | None:
    """The nearest in the 6 × 6 × 6 cube of xterm's 256 colours. Black becomes None, the terminal's own colour."""
    if not colour or not colour.startswith("#"):
        return None
    levels = np.array([0, 95, 135, 175, 215, 255])
    red, green, blue = (int(np.abs(levels - part).argmin()) for part in bytes.fromhex(colour[1:7]))
    return 16 + 36 * red + 6 * green + blue


def _painted(text: str, colour: str | None) -> str:
    return text if (code := _code(colour)) is None else f"\x1b[38;5;{code}m{text}\x1b[0m"
