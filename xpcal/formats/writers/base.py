"""What the writers have in common."""

from typing import IO, ClassVar

import numpy as np

from xpcal.arrays import AnyArray
from xpcal.formats.writers.output_table import Table
from xpcal.formats.writers.schema import Schema
from xpcal.native import kernels

Payload = bytes | memoryview | Table
_SWAPPED = (np.dtype("<f4"), np.dtype("<f8"))


class Writer:
    """Writes one file: its header when made, each payload that `encode` gives, and its end at `close`."""

    typed: ClassVar[bool] = True
    """Whether the header declares types, so that every batch has to be conformed to one schema."""

    def __init__(self, file: IO[bytes], first: Table, schema: Schema) -> None:
        self.file = file

    @staticmethod
    def encode(table: Table, schema: Schema) -> Payload:
        """The rows of a conformed table. It keeps no state, so that threads can run it side by side."""
        raise NotImplementedError

    def write(self, payload: Payload, rows: int) -> None:
        assert not isinstance(payload, Table)
        self.file.write(payload)

    def close(self) -> None:
        """Finish the content, and leave the file open."""

    def abandon(self) -> None:
        """Let go of the file, whether or not the content is finished."""


def packed_rows(columns: list[AnyArray]) -> memoryview:
    """Columns as rows of big-endian binary, the layout of both FITS and VOTable."""
    layout = [(f"f{i}", column.dtype.newbyteorder(">"), column.shape[1:]) for i, column in enumerate(columns)]
    rows = np.empty(len(columns[0]), layout)
    offset = 0
    for (name, _, _), column in zip(layout, columns, strict=True):
        if type(column) is np.ndarray and column.ndim == 2 and column.dtype in _SWAPPED and column.flags.c_contiguous:
            index, size = np.arange(len(rows)), column.shape[1] * column.itemsize
            runs = np.column_stack([index * size, index * rows.itemsize + offset, np.full(len(rows), size)])
            kernels.copy_runs(column.reshape(-1).view(np.uint8), rows.view(np.uint8), runs, column.itemsize)
        else:
            rows[name] = column
        offset += rows.dtype[name].itemsize
    return rows.view(np.uint8).data


def truth_letters(column: AnyArray, missing: bytes) -> AnyArray:
    """Truth values as T and F."""
    return np.where(getattr(column, "mask", False), missing, np.where(np.asarray(column), b"T", b"F"))


def null_value(dtype: str) -> int:
    """The integer that stands for a missing one."""
    return int(np.iinfo(dtype).min)
