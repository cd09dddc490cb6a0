"""A VOTable's BINARY and BINARY2 streams (VOTable 1.4, Sects. 5.3 and 5.4), decoded a block at a time.

A row is its cells end to end, big-endian. A variable-length array starts with its count, in four bytes. BINARY2 puts
a bit for each column before the row, set where the cell is null.
"""

import binascii
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xpcal import limits
from xpcal.arrays import Bytes, Flags, Integers
from xpcal.formats.files.streams import Stream, damaged
from xpcal.formats.files.xml_events import END, TEXT, XmlEvents
from xpcal.formats.readers import recoding
from xpcal.formats.readers.cells import ArrayCells, Cells, ScalarCells, TextCells
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import CHUNK_BYTES, Chunk, row_too_long
from xpcal.formats.readers.votable_header import StoredColumn
from xpcal.native import kernels

_COUNT = struct.Struct(">I")
_PADDED_GROUP = re.compile(rb"(\s*[A-Za-z0-9+/]){2}\s*[A-Za-z0-9+/=]\s*=")
_TEXT_BLOCK = 1 << 18
"""Bytes of base64 that are decoded at once: few enough to stay in the processor's cache."""


def binary_chunks(
    stream: Stream,
    events: XmlEvents,
    columns: Sequence[StoredColumn],
    has_flags: bool,
    wanted: Sequence[Field],
    max_rows: int,
) -> Iterator[Chunk]:
    """The rows of the STREAM whose start was the last event."""
    layout = _layout(tuple(columns), has_flags)
    decoder, held, row = _Decoder(events, stream.label), np.empty(0, np.uint8), 1
    while not decoder.has_ended:
        data, start = decoder.after(held), 0
        while len(edges := layout.walk(data, start, max_rows)):
            cells = {field: layout.cells(field, data, edges) for field in wanted}
            yield Chunk(stream.label, row, len(edges), cells, stream.share_read())
            row, start = row + len(edges), int(edges[-1, -1]) + layout.tail
        held = data[start:]
        if len(held) > limits.ROW_BYTES:
            raise row_too_long(stream.label, row)
    if len(held):
        raise damaged(stream.label, f"row {row} of the VOTable")


class _Decoder:
    """The bytes of a STREAM. Plain base64 is taken straight from the file, and anything else from the XML parser."""

    def __init__(self, events: XmlEvents, label: str) -> None:
        self.has_ended = False
        self._events, self._label = events, label
        self._stream = events.bypass()
        self._rest = b""

    def after(self, held: Bytes) -> Bytes:
        """`held`, and then about a chunk more."""
        text = self._text()
        # A small table, such as each member of a zip, does not need a chunk's room.
        room = CHUNK_BYTES if len(text) > _TEXT_BLOCK // 8 else len(text)
        data, size = np.empty(len(held) + max(room, len(text)), np.uint8), len(held)
        data[:size] = held
        while True:
            size += self._decode(text, data[size:])
            if self.has_ended:
                return data[:size]
            text = self._text()
            if len(text) > len(data) - size:
                self._rest = text.tobytes()
                return data[:size]

    def _text(self) -> Bytes:
        rest, self._rest = self._rest, b""
        if len(rest) > _TEXT_BLOCK // 8:
            return np.frombuffer(rest, np.uint8)
        if self._stream:
            text = np.empty(len(rest) + _TEXT_BLOCK, np.uint8)
            text[: len(rest)] = np.frombuffer(rest, np.uint8)
            size = self._stream.readinto(text[len(rest) :])
            self._stream = self._stream if size else None
            return text[: len(rest) + size]
        what, content, _ = next(self._events)
        self.has_ended = what == END
        return np.frombuffer(rest + content.encode() if what == TEXT else rest, np.uint8)

    def _decode(self, text: Bytes, out: Bytes) -> int:
        size = 0
        while True:
            written, taken = kernels.decode_base64(text, out[size:])
            size, text = size + written, text[taken:]
            if not (group := _PADDED_GROUP.match(text.data)):
                break
            last = binascii.a2b_base64(re.sub(rb"[\s=]", b"", group[0]) + b"==")
            out[size : size + len(last)] = list(last)
            size, text = size + len(last), text[group.end() :]
        rest = text.tobytes()
        if self._stream and (markup := re.search(rb"[<&]", rest)):
            self._stream.unread(rest[markup.start() :])
            self._stream, rest = None, rest[: markup.start()]
        self._rest = b"".join(rest.split())
        if len(self._rest) > (0 if self.has_ended else 3):
            raise damaged(self._label, "the VOTable's base64 data")
        return size


@dataclass(frozen=True)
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

    def cells(self, field: Field, data: Bytes, edges: Integers) -> Cells:
        """One column of the rows that `walk` found."""
        column, (stretch, offset) = self.columns[field.position], self.places[field.position]
        starts, missing = edges[:, stretch] + offset, self._missing(field.position, data, edges)
        if field.dtype != "str" and not field.is_array:
            return _scalars(column, field.dtype, data, starts, missing)
        if column.count is None and column.bits >= 8:
            starts += 4
            counts = (edges[:, stretch + 1] - starts) // (column.bits // 8)
        elif column.count is None:
            counts, starts = _values_at(data, starts, ">u4").astype(np.int64) * column.stride, starts + 4
        else:
            counts = np.full(len(starts), column.count)
        if missing is not None:
            counts[missing] = 0
        return _runs(column, field.dtype, data, starts, counts)

    def _missing(self, position: int, data: Bytes, edges: Integers) -> Flags | None:
        if not self.has_flags:
            return None
        flags = data[edges[:, 0] + position // 8] & (128 >> position % 8)
        return flags != 0 if np.count_nonzero(flags) else None


@lru_cache(maxsize=16)
def _layout(columns: tuple[StoredColumn, ...], has_flags: bool) -> _Layout:
    places: list[tuple[int, int]] = []
    arrays: list[tuple[int, int]] = []
    offset = -(-len(columns) // 8) * has_flags
    for column in columns:
        places.append((len(arrays), offset))
        if column.count is None:
            arrays.append((offset, column.stride * column.bits))
        offset = 0 if column.count is None else offset + -(-column.count * column.bits // 8)
    return _Layout(columns, has_flags, tuple(places), tuple(arrays), offset)


def _values_at(data: Bytes, starts: Integers, dtype: np.dtype[np.generic] | str) -> np.ndarray:
    dtype = np.dtype(dtype)
    return np.ndarray(len(data) - dtype.itemsize + 1, dtype, data, strides=1)[starts]


def _scalars(column: StoredColumn, dtype: str, data: Bytes, starts: Integers, missing: Flags | None) -> ScalarCells:
    if column.datatype == "bit":
        # The standard sets the highest bit of the byte, and astropy another.
        return ScalarCells(data[starts] != 0, missing)
    if column.datatype == "boolean":
        return recoding.truth_values(data[starts] if missing is None else data[starts] * ~missing)
    values = _values_at(data, starts, np.dtype(dtype).newbyteorder(">"))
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
    if dtype == "bool":
        return (recoding.bit_arrays if column.datatype == "bit" else recoding.truth_arrays)(data, starts, counts)
    cells = ArrayCells(data, starts, counts, np.dtype(dtype).newbyteorder(">"))
    null = _integer(column.null)
    return cells if null is None else recoding.without_nulls(cells, null)


def _integer(text: str | None) -> int | None:
    return int(text) if text and re.fullmatch(r"-?[0-9]{1,19}", text) else None
