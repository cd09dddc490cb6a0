"""A table being read, whatever its container: its columns, and its rows in chunks of bounded size."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from xpcal import limits
from xpcal.arrays import AnyArray, Flags, Floats, Integers
from xpcal.errors import DataError
from xpcal.formats.readers import spelling
from xpcal.formats.readers.cells import ArrayCells, Cells, Flag, ScalarCells, TextCells
from xpcal.formats.readers.fields import Field
from xpcal.formats.writers.output_table import Column, Verbatim

CHUNK_BYTES = 8 * limits.MB
"""About how much of a file one chunk takes."""
_STARTS_NUMBER = frozenset(b"0123456789+-.")


class NotATable(DataError):
    """Content of another sort altogether, which is passed over if it is a member of a zip."""


@dataclass(frozen=True)
class BadRow:
    """A row that cannot be used. Rows count from 1, below the header."""

    file: str
    row: int
    source_id: str
    column: str
    reason: str

    def __str__(self) -> str:
        source = f", source {self.source_id}" if self.source_id else ""
        column = f", column {self.column}" if self.column else ""
        return f"{self.file}: row {self.row}{source}{column}: {self.reason}"


@dataclass(frozen=True)
class Origins:
    """Which file each row is from, where rows of several files are handled together."""

    labels: Sequence[str]
    """The files in their order, with any that are left without rows."""
    files: Integers
    """For each row, an index of `labels`."""

    @classmethod
    def of(cls, label: str, rows: int) -> "Origins":
        """For some rows of one file."""
        return cls([label], np.zeros(rows, np.int64))

    @classmethod
    def joined(cls, parts: Sequence["Origins"]) -> "Origins":
        """For the rows of all the parts, end to end."""
        sizes = [len(part.labels) for part in parts]
        shifts = np.repeat(np.cumsum(sizes) - sizes, [len(part.files) for part in parts])
        labels = [label for part in parts for label in part.labels]
        return cls(labels, np.concatenate([part.files for part in parts]) + shifts)

    def take(self, rows: Flags | Integers | slice) -> "Origins":
        """For some of the rows."""
        return Origins(self.labels, self.files[rows])

    def label_of(self, row: int) -> str:
        """What messages call the file of a row."""
        return self.labels[int(self.files[row])]


@dataclass
class Chunk:
    """Some rows of the wanted columns. Reading a column notes its bad cells in `problems`, and goes on."""

    label: str
    first_row: int
    size: int
    cells: dict[Field, Cells]
    share_read: float | None = None
    problems: dict[int, tuple[str, str]] = field(default_factory=dict)
    """The column and the cause of the first fault in each bad row."""
    picked: Integers | None = None
    """The file's number for each row, where these do not simply count up from `first_row`."""
    origins: Origins | None = None
    """The file of each row, if they are not all from `label`. Only chunks of XP span files."""

    @property
    def rows(self) -> Integers:
        """The file's number for each row."""
        return self.first_row + np.arange(self.size) if self.picked is None else self.picked

    def take(self, rows: Integers) -> "Chunk":
        """Some of the rows, with their faults and their numbers in the file. Nothing is parsed."""
        numbers = self.rows[rows]
        problems = {new: self.problems[old] for new, old in enumerate(rows.tolist()) if old in self.problems}
        cells = {column: part.take(rows) for column, part in self.cells.items()}
        first_row = int(numbers[0]) if len(rows) else self.first_row
        origins = self.origins and self.origins.take(rows)
        return Chunk(self.label, first_row, len(rows), cells, self.share_read, problems, numbers, origins)

    def flag(self, rows: Flags, column: Field, reason: str | Callable[[int], str]) -> None:
        """Mark rows as bad."""
        for row in np.flatnonzero(rows).tolist():
            self._flag_row(column, row, reason if isinstance(reason, str) else reason(row))

    def good_rows(self) -> Flags:
        """Which rows have no fault so far."""
        good = np.ones(self.size, bool)
        good[list(self.problems)] = False
        return good

    def bad_rows(self, ids: AnyArray | None = None) -> list[BadRow]:
        """The faults so far, in the order of the rows."""
        numbers, origins = self.rows, self.origins
        return [
            BadRow(
                origins.label_of(row) if origins else self.label,
                int(numbers[row]),
                "" if ids is None else str(ids[row] or ""),
                *self.problems[row],
            )
            for row in sorted(self.problems)
        ]

    def texts(self, column: Field) -> list[str]:
        """The cells as text."""
        return self.cells[column].texts()

    def numbers(self, column: Field) -> Floats:
        """One number for each row."""
        return self.cells[column].numbers(self._flagger(column))

    def arrays(self, column: Field, width: int | None = None) -> tuple[Floats, Integers]:
        """The first `width` numbers of each cell (by default all) padded with NaN, and how many each has."""
        return self.cells[column].arrays(width, self._flagger(column))

    def ids(self, column: Field) -> AnyArray:
        """Source ids: int64 if all are numbers, and otherwise text."""
        cells = self.cells[column]
        if isinstance(cells, ScalarCells) and cells.values.dtype.kind in "iu":
            if cells.missing is not None:
                self.flag(cells.missing, column, "the id is missing; give each row one")
            return cells.values.astype(np.int64)
        if isinstance(cells, TextCells):
            # Only an id that ends in zeros, and is none of Gaia's, can have been cut by a spreadsheet.
            plain = cells.wholes()
            if plain is not None and not ((plain >= 10**17) & (plain % 1000 == 0) & (plain % 128 != 0)).any():
                return plain
            starts = cells.runs()
            texts = cells.texts(starts)
        else:
            starts, texts = np.arange(self.size), cells.texts()
        parsed, faults = zip(*map(_id_or_fault, texts), strict=True) if texts else ((), ())
        run = np.repeat(np.arange(len(starts)), np.diff(starts, append=self.size))
        for low, high in pairwise([0, *self._file_starts(starts), len(parsed)]):
            if _cut_to_fifteen_digits(parsed[low:high]):
                faults = (*faults[:low], *(str(spelling.rounded_id(text)) for text in texts[low:high]), *faults[high:])
        if any(faults):
            self.flag(np.array([bool(fault) for fault in faults])[run], column, lambda row: faults[run[row]])
        if all(isinstance(value, int) for value in parsed):
            return np.array(parsed, np.int64)[run]
        return np.array([str(value) for value in parsed], object)[run]

    def holds_arrays(self, column: Field) -> bool:
        """Whether a column is declared to hold arrays, or has text that spells one."""
        cells = self.cells[column]
        if column.is_array or not isinstance(cells, TextCells):
            return column.is_array or isinstance(cells, ArrayCells)
        starts = cells.bounds[:3].tolist()
        if len(starts) == 3 and all(end - start > 4 and cells.text[start] in _STARTS_NUMBER for start, end in starts):
            return False
        filled = np.flatnonzero(cells.bounds[:, 1] - cells.bounds[:, 0] > 4)[:3]
        return any(_spells_array(text) for text in cells.texts(filled))

    def column(self, column: Field) -> Column:
        """A column as it is, to be written again."""
        cells = self.cells[column]
        if self.holds_arrays(column):
            values, _ = self.arrays(column)
            return values.astype(np.float32) if column.dtype == "float32" else values
        if isinstance(cells, ScalarCells):
            values = cells.values.astype(cells.values.dtype.newbyteorder("="))
            if cells.missing is None:
                return values
            if values.dtype.kind == "f":
                return np.where(cells.missing, np.nan, values)
            return np.ma.masked_array(values, cells.missing)
        texts = cells.texts()
        if isinstance(cells, TextCells) and cells.decimal_comma:
            texts = [text.replace(",", ".") if spelling.is_number(text) else text for text in texts]
        return Verbatim(np.array(texts, object), column.dtype)

    def _file_starts(self, rows: Integers) -> list[int]:
        """The places among these rows at which another file begins."""
        return list(np.flatnonzero(np.diff(self.origins.files[rows])) + 1) if self.origins else []

    def _flagger(self, column: Field) -> Flag:
        return partial(self._flag_row, column)

    def _flag_row(self, column: Field, row: int, reason: str) -> None:
        self.problems.setdefault(row, (column.name, reason))


