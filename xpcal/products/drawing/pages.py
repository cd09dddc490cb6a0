"""Rows of panels, and the titled pages that they make."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from xpcal.plotting.chart import Chart, Panel
from xpcal.products.drawing.settings import STANDARD_INPUT

_PAGE_WIDTH = 10.0
"""The inches across a row of one or two panels. Each further panel adds half of that."""
_HEIGHTS = {"alone": 5.0, "row": 3.8, "stacked": 2.8, "strip": 1.5}
"""The inches that a panel gets by its place on the page, and that each panel below it adds."""
_MOST_NAMED = 3
"""The files that a title names. It counts any more."""


@dataclass(frozen=True)
class Count:
    """How many sources or rows are drawn, of how many."""

    drawn: int
    total: int
    exact: bool = True
    """False if the input was not read to its end, so that there are at least `total`."""

    def note(self, what: str) -> str:
        """Words for a title. There are none if all are drawn."""
        if self.total <= self.drawn and self.exact:
            return ""
        first = f"the first {self.drawn:,} {what}" if self.drawn > 1 else f"the first {what[:-1]}"
        if self.total <= self.drawn:
            return first
        return f"{first} of {self.total:,}" if self.exact else f"{first} of {self.total:,} or more"


@dataclass(frozen=True)
class Drawing:
    """Rows of panels, and how much of the input they show."""

    rows: list[list[Panel]]
    note: str = ""
    """What is left out. It goes into the title, and is said on standard error."""
    files: Sequence[str] = ()
    """The short names of the files that the panels do not name themselves."""
    details: str = ""
    """What else the title should say, such as the model."""
    subject: str = ""
    """What the title starts with if there is no file to name."""
    panel_size: tuple[float, float] | None = None
    """In inches, where it does not follow from the number of panels."""

    @classmethod
    def of_chart(cls, chart: Chart) -> Self:
        """A chart that has its title and its size already."""
        return cls(in_rows(chart.panels, chart.columns), subject=chart.title, panel_size=chart.panel_size)

    @property
    def is_cut(self) -> bool:
        """Whether the input has more than the limit lets be drawn."""
        return self.note.startswith("the first")

    def charts(self, title: str | None = None, paged: bool = False) -> list[Chart]:
        """One chart, or one for each row. A title of the user's is still followed by the note."""
        columns, panels = len(self.rows[0]), [panel for row in self.rows for panel in row]
        if title is None and len(panels) == 1 and panels[0].title:
            return [Chart(self._title(panels[0].title), [replace(panels[0], title="")], 1, self._size(panels, 1))]
        title = self._title("") if title is None else ": ".join(filter(None, (title, self.note)))
        pages = self.rows if paged and not self.panel_size else [panels]
        return [Chart(title, page, columns, self._size(page, columns)) for page in pages]

    def _title(self, source: str) -> str:
        """Such as "GD 71 in xp.csv: calibrated with dr3". A file that is named after the source is named once."""
        files = [name for name in self.files if name not in ("", STANDARD_INPUT) or len(self.files) > 1]
        named = f"{len(files):,} files" if len(files) > _MOST_NAMED else listed(files)
        source = source or self.subject * (len(files) > _MOST_NAMED)
        named = " in ".join(filter(None, (source * (not named.startswith(f"{source}.")), named)))
        said = ", ".join(filter(None, (self.note, self.details) if self.is_cut else (self.details, self.note)))
        return ": ".join(filter(None, (named or self.subject, said)))

    def _size(self, panels: list[Panel], columns: int) -> tuple[float, float]:
        if self.panel_size:
            return self.panel_size
        place = "alone" if len(panels) == 1 else "row" if len(panels) == columns else "stacked"
        strips = max(len(panel.below) for panel in panels)
        return _PAGE_WIDTH / min(columns, 2), _HEIGHTS[place] + strips * _HEIGHTS["strip"]


def listed(names: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def in_rows(panels: Sequence[Panel], columns: int) -> list[list[Panel]]:
    """The panels, so many to a row."""
    return [list(panels[start : start + columns]) for start in range(0, len(panels), columns)]
