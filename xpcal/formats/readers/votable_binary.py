"""A VOTable's BINARY and BINARY2 streams (VOTable 1.4, Sects. 5.3 and 5.4), decoded a block at a time.

A row is its cells end to end, big-endian. A variable-length array starts with its count, in four bytes. BINARY2 puts
a bit for each column before the row, set where the cell is null.
"""

import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from xpcal import limits
from xpcal.arrays import AnyArray, Bytes, Flags, Integers
from xpcal.formats.files.streams import Stream, damaged
from xpcal.formats.files.xml_events import XmlEvents
from xpcal.formats.readers import recoding
from xpcal.formats.readers.cells import ArrayCells, Cells, ScalarCells, TextCells
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import Chunk, row_too_long
from xpcal.formats.readers.votable_base64 import Decoder
from xpcal.formats.readers.votable_header import Header, StoredColumn

_COUNT = struct.Struct(">I")


def binary_chunks(
    stream: Stream,
    events: XmlEvents,
    header: Header,
    has_flags: bool,
    wanted: Sequence[Field],
    max_rows: int,
) -> Iterator[Chunk]:
    """The rows of the STREAM whose start was the last event."""
    layout = _layout(header, has_flags)
    decoder, held, row = Decoder(events, stream.label), np.empty(0, np.uint8), 1
    while not decoder.has_ended:
        data, start = decoder.after(held), 0
        while start < len(data) and len(edges := layout.walk(data, start, max_rows)):
            yield Chunk(stream.label, row, len(edges), layout.cells(wanted, data, edges), stream.share_read())
            row, start = row + len(edges), int(edges[-1, -1]) + layout.tail
        held = data[start:]
        if len(held) > limits.ROW_BYTES:
            raise row_too_long(stream.label, row)
    if len(held):
        raise damaged(stream.label, f"row {row} of the VOTable")


