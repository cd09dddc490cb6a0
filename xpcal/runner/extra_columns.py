"""The columns that go with each source: those that are copied to the output, and those that a job reads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from xpcal.arrays import AnyArray, Floats
from xpcal.errors import DataError
from xpcal.formats.readers import fields, spelling
from xpcal.formats.writers.output_table import Column, Table, Verbatim
from xpcal.products.reading import Batch
from xpcal.runner.job import Job

if TYPE_CHECKING:
    from xpcal.products.lists.joined import JoinedTable


def with_extra_columns(job: Job, keep: Sequence[str], join: str | None = None) -> tuple[Job, tuple[str, ...]]:
    """The job with its `prepare`, and the columns to ask of the inputs.

    A column that the table `join` has is taken from there. If no column is named at all, all of its own are kept.
    """
    if not join and not job.columns:
        return job, tuple(keep)
    wanted = [name for name in dict.fromkeys([*keep, *job.columns]) if name.lower() != fields.SOURCE_ID[0]]
    table = None
    if join:
        from xpcal.products.lists.joined import JoinedTable

        table = JoinedTable.load(join, wanted)
        keep = keep if wanted else list(table.columns)
    own = tuple(name for name in wanted if not table or name not in table.names)
    kept = tuple(name for name in keep if name.lower() != fields.SOURCE_ID[0])
    return replace(job, prepare=_Prepare(kept, job.columns, table)), own


def source_ids(batch: Batch[Any]) -> AnyArray:
    """The id of each source, whether the batch is typed data or a table that is being converted."""
    if not isinstance(batch.data, Table):
        return np.asarray(batch.data.source_id)
    name = next((name for name in batch.data.columns if name.lower() == fields.SOURCE_ID[0]), None)
    if name is None:
        raise DataError(f"{batch.label}: has no column source_id to tell its sources by")
    ids = np.asarray(batch.data.columns[name])
    return ids[:: len(ids) // max(len(batch.rows), 1) or 1]


@dataclass(frozen=True)
class _Prepare:
    keep: tuple[str, ...]
    read: tuple[str, ...]
    table: "JoinedTable | None"

    def __call__(self, batch: Batch[Any]) -> Batch[Any]:
        columns, units, notes = dict(batch.kept), batch.kept_units, batch.notes.copy()
        if self.table:
            match = self.table.match(source_ids(batch))
            columns, units = columns | match.columns, units | self.table.units
            notes[f"{self.table.label} has no row for {{sources}}, whose joined columns are empty"] += (
                match.absent.sum().item()
            )
            notes[f"{self.table.label} has several rows for {{sources}}; the first is used"] += (
                match.repeated.sum().item()
            )
        names = {name: self._name_in(columns, name) for name in (*self.keep, *self.read)}
        # `convert` has put the input's own columns into its table already.
        kept = {found: columns[found] for name in self.keep if (found := names[name])}
        given = {name: _numbers(columns[names[name]], name, batch.label) for name in self.read}
        units = {name: unit for name, unit in units.items() if name in kept}
        return replace(batch, kept=kept, kept_units=units, given=given, notes=notes)

    def _name_in(self, columns: dict[str, Column], name: str) -> str:
        """What the file calls a column that the user named, perhaps in another letter case."""
        if self.table and name in self.table.names:
            return self.table.names[name]
        key = fields.Field(0, name).key
        return name if name in columns else next((own for own in columns if fields.Field(0, own).key == key), "")


def _numbers(column: Column, name: str, label: str) -> Floats:
    cells = column.texts if isinstance(column, Verbatim) else column
    if cells.ndim > 1:
        raise DataError(f"{label}: column {name} holds arrays; name one with a number for each source")
    if cells.dtype.kind in "OU":
        return np.array([spelling.parse_number(text) if spelling.is_number(text) else np.nan for text in cells], float)
    return np.asarray(np.ma.filled(cells.astype(float), np.nan))
