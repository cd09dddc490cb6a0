"""Binary arrays that are used where they were read."""

from dataclasses import replace

import numpy as np
import pytest

from xpcal.formats.readers.cells import ArrayCells

NUMBERS = np.arange(40, dtype=">f4")
CELLS = ArrayCells(np.r_[np.uint8(0), NUMBERS.view(np.uint8)], 1 + 40 * np.arange(4), np.full(4, 3), NUMBERS.dtype)


def test_evenly_spaced_floats_are_not_copied():
    view = CELLS.in_place(3)
    np.testing.assert_array_equal(view, NUMBERS.reshape(4, 10)[:, :3])
    assert np.shares_memory(view, CELLS.data)
    assert not view.flags.writeable


@pytest.mark.parametrize(
    "change",
    [
        {"offsets": np.array([1, 41, 85, 121])},
        {"counts": np.array([3, 0, 3, 3])},
        {"scale": 2.0},
        {"dtype": np.dtype(">i4")},
    ],
    ids=lambda change: next(iter(change)),
)
def test_others_have_no_view(change):
    assert replace(CELLS, **change).in_place(3) is None
