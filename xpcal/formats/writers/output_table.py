"""A table on its way out: some rows, as named arrays."""

from dataclasses import dataclass, field, replace

import numpy as np

from xpcal.arrays import AnyArray, Flags, Floats, Integers
from xpcal.errors import UsageError

CORRELATIONS = "flux_correlations"
Meta = dict[str, str | int | float]


@dataclass(frozen=True)
class Verbatim:
    """Cells of text from an input. CSV gets them as they are; the other formats give them a type."""

    texts: AnyArray
    dtype: str = ""
    """The type that the input declared, if any."""

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, rows: Flags | Integers | slice) -> "Verbatim":
        return replace(self, texts=self.texts[rows])


Column = AnyArray | Verbatim
"""(n,) numbers, truth values or text, masked or NaN where missing; or (n, m) floats, for array cells."""


@dataclass(frozen=True)
class Grid:
    """Where the array cells of every row are sampled."""

    name: str
    unit: str
    values: Floats


@dataclass(frozen=True)
class Table:
    """With a `grid`, CSV spreads each row's `flux` and `flux_error` over a line for each sample."""

    columns: dict[str, Column]
    units: dict[str, str] = field(default_factory=dict)
    grid: Grid | None = None
    meta: Meta = field(default_factory=dict)
    """For the header of each format that has one."""
    exact: frozenset[str] = frozenset()
    """Columns that CSV gives every digit of. Other numbers get nine."""
    named_units: dict[str, str] = field(default_factory=dict)
    """The units that CSV, which has no other place for them, puts in the names of these columns."""
    sources: Integers | None = None
    """The index of each row's source in its batch, where sources have different numbers of rows."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def with_copied(self, columns: dict[str, Column], units: dict[str, str]) -> "Table":
        """The table with input columns added at its end, repeated if it has several rows for each source."""
        ours = {name.lower() for name in (*self.columns, *([self.grid.name] if self.grid else []))}
        added = {}
        for name, column in columns.items():
            if name.lower() in ours:
                raise UsageError(f"--keep {name}: the output has a column of that name already")
            evenly = np.repeat(np.arange(len(column)), len(self) // max(len(column), 1))
            added[name] = column[evenly if self.sources is None else self.sources]
        return replace(self, columns=self.columns | added, units=units | self.units, exact=self.exact | set(added))
