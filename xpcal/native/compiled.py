"""The functions of `portable`, on the C extension."""

from collections.abc import Sequence

import numpy as np

from xpcal.arrays import Bytes, Floats, Integers
from xpcal.native import _kernels

_NUMBER_ROOM = 25
"""Bytes that a comma and a printed number may touch: NUMBER_ROOM of native.h, and one."""

AVX2 = _kernels.allow_avx2(True)
"""Whether the processor has AVX2, which is then used."""


def split_rows(
    text: Bytes, start: int, delimiter: str, final: bool, width: int, max_rows: int
) -> tuple[Integers, Integers, int]:
    bounds = np.empty((max_rows, width, 2), np.int64)
    counts = np.empty(max_rows, np.int64)
    rows, position = _kernels.split_rows(text, start, delimiter.encode(), final, bounds, counts)
    return bounds[:rows], counts[:rows], position


def parse_cells(text: Bytes, bounds: Integers, width: int) -> tuple[Floats, Integers]:
    values = np.empty((len(bounds), width))
    counts = np.empty(len(bounds), np.int64)
    _kernels.parse_cells(text, np.ascontiguousarray(bounds, np.int64), values, counts)
    return values, counts


def parse_wholes(text: Bytes, bounds: Integers) -> Integers:
    values = np.empty(len(bounds), np.int64)
    _kernels.parse_wholes(text, np.ascontiguousarray(bounds, np.int64), values)
    return values


def decode_base64(text: Bytes, out: Bytes) -> tuple[int, int]:
    return _kernels.decode_base64(text, out)


def print_rows(values: Floats, heads: Sequence[bytes], labels: Sequence[bytes], tails: Sequence[bytes]) -> memoryview:
    rows, lines, _ = values.shape
    if not rows * lines:
        return memoryview(b"")
    pieces = [*heads, *tails, *labels]
    lengths = np.fromiter(map(len, pieces), np.int64, len(pieces))
    ends = np.cumsum(lengths)
    room = lengths[: 2 * rows].sum() * lines + lengths[2 * rows :].sum() * rows + values.size * _NUMBER_ROOM
    out = np.empty(room, np.uint8)
    bounds = np.column_stack([ends - lengths, ends])
    size = _kernels.print_rows(np.ascontiguousarray(values, np.float64), rows, b"".join(pieces), bounds, out)
    return out[:size].data


def pack_covariance(correlations: Floats, errors: Floats) -> Floats:
    rows, size = errors.shape
    packed = np.empty((rows, size * (size + 1) // 2))
    correlations = np.ascontiguousarray(correlations, np.float32 if correlations.itemsize == 4 else np.float64)
    _kernels.pack_covariance(correlations, np.ascontiguousarray(errors, np.float64), size, packed)
    return packed


def pack_single(correlations: Floats, errors: Floats) -> Floats:
    rows, size = errors.shape
    packed = np.empty((rows, size * (size + 1) // 2), np.float32)
    _kernels.pack_single(*_rows(correlations), np.ascontiguousarray(errors, np.float32), size, packed)
    return packed


def row_extremes(values: Floats) -> tuple[Floats, Floats]:
    extremes = np.empty((len(values), 2))
    _kernels.row_extremes(*_rows(values), extremes)
    return extremes[:, 0], extremes[:, 1]


def add_scaled(total: Floats, values: Floats, row_factors: Floats, column_factors: Floats) -> None:
    values = np.ascontiguousarray(values, np.float32 if values.itemsize == 4 else np.float64)
    factors = (np.ascontiguousarray(each, np.float64) for each in (row_factors, column_factors))
    _kernels.add_scaled(total, values, *factors)


def _rows(matrix: Floats) -> tuple[Floats, bool]:
    """A matrix in a layout that the kernels take, copied only if need be; and whether its bytes are swapped."""
    is_single = matrix.dtype.str[1:] == "f4"
    if matrix.strides[1] != matrix.itemsize or not (is_single or matrix.dtype == np.float64):
        matrix = np.ascontiguousarray(matrix, np.float32 if is_single else np.float64)
    return matrix, not matrix.dtype.isnative


def copy_runs(source: Bytes, target: Bytes, runs: Integers, item: int) -> None:
    _kernels.copy_runs(source, target, np.ascontiguousarray(runs, np.int64), item)


def rebin_rows(rows: Floats, grid: Floats, wavelength: Floats, hold_ends: bool) -> Floats:
    out = np.zeros((len(wavelength), rows.shape[1]))
    rows, grid, wavelength = (np.ascontiguousarray(part, np.float64) for part in (rows, grid, wavelength))
    _kernels.rebin_rows(rows, grid, wavelength, hold_ends, out)
    return out
