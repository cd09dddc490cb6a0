"""What a streaming command does to each batch, in a form that threads and other machines can run."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from xpcal.errors import DataError
from xpcal.formats.readers.input_table import BadRow
from xpcal.formats.writers.output_table import Meta, Table
from xpcal.products.choice import Choice
from xpcal.products.reading import Batch, Reader

_VALUES_IN_BATCH = 1 << 19
_MOST_ROWS = 1024


@dataclass(frozen=True)
class Job:
    """It has to pickle, so `compute` is a module's function, a `functools.partial` of one, or a dataclass."""

    readers: tuple[Reader, ...]
    """One for each kind of table that it takes, the preferred kind first."""
    compute: Callable[[Batch[Any]], Table]
    """Gives the same number of rows for each source, also for none, and may count warnings in `batch.notes`.
    If it raises `DataError`, each source is tried alone, and those that fail are bad rows."""
    meta: Meta = field(default_factory=dict)
    """Provenance for the output's header."""
    values_for_each_source: int = 0
    """About how many numbers a source takes while it is computed, which bounds the size of a batch."""
    legend: tuple[str, ...] = ()
    """What the numbers mean, for people whose output format has no header to say it in."""
    choice: Choice | None = None
    """The only sources to be read, if not all."""
    columns: tuple[str, ...] = ()
    """Columns of the input or of a joined table that `compute` reads from `batch.given`."""
    prepare: Callable[[Batch[Any]], Batch[Any]] | None = None
    """What the runner does to a batch before `run`: it joins other columns, and fills `given`."""

    @property
    def max_rows(self) -> int:
        """The most sources for one batch."""
        return max(1, min(_MOST_ROWS, _VALUES_IN_BATCH // max(self.values_for_each_source, 1)))

    def run(self, batch: Batch[Any]) -> tuple[list[Table], list[BadRow], Counter[str]]:
        """The output for a batch, with its copied columns; its bad rows in order; and its warnings."""
        attempt = replace(batch, notes=batch.notes.copy())
        try:
            return [self.compute(attempt).with_copied(batch.kept, batch.kept_units)], batch.rejected, attempt.notes
        except DataError as error:
            if not len(batch.rows):
                raise
            if len(batch.rows) == 1:
                fault = BadRow(batch.label, int(batch.rows[0]), str(batch.data.source_id[0]), "", str(error))
                return [], sorted([*batch.rejected, fault], key=lambda bad: bad.row), Counter()
        tables, rejected, notes = list[Table](), list(batch.rejected), batch.notes.copy()
        for index in range(len(batch.rows)):
            one = slice(index, index + 1)
            kept = {name: column[one] for name, column in batch.kept.items()}
            given = {name: column[one] for name, column in batch.given.items()}
            single = replace(
                batch,
                data=batch.data.take(one),
                rows=batch.rows[one],
                kept=kept,
                given=given,
                rejected=[],
                notes=Counter(),
            )
            table, bad, noted = self.run(single)
            tables, rejected, notes = tables + table, rejected + bad, notes + noted
        return tables, sorted(rejected, key=lambda bad: bad.row), notes
