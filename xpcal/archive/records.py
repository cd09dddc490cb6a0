"""A source's row of the archive's table of XP as a record of fixed size, whichever service and format it came in."""

import numpy as np

from xpcal.archive.rows import require_whole
from xpcal.arrays import AnyArray
from xpcal.formats.files import web
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import Chunk, TableInput
from xpcal.formats.writers.output_table import Column
from xpcal.products.tabulation import ARCHIVE_COLUMNS

_BASES = 55
"""The coefficients of each band in DR3."""
_NULL = np.iinfo(np.int16).min
"""Stands for a missing count or id, as in the archive's FITS files."""
# The types of the DR3 data model, 20.12.3. The other columns are 16-bit integers.
_TYPES = {
    "source_id": "<i8",
    "solution_id": "<i8",
    "standard_deviation": "<f4",
    "chi_squared": "<f4",
    "coefficients": f"({_BASES},)<f8",
    "coefficient_errors": f"({_BASES},)<f4",
    "coefficient_correlations": f"({_BASES * (_BASES - 1) // 2},)<f4",
    "relative_shrinking": "<f4",
}
RECORD = np.dtype([(name, _TYPES.get(name) or _TYPES.get(name[3:], "<i2")) for name in ARCHIVE_COLUMNS])
_ESSENTIAL = ("source_id", "bp_coefficients", "rp_coefficients")
_ROWS_AT_ONCE = 64
"""Parsed together, which takes about 2 MB."""


def read_records(table: TableInput) -> AnyArray:
    """The rows of a reply, as an array of `RECORD`. A row with an array of the wrong length is left out."""
    if lacking := [name for name in _ESSENTIAL if not table.find(name)]:
        raise web.WebError(f"its reply is not a table of XP, as it lacks {lacking[0]}")
    columns = {name: table.find(name) for name in ARCHIVE_COLUMNS}
    return np.concatenate([_records(chunk, columns) for chunk in table.chunks(list(columns.values()), _ROWS_AT_ONCE)])


def columns_of(records: AnyArray) -> dict[str, Column]:
    """The archive's 26 columns, masked or NaN where a band is missing."""
    columns: dict[str, Column] = {}
    for name in ARCHIVE_COLUMNS:
        values = np.ascontiguousarray(records[name])
        has_gaps = values.dtype.kind == "i" and (values == _NULL).any()
        columns[name] = np.ma.masked_equal(values, _NULL) if has_gaps else values
    return columns


def _records(chunk: Chunk, columns: dict[str, Field | None]) -> AnyArray:
    records, is_sound = np.empty(chunk.size, RECORD), np.ones(chunk.size, bool)
    for name, column in columns.items():
        target = records[name]
        if not column:
            target[...] = _NULL if target.dtype.kind == "i" else np.nan
        elif target.ndim == 2:
            target[...], counts = chunk.arrays(column, target.shape[1])
            is_sound &= ((counts == target.shape[1]) & np.isfinite(target).all(axis=1)) | np.isnan(target).all(axis=1)
        elif target.dtype == np.int64:
            # Through a float, these would lose digits.
            target[...] = [int(text) if text.isdecimal() else _NULL for text in chunk.texts(column)]
        else:
            values = chunk.numbers(column)
            target[...] = np.where(np.isnan(values), _NULL, values) if target.dtype.kind == "i" else values
    require_whole(chunk)
    return records[is_sound]
