"""Small tables that are read whole: calibrator lists, reference photometry, lists of lines, grids."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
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
from xpcal.observables import join_ids

_TRUE = frozenset({"1", "1.0", "true", "t", "yes", "y", "variable"})
_FALSE = frozenset({"0", "0.0", "false", "f", "no", "n", "constant", "not_available"})


@dataclass(frozen=True)
class LoadedTable:
    """Each method takes a column's possible names, in any letter case, and raises `DataError` on a bad cell."""

    header: TableInput
    """For its `label`, `fields`, `meta`, `find` and `require`."""
    _chunks: list[Chunk]

    def __len__(self) -> int:
        return sum(chunk.size for chunk in self._chunks)

    def has(self, *names: str) -> bool:
        """Whether there is such a column."""
        return self.header.find(*names) is not None

    def ids(self) -> AnyArray:
        """The source ids: int64 if all are numbers, and otherwise text."""
        return join_ids(self._read(fields.SOURCE_ID, Chunk.ids))

    def numbers(self, *names: str) -> Floats:
        """NaN where a cell is empty."""
        return np.concatenate(self._read(names, Chunk.numbers))

    def texts(self, *names: str) -> list[str]:
        """Without the spaces around them."""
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

    def _read(self, names: Sequence[str], read: Callable[[Chunk, Field], Any]) -> list[Any]:
        column = self.header.require(*names)
        parts = [read(chunk, column) for chunk in self._chunks]
        for chunk in self._chunks:
            if chunk.problems:
                row = min(chunk.problems)
                raise self.fault(chunk.first_row - 1 + row, *chunk.problems[row])
        return parts


def load_table(path: str) -> LoadedTable:
    """The first table of a file, or of standard input for "-"."""
    loaded: list[LoadedTable] = []
    for table in open_tables(path):
        if loaded and table.format in ("FITS", "VOTable"):
            break
        if loaded:
            raise DataError(f"{label_of(path)}: holds more than one table; give each its own file")
        chunks, size = [], 0
        for chunk in table.chunks(table.fields):
            chunks.append(chunk)
            size += sum(cells.nbytes for cells in chunk.cells.values())
            if size > limits.LOADED_BYTES:
                raise too_large(table.label)
        loaded.append(LoadedTable(table, chunks))
    if not loaded:
        raise DataError(f"{label_of(path)}: holds no table")
    return loaded[0]
