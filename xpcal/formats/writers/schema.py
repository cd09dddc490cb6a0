"""The types of a table's columns, and how to widen them when a later batch needs more room."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from xpcal.arrays import AnyArray
from xpcal.formats.readers import spelling
from xpcal.formats.writers.output_table import Column, Grid, Table, Verbatim

TEXT = "str"
_INTEGER = re.compile(r"[+-]?(0|[1-9]\d{0,18})")
_LEADING_ZERO = re.compile(r"0\d")
_TRUTH = {"true": True, "t": True, "false": False, "f": False}


@dataclass(frozen=True)
class ColumnType:
    """What a format has to declare about a column before its first row."""

    dtype: str
    """NumPy's name, or TEXT."""
    width: int | None = None
    """The length of its arrays, if it holds arrays."""
    nullable: bool = False
    characters: int = 0
    """Room for its longest text, once escaped."""

    def widened(self, other: "ColumnType") -> "ColumnType":
        """A type that holds the values of both."""
        widths = [kind.width for kind in (self, other) if kind.width is not None]
        if widths:
            same = self.dtype == other.dtype or len(widths) == 1
            return ColumnType((other if self.width is None else self).dtype if same else "float64", max(widths))
        if TEXT in (self.dtype, other.dtype):
            # Any number fits in 32 characters.
            return ColumnType(TEXT, characters=max(kind.characters or 32 for kind in (self, other)))
        dtype = np.promote_types(self.dtype, other.dtype)
        return ColumnType(dtype.name, nullable=dtype.kind != "f" and (self.nullable or other.nullable))


