"""Small tables that are read whole: calibrator lists, reference photometry, lists of lines, grids."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xpcal import limits
from xpcal.arrays import AnyArray, Flags, Floats
from xpcal.errors import DataError
from xpcal.formats.files.streams import label_of, too_large
from xpcal.formats.readers import fields, spelling
from xpcal.formats.readers.containers import open_tables
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import BadRow, Chunk, TableInput
from xpcal.formats.readers.text_footer import without_footer
from xpcal.observables import join_ids

_TRUE = frozenset({"1", "1.0", "true", "t", "yes", "y", "variable"})
_FALSE = frozenset({"0", "0.0", "false", "f", "no", "n", "constant", "not_available"})


@dataclass(frozen=True)
class LoadedTable:
    """Each method takes a column's possible names, in any letter case, and raises `DataError` on a bad cell."""

    header: TableInput
    """The table as it was opened, for its `label`, `fields`, `meta`, `find` and `require`."""
    _chunks: list[Chunk]

    def __len__(self) -> int:
        return sum(chunk.size for chunk in self._chunks)

    def has(self, *names: str) -> bool:
        """Whether there is such a column."""
        return self.header.find(*names) is not None

    def holds_arrays(self, column: Field) -> bool:
        """Whether the cells of a column are arrays."""
        return any(chunk.holds_arrays(column) for chunk in self._chunks)

    def holds_numbers(self, column: Field) -> bool:
        """Whether any cell of a column is a number."""
        return any(np.isfinite(replace(chunk, problems={}).numbers(column)).any() for chunk in self._chunks)

    def distinct_numbers(self, column: Field) -> int:
        """How many different numbers a column has."""
        values = np.concatenate([replace(chunk, problems={}).numbers(column) for chunk in self._chunks])
        return len(np.unique(values[np.isfinite(values)]))

    def without_footer(self) -> "LoadedTable":
        """For a table that starts with two columns of numbers: the rows less any text below them."""
        if len(self.header.fields) < 2:
            return self
        return replace(self, _chunks=[*self._chunks[:-1], without_footer(self._chunks[-1], *self.header.fields[:2])])

    def ids(self) -> AnyArray:
        """The source ids: int64 if all are numbers, and otherwise text."""
        return join_ids(self._read(fields.SOURCE_ID, Chunk.ids))

    def numbers(self, *names: str | Field) -> Floats:
        """The numbers of a column, with NaN where a cell is empty."""
        return np.concatenate(self._read(names, Chunk.numbers))

    def array(self, *names: str | Field) -> Floats:
        """The numbers of all the cells of a column, end to end, whether each cell holds one or an array."""
        return np.concatenate([values.ravel() for values, _ in self._read(names, Chunk.arrays)])

    def texts(self, *names: str) -> list[str]:
        """The cells of a column as text, without the spaces around them."""
        return [text.strip() for part in self._read(names, Chunk.texts) for text in part]

    def flags(self, *names: str) -> Flags:
        """1, true or yes, against 0, false, no or an empty cell."""
        words = [text.lower() for text in self.texts(*names)]
        for row, word in enumerate(words):
            if word not in _TRUE | _FALSE and not spelling.is_missing(word):
                raise self.fault(row, names[0], f"{spelling.excerpt(word)} is neither true nor false; write 1 or 0")
        return np.array([word in _TRUE for word in words], bool)

    def fault(self, index: int, column: str, reason: str) -> DataError:
        """The error for a cell, naming its file, row, source and column. `index` counts from 0."""
        source_id = self.header.find(*fields.SOURCE_ID)
        source = [text for chunk in self._chunks for text in chunk.texts(source_id)][index] if source_id else ""
        return DataError(str(BadRow(self.header.label, index + 1, source, column, reason)))

    def _read(self, names: Sequence[str | Field], read: Callable[[Chunk, Field], Any]) -> list[Any]:
        column = names[0] if isinstance(names[0], Field) else self.header.require(*map(str, names))
        parts = [read(chunk, column) for chunk in self._chunks]
        for chunk in self._chunks:
            if chunk.problems:
                row = min(chunk.problems)
                raise self.fault(chunk.first_row - 1 + row, *chunk.problems[row])
        return parts


def load_rows(table: TableInput, earlier: LoadedTable | None = None) -> LoadedTable:
    """All the rows of an open table, after those of an `earlier` one with the same columns."""
    chunks = list(earlier._chunks) if earlier else []
    rows, size = sum(chunk.size for chunk in chunks), sum(map(_bytes_in, chunks))
    for chunk in table.chunks(table.fields):
        chunks.append(replace(chunk, first_row=rows + chunk.first_row))
        if (size := size + _bytes_in(chunk)) > limits.LOADED_BYTES:
            raise too_large(table.label)
    return LoadedTable(table, chunks)


def _bytes_in(chunk: Chunk) -> int:
    return sum(cells.nbytes for cells in chunk.cells.values())


def load_table(path: str) -> LoadedTable:
    """The first table of a file, or of standard input for "-". Text files with the same columns may be joined."""
    loaded = None
    for table in open_tables(path):
        if loaded is not None and table.format in ("FITS", "VOTable"):
            break
        if loaded is not None and (table.label, table.fields) != (loaded.header.label, loaded.header.fields):
            raise DataError(f"{label_of(path)}: holds more than one table; give each its own file")
        loaded = load_rows(table, loaded)
    if loaded is None:
        raise DataError(f"{label_of(path)}: holds no table")
    return loaded
