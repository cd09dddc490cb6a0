"""A table whose columns are matched to sources by their ids, as `--join` does."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal import limits
from xpcal.arrays import AnyArray, Flags, Integers
from xpcal.errors import DataError
from xpcal.formats.files.streams import label_of
from xpcal.formats.readers import fields
from xpcal.formats.readers.containers import open_tables
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import TableInput
from xpcal.formats.writers.output_table import Column, Verbatim
from xpcal.formats.writers.schema import join_columns
from xpcal.observables import join_ids
from xpcal.products.reading import units_of

# A short text takes 16 bytes this way, and some 70 as a Python object.
_COMPACT_TEXT = np.dtypes.StringDType()


@dataclass(frozen=True)
class Match:
    """The joined columns for some sources."""

    columns: dict[str, Column]
    absent: Flags
    repeated: Flags


@dataclass(frozen=True)
class JoinedTable:
    """The wanted columns, held in memory."""

    label: str
    ids: AnyArray
    """In rising order."""
    rows: Integers
    """The row of each of `ids`."""
    columns: dict[str, Column]
    """By their names in the file."""
    names: dict[str, str]
    """The name in the file of each wanted column that it has."""
    units: dict[str, str]

    @classmethod
    def load(cls, path: str, wanted: Sequence[str]) -> Self:
        """Those of the `wanted` columns that the file's first table has, or all of them if none is named."""
        tables = open_tables(path)
        if (table := next(tables, None)) is None:
            raise DataError(f"{label_of(path)}: holds no table")
        key = table.require(*fields.SOURCE_ID)
        asked = wanted or [column.name for column in table.fields]
        found = {name: column for name in asked if (column := table.find(name)) and column != key}
        if not found:
            raise DataError(
                f"{table.label}: has none of the columns {', '.join(asked)} to join; it has {table.describe_columns()}"
            )
        ids, columns = _read(table, tables, key, list(dict.fromkeys(found.values())))
        rows = np.argsort(ids, kind="stable")
        names = {name: column.name for name, column in found.items()}
        return cls(table.label, ids[rows], rows, columns, names, units_of(list(found.values())))

    def match(self, source_id: AnyArray) -> Match:
        """The first row of each source, or empty cells."""
        keys, usable = self._keys(source_id)
        first, after = np.searchsorted(self.ids, keys, "left"), np.searchsorted(self.ids, keys, "right")
        found = usable & (after > first)
        rows = self.rows[first[found]]
        columns = {name: _spread(column[rows], found) for name, column in self.columns.items()}
        return Match(columns, ~found, found & (after > first + 1))

    def _keys(self, source_id: AnyArray) -> tuple[AnyArray, Flags]:
        """The ids in the type of the table's own, and which of them have such a form."""
        usable = np.ones(len(source_id), bool)
        if self.ids.dtype.kind != "i":
            return source_id.astype(str), usable
        if source_id.dtype.kind == "i":
            return source_id, usable
        texts = list(map(str, source_id))
        usable[:] = [text.isascii() and text.isdigit() and int(text) < 2**63 for text in texts]
        return np.array([int(text) if fits else 0 for text, fits in zip(texts, usable, strict=True)], np.int64), usable


def _read(
    first: TableInput, rest: Iterator[TableInput], key: Field, wanted: list[Field]
) -> tuple[AnyArray, dict[str, Column]]:
    """The first table, with any that follow it under the same columns, as the parts of a folder or of `cat` do."""
    ids, parts, size = [], {column.name: list[Column]() for column in wanted}, 0
    table: TableInput | None = first
    while table and [column.name for column in table.fields] == [column.name for column in first.fields]:
        own = [table.require(column.name) for column in (key, *wanted)]
        for chunk in table.chunks(own):
            named = np.array([bool(text.strip()) for text in chunk.texts(own[0])], bool)
            unnamed = set(chunk.rows[~named].tolist())
            found, cells = chunk.ids(own[0]), [_compact(chunk.column(column)) for column in own[1:]]
            # A cross-match leaves the id empty where it found no Gaia source.
            if bad := [row for row in chunk.bad_rows(found) if row.row not in unnamed]:
                raise DataError(str(bad[0]))
            ids.append(found[named])
            for held, column in zip(parts.values(), cells, strict=True):
                held.append(column[named])
            size += 2 * found.nbytes + sum(
                (each.texts if isinstance(each, Verbatim) else each).nbytes for each in cells
            )
            if size > limits.LOADED_BYTES:
                raise DataError(
                    f"{table.label}: its joined columns are past the limit of {limits.LOADED_BYTES // limits.MB} MB "
                    "in memory; keep fewer of them, or cut the table to the sources that are needed"
                )
        table = next(rest, None)
    every = join_ids(ids)
    columns = {name: join_columns(held) for name, held in parts.items()}
    return every if every.dtype.kind == "i" else every.astype(str), columns


def _compact(column: Column) -> Column:
    return replace(column, texts=column.texts.astype(_COMPACT_TEXT)) if isinstance(column, Verbatim) else column


def _spread(column: Column, found: Flags) -> Column:
    """The values at the places that are `found`, and empty cells between them."""
    if isinstance(column, Verbatim):
        return replace(column, texts=np.asarray(_spread(column.texts.astype(object), found)))
    shape = (len(found), *column.shape[1:])
    if column.dtype.kind in "OUf":
        spread = np.full(shape, np.nan, column.dtype) if column.dtype.kind == "f" else np.full(shape, "", object)
    else:
        spread = np.ma.masked_array(np.zeros(shape, column.dtype), True)
    spread[found] = column
    return spread
