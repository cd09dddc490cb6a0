"""What a legend lists, and where it goes. It is always outside the axes, so that it covers no data."""

from dataclasses import dataclass
from typing import Self

from xpcal.plotting.chart import Line, Panel, Points, plain

_MOST_ENTRIES = 24
"""More than this would not fit beside a panel, and their colours could not be told apart."""
_LONGEST_LABEL = 64
"""A label of more letters than this is shortened."""
_MOST_ABOVE = 6
"""More entries than this go beside a wide panel."""
_WIDE = 8.0
"""The width of a panel, in inches, that has room for a legend beside it."""
# Inches, measured on DejaVu Sans at the legend's size: a digit, the sample of a line with its gaps, and the room
# that the y axis and its power of ten take from the panel's width.
_LETTER, _SAMPLE, _AXIS = 0.074, 0.5, 1.3


@dataclass(frozen=True)
class Legend:
    """The named layers of a panel, in rows above it or in one column beside it."""

    entries: dict[str, Line | Points]
    columns: int
    beside: bool

    @classmethod
    def of(cls, panel: Panel, width: float, may_go_beside: bool = True) -> Self:
        """The legend of a panel that is `width` inches wide."""
        entries = legend_entries(panel)
        if may_go_beside and len(entries) > _MOST_ABOVE and width >= _WIDE:
            return cls(entries, 1, True)
        lengths = [_SAMPLE + _LETTER * len(label) for label in entries]
        rows = next((rows for rows in range(1, len(lengths)) if _width(lengths, rows) <= width - _AXIS), len(lengths))
        return cls(entries, -(-len(lengths) // rows) if rows else 1, False)

    @property
    def rows_above(self) -> int:
        """How many lines of text it puts between the panel and its title."""
        return 0 if self.beside else -(-len(self.entries) // self.columns)

    @property
    def room(self) -> tuple[int, int]:
        """Legends with equal values here take the same room: the rows above, and the letters beside."""
        return self.rows_above, max(map(len, self.entries)) if self.beside else 0


def legend_entries(panel: Panel) -> dict[str, Line | Points]:
    """The first layer with each label. There are none if there are too many to list."""
    entries: dict[str, Line | Points] = {}
    for layer in panel.series:
        if layer.label:
            entries.setdefault(_shortened(plain(layer.label)), layer)
    return entries if len(entries) <= _MOST_ENTRIES else {}


def _shortened(label: str) -> str:
    """The middle goes, since the names of files often differ only at their ends."""
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[1 - half :]}"


def _width(lengths: list[float], rows: int) -> float:
    return sum(max(lengths[start : start + rows]) for start in range(0, len(lengths), rows))
