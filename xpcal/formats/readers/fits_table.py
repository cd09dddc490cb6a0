"""FITS tables, binary and ASCII (FITS standard 4.0, Sect. 7), read a chunk at a time.

Variable-length arrays are gathered with no step for each row.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xpcal import limits
from xpcal.arrays import AnyArray, Bytes, Integers
from xpcal.formats import fits_header
from xpcal.formats.files.streams import damaged
from xpcal.formats.readers import recoding
from xpcal.formats.readers.cells import ArrayCells, Cells, ScalarCells, TextCells
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.fits_ascii import ascii_cells
from xpcal.formats.readers.fits_columns import StoredColumn, describe_columns
from xpcal.formats.readers.fits_file import FitsFile, Hdu, Header
from xpcal.formats.readers.input_table import CHUNK_BYTES, Chunk, row_too_long

_HEAP_GAP = 1 << 15
"""Bytes. Arrays nearer than this in the heap are fetched by one read, since a call costs about as much."""


def read_chunks(file: FitsFile, hdu: Hdu, wanted: Sequence[Field], max_rows: int) -> Iterator[Chunk]:
    """The rows of a table."""
    header = hdu.header
    (width, total), columns = header.shape, describe_columns(header).stored
    if width > limits.ROW_BYTES:
        raise row_too_long(file.label, 1)
    in_heap = [field for field in wanted if columns[field.position].descriptor]
    in_rows = [field for field in wanted if not columns[field.position].descriptor]
    step = max(1, min(max_rows, CHUNK_BYTES * total // max(header.size, 1)))
    for first in range(0, total, step):
        size = min(step, total - first)
        rows = file.read(hdu.start + first * width, size * width).reshape(size, width)
        read = ascii_cells if header.kind == "TABLE" else _row_cells
        cells = {field: read(columns[field.position], rows) for field in in_rows}
        if in_heap:
            found = _heap_cells(file, hdu, tuple([field.position for field in in_heap]), rows, first + 1)
            cells.update(zip(in_heap, found, strict=True))
        yield Chunk(file.label, first + 1, size, cells, (first + size) / total)


def _row_cells(column: StoredColumn, rows: Bytes) -> Cells:
    stored = rows[:, column.offset : column.offset + column.size]
    if column.is_run:
        counts = np.full(len(rows), column.repeat)
        if column.code == "A":
            texts = np.ascontiguousarray(stored).view(f"S{column.repeat}")[:, 0]
            counts = np.strings.str_len(np.strings.rstrip(texts))
        return _run_cells(column, rows.reshape(-1), np.arange(len(rows)) * rows.shape[1] + column.offset, counts)
    values: AnyArray = stored.view(column.dtype)[:, 0]
    if column.code in "LX":
        return recoding.truth_values(values) if column.code == "L" else ScalarCells(values >> 7 == 1)
    missing = values == column.null if isinstance(column.null, int) else None
    scale, zero = column.scale, column.zero
    if scale == 1 and zero == 2**63 and column.code == "K":
        values = values.astype(np.int64).view(np.uint64) + np.uint64(zero)
    elif (scale, zero) != (1, 0):
        whole = scale == 1 and isinstance(zero, int) and values.dtype.kind != "f"
        values = values.astype(np.int64) + zero if whole else values * float(scale) + zero
    return ScalarCells(values, missing)


def _run_cells(column: StoredColumn, data: Bytes, offsets: Integers, counts: Integers) -> Cells:
    if column.code == "A":
        unescape = fits_header.unescape if column.is_escaped else str
        return TextCells(data, np.column_stack([offsets, offsets + counts]), unescape=unescape)
    if column.code in "LX":
        return (recoding.truth_arrays if column.code == "L" else recoding.bit_arrays)(data, offsets, counts)
    cells = ArrayCells(data, offsets, counts, column.dtype, column.scale, column.zero)
    return recoding.without_nulls(cells, column.null) if isinstance(column.null, int) else cells


@dataclass(frozen=True)
class _Descriptors:
    """How to take the count and the start of several variable-length arrays from a row at once."""

    columns: list[StoredColumn]
    index: Integers
    """(columns * 16,): the bytes of the row that make two big-endian int64 for each."""
    mask: Integers
    """(columns, 1, 1): the bits of those that count, as a P descriptor has only four bytes."""
    bits: Integers
    """(columns, 1): the size of one element."""


@lru_cache(maxsize=16)
def _descriptors(header: Header, positions: tuple[int, ...]) -> _Descriptors:
    columns = [describe_columns(header).stored[position] for position in positions]
    narrow = np.r_[0:4, 0:4, 4:8, 4:8]
    index = np.concatenate([each.offset + (narrow if each.descriptor == "P" else np.arange(16)) for each in columns])
    mask = np.array([[[2**32 - 1 if column.descriptor == "P" else -1]] for column in columns])
    bits = np.array([[1 if column.code == "X" else 8 * column.dtype.itemsize] for column in columns])
    return _Descriptors(columns, index, mask, bits)


def _heap_cells(file: FitsFile, hdu: Hdu, positions: tuple[int, ...], rows: Bytes, first_row: int) -> list[Cells]:
    header, plan = hdu.header, _descriptors(hdu.header, positions)
    pairs = rows.take(plan.index, axis=1).view(">i8").reshape(len(rows), -1, 2).swapaxes(0, 1) & plan.mask
    counts = pairs[..., 0]
    starts, sizes = pairs[..., 1] * (counts != 0), counts * plan.bits + 7 >> 3
    heap = int(header.values.get("theap", rows.shape[1] * header.shape[1]))
    # As unsigned numbers, negative ones are too large.
    reach = np.maximum(
        np.maximum(counts.view(np.uint64) >> 3, starts.view(np.uint64)), (starts + sizes).view(np.uint64)
    )
    if heap < 0 or int(reach.max()) > header.size - heap:
        raise damaged(file.label, f"an array near row {first_row}")
    # Many descriptors may point to the same bytes, so even a small file can exceed the limits.
    total = int(sizes.sum())
    if total > limits.ROW_BYTES and (total > limits.LOADED_BYTES or sizes.sum(axis=0).max() > limits.ROW_BYTES):
        raise row_too_long(file.label, first_row + int(sizes.sum(axis=0).argmax()))
    if file.content is not None:
        data, offsets = file.read(hdu.start + heap, header.size - heap), starts
    else:
        data, offsets = _read_heap(file, hdu.start + heap + starts.ravel(), sizes.ravel())
    runs = zip(plan.columns, offsets.reshape(counts.shape), counts, strict=True)
    return [_run_cells(column, data, offsets, counts) for column, offsets, counts in runs]


def _read_heap(file: FitsFile, starts: Integers, sizes: Integers) -> tuple[Bytes, Integers]:
    """These stretches of the file in one buffer, and where each is in it."""
    order = np.argsort(starts, kind="stable")
    reach = np.maximum.accumulate((starts + sizes)[order])
    opens_read = np.r_[True, starts[order][1:] > reach[:-1] + _HEAP_GAP]
    begins, ends = starts[order][opens_read], reach[np.r_[opens_read[1:], True]]
    places = np.r_[0, np.cumsum(ends - begins)]
    data = np.empty(places[-1], np.uint8)
    for begin, low, high in zip(begins.tolist(), places.tolist(), places[1:].tolist(), strict=False):
        file.read_into(data[low:high], begin)
    read = np.searchsorted(begins, starts, side="right") - 1
    return data, starts - begins[read] + places[read]
