"""One column of one batch, as it lies in the file. It is parsed only when asked for, in a worker thread.

Each method that can fail takes `flag`, which it calls with a row and the cause, and then goes on.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xpcal import limits
from xpcal.arrays import AnyArray, Bytes, Flags, Floats, Integers
from xpcal.formats.files.encoding import decode
from xpcal.formats.readers import spelling
from xpcal.formats.readers.spelling import BadCell
from xpcal.native import kernels

Flag = Callable[[int, str], None]
_SHORT_CELL = 64
"""Bytes. Cells up to this length, as ids are, are compared all at once."""
_OPENS_MATRIX = np.isin(np.arange(256), list(b"([{a \r\n"))
_MATRIX = re.compile(rb"\s*(?:array\()?[(\[{]\s*(?:array\()?[(\[{].*[)\]}]\s*", re.DOTALL)
_NUMPY_WORDS = re.compile(rb"array|,\s*dtype=\w+|np\.float\d+")
_BRACKETS_TO_SPACES = bytes.maketrans(b"()[]{}", b" " * 6)


@dataclass(frozen=True)
class TextCells:
    """Cells of text, which may spell numbers or arrays."""

    text: Bytes
    bounds: Integers
    """(n, 2): the start and end of each cell."""
    decimal_comma: bool = False
    unescape: Callable[[str], str] = str

    @classmethod
    def of(cls, cells: list[bytes]) -> "TextCells":
        """The cells in a list."""
        lengths = np.fromiter(map(len, cells), np.int64, len(cells))
        ends = np.cumsum(lengths)
        return cls(np.frombuffer(b"".join(cells), np.uint8), np.column_stack([ends - lengths, ends]))

    @property
    def nbytes(self) -> int:
        return self.bounds.nbytes + int(np.diff(self.bounds).sum())

    def take(self, rows: Integers | slice) -> "TextCells":
        """Some of the cells."""
        return replace(self, bounds=self.bounds[rows])

    def flattened(self) -> "TextCells":
        """The same cells, with each list of lists spelled as one list."""
        seconds = self.bounds[self.bounds[:, 1] - self.bounds[:, 0] > 2, 0] + 1
        if not (_OPENS_MATRIX[self.text[seconds]] | (self.text[seconds - 1] == ord("a"))).any():
            return self
        cells = [self.text[start:end].tobytes() for start, end in self.bounds.tolist()]
        flat = TextCells.of([_without_brackets(cell) if _MATRIX.fullmatch(cell) else cell for cell in cells])
        return replace(self, text=flat.text, bounds=flat.bounds)

    def texts(self, rows: Integers | slice = slice(None)) -> list[str]:
        data = self.text.data
        return [self.unescape(decode(bytes(data[start:end]))) for start, end in self.bounds[rows].tolist()]

    def runs(self) -> Integers:
        """The rows whose cell may differ from the one above."""
        lengths = self.bounds[:, 1] - self.bounds[:, 0]
        width = int(lengths.max(initial=0))
        if not 0 < width <= _SHORT_CELL:
            return np.arange(len(lengths) if width else min(len(lengths), 1))
        cells = _windows(self.text, np.minimum(self.bounds[:, 0], len(self.text) - width), width)
        cells = np.where(np.arange(width) < lengths[:, None], cells, 0).view(f"S{width}")[:, 0]
        near_end = self.bounds[:, 0] > len(self.text) - width
        return np.flatnonzero(np.r_[True, cells[1:] != cells[:-1]] | near_end)

    def wholes(self) -> Integers | None:
        """The cells as integers, if each is plainly a positive one."""
        values = kernels.parse_wholes(self.text, self.bounds)
        return values if values.min(initial=1) > 0 else None

    def numbers(self, flag: Flag) -> Floats:
        values, counts = kernels.parse_cells(self.text, self.bounds, 1)
        # The kernel takes (5) for an array of one, but a spreadsheet may mean -5 by it.
        if (
            not self.decimal_comma
            and (counts == 1).all()
            and self.text.take(self.bounds[:, 0]).min(initial=255) > ord("(")
        ):
            return values[:, 0]
        bracketed = counts == 1
        starts, ends = self.bounds[bracketed].T
        bracketed[counts == 1] = (self.text[starts] == ord("(")) | (self.text[ends - 1] == ord(")"))
        rows = np.flatnonzero((counts < 0) | (counts > 1) | bracketed | self.decimal_comma)
        for row, text in zip(rows.tolist(), self.texts(rows), strict=True):
            try:
                values[row] = spelling.parse_number(text, self.decimal_comma)
            except BadCell as error:
                values[row] = np.nan
                flag(row, str(error))
        return values[:, 0]

    def arrays(self, width: int | None, flag: Flag) -> tuple[Floats, Integers]:
        values, counts = kernels.parse_cells(self.text, self.bounds, width or 0)
        rows = np.flatnonzero(counts < 0)
        unusual = {}
        for row, text in zip(rows.tolist(), self.texts(rows), strict=True):
            try:
                unusual[row] = spelling.parse_array(text)
            except BadCell as error:
                unusual[row] = []
                flag(row, str(error))
            counts[row] = len(unusual[row])
        if width is None:
            values, _ = kernels.parse_cells(self.text, self.bounds, _common_width(counts, flag))
        for row, numbers in unusual.items():
            values[row, : len(numbers)] = numbers[: values.shape[1]]
        return values, counts


@dataclass(frozen=True)
class ScalarCells:
    """Cells that each hold one number or truth value."""

    values: AnyArray
    missing: Flags | None = None

    @property
    def nbytes(self) -> int:
        return self.values.nbytes

    def take(self, rows: Integers | slice) -> "ScalarCells":
        """Some of the cells."""
        return ScalarCells(self.values[rows], None if self.missing is None else self.missing[rows])

    def texts(self) -> list[str]:
        absent = np.isnan(self.numbers(lambda *_: None))
        return ["" if gone else str(value) for value, gone in zip(self.values, absent, strict=True)]

    def numbers(self, flag: Flag) -> Floats:
        values = self.values.astype(np.float64)
        if self.missing is not None:
            values[self.missing] = np.nan
        return values

    def arrays(self, width: int | None, flag: Flag) -> tuple[Floats, Integers]:
        values = np.full((len(self.values), width or 1), np.nan)
        values[:, 0] = self.numbers(flag)
        return values, (~np.isnan(values[:, 0])).astype(np.int64)


@dataclass(frozen=True)
class ArrayCells:
    """Cells that each hold a run of binary numbers, anywhere in one buffer."""

    data: Bytes
    offsets: Integers
    """Where each run starts in `data`, in bytes."""
    counts: Integers
    dtype: np.dtype[Any]
    scale: float = 1.0
    zero: float = 0.0

    @property
    def nbytes(self) -> int:
        return int(self.counts.sum()) * self.dtype.itemsize

    def take(self, rows: Integers | slice) -> "ArrayCells":
        """Some of the cells."""
        return replace(self, offsets=self.offsets[rows], counts=self.counts[rows])

    def texts(self) -> list[str]:
        values, counts = self.arrays(None, lambda *_: None)
        return [str(row[:count]) for row, count in zip(values.tolist(), counts, strict=True)]

    def numbers(self, flag: Flag) -> Floats:
        values, counts = self.arrays(1, flag)
        for row in np.flatnonzero(counts > 1).tolist():
            flag(row, f"holds {counts[row]} numbers where one is expected")
        return values[:, 0].astype(np.float64)

    def in_place(self, width: int) -> Floats | None:
        """The (n, width) numbers as a read-only view in the file's byte order, if they are evenly spaced floats."""
        is_plain = self.dtype.str[1:] == "f4" and (self.scale, self.zero) == (1, 0) and self.data.flags.c_contiguous
        if not is_plain or len(self.counts) < 2 or (self.counts != width).any():
            return None
        steps = np.diff(self.offsets)
        if not 0 < steps.min() == steps.max():
            return None
        view = np.ndarray((len(self.counts), width), self.dtype, self.data, self.offsets[0], (steps[0], 4))
        view.flags.writeable = False
        return view

    def arrays(self, width: int | None, flag: Flag) -> tuple[Floats, Integers]:
        width = _common_width(self.counts, flag) if width is None else width
        dtype = np.float32 if self.dtype.str[1:] == "f4" else np.float64
        taken = np.minimum(self.counts, width)
        values = np.empty((len(taken), width), dtype)
        is_stored = self.dtype.kind == "f" and self.dtype.itemsize == values.itemsize and self.data.flags.c_contiguous
        if is_stored:
            runs = np.column_stack([self.offsets, np.arange(len(taken)) * values.strides[0], taken * values.itemsize])
            target = values.reshape(-1).view(np.uint8)
            kernels.copy_runs(self.data, target, runs, 1 if self.dtype.isnative else values.itemsize)
        # One step for each distinct length, of which a real file has one or two.
        lengths = set(taken.tolist())
        for count in lengths:
            rows = slice(None) if len(lengths) == 1 else taken == count
            values[rows, count:] = np.nan
            if count and not is_stored:
                gathered = _windows(self.data, self.offsets[rows], count * self.dtype.itemsize)
                values[rows, :count] = gathered.view(self.dtype)
        return (values if (self.scale, self.zero) == (1, 0) else values * self.scale + self.zero), self.counts


Cells = TextCells | ScalarCells | ArrayCells


def _without_brackets(cell: bytes) -> bytes:
    return (_NUMPY_WORDS.sub(b"", cell) if b"a" in cell else cell).translate(_BRACKETS_TO_SPACES)


def _windows(data: Bytes, starts: Integers, size: int) -> Bytes:
    """The `size` bytes from each start: a view if the starts are evenly spaced, and otherwise a copy."""
    windows, steps = sliding_window_view(data, size), np.diff(starts)
    if len(steps) and 0 < steps[0] == steps.min() == steps.max():
        return windows[starts[0] : starts[-1] + 1 : steps[0]]
    return windows[starts]


def _common_width(counts: Integers, flag: Flag) -> int:
    """The length of the longest array, unless padding the others to it would take too much memory."""
    most = limits.LOADED_BYTES // 8 // max(len(counts), 1)
    for row in np.flatnonzero(counts > most).tolist():
        flag(row, f"has {counts[row]} values, far more than the rows around it; give it a file of its own")
    return int(counts[counts <= most].max(initial=0))
