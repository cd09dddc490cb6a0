"""Reading only some sources. The rows of the others are dropped before anything but their ids is parsed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from xpcal.arrays import AnyArray, Flags, Integers
from xpcal.errors import DataError, warn
from xpcal.formats.files.streams import label_of
from xpcal.formats.readers import fields, spelling
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import Chunk, TableInput
from xpcal.products.kinds import Kind

SourceId = int | str

_MOST_NAMED = 20
"""Ids that a message lists before it counts the rest."""
_SAMPLED = (Kind.SPECTRA, Kind.INTERNAL)


@dataclass(frozen=True)
class Choice:
    """The sources that are wanted. It pickles."""

    ids: tuple[SourceId, ...]
    """As `spelling.parse_id` gives them, each once, in the order asked for."""
    keep_unnamed: bool = False
    """Let through any table that has no column of ids, such as a reference SED. Otherwise its name must be chosen."""

    def holds(self, ids: AnyArray) -> Flags:
        """Which of the ids, as `Chunk.ids` gives them, are chosen."""
        if ids.dtype.kind == "O":
            return np.array([str(source) in self._texts for source in ids], bool)
        if not len(self._numbers):
            return np.zeros(len(ids), bool)
        return np.asarray(self._numbers.take(np.searchsorted(self._numbers, ids), mode="clip") == ids)

    def check(self, found: Iterable[SourceId], inputs: Sequence[str]) -> None:
        """Warn of the chosen sources that were not found in the inputs, and raise `DataError` if none was."""
        met = set(map(str, found))
        missing = [str(source) for source in self.ids if str(source) not in met]
        if not missing:
            return
        where = label_of(inputs[0]) if len(inputs) == 1 else f"the {len(inputs):,} inputs"
        more = len(missing) - _MOST_NAMED
        named = ", ".join(missing[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
        if len(missing) < len(self.ids):
            warn(f"{len(missing):,} of the {len(self.ids):,} chosen sources not found in {where}: {named}")
            return
        raise DataError(f"no chosen source found in {where}: {named}; check the ids against the column source_id")

    @cached_property
    def _numbers(self) -> Integers:
        return np.sort(np.array([source for source in self.ids if isinstance(source, int)], np.int64))

    @cached_property
    def _texts(self) -> frozenset[str]:
        return frozenset(map(str, self.ids))


def table_id(table: TableInput) -> SourceId:
    """The id of the one source in a table with no column of ids: that in its header, or else the file's stem."""
    try:
        return spelling.parse_id(str(table.meta.get("source_id") or table.meta.get("sourceid") or table.stem))
    except spelling.BadCell:
        return table.stem


def chosen_tables(table: TableInput, kind: Kind, choice: Choice | None, found: set[SourceId]) -> Iterator[TableInput]:
    """The table with its chosen rows alone, whose ids are added to `found` as it is read.

    There is none for a single spectrum of another name.
    """
    if choice is None:
        yield table
    elif table.find(*fields.SOURCE_ID) or not (kind in _SAMPLED or choice.keep_unnamed):
        read = partial(_read_chosen, table, table.require(*fields.SOURCE_ID), kind, choice, found)
        yield replace(table, read=read, rows=None)
    elif choice.holds(np.array([name := table_id(table)], object))[0]:
        found.add(name)
        yield table
    elif choice.keep_unnamed:
        yield table
    else:
        # Another table may follow in the same stream.
        for _ in table.chunks(table.fields[:1]):
            pass


def _read_chosen(
    table: TableInput,
    source_id: Field,
    kind: Kind,
    choice: Choice,
    found: set[SourceId],
    wanted: Sequence[Field],
    max_rows: int,
) -> Iterator[Chunk]:
    warned = False
    for chunk in table.read(list(dict.fromkeys([*wanted, source_id])), max_rows):
        only_ids = replace(chunk, problems={})
        ids = only_ids.ids(source_id)
        if only_ids.problems and not warned:
            warn(f"{only_ids.bad_rows()[0]}; rows without a usable id cannot be chosen")
            warned = True
        rows = np.flatnonzero(choice.holds(ids) & only_ids.good_rows())
        found.update(ids[rows].tolist())
        # A spectrum may take many rows, so each stretch of neighbours stays a chunk of its own.
        stretches = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if kind in _SAMPLED else [rows]
        yield from (chunk.take(stretch) for stretch in stretches if len(stretch))
