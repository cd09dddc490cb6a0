"""astropy's tables as ours, and ours as astropy's."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from astropy import table as astropy_table
from astropy import units

from xpcal.arrays import AnyArray
from xpcal.errors import DataError
from xpcal.formats.writers.output_table import Column, Grid, Meta, Table
from xpcal.formats.writers.schema import TEXT, Schema, typed

_GRID_NAMES = ("wavelength", "u")


def from_astropy(source: Any) -> Table:
    """An astropy table, one of its rows or a pandas frame.

    Masked values are missing, and a grid that all rows share is the grid.
    """
    if isinstance(source, astropy_table.Row):
        source = source.table[[source.index]]
    table = source if isinstance(source, astropy_table.Table) else astropy_table.Table.from_pandas(source)
    if not table.colnames:
        raise DataError("the table has no columns")
    columns = {name: _our_column(name, table[name]) for name in table.colnames}
    known = {name: str(unit) for name in columns if (unit := getattr(table[name], "unit", None)) is not None}
    meta: Meta = {str(key): value for key, value in table.meta.items() if isinstance(value, str | int | float)}
    if comments := table.meta.get("comments"):
        meta["comments"] = "\n".join(map(str, np.atleast_1d(comments)))
    grid = None
    for name in _GRID_NAMES:
        values = np.asarray(columns.get(name, ()))
        if values.ndim == 2 and len(values) and (values == values[0]).all() and "flux" in columns:
            grid = Grid(name, known.pop(name, ""), values[0].astype(float))
            del columns[name]
        elif name not in columns and np.ndim(stored := table.meta.get(name)) == 1:
            unit = getattr(stored, "unit", table.meta.get(f"{name}_unit", ""))
            grid = Grid(name, str(unit), np.asarray(stored, float))
    return Table(columns, known, grid, meta)


def to_astropy(parts: Sequence[Table], meta: Meta) -> Any:
    """Batches end to end. A grid becomes a column of arrays, so that it stays with any rows that are selected."""
    tables = [typed(part) for part in [part for part in parts if len(part)] or parts[:1]]
    schema = reduce(Schema.widened, map(Schema.of, tables))
    tables = [schema.conform(table) for table in tables]
    known = {name: unit for table in reversed(tables) for name, unit in table.units.items()}
    columns: dict[str, AnyArray] = {}
    for name, kind in schema.types.items():
        join = np.ma.concatenate if kind.nullable else np.concatenate
        column = join([np.asanyarray(table.columns[name]) for table in tables])
        if name == "flux" and (grid := tables[0].grid):
            columns[grid.name], known[grid.name] = np.tile(grid.values, (len(column), 1)), grid.unit
        columns[name] = column.astype(str) if kind.dtype == TEXT else column
    result = astropy_table.Table(columns, meta=meta | tables[0].meta, copy=False)
    for name in known.keys() & columns.keys():
        result[name].unit = units.Unit(known[name], parse_strict="silent")
    return result


def _our_column(name: str, column: Any) -> Column:
    values = np.asarray(getattr(column, "unmasked", column))
    mask = np.broadcast_to(getattr(column, "mask", False), values.shape)
    if values.dtype.kind == "O" and any(np.ndim(cell) for cell in values):
        return _padded([None if gap or not np.ndim(cell) else cell for cell, gap in zip(values, mask, strict=True)])
    if values.dtype.kind == "f" or (values.ndim > 1 and values.dtype.kind in "iub"):
        numbers = np.where(mask, np.nan, values)
        return numbers.reshape(len(numbers), int(np.prod(numbers.shape[1:]))) if numbers.ndim > 1 else numbers
    if values.ndim > 1:
        raise DataError(f"the table's column {name} holds arrays that are not numbers; remove it")
    if values.dtype.kind in "iub":
        return np.ma.masked_array(values, mask) if mask.any() else values
    texts = (cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in values.tolist())
    return np.array(["" if gap or cell is None else str(cell) for cell, gap in zip(texts, mask, strict=True)], object)


def _padded(cells: list[Any]) -> AnyArray:
    """Arrays of any lengths, as the archive's VOTables and FITS files give them, with NaN after the shorter ones."""
    arrays: list[Any] = [np.ma.asarray(() if cell is None else cell, float) for cell in cells]
    rows = [array.filled(np.nan).ravel() for array in arrays]
    padded = np.full((len(rows), max(map(len, rows))), np.nan)
    for row, values in zip(padded, rows, strict=True):
        row[: len(values)] = values
    return padded
