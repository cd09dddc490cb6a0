"""Truth values, bits and null integers, as FITS and VOTable store them, turned into ordinary cells."""

import numpy as np

from xpcal.arrays import AnyArray, Bytes, Integers
from xpcal.formats.readers.cells import ArrayCells, ScalarCells

# A letter as 1, 0, or NaN for an unknown truth. Older astropy wrote the byte 1 for true in FITS heaps.
_TRUTH = np.full(256, np.nan, np.float32)
_TRUTH[list(b"Tt1\x01")], _TRUTH[list(b"Ff0")] = 1, 0


def arrays_end_to_end(values: AnyArray, counts: Integers) -> ArrayCells:
    """The cells whose values follow each other in one array."""
    values = np.ascontiguousarray(values).reshape(-1)
    return ArrayCells(values.view(np.uint8), (np.cumsum(counts) - counts) * values.itemsize, counts, values.dtype)


def truth_values(letters: Bytes) -> ScalarCells:
    """T or F in each cell. Any other letter is missing."""
    truth = _TRUTH[letters]
    unknown = np.isnan(truth)
    return ScalarCells(truth == 1, unknown if unknown.any() else None)


def truth_arrays(data: Bytes, offsets: Integers, counts: Integers) -> ArrayCells:
    """Runs of the letters T and F, as 1 and 0."""
    return arrays_end_to_end(_TRUTH[data[_positions(offsets, counts)]], counts)


def bit_arrays(data: Bytes, offsets: Integers, counts: Integers) -> ArrayCells:
    """Runs of bits, which start at the most significant bit of a byte."""
    bits = _positions(8 * offsets, counts)
    return arrays_end_to_end((data[bits >> 3] >> (7 - (bits & 7)) & 1).astype(np.float32), counts)


def without_nulls(cells: ArrayCells, null: int) -> ArrayCells:
    """Arrays of integers, with NaN for the value that stands for none."""
    stored = cells.data[_positions(cells.offsets, cells.counts * cells.dtype.itemsize)].view(cells.dtype)
    return arrays_end_to_end(np.where(stored == null, np.nan, stored * float(cells.scale) + cells.zero), cells.counts)


def _positions(starts: Integers, counts: Integers) -> Integers:
    """Every index of some runs, one run after another."""
    before: Integers = np.cumsum(counts) - counts
    return np.repeat(starts - before, counts) + np.arange(counts.sum(), dtype=np.int64)
