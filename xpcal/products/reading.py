"""What a reader of one kind of table hands on: typed data, and what belongs with it."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Protocol, TypeVar

from xpcal.arrays import Floats, Integers
from xpcal.errors import DataError, warn
from xpcal.formats.readers import fields
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import BadRow, Origins, TableInput
from xpcal.formats.writers.output_table import Column
from xpcal.products.choice import Choice, SourceId, chosen_tables
from xpcal.products.finding import tables_of_kind
from xpcal.products.kinds import Kind

Data = TypeVar("Data")


@dataclass(frozen=True)
class Batch(Generic[Data]):
    """The good rows of a chunk of input."""

    data: Data
    label: str
    rows: Integers
    """The row of the file at which each source starts."""
    kept: dict[str, Column] = field(default_factory=dict)
    """The input columns to copy, with a row for each source."""
    kept_units: dict[str, str] = field(default_factory=dict)
    rejected: list[BadRow] = field(default_factory=list)
    notes: Counter[str] = field(default_factory=Counter)
    """Warnings to be given once at the end, with the number of sources for the `{sources}` in each."""
    share_read: float | None = None
    table_index: int = 0
    """Counts the tables of a run. With `rows` it tells sources apart, however they fall into batches."""
    given: dict[str, Floats] = field(default_factory=dict)
    """The numbers in the columns that `Job.columns` names, one for each source; NaN where a cell has none."""
    origins: Origins | None = None
    """The file of each source, if they are not all from `label`."""
    table_indices: Integers | None = None
    """The table of each spectrum, if they are not all from `table_index`."""

    @property
    def tables(self) -> list[int]:
        """The `table_index` of each source."""
        return [self.table_index] * len(self.rows) if self.table_indices is None else self.table_indices.tolist()

    def source(self, index: int) -> "Batch[Data]":
        """One source as a batch of its own, with no bad rows and no notes."""
        one = slice(index, index + 1)
        data: Any = self.data
        return replace(
            self,
            data=data.take(one),
            label=self.origins.label_of(index) if self.origins else self.label,
            rows=self.rows[one],
            kept={name: column[one] for name, column in self.kept.items()},
            rejected=[],
            notes=Counter(),
            table_index=self.table_index if self.table_indices is None else int(self.table_indices[index]),
            given={name: column[one] for name, column in self.given.items()},
            origins=None,
            table_indices=None,
        )

    def in_order(self, faults: list[BadRow]) -> list[BadRow]:
        """Its bad rows and some more, in the order of the input."""
        places = {label: place for place, label in enumerate(self.origins.labels if self.origins else ())}
        return sorted([*self.rejected, *faults], key=lambda bad: (places.get(bad.file, 0), bad.row))


class Reader(Protocol):
    """Turns one kind of table into batches."""

    @property
    def kind(self) -> Kind: ...

    def batches(self, table: TableInput, keep: Sequence[Field], max_rows: int) -> Iterator[Callable[[], Batch[Any]]]:
        """Reads in this thread, and leaves the parsing to the functions that it yields."""
        ...

    def used_fields(self, table: TableInput) -> list[Field]:
        """The columns that go into the typed data."""
        ...


def fields_to_keep(table: TableInput, names: Sequence[str]) -> list[Field]:
    """The columns that `--keep` names. The id is always written, so naming it changes nothing."""
    return [table.require(name) for name in names if name.lower() != fields.SOURCE_ID[0]]


def units_of(columns: Sequence[Field]) -> dict[str, str]:
    """The units of those columns that declare one."""
    return {column.name: column.declared_unit for column in columns if column.declared_unit}


def describe_notes(notes: Counter[str]) -> list[str]:
    """The warnings, with their counts filled in."""
    counted = {template: f"{count:,} source{'s' * (count != 1)}" for template, count in notes.items() if count}
    return [template.replace("{sources}", sources) for template, sources in counted.items()]


def read_batches(
    paths: Sequence[str],
    *readers: Reader,
    keep: Sequence[str] = (),
    choice: Choice | None = None,
    found: set[SourceId] | None = None,
) -> Iterator[Batch[Any]]:
    """Batches from the first of `readers` that fits each file, in one thread. A bad row raises `DataError`.

    With a `choice`, other sources are passed over, and `Choice.check` is called at the end. A caller that gives
    `found` gets the chosen ids that were met added to it, and makes that call itself.
    """
    by_kind = {reader.kind: reader for reader in readers}
    notes: Counter[str] = Counter()
    met = set() if found is None else found
    for path in paths:
        for kind, table in tables_of_kind(path, list(by_kind), readers):
            for chosen in chosen_tables(table, kind, choice, met):
                for parse in by_kind[kind].batches(chosen, fields_to_keep(table, keep), 1024):
                    batch = parse()
                    if batch.rejected:
                        raise DataError(str(batch.rejected[0]))
                    notes += batch.notes
                    yield batch
    for message in describe_notes(notes):
        warn(message)
    if choice and found is None:
        choice.check(met, paths)
