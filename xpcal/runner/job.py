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
from xpcal.runner.bundles import joined_tables

_VALUES_IN_BATCH = 1 << 19
"""4 MB of results, so that the arrays of a batch stay in the processor's last cache."""
_MOST_ROWS = 1024
"""More sources in a batch take more memory, and save no time."""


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
    gathers: bool = False
    """Whether batches of XP are joined up to `max_rows`, for a `compute` that makes many small calls of NumPy.
    They are then parsed by the thread that reads them, so that their text is not held."""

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
                label = batch.origins.label_of(0) if batch.origins else batch.label
                fault = BadRow(label, int(batch.rows[0]), str(batch.data.source_id[0]), "", str(error))
                return [], batch.in_order([fault]), Counter()
        tables, faults, notes = self._run_each([batch.source(index) for index in range(len(batch.rows))])
        return tables, batch.in_order(faults), batch.notes + notes

    def run_bundle(self, batches: list[Batch[Any]]) -> tuple[list[Table], list[BadRow], Counter[str]]:
        """As `run`, for batches that follow each other, which it also prepares."""
        return self._run_each([self.prepare(batch) for batch in batches] if self.prepare else batches)

    def _run_each(self, batches: list[Batch[Any]]) -> tuple[list[Table], list[BadRow], Counter[str]]:
        tables, rejected, notes = list[Table](), list[BadRow](), Counter[str]()
        for own_tables, own_rejected, own_notes in map(self.run, batches):
            tables += own_tables
            rejected += own_rejected
            notes.update(own_notes)
        return joined_tables(tables), rejected, notes