@dataclass(frozen=True)
class TableInput:
    """One table of a file. Its rows can be read once, before the file's next table is asked for."""

    label: str
    stem: str
    format: str
    fields: Sequence[Field]
    meta: dict[str, Any]
    """Header keywords, parameters and grids, by their names in lower case."""
    read: Callable[[Sequence[Field], int], Iterator[Chunk]]
    """Takes the wanted columns and the most rows for a chunk."""
    rows: int | None = None
    """The number of rows, where the header gives it."""

    def chunks(self, wanted: Sequence[Field | None], max_rows: int = 1 << 16) -> Iterator[Chunk]:
        """The rows, in at least one chunk."""
        columns = list(dict.fromkeys(column for column in wanted if column))
        empty = True
        for chunk in self.read(columns, max_rows):
            empty = False
            yield chunk
        if empty:
            yield Chunk(self.label, 1, 0, dict.fromkeys(columns, TextCells.of([])))

    def find(self, *names: str) -> Field | None:
        """The column with the first of these names that there is, in any letter case."""
        places = _places_by_key(tuple([column.name for column in self.fields]))
        for name in names:
            if not (found := places.get(_key_of(name))):
                continue
            matches = [self.fields[place] for place in found]
            exact = [column for column in matches if column.name == name]
            if len(exact or matches) > 1:
                raise DataError(f"{self.label}: has {len(matches)} columns named {name}; keep one of them")
            return (exact or matches)[0]
        return None

    def require(self, *names: str) -> Field:
        """The column that `find` gives. If there is none, the error lists those that there are."""
        if column := self.find(*names):
            return column
        close = get_close_matches(names[0].lower(), [column.name for column in self.fields], 1)
        hint = f"did you mean {close[0]}?" if close else f"it has {self.describe_columns()}"
        raise DataError(f"{self.label}: has no column {names[0]}; {hint}")

    def describe_columns(self) -> str:
        """The first names, for a message."""
        names = [column.name[:40] for column in self.fields[:12]]
        return ", ".join(names) + (", ..." if len(self.fields) > 12 else "")


