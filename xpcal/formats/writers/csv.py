"""Plain CSV: one line of names, no comments, and a line for each sample of a spectrum."""

from itertools import takewhile
from typing import IO

import numpy as np

from xpcal.arrays import Floats
from xpcal.formats.writers.base import Writer
from xpcal.formats.writers.output_table import CORRELATIONS, Column, Table, Verbatim
from xpcal.formats.writers.schema import Schema
from xpcal.formats.writers.text_cells import array_cells, is_array, scalar_cells, text_cell
from xpcal.native import kernels

_SAMPLED = ("flux", "flux_error", CORRELATIONS)


class CsvWriter(Writer):
    typed = False

    def __init__(self, file: IO[bytes], first: Table, schema: Schema) -> None:
        super().__init__(file, first, schema)
        file.write(header_line(titled_names(first)))

    @staticmethod
    def encode(table: Table, schema: Schema) -> bytes | memoryview:
        if not len(table):
            return b""
        return _line_for_each_sample(table) if table.grid else _line_for_each_row(table)


def csv_names(table: Table) -> list[str]:
    """The names of the columns, with the grid among them."""
    names = list(table.columns)
    if table.grid:
        names.insert(names.index("flux"), table.grid.name)
    return names


def titled_names(table: Table) -> list[str]:
    """The names in the header, with any unit that they carry."""
    return [f"{name} ({table.named_units[name]})" if name in table.named_units else name for name in csv_names(table)]


def header_line(names: list[str]) -> bytes:
    """The line of names."""
    return b",".join(map(text_cell, names)) + b"\n"


def joined_cells(table: Table, names: list[str], json: bool = False) -> list[bytes]:
    """These columns of each row, between commas."""
    columns = [
        array_cells(np.asarray(column), json) if is_array(column) else scalar_cells(column, json or name in table.exact)
        for name in names
        for column in [table.columns[name]]
    ]
    return [b",".join(cells) for cells in zip(*columns, strict=True)] if names else [b""] * len(table)


def _tails(table: Table, names: list[str]) -> list[bytes]:
    return [b"," + cells + b"\n" for cells in joined_cells(table, names)] if names else [b"\n"] * len(table)


def _line_for_each_row(table: Table) -> bytes | memoryview:
    def is_rounded(name: str) -> bool:
        column: Column = table.columns[name]
        return (
            not isinstance(column, Verbatim)
            and column.ndim == 1
            and column.dtype.kind == "f"
            and name not in table.exact
        )

    first, *rest = table.columns
    numbers = list(takewhile(is_rounded, rest))
    values = np.array([table.columns[name] for name in numbers]).T.reshape(len(table), 1, len(numbers))
    heads = [cell or b'""' * (not rest) for cell in joined_cells(table, [first])]
    return kernels.print_rows(values, heads, [b""], _tails(table, rest[len(numbers) :]))


def _line_for_each_sample(table: Table) -> bytes | memoryview:
    assert table.grid
    names = list(table.columns)
    start = names.index("flux")
    sampled = {name: np.asarray(table.columns[name]) for name in takewhile(_SAMPLED.__contains__, names[start:])}
    heads, tails = joined_cells(table, names[:start]), _tails(table, names[start + len(sampled) :])
    labels = [b"," + cell for cell in scalar_cells(table.grid.values, exact=True)]
    if "flux" not in table.exact and CORRELATIONS not in sampled:
        return kernels.print_rows(np.stack(list(sampled.values()), axis=2), heads, labels, tails)
    lines = []
    for row, (head, tail) in enumerate(zip(heads, tails, strict=True)):
        columns = [
            array_cells(correlation_matrix(values[row], len(labels)), json=False)
            if name == CORRELATIONS
            else scalar_cells(values[row], name in table.exact)
            for name, values in sampled.items()
        ]
        lines += [head + b",".join(cells) + tail for cells in zip(labels, *columns, strict=True)]
    return b"".join(lines)


def correlation_matrix(packed: Floats, size: int) -> Floats:
    """The whole matrix, which gives each sample a row, from its lower triangle."""
    matrix = np.ones((size, size))
    lower = np.tril_indices(size, -1)
    matrix[lower] = matrix.T[lower] = packed
    if size > 1:
        unknown = np.flatnonzero(np.isnan(matrix).sum(axis=1) == size - 1)
        matrix[unknown, unknown] = np.nan
    return matrix
