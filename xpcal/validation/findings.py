"""What a check hands back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from xpcal.arrays import AnyArray, Floats
from xpcal.plotting.chart import Chart, Panel

Columns = dict[str, AnyArray]


@dataclass(frozen=True)
class Measure:
    """One figure. Its value is NaN if the data cannot give it."""

    name: str
    value: float
    unit: str
    meaning: str
    paper: str = ""
    """What Montegriffo et al. 2023 give, if anything."""
    error: float = np.nan

    @property
    def text(self) -> str:
        """The value for people, without its unit."""
        if np.isnan(self.value):
            return "n/a"
        digits = f"{self.value:,.0f}" if abs(self.value) >= 100 else f"{self.value:.3g}"
        return digits + (f" ± {self.error:.2g}" if np.isfinite(self.error) else "")


@dataclass(frozen=True)
class Examples:
    """A chart of a typical source and of the worst, which can be drawn for any of the sources."""

    title: str
    caption: str
    misfit: Floats
    """What ranks the sources, in the same order for every model. It is NaN for one that cannot be ranked."""
    panel: Callable[[int], Panel]
    """Draws the source of that index, with its name as the title."""

    def chart(self, models: "dict[str, Examples] | None" = None) -> Chart:
        """This model's chart. Beside `models`, it shows the source that is typical of all, and the worst of each."""
        misfits = {name: each.misfit for name, each in (models or {"": self}).items()}
        mean = np.mean(list(misfits.values()), axis=0)
        ranked = np.argsort(mean)[: max(np.isfinite(mean).sum(), 1)]
        worst = {name: int(np.nan_to_num(misfit, nan=-1.0).argmax()) for name, misfit in misfits.items()}
        roles = [("Typical", int(ranked[len(ranked) // 2]))]
        for row in dict.fromkeys(worst.values()):
            names = [name for name in worst if worst[name] == row]
            roles.append(("Worst" if len(names) == len(worst) else f"Worst for {', '.join(names)}", row))
        panels = [replace(panel := self.panel(row), title=f"{role}: {panel.title}") for role, row in roles]
        return Chart(self.title, panels, 2, (5.0, 3.0), self.caption)


@dataclass(frozen=True)
class Findings:
    """The result of one check on one model."""

    measures: Sequence[Measure]
    """The first is the one that a plain --max applies to."""
    tables: dict[str, Columns]
    charts: Sequence[Chart]
    units: dict[str, str] = field(default_factory=dict)
    """The units of the tables' columns, by their names."""
    examples: Examples | None = None
    """What a report needs to show the same sources for every model, in place of the chart of that title."""

    def __getitem__(self, name: str) -> float:
        return {measure.name: measure.value for measure in self.measures}[name]

    def table(self, name: str) -> Columns:
        """One of `tables`, or the measures for "summary"."""
        if name != "summary":
            return self.tables[name]
        return rows_to_columns(
            ("measure", "value", "error", "unit", "paper"),
            [(each.name, float(each.value), float(each.error), each.unit, each.paper) for each in self.measures],
        )


def rows_to_columns(names: Sequence[str], rows: Sequence[Sequence[object]]) -> Columns:
    """Text becomes an array of objects."""
    columns = {name: np.array([row[index] for row in rows]) for index, name in enumerate(names)}
    return {name: column.astype(object) if column.dtype.kind == "U" else column for name, column in columns.items()}


def labelled(columns: Columns, **labels: str) -> Columns:
    """The columns, after some that hold the same text in every row."""
    size = len(next(iter(columns.values())))
    return {name: np.full(size, text, object) for name, text in labels.items()} | columns


def joined(parts: Sequence[Columns]) -> Columns:
    """Tables with the same columns, end to end."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
