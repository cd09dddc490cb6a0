"""What the writers have in common."""

from typing import IO, ClassVar

import numpy as np

from xpcal.arrays import AnyArray
from xpcal.formats.writers.output_table import Table
from xpcal.formats.writers.schema import Schema

Payload = bytes | memoryview | Table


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
    for (name, _, _), column in zip(layout, columns, strict=True):
        rows[name] = column
    return rows.view(np.uint8).data


def truth_letters(column: AnyArray, missing: bytes) -> AnyArray:
    """Truth values as T and F."""
    return np.where(getattr(column, "mask", False), missing, np.where(np.asarray(column), b"T", b"F"))


def null_value(dtype: str) -> int:
    """The integer that stands for a missing one."""
    return int(np.iinfo(dtype).min)