@dataclass(frozen=True)
class Schema:
    """The columns and the grid that every batch of one output shares."""

    types: dict[str, ColumnType]
    grid_name: str = ""
    grid: bytes = b""

    @classmethod
    def of(cls, table: Table) -> "Schema":
        """The schema of a table that has been through `typed`."""
        types = {name: _type_of(column) for name, column in table.columns.items()}
        return cls(types, table.grid.name, table.grid.values.tobytes()) if table.grid else cls(types)

    def widened(self, other: "Schema") -> "Schema":
        """A schema that holds the rows of both. Grids that differ become a column."""
        if self.grid != other.grid:
            return self._grid_as_column().widened(other._grid_as_column())
        types = {}
        for name in self.types | other.types:
            mine, theirs = self.types.get(name), other.types.get(name)
            known = mine or theirs
            assert known
            absent = replace(known, nullable=True)
            types[name] = (mine or absent).widened(theirs or absent)
        return replace(self, types=types)

    def conform(self, table: Table) -> Table:
        """A typed table in this schema, which must be at least as wide as its own."""
        columns, units, grid = dict(table.columns), table.units, table.grid
        if grid and not self.grid:
            columns[grid.name] = np.tile(grid.values, (len(table), 1))
            units, grid = units | {grid.name: grid.unit}, None
        for name in self.types.keys() - columns.keys():
            columns[name] = np.ma.masked_array(np.zeros(len(table), np.uint8), True)
        cast = {name: _cast(np.asanyarray(columns[name]), kind) for name, kind in self.types.items()}
        return replace(table, columns=dict(cast), units=units, grid=grid)

    def _grid_as_column(self) -> "Schema":
        if not self.grid:
            return self
        first, *rest = self.types.items()
        return Schema(dict([first, (self.grid_name, ColumnType("float64", len(self.grid) // 8)), *rest]))


def typed(table: Table) -> Table:
    """The table with each column of verbatim text as numbers, truth values or text."""
    return replace(table, columns={name: _typed(column) for name, column in table.columns.items()})


def join_columns(parts: Sequence[Column]) -> Column:
    """Pieces of one input column, end to end."""
    if not parts:
        return Verbatim(np.empty(0, object))
    texts = [part for part in parts if isinstance(part, Verbatim)]
    if len(texts) == len(parts):
        return replace(texts[0], texts=np.concatenate([part.texts for part in texts]))
    arrays = [_typed(part) for part in parts]
    kind = _type_of(arrays[0])
    for array in arrays:
        kind = kind.widened(_type_of(array))
    join = np.ma.concatenate if kind.nullable else np.concatenate
    return np.asanyarray(join([_cast(array, kind) for array in arrays]))


def grid_meta(grid: Grid | None) -> dict[str, list[float] | str]:
    """A grid as the entries of a header."""
    return {grid.name: grid.values.tolist(), f"{grid.name}_unit": grid.unit} if grid else {}


def is_variable(name: str, kind: ColumnType) -> bool:
    """Whether FITS and VOTable declare a column's arrays as of variable length.

    The archive does so for its own, and GaiaXPy opens no others.
    """
    return bool(kind.width) and name.startswith(("bp_coefficient", "rp_coefficient"))


def is_masked(column: AnyArray) -> bool:
    """Whether a column can have gaps other than NaN. Asking this way does not import `numpy.ma`."""
    return hasattr(column, "mask")


def _type_of(column: Column) -> ColumnType:
    column = _typed(column)
    if column.dtype.kind in "OU":
        longest = max((len(text.encode("unicode_escape")) for text in column.tolist()), default=0)
        return ColumnType(TEXT, characters=16 * (longest // 16 + 1))
    name = _stored_name(column.dtype)
    if column.ndim == 2:
        return ColumnType(name, max(column.shape[1], 1))
    if is_masked(column):
        return ColumnType("int16" if name == "uint8" else name, nullable=column.dtype.kind != "f")
    return ColumnType(name)


@cache
def _stored_name(dtype: np.dtype[Any]) -> str:
    """NumPy's name for a type. One that FITS or VOTable lacks takes the next that both have."""
    wider = {"int8": "int16", "uint16": "int32", "uint32": "int64", "uint64": "int64", "float16": "float32"}
    return wider.get(dtype.name, dtype.name)


def _typed(column: Column) -> AnyArray:
    if not isinstance(column, Verbatim):
        return column
    if column.dtype == TEXT:
        return column.texts
    missing = np.array([spelling.is_missing(text) for text in column.texts], bool)
    given = [text.strip() for text in column.texts[~missing]]
    declared = np.dtype(column.dtype).kind if column.dtype else ""
    if given and all(text.lower() in _TRUTH for text in given) and (declared == "b" or min(map(len, given)) > 1):
        values = np.array([_TRUTH[text.lower()] for text in given], bool)
    elif declared != "f" and all(_INTEGER.fullmatch(text) and abs(int(text)) < 2**63 for text in given):
        values = np.array([int(text) for text in given], np.int64)
        narrow = values.astype(column.dtype) if declared else values
        values = narrow if (narrow == values).all() else values
    elif all(spelling.is_number(text) and "," not in text and not _LEADING_ZERO.match(text) for text in given):
        values = np.array([spelling.parse_number(text) for text in given], column.dtype if declared == "f" else float)
    else:
        return column.texts
    filled = np.full(len(column), np.nan if values.dtype.kind == "f" else 0, values.dtype)
    filled[~missing] = values
    return np.ma.masked_array(filled, missing) if values.dtype.kind != "f" and missing.any() else filled


def _cast(column: AnyArray, kind: ColumnType) -> AnyArray:
    if kind.width is not None:
        if column.ndim == 2 and column.shape[1] == kind.width:
            return column.astype(kind.dtype, copy=False)
        padded = np.full((len(column), kind.width), np.nan, kind.dtype)
        if column.ndim == 2:
            padded[:, : column.shape[1]] = column
        elif column.dtype.kind not in "OU":
            padded[:, 0] = _cast(column, ColumnType("float64"))
        return padded
    if kind.dtype == TEXT:
        return np.array(["" if value is None or value != value else str(value) for value in column.tolist()], object)
    if kind.nullable:
        return np.ma.asarray(column).astype(kind.dtype)
    return (
        np.ma.filled(column.astype(kind.dtype), np.nan) if is_masked(column) else column.astype(kind.dtype, copy=False)
    )