def row_too_long(label: str, row: int) -> DataError:
    """The error for a row past the size limit."""
    return DataError(
        f"{label}: row {row} is longer than the limit of {limits.ROW_BYTES // limits.MB} MB; "
        "look for a quote that is not closed, or write a row for each sample"
    )


@lru_cache(maxsize=1024)
def _key_of(name: str) -> str:
    return Field(0, name).key


@lru_cache(maxsize=16)
def _places_by_key(names: tuple[str, ...]) -> dict[str, list[int]]:
    """Where each key stands among the columns. Thousands of small files may have the same names."""
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        places.setdefault(Field(0, name).key, []).append(place)
    return places


def _id_or_fault(text: str) -> tuple[int | str, str]:
    try:
        return spelling.parse_id(text), ""
    except spelling.BadCell as error:
        return 0, str(error)


def _cut_to_fifteen_digits(ids: Sequence[int | str]) -> bool:
    """Whether ids show a spreadsheet's zeros from the 16th digit on. Gaia's own are multiples of 128."""
    long_ones = [value for value in ids if isinstance(value, int) and value >= 10**17]
    return all(not str(value)[15:].strip("0") for value in long_ones) and any(value % 128 for value in long_ones)


def _spells_array(text: str) -> bool:
    words = text.removeprefix("array(").lstrip("([{ ").replace(",", " ").replace(";", " ").split(None, 2)[:2]
    bracketed = text.startswith(("(", "[", "{", "array("))
    numeric = [spelling.is_number(word.rstrip(")]}")) or word.startswith(("np.", "nan", "NaN")) for word in words]
    return bracketed and bool(words) and all(numeric)
