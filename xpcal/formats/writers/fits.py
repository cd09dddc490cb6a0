"""A FITS binary table in HDU 1, written a batch at a time, with any grid as an image after it."""

import shutil
import tempfile
from contextlib import suppress
from typing import IO, Any

import numpy as np

from xpcal import __version__, limits
from xpcal.arrays import AnyArray
from xpcal.errors import UsageError
from xpcal.formats import fits_header, grid_keyword
from xpcal.formats.writers.base import Payload, Writer, null_value, packed_rows, truth_letters
from xpcal.formats.writers.output_table import Table
from xpcal.formats.writers.schema import TEXT, ColumnType, Schema, is_masked, is_variable

_CODES = {"bool": "L", "uint8": "B", "int16": "I", "int32": "J", "int64": "K", "float32": "E", "float64": "D"}
_MOST_COLUMNS = 999
"""The limit on TFIELDS in the FITS standard."""
_DESCRIPTOR = 16
"""Bytes in a Q descriptor: the length of an array, and its place in the heap."""


class FitsWriter(Writer):
    def __init__(self, file: IO[bytes], first: Table, schema: Schema) -> None:
        super().__init__(file, first, schema)
        if len(schema.types) > _MOST_COLUMNS:
            raise UsageError(f"FITS holds {_MOST_COLUMNS} columns, not {len(schema.types)}; write Parquet or CSV")
        self._first, self._types, self._rows = first, schema.types, 0
        self._width = sum(_DESCRIPTOR if is_variable(*column) else _size(column[1]) for column in schema.types.items())
        self._heap: IO[bytes] | None = None
        self._heap_size = 0
        self._provenance = [("CREATOR", f"xpcal {__version__}"), ("LONGSTRN", "OGIP 1.0"), *first.meta.items()]
        primary = [("SIMPLE", True), ("BITPIX", 8), ("NAXIS", 0), ("EXTEND", True), *self._provenance]
        file.write(fits_header.format_header(primary))
        self._header_start = file.tell()
        file.write(self._header())

    @staticmethod
    def encode(table: Table, schema: Schema) -> Payload:
        # Where arrays go in the heap depends on the rows before them, so those tables wait for `write`.
        in_heap = any(is_variable(name, kind) for name, kind in schema.types.items())
        return table if in_heap else packed_rows([_stored(table, name, kind) for name, kind in schema.types.items()])

    def write(self, payload: Payload, rows: int) -> None:
        super().write(self._fill_heap(payload) if isinstance(payload, Table) else payload, rows)
        self._rows += rows

    def _fill_heap(self, table: Table) -> memoryview:
        """Adds the variable-length arrays to the heap, and returns the rows that point to them."""
        self._heap = self._heap or tempfile.TemporaryFile()  # noqa: SIM115
        columns = {name: _stored(table, name, kind) for name, kind in self._types.items()}
        arrays = {name: columns[name] for name, kind in self._types.items() if is_variable(name, kind)}
        offsets = self._heap_size + np.arange(len(table)) * sum(_size(self._types[name]) for name in arrays)
        self._heap_size += self._heap.write(packed_rows(list(arrays.values())))
        for name, values in arrays.items():
            columns[name] = np.column_stack([np.where(np.isnan(values).all(axis=1), 0, values.shape[1]), offsets])
            offsets += _size(self._types[name])
        return packed_rows(list(columns.values()))

    def abandon(self) -> None:
        if self._heap:
            with suppress(OSError):
                self._heap.close()

    def close(self) -> None:
        if self._heap:
            self._heap.seek(0)
            shutil.copyfileobj(self._heap, self.file, limits.MB)
        self.file.write(bytes(fits_header.padding(self._rows * self._width + self._heap_size)))
        if grid := self._first.grid:
            cards = [
                *_extension("IMAGE", -64, [len(grid.values)]),
                ("EXTNAME", grid.name.upper()),
                ("BUNIT", grid.unit),
            ]
            data = grid.values.astype(">f8").tobytes()
            self.file.write(fits_header.format_header(cards) + data + bytes(fits_header.padding(len(data))))
        self.file.seek(self._header_start)
        self.file.write(self._header())

    def _header(self) -> bytes:
        cards = [*_extension("BINTABLE", 8, [self._width, self._rows], self._heap_size), ("TFIELDS", len(self._types))]
        for number, (name, kind) in enumerate(self._types.items(), 1):
            form = f"{kind.characters}A" if kind.dtype == TEXT else f"{kind.width or ''}{_CODES[kind.dtype]}"
            if is_variable(name, kind):
                form = f"1Q{_CODES[kind.dtype]}({kind.width})"
            cards += [(f"TTYPE{number}", name), (f"TFORM{number}", form)]
            if kind.width == 1 and not is_variable(name, kind):
                cards.append((f"TDIM{number}", "(1)"))
            if name in self._first.units:
                cards.append((f"TUNIT{number}", self._first.units[name]))
            if kind.nullable and kind.dtype != "bool":
                cards.append((f"TNULL{number}", null_value(kind.dtype)))
        if (grid := self._first.grid) and (text := grid_keyword.describe_grid(grid.name, grid.unit, grid.values)):
            cards.append((grid_keyword.KEYWORD, text))
        return fits_header.format_header([*cards, *self._provenance])


def _stored(table: Table, name: str, kind: ColumnType) -> AnyArray:
    column = np.asanyarray(table.columns[name])
    if kind.dtype == TEXT:
        return np.array([fits_header.escape(text) for text in column.tolist()], f"S{kind.characters}")
    if kind.dtype == "bool":
        return truth_letters(column, b"\0")
    return np.ma.filled(column, null_value(kind.dtype)) if is_masked(column) else column


def _size(kind: ColumnType) -> int:
    return kind.characters if kind.dtype == TEXT else np.dtype(kind.dtype).itemsize * (kind.width or 1)


def _extension(kind: str, bitpix: int, shape: list[int], heap: int = 0) -> list[tuple[str, Any]]:
    axes = [(f"NAXIS{axis}", size) for axis, size in enumerate(shape, 1)]
    return [("XTENSION", kind), ("BITPIX", bitpix), ("NAXIS", len(shape)), *axes, ("PCOUNT", heap), ("GCOUNT", 1)]
