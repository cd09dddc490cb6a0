"""What `plot` takes a table for, where the names of its columns leave that open and its first rows must tell."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import tee

import numpy as np

from xpcal.errors import guess
from xpcal.formats.readers import fields
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import Chunk, TableInput
from xpcal.products.drawing.marks import is_line_table
from xpcal.products.drawing.settings import Settings
from xpcal.products.kinds import Kind
from xpcal.products.spectra.statements import flux_statements

_PEAK = (0.01, 100.0)
"""The peak of a transmission lies between these, as a fraction or in per cent."""
_WIDEST, _FLOOR = 5.0, 0.6
"""A passband's light spans less than this ratio of wavelengths (Gaia's G spans 3.3), and somewhere falls below this
share of its peak, as a column of magnitudes does not."""
_ENDS = 0.2
"""It is plainly one if both its ends are below this share of its peak. If not, it is one only when drawn alone."""
_ROWS_OF_ARRAYS = 1024
"""The rows in a chunk of a table that may have a spectrum in each."""


def told(table: TableInput, kind: Kind, settings: Settings, alone: bool) -> tuple[TableInput, Kind]:
    """The table, still unread, and its kind, which is never `Kind.CURVE`."""
    if is_line_table(table):
        return table, Kind.OTHER
    if settings.band_columns and not settings.reader.columns and settings.curve_options.claims(table, kind):
        return table, Kind.PASSBAND
    if kind is Kind.CURVE and (settings.reader.flux_unit or any(flux_statements(table, table.fields[1]))):
        return table, Kind.SPECTRA
    if kind is Kind.CURVE:
        glimpse, table = twice(table)
        return table, Kind.PASSBAND if _is_passband(glimpse, alone) else Kind.SPECTRA
    flux = next((column for column in table.fields if column.key in fields.FLUX), None)
    if flux and kind in (Kind.OTHER, Kind.PHOTOMETRY) and not (settings.colour or settings.magnitude):
        if flux.is_array:
            return table, Kind.SPECTRA
        glimpse, table = twice(table, _ROWS_OF_ARRAYS)
        return table, Kind.SPECTRA if next(glimpse.chunks([flux])).holds_arrays(flux) else kind
    return table, kind


def twice(table: TableInput, max_rows: int = 1 << 16) -> tuple[TableInput, TableInput]:
    """Two tables with the same rows. What is read of one is held in memory until the other has been read as far."""
    first, second = (replace(table, read=partial(_copied, each)) for each in tee(table.chunks(table.fields, max_rows)))
    return first, second


def _copied(chunks: Iterator[Chunk], _wanted: Sequence[Field], _max_rows: int) -> Iterator[Chunk]:
    return (replace(chunk, problems=dict(chunk.problems)) for chunk in chunks)


def _is_passband(table: TableInput, alone: bool) -> bool:
    x, y = map(next(table.chunks(table.fields)).numbers, table.fields[:2])
    x, y = x[np.isfinite(x + y)], y[np.isfinite(x + y)]
    if len(y) < 2 or not _PEAK[0] < y.max() <= _PEAK[1] or y.min() < -_ENDS * y.max():
        return False
    lit = x[y > _PEAK[0] * y.max()]
    if lit.max() > _WIDEST * lit.min() or y.min() > _FLOOR * y.max():
        return False
    if y[[0, -1]].max() < _ENDS * y.max():
        return True
    if alone:
        guess(f"{table.label}: its values are taken for a passband's response; if it is an SED, give --flux-unit")
    return alone
