"""FITS binary tables, read a chunk at a time. Variable-length arrays are gathered with no step for each row."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import IO, Any

import numpy as np

from xpcal import limits
from xpcal.arrays import AnyArray, Bytes, Integers
from xpcal.formats import fits_header
from xpcal.formats.files.streams import Stream, damaged
from xpcal.formats.readers.cells import ArrayCells, Cells, ScalarCells, TextCells
from xpcal.formats.readers.fields import Field, clean_name
from xpcal.formats.readers.input_table import CHUNK_BYTES, Chunk, NotATable, TableInput, row_too_long

_FORMAT = re.compile(r"\s*(\d*)([PQ]?)([LXBIJKAEDCM]).*")
_DTYPES = {"L": "u1", "X": "u1", "B": "u1", "A": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
_DTYPES |= {"C": ">c8", "M": ">c16", "P": ">u4", "Q": ">i8"}
_STRUCTURAL = re.compile(r"simple|extend|xtension|bitpix|naxis\d*|[pg]count|tfields|theap|t[a-z]{2,4}\d+|longstrn")
_GRID_EXTENSIONS = ("wavelength", "u")
# Arrays nearer than this in the heap are fetched by one read.
_HEAP_GAP = 1 << 15


@dataclass(frozen=True)
class _Hdu:
    header: dict[str, Any]
    start: int
    size: int


@dataclass(frozen=True)
class _Column:
    code: str
    descriptor: str
    """P or Q for a variable-length array."""
    repeat: int
    offset: int

    @property
    def size(self) -> int:
        if self.descriptor:
            return self.repeat * 2 * np.dtype(_DTYPES[self.descriptor]).itemsize
        return -(-self.repeat // 8) if self.code == "X" else self.repeat * np.dtype(_DTYPES[self.code]).itemsize


def read_tables(stream: Stream) -> Iterator[TableInput]:
    """Each binary table of a FITS file."""
    with stream.seekable() as file:
        try:
            hdus = list(_find_hdus(file, stream.label))
            if kind := hdus[0].header.get("xpkind"):
                raise NotATable(f"{stream.label}: is an xpcal {kind} file, not a table; is an option's name missing?")
            tables = [_Table(file, hdu, stream.label) for hdu in hdus if hdu.header.get("xtension") == "BINTABLE"]
            grids = _read_grids(file, hdus, stream.label)
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(stream.label, "a FITS header") from error
        if not tables:
            raise NotATable(f"{stream.label}: holds no FITS binary table; write the data as one, or as CSV")
        for table in tables:
            meta = {
                key: table.unescape(value) if isinstance(value, str) else value
                for key, value in (hdus[0].header | table.header).items()
                if not _STRUCTURAL.fullmatch(key)
            }
            yield TableInput(stream.label, stream.stem, "FITS", table.fields, meta | grids, table.read)


def _find_hdus(file: IO[bytes], label: str) -> Iterator[_Hdu]:
    start, end = 0, os.fstat(file.fileno()).st_size
    while start < end and (not start or os.pread(file.fileno(), 8, start) == b"XTENSION"):
        offsets = range(start, min(end, start + limits.ROW_BYTES), fits_header.BLOCK)
        parsed = fits_header.parse_header(os.pread(file.fileno(), fits_header.BLOCK, offset) for offset in offsets)
        if not parsed:
            raise damaged(label, "a FITS header")
        header, header_size = parsed
        shape = [header[f"naxis{axis + 1}"] for axis in range(header["naxis"])]
        sizes = [*shape, header.get("pcount", 0)]
        if not all(isinstance(size, int) and size >= 0 for size in sizes):
            raise ValueError("negative size")
        size = abs(int(header["bitpix"])) // 8 * (math.prod(shape or [0]) + sizes[-1])
        if start + header_size + size > end:
            raise damaged(label, "the FITS data")
        yield _Hdu(header, start + header_size, size)
        start += header_size + size + fits_header.padding(size)


def _read_grids(file: IO[bytes], hdus: list[_Hdu], label: str) -> dict[str, Any]:
    grids = {}
    for hdu in hdus:
        name = str(hdu.header.get("extname")).lower()
        is_floats = hdu.header.get("xtension") == "IMAGE" and hdu.header["bitpix"] < 0
        if name in _GRID_EXTENSIONS and is_floats and hdu.size <= limits.ROW_BYTES:
            data = np.empty(hdu.size, np.uint8)
            _read_into(file, data, hdu.start, label)
            grids[name] = data.view(f">f{-hdu.header['bitpix'] // 8}").astype(np.float64)
            grids[f"{name}_unit"] = hdu.header.get("bunit", "")
    return grids


def _read_into(file: IO[bytes], target: Bytes, offset: int, label: str) -> None:
    if len(target) and os.preadv(file.fileno(), [target.data], offset) != len(target):
        raise damaged(label, "the FITS data")


class _Table:
    def __init__(self, file: IO[bytes], hdu: _Hdu, label: str) -> None:
        self.header = header = hdu.header
        self.unescape = fits_header.unescape if str(header.get("creator")).startswith("xpcal") else str
        self.fields: list[Field] = []
        self._file, self._hdu, self._label = file, hdu, label
        self._columns: list[_Column] = []
        offset = 0
        for number in range(1, header["tfields"] + 1):
            match = _FORMAT.fullmatch(header[f"tform{number}"])
            if not match:
                raise ValueError("unknown column format")
            column = _Column(match[3], match[2], int(match[1] or 1), offset)
            offset += column.size
            self._columns.append(column)
            name = clean_name(self.unescape(str(header.get(f"ttype{number}", f"col{number}"))))
            if column.repeat and column.code not in "XCM":
                unit = str(header.get(f"tunit{number}", "")).strip()
                self.fields.append(Field(number - 1, name, unit, "str" if column.code == "A" else ""))
        if offset > header["naxis1"]:
            raise ValueError("columns wider than the row")

    def read(self, wanted: Sequence[Field], max_rows: int) -> Iterator[Chunk]:
        width, total = self.header["naxis1"], self.header["naxis2"]
        if width > limits.ROW_BYTES:
            raise row_too_long(self._label, 1)
        step = max(1, min(max_rows, CHUNK_BYTES * total // max(self._hdu.size, 1)))
        for first in range(0, total, step):
            rows = np.empty((min(step, total - first), width), np.uint8)
            _read_into(self._file, rows.reshape(-1), self._hdu.start + first * width, self._label)
            cells = self._heap_cells([f for f in wanted if self._columns[f.position].descriptor], rows, first)
            cells |= {column: self._row_cells(column, rows) for column in wanted if column not in cells}
            yield Chunk(self._label, first + 1, len(rows), cells, (first + len(rows)) / total)

    def _row_cells(self, field: Field, rows: Bytes) -> Cells:
        column = self._columns[field.position]
        if column.repeat > 1 or column.code == "A" or f"tdim{field.position + 1}" in self.header:
            offsets = np.arange(len(rows)) * rows.shape[1] + column.offset
            counts = np.full(len(rows), column.repeat)
            if column.code == "A":
                texts = np.ascontiguousarray(self._stored(column, rows, "u1")).view(f"S{column.repeat}")[:, 0]
                counts = np.strings.str_len(np.strings.rstrip(texts))
            return self._run_cells(field, rows.reshape(-1), offsets, counts)
        values = self._stored(column, rows, _DTYPES[column.code])[:, 0]
        if column.code == "L":
            return ScalarCells(values == ord("T"), None if values.all() else values == 0)
        null = self.header.get(f"tnull{field.position + 1}")
        missing = values == null if isinstance(null, int) else None
        scale, zero = self._scaling(field)
        if scale == 1 and zero == 2**63 and column.code == "K":
            values = values.astype(np.int64).view(np.uint64) + np.uint64(zero)
        elif (scale, zero) != (1, 0):
            whole = scale == 1 and isinstance(zero, int) and values.dtype.kind != "f"
            values = values.astype(np.int64) + zero if whole else values * float(scale) + zero
        return ScalarCells(values, missing)

    def _heap_cells(self, fields: list[Field], rows: Bytes, first: int) -> dict[Field, Cells]:
        if not fields:
            return {}
        columns = [self._columns[field.position] for field in fields]
        pairs = np.array([self._stored(column, rows, _DTYPES[column.descriptor]) for column in columns], np.int64)
        counts, starts = pairs[..., 0], np.where(pairs[..., 0] > 0, pairs[..., 1], 0)
        sizes = counts * np.array([[np.dtype(_DTYPES[column.code]).itemsize] for column in columns])
        heap = int(self.header.get("theap", rows.shape[1] * self.header["naxis2"]))
        if pairs.min() < 0 or max(counts.max(), starts.max(), (starts + sizes).max()) > self._hdu.size - heap:
            raise damaged(self._label, f"an array near row {first + 1}")
        if sizes.sum(axis=0).max() > limits.ROW_BYTES or sizes.sum() > limits.LOADED_BYTES:
            raise row_too_long(self._label, first + 1 + int(sizes.sum(axis=0).argmax()))
        data, offsets = self._read_heap(self._hdu.start + heap + starts.ravel(), sizes.ravel())
        offsets = offsets.reshape(counts.shape)
        return {field: self._run_cells(field, data, offsets[i], counts[i]) for i, field in zip(count(), fields)}

    def _read_heap(self, starts: Integers, sizes: Integers) -> tuple[Bytes, Integers]:
        """These stretches of the file in one buffer, and where each is in it."""
        order = np.argsort(starts, kind="stable")
        reach = np.maximum.accumulate((starts + sizes)[order])
        opens_read = np.r_[True, starts[order][1:] > reach[:-1] + _HEAP_GAP]
        begins, ends = starts[order][opens_read], reach[np.r_[opens_read[1:], True]]
        places = np.r_[0, np.cumsum(ends - begins)]
        data = np.empty(places[-1], np.uint8)
        for begin, low, high in zip(begins.tolist(), places.tolist(), places[1:].tolist(), strict=False):
            _read_into(self._file, data[low:high], begin, self._label)
        read = np.searchsorted(begins, starts, side="right") - 1
        return data, starts - begins[read] + places[read]

    def _run_cells(self, field: Field, data: Bytes, offsets: Integers, counts: Integers) -> Cells:
        code = self._columns[field.position].code
        if code == "A":
            return TextCells(data, np.column_stack([offsets, offsets + counts]), unescape=self.unescape)
        return ArrayCells(data, offsets, counts, np.dtype(_DTYPES[code]), *self._scaling(field))

    def _scaling(self, field: Field) -> tuple[float, float]:
        return self.header.get(f"tscal{field.position + 1}", 1), self.header.get(f"tzero{field.position + 1}", 0)

    @staticmethod
    def _stored(column: _Column, rows: Bytes, dtype: str) -> AnyArray:
        return rows[:, column.offset : column.offset + column.size].view(dtype)
