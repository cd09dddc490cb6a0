"""Columns as the cells of CSV and ECSV."""

import re

import numpy as np

from xpcal.arrays import AnyArray, Floats
from xpcal.formats.readers import spelling
from xpcal.formats.writers.output_table import Column, Verbatim
from xpcal.formats.writers.schema import is_masked
from xpcal.native import kernels

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NEEDS_QUOTES = re.compile(r'[,;"\r\n\t]|^[# ]| $')


def guard_formula(text: str) -> str:
    """Behind an apostrophe, if a spreadsheet would run it as a formula."""
    is_formula = _FORMULA.match(text) and not spelling.is_number(text) and text not in ("-", "--")
    return "'" + text if is_formula else text


def text_cell(text: str) -> bytes:
    """Guarded, and quoted if it needs to be."""
    text = guard_formula(text)
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="replace")


def is_array(column: Column) -> bool:
    """Whether each cell holds an array."""
    return not isinstance(column, Verbatim) and column.ndim == 2


def scalar_cells(column: Column, exact: bool) -> list[bytes]:
    """A missing value is an empty cell. Unless `exact`, numbers have nine digits."""
    if isinstance(column, Verbatim):
        return [text_cell(text) for text in column.texts]
    if column.dtype.kind in "OU":
        return [text_cell(str(text)) for text in column.tolist()]
    if column.dtype.kind == "f" and not exact:
        lines = kernels.print_rows(column[None, :, None], [b""], [b""] * len(column), [b""])
        return bytes(lines).split(b",")[1:]
    cells: list[bytes] = np.asarray(column).astype("S").tolist()
    gaps = _gaps(column)
    return [b"" if gap else cell for cell, gap in zip(cells, gaps, strict=True)] if gaps.any() else cells


def array_cells(values: Floats, json: bool) -> list[bytes]:
    """Every digit of each array: as the archive's `(a, b)`, or as the JSON that ECSV wants."""
    import pyarrow as pa
    import pyarrow.compute as pc

    rows, width = values.shape
    words = pc.cast(pa.array(np.ascontiguousarray(values).reshape(-1)), pa.large_string())
    if not np.isfinite(values).all():
        words = pc.replace_substring(pc.replace_substring(words, "nan", "NaN"), "inf", "Infinity")
    lists = pa.LargeListArray.from_arrays(np.arange(rows + 1) * width, words)
    joined = pc.binary_join(lists, pa.scalar("," if json else ", ", pa.large_string())).cast(pa.large_binary())
    if json:
        return [b'"[%s]"' % cell for cell in joined.to_pylist()]
    absent = np.asarray(np.isnan(values).all(axis=1))
    return [b"" if gap else b'"(%s)"' % cell for cell, gap in zip(joined.to_pylist(), absent, strict=True)]


def _gaps(column: AnyArray) -> AnyArray:
    if is_masked(column):
        return np.ma.getmaskarray(column)
    return np.isnan(column) if column.dtype.kind == "f" else np.zeros(len(column), bool)