@dataclass(frozen=True, eq=False)
class _Layout:
    """A row as stretches of fixed size, with a variable-length array between each and the next."""

    columns: tuple[StoredColumn, ...]
    has_flags: bool
    places: tuple[tuple[int, int], ...]
    """For each column, its stretch and its offset in that."""
    arrays: tuple[tuple[int, int], ...]
    """For each variable-length array, the size of the stretch before it, and the bits in what it counts."""
    tail: int
    """The size of the last stretch."""

    def walk(self, data: Bytes, start: int, max_rows: int) -> Integers:
        """Where each stretch starts, for each whole row from `start`: (rows, stretches)."""
        if not self.arrays:
            rows = min(max_rows, (len(data) - start) // self.tail) if self.tail else 0
            return start + self.tail * np.arange(rows)[:, None]
        edges: list[int] = []
        view, count_at, width = data.data, _COUNT.unpack_from, len(self.arrays) + 1
        try:
            for _ in range(max_rows):
                edges.append(start)
                for before, bits in self.arrays:
                    start += before + 4 + (count_at(view, start + before)[0] * bits + 7 >> 3)
                    edges.append(start)
                start += self.tail
                if start > len(view):
                    edges.pop()
                    break
        except (struct.error, OverflowError):
            pass  # The data end inside this row.
        return np.array(edges[: len(edges) // width * width], np.int64).reshape(-1, width)

    def cells(self, wanted: Sequence[Field], data: Bytes, edges: Integers) -> dict[Field, Cells]:
        """Some columns of the rows that `walk` found. Where each cell lies is worked out for all of them at once."""
        plan = _plan(self, tuple([field.position for field in wanted]))
        starts = edges.T[plan.stretches] + plan.offsets
        counts = np.where(plan.counts < 0, (edges.T[plan.following] - starts) // plan.sizes, plan.counts)
        missing: Sequence[Flags | None] = [None] * len(wanted)
        if self.has_flags and np.count_nonzero(flags := data[edges[:, 0] + plan.flag_bytes] & plan.flag_bits):
            missing, counts = [row != 0 if row.any() else None for row in flags], np.where(flags, 0, counts)
        return {
            field: _scalars(column, field.dtype, data, starts[index], missing[index])
            if field.dtype != "str" and not field.is_array
            else _runs(column, field.dtype, data, starts[index], counts[index])
            for index, (field, column) in enumerate(zip(wanted, plan.columns, strict=True))
        }


@dataclass(frozen=True)
class _Plan:
    """Where some columns lie. Each array has a row for each of them."""

    columns: list[StoredColumn]
    stretches: Integers
    following: Integers
    """The stretch that starts where a variable-length array ends."""
    offsets: Integers
    """Of the first value, in its stretch."""
    counts: Integers
    """Values in a cell, or -1 where that varies."""
    sizes: Integers
    """Bytes in a value."""
    flag_bytes: Integers
    flag_bits: Integers


@lru_cache(maxsize=16)
def _plan(layout: _Layout, positions: tuple[int, ...]) -> _Plan:
    columns, numbers = [layout.columns[position] for position in positions], np.array(positions, np.int64)[:, None]
    stretches, offsets = np.array([layout.places[position] for position in positions], np.int64).reshape(-1, 2).T
    counts = np.array([-1 if column.count is None else column.count for column in columns], np.int64)
    sizes = np.array([max(column.bits // 8, 1) for column in columns], np.int64)
    offsets = (offsets + _COUNT.size * (counts < 0))[:, None]
    flags = numbers // 8, 128 >> numbers % 8
    return _Plan(columns, stretches, stretches + (counts < 0), offsets, counts[:, None], sizes[:, None], *flags)


@lru_cache(maxsize=16)
def _layout(header: Header, has_flags: bool) -> _Layout:
    columns = tuple(header.columns)
    places: list[tuple[int, int]] = []
    arrays: list[tuple[int, int]] = []
    offset = -(-len(columns) // 8) * has_flags
    for column in columns:
        places.append((len(arrays), offset))
        if column.count is None:
            arrays.append((offset, column.stride * column.bits))
        offset = 0 if column.count is None else offset + -(-column.count * column.bits // 8)
    return _Layout(columns, has_flags, tuple(places), tuple(arrays), offset)


@cache
def _big_endian(dtype: str) -> np.dtype[Any]:
    return np.dtype(dtype).newbyteorder(">")


def _values_at(data: Bytes, starts: Integers, dtype: np.dtype[Any] | str) -> AnyArray:
    dtype = np.dtype(dtype)
    return np.ndarray(len(data) - dtype.itemsize + 1, dtype, data, strides=1)[starts]


def _scalars(column: StoredColumn, dtype: str, data: Bytes, starts: Integers, missing: Flags | None) -> ScalarCells:
    if column.datatype == "bit":
        # The standard sets the highest bit of the byte, and astropy another.
        return ScalarCells(data[starts] != 0, missing)
    if column.datatype == "boolean":
        return recoding.truth_values(data[starts] if missing is None else data[starts] * ~missing)
    values = _values_at(data, starts, _big_endian(dtype))
    if (null := _integer(column.null)) is not None and (is_null := values == null).any():
        missing = is_null if missing is None else missing | is_null
    return ScalarCells(values, missing)


def _runs(column: StoredColumn, dtype: str, data: Bytes, starts: Integers, counts: Integers) -> Cells:
    if dtype == "str":
        ends = starts + counts * (column.bits // 8)
        texts = [data[start:end].tobytes() for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]
        if column.datatype == "unicodeChar":
            texts = [text.decode("utf-16-be", "replace").encode() for text in texts]
        return TextCells.of([text.partition(b"\0")[0] for text in texts])
    if column.datatype == "bit" and column.count is None:
        # Their bytes do not tell how many bits there are.
        counts = (counts > 0) * _values_at(data, starts - _COUNT.size, ">u4").astype(np.int64) * column.stride
    if dtype == "bool":
        return (recoding.bit_arrays if column.datatype == "bit" else recoding.truth_arrays)(data, starts, counts)
    cells = ArrayCells(data, starts, counts, _big_endian(dtype))
    null = _integer(column.null)
    return cells if null is None else recoding.without_nulls(cells, null)


def _integer(text: str | None) -> int | None:
    return int(text) if text and re.fullmatch(r"-?[0-9]{1,19}", text) else None
