"""What a picture shows, with no word of how it is drawn."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle

from xpcal.arrays import Floats

BAND_COLOURS = {"bp": "#1f6fb4", "rp": "#c8372d"}
GREY = "#777777"
PALETTE = (
    *("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#7f7f7f", "#bcbd22", "#17becf"),
    *("#aec7e8", "#ffbb78", "#98df8a", "#ff9896", "#c5b0d5", "#c49c94", "#f7b6d2", "#c7c7c7", "#dbdb8d", "#9edae5"),
)
"""Tableau's twenty colours, the dark ones first. A layer may name the nth as "Cn"."""
LINE_STYLES = ("-", "--", ":", "-.")
WAVELENGTH = "Wavelength (nm)"
PSEUDO_WAVELENGTH = "Pseudo-wavelength u (pixel)"


@dataclass(frozen=True)
class Line:
    """A curve, which breaks at each NaN. Without a colour it takes the panel's next one."""

    x: Floats
    y: Floats
    label: str = ""
    colour: str | None = None
    style: str = "-"
    """A Matplotlib format: "-", "--", ":" or ".-"."""
    spread: tuple[Floats, Floats] | None = None
    """The lower and upper edges of a shaded band."""
    faint: bool = False
    """A faint line lies behind the others, and takes no part in the limits of the axes."""


@dataclass(frozen=True)
class Points:
    """Separate points, which are drawn smaller the more there are."""

    x: Floats
    y: Floats
    label: str = ""
    colour: str | None = None


@dataclass(frozen=True)
class Image:
    """Values on a grid, coloured on a logarithmic scale."""

    x: Floats
    y: Floats
    values: Floats
    """The shape is (len(y), len(x))."""
    label: str
    decades: float = 4.0
    """How far below the largest value the scale reaches."""


@dataclass(frozen=True)
class Sky:
    """A HEALPix map in Galactic coordinates, alone in its panel."""

    values: Floats
    """The pixels are in nested order, with NaN for an empty one."""
    label: str


Layer = Line | Points | Image | Sky


@dataclass(frozen=True)
class Mark:
    """A place on the x axis, such as that of a spectral line, which is named above the data."""

    x: float
    label: str
    colour: str = "#555555"


@dataclass(frozen=True)
class Panel:
    """One pair of axes."""

    title: str
    x_label: str
    y_label: str
    layers: Sequence[Layer]
    y_range: tuple[float, float] | None = None
    log_y: bool = False
    flip_y: bool = False
    guides: tuple[float, ...] = ()
    """Levels marked by dotted lines."""
    x_range: tuple[float, float] | None = None
    marks: tuple[Mark, ...] = ()
    below: "tuple[Panel, ...]" = ()
    """Low panels under this one that share its x axis, such as one of residuals."""

    @property
    def series(self) -> list[Line | Points]:
        """The lines and points, each with its colour settled."""
        unused = cycle(PALETTE)
        drawn = [layer for layer in self.layers if isinstance(layer, Line | Points)]
        return [replace(layer, colour=colour_code(layer.colour or next(unused))) for layer in drawn]


@dataclass(frozen=True)
class Chart:
    """Panels in rows: one picture, or one page."""

    title: str
    panels: Sequence[Panel]
    columns: int = 1
    panel_size: tuple[float, float] = (5.0, 3.2)
    """The width and height of one panel, in inches."""
    caption: str = ""
    """A report prints this above the chart: how to read it, and what the paper found."""


def plain(text: str) -> str:
    """Users' text on one line, without the codes that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def wrapped(text: str, width: int) -> list[str]:
    """A title in at most three lines. Two are broken at the comma nearest the middle, where they then fit."""
    text = plain(text)
    if len(text) <= width:
        return [text] if text else []
    breaks = [match.end() for match in re.finditer("[,:;] (?![^(]*[)])", text)]
    middle = min(breaks, key=lambda at: abs(2 * at - len(text)), default=0)
    if max(middle, len(text) - middle) <= width:
        return [text[: middle - 1], text[middle:]]
    return textwrap.wrap(text, width, max_lines=3)


def colour_code(name: str) -> str:
    """The palette's colour for a name such as "C1", and any other name as it is."""
    return PALETTE[int(name[1:]) % len(PALETTE)] if name[0] == "C" and name[1:].isdigit() else name
