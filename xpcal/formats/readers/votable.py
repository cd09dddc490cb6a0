"""VOTable, in its TABLEDATA, BINARY and BINARY2 forms, as a stream."""

import binascii
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from xpcal import limits
from xpcal.errors import DataError
from xpcal.formats.files.streams import Stream, damaged
from xpcal.formats.files.xml_events import END, START, TEXT, Event, xml_events
from xpcal.formats.readers.cells import ArrayCells, Cells, ScalarCells, TextCells
from xpcal.formats.readers.fields import Field, clean_name
from xpcal.formats.readers.input_table import CHUNK_BYTES, Chunk, NotATable, TableInput, row_too_long

DATATYPES = {
    "boolean": "bool",
    "unsignedByte": "uint8",
    "short": "int16",
    "int": "int32",
    "long": "int64",
    "float": "float32",
    "double": "float64",
}
_SIZES = {name: np.dtype(dtype).itemsize for name, dtype in DATATYPES.items()}
_SIZES |= {"char": 1, "unicodeChar": 2, "floatComplex": 8, "doubleComplex": 16, "bit": 1}
_Row = list[bytes | None]


@dataclass(frozen=True)
class _Column:
    datatype: str
    count: int | None
    """Values in a cell; None if each cell says."""
    stride: int = 1
    null: str | None = None

    def size(self, count: int) -> int:
        return -(-count // 8) if self.datatype == "bit" else count * _SIZES[self.datatype]


def read_tables(stream: Stream) -> Iterator[TableInput]:
    """Each table of a VOTable document. PARAMs become metadata."""
    events = xml_events(stream)
    root = next((name for what, name, _ in events if what == START), "")
    if root != "VOTABLE":
        raise NotATable(f"{stream.label}: is XML with <{root}> at its root, not a VOTable; give a table")
    shared: dict[str, Any] = {}
    for what, name, attributes in events:
        if (what, name) == (START, "PARAM"):
            shared |= _parameter(attributes)
        elif (what, name) == (START, "TABLE"):
            try:
                table = _Table(stream, events, dict(shared))
            except (KeyError, ValueError) as error:
                raise damaged(stream.label, "a FIELD of the VOTable") from error
            yield TableInput(stream.label, stream.stem, "VOTable", table.fields, table.meta, table.read)


def _parameter(attributes: dict[str, str]) -> dict[str, Any]:
    name, value = attributes.get("name", "").lower(), attributes.get("value", "")
    is_array = attributes.get("datatype") in DATATYPES and "arraysize" in attributes
    unit = {f"{name}_unit": attributes["unit"]} if attributes.get("unit") else {}
    return {name: value.split() if is_array else value} | unit


class _Table:
    def __init__(self, stream: Stream, events: Iterator[Event], meta: dict[str, Any]) -> None:
        """Reads up to the table's data."""
        self.fields: list[Field] = []
        self.meta = meta
        self._stream, self._events, self._form = stream, events, ""
        self._columns: list[_Column] = []
        inside = ""
        for what, name, attributes in events:
            if (what, name) == (END, "TABLE"):
                break
            if what != START:
                continue
            inside = name if name in ("FIELD", "PARAM") else inside
            if name == "PARAM":
                meta |= _parameter(attributes)
            elif name == "FIELD":
                self._add_field(attributes)
            elif name == "VALUES" and inside == "FIELD":
                self._columns[-1] = replace(self._columns[-1], null=attributes.get("null"))
            elif name in ("TABLEDATA", "BINARY", "BINARY2", "FITS", "PARQUET"):
                self._form = name
                break

    def _add_field(self, attributes: dict[str, str]) -> None:
        datatype, shape = attributes["datatype"], attributes.get("arraysize", "1").split("x")
        variable = shape[-1].endswith("*")
        fixed = math.prod(int(size) for size in shape[: -1 if variable else None])
        if fixed < 0 or datatype not in _SIZES or len(self._columns) == limits.COLUMNS:
            raise ValueError(datatype)
        column = _Column(datatype, None, fixed) if variable else _Column(datatype, fixed)
        dtype = DATATYPES.get(datatype, "str")
        name = clean_name(attributes.get("name") or attributes.get("ID", ""))
        if datatype in DATATYPES or "char" in datatype.lower():
            is_array = dtype != "str" and column.count != 1
            self.fields.append(Field(len(self._columns), name, attributes.get("unit", ""), dtype, is_array))
        self._columns.append(column)

    def read(self, wanted: Sequence[Field], max_rows: int) -> Iterator[Chunk]:
        if not self._form:
            return
        rows: list[_Row] = []
        first, size = 1, 0
        for row in chain(self._text_rows() if self._form == "TABLEDATA" else self._binary_rows(), [None]):
            if row is not None:
                rows.append(row)
                size += sum(64 + len(cell or b"") for cell in row)
            if rows and (row is None or len(rows) == max_rows or size > CHUNK_BYTES):
                yield self._chunk(wanted, first, rows)
                first, rows, size = first + len(rows), [], 0

    def _chunk(self, wanted: Sequence[Field], first: int, rows: list[_Row]) -> Chunk:
        chunk = Chunk(self._stream.label, first, len(rows), {}, self._stream.share_read())
        for index, row in enumerate(rows):
            if len(row) != len(self._columns):
                chunk.problems[index] = "", f"has {len(row)} cells for {len(self._columns)} columns; write it again"
                row += [None] * (len(self._columns) - len(row))
        for field in wanted:
            chunk.cells[field] = self._cells(field, [row[field.position] for row in rows])
        return chunk

    def _cells(self, field: Field, cells: list[bytes | None]) -> Cells:
        column = self._columns[field.position]
        if self._form == "TABLEDATA":
            null = (column.null or "").encode()
            return TextCells.of([b"" if cell is None or cell == null else cell for cell in cells])
        if column.datatype == "unicodeChar":
            cells = [cell and cell.decode("utf-16-be", "replace").encode() for cell in cells]
        if field.dtype == "str":
            return TextCells.of([(cell or b"").partition(b"\0")[0] for cell in cells])
        dtype = np.dtype("u1" if field.dtype == "bool" else field.dtype).newbyteorder(">")
        if field.is_array:
            runs = TextCells.of([cell or b"" for cell in cells])
            return ArrayCells(runs.text, runs.bounds[:, 0], np.diff(runs.bounds)[:, 0] // dtype.itemsize, dtype)
        values = np.frombuffer(b"".join(cell or bytes(dtype.itemsize) for cell in cells), dtype)
        missing = np.array([cell is None for cell in cells])
        if field.dtype == "bool":
            values, missing = np.isin(values, list(b"Tt1")), ~np.isin(values, list(b"Tt1Ff0"))
        elif column.null and column.null.lstrip("-").isdigit():
            missing |= values == int(column.null)
        return ScalarCells(values, missing if missing.any() else None)

    def _text_rows(self) -> Iterator[_Row]:
        row: _Row = []
        parts: list[str] = []
        number, size = 1, 0
        for what, name, _ in self._events:
            if what == TEXT:
                parts.append(name)
            elif what == START:
                parts = []
            elif name == "TD":
                row.append("".join(parts).strip().encode())
            elif name == "TR":
                yield row
                row, number, size = [], number + 1, 0
            elif name == "TABLEDATA":
                return
            size += len(name)
            if size > limits.ROW_BYTES:
                raise row_too_long(self._stream.label, number)

    def _binary_rows(self) -> Iterator[_Row]:
        data, number = b"", 1
        for block in self._decoded():
            data, start = data + block, 0
            while (found := self._binary_row(data, start)) and found[1] > start:
                row, start = found
                number += 1
                yield row
            data = data[start:]
            if len(data) > limits.ROW_BYTES:
                raise row_too_long(self._stream.label, number)
        if data:
            raise damaged(self._stream.label, f"row {number} of the VOTable")

    def _binary_row(self, data: bytes, start: int) -> tuple[_Row, int] | None:
        """The cells of the row at `start` and where it ends, or None if it runs past the data."""
        flags = -(-len(self._columns) // 8) if self._form == "BINARY2" else 0
        nulls = int.from_bytes(data[start : start + flags])
        row: _Row = []
        at = start + flags
        for index, column in enumerate(self._columns):
            count = column.count
            if count is None:
                count, at = int.from_bytes(data[at : at + 4]) * column.stride, at + 4
            end = at + column.size(count)
            if end > len(data):
                return None
            row.append(None if flags and nulls >> (8 * flags - 1 - index) & 1 else data[at:end])
            at = end
        return row, at

    def _decoded(self) -> Iterator[bytes]:
        held = ""
        for what, name, attributes in self._events:
            if what == START and ("href" in attributes or not self._form.startswith("BINARY")):
                raise DataError(f"{self._stream.label}: its rows are in another file or format; save it as TABLEDATA")
            if what == END:
                break
            if what == TEXT:
                held += "".join(name.split())
                whole = len(held) - len(held) % 4
                try:
                    yield binascii.a2b_base64(held[:whole], strict_mode=True)
                except ValueError as error:
                    raise damaged(self._stream.label, "the VOTable's base64 data") from error
                held = held[whole:]
        if held:
            raise damaged(self._stream.label, "the VOTable's base64 data")
