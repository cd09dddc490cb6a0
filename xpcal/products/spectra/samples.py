"""Sampled curves, one at a time, from a table with a row for each curve or a row for each sample."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from xpcal import limits
from xpcal.arrays import AnyArray, Floats, Integers
from xpcal.errors import DataError
from xpcal.formats.files.streams import too_large
from xpcal.formats.readers import fields
from xpcal.formats.readers.cells import TextCells
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import BadRow, Chunk, TableInput
from xpcal.formats.readers.text_footer import without_footer
from xpcal.formats.writers.output_table import CORRELATIONS, Column, Verbatim
from xpcal.products.choice import table_id
from xpcal.products.spectra.lost_grid import stated_grid

_NO_PLACE = "is missing or infinite for a sample that has a value; fill it in, or remove the sample"
_MOST_LONE_SAMPLES = 10_000
"""Sources with a single sample that are remembered, to see whether they come again."""


@dataclass(frozen=True)
class SampleFields:
    """Where a table has each part of its curves."""

    grid: Field | None
    value: Field
    error: Field | None = None
    correlations: Field | None = None
    source_id: Field | None = None
    band: Field | None = None
    common_grid: Floats | None = None
    """The grid from the metadata, if no column has it."""
    assume_grid: Callable[[int], Floats] | None = None
    """Gives a grid for arrays of some size, if the table has none at all."""

    @property
    def columns(self) -> list[Field]:
        return [part for part in vars(self).values() if isinstance(part, Field)]


@dataclass(frozen=True)
class Samples:
    """One curve, in the file's units and order."""

    row: int
    source_id: int | str
    band: str
    grid: Floats
    value: Floats
    error: Floats | None
    correlations: Floats | None
    kept: dict[str, Column]
    """Each with one row. A column whose value changes along the curve is left out."""
    fault: BadRow | None
    share_read: float | None


def find_sample_fields(table: TableInput, grid_names: Sequence[str], value_names: Sequence[str]) -> SampleFields:
    """The columns by their names, or by their order where a table of two or three has other names."""
    source_id, error = table.find(*fields.SOURCE_ID), table.find(*fields.FLUX_ERROR)
    grid, value = table.find(*grid_names), table.find(*value_names)
    if not grid and value and ((common := stated_grid(table, grid_names[0])) is not None or source_id):
        return SampleFields(None, value, error, table.find(CORRELATIONS, "correlation"), source_id, None, common)
    others = [column for column in table.fields if column not in (source_id, error, grid, value)]
    if not source_id and len(table.fields) <= 3:
        grid = grid or (others.pop(0) if others else None)
        error_like = [column for column in others[1:] if re.search(r"col3|err|sig|unc|std", column.key)]
        if not value and len(others) == 1 + len(error_like):
            value, error = others[0], error or next(iter(error_like), None)
    grid, value = grid or table.require(*grid_names), value or table.require(*value_names)
    return SampleFields(grid, value, error, table.find(CORRELATIONS, "correlation"), source_id)


def read_samples(table: TableInput, found: SampleFields, keep: Sequence[Field] = ()) -> Iterator[Samples]:
    """Each curve. One with no id takes that in the file's header, or else the file's stem."""
    held: list[Samples] = []
    lone: dict[tuple[str, str], float] = {}
    for chunk in table.chunks([*found.columns, *keep]):
        if not chunk.size:
            return
        if found.grid and not found.source_id:
            chunk = without_footer(chunk, found.grid, found.value)
        if not found.grid and found.common_grid is None:
            found = replace(found, common_grid=_assumed_grid(chunk, found))
        ids = chunk.ids(found.source_id) if found.source_id else np.array([table_id(table)], object).repeat(chunk.size)
        bands = np.array([text.strip().lower() for text in chunk.texts(found.band)]) if found.band else None
        kept = {column.name: chunk.column(column) for column in keep}
        if found.common_grid is not None or any(_holds_arrays(chunk, column) for column in (found.value, found.grid)):
            yield from _row_for_each_curve(chunk, found, ids, bands, kept)
            continue
        for piece in _pieces(chunk, found, ids, bands, kept, held, lone):
            if held and not _continues(held, piece, found):
                yield _joined(held)
                held.clear()
            held.append(piece)
        if sum(3 * piece.grid.nbytes for piece in held) > limits.LOADED_BYTES:
            raise too_large(table.label)
    if held:
        yield _joined(held)


def _holds_arrays(chunk: Chunk, column: Field | None) -> bool:
    """As `Chunk.holds_arrays`, but at a glance for text that starts with a digit."""
    if column is None:
        return False
    if isinstance(cells := chunk.cells[column], TextCells) and not column.is_array:
        start, end = cells.bounds[0].tolist()
        if bytes(cells.text.data[start : min(end, start + 1)]).isdigit():
            return False
    return chunk.holds_arrays(column)


def _assumed_grid(chunk: Chunk, found: SampleFields) -> Floats:
    if not (found.assume_grid and chunk.holds_arrays(found.value)):
        raise DataError(f"{chunk.label}: has fluxes but no column of wavelengths; add one, or name it with --columns")
    return found.assume_grid(int(replace(chunk, problems={}).arrays(found.value, 1)[1].max()))


def _row_for_each_curve(
    chunk: Chunk, found: SampleFields, ids: AnyArray, bands: AnyArray | None, kept: dict[str, Column]
) -> Iterator[Samples]:
    if found.grid:
        grids, sizes = chunk.arrays(found.grid)
    else:
        common = np.asarray(found.common_grid)
        grids, sizes = np.broadcast_to(common, (chunk.size, len(common))), np.full(chunk.size, len(common))

    def read(column: Field, sizes: Integers) -> Floats:
        values, counts = chunk.arrays(column, max(int(sizes.max()), 1))
        wrong = (counts != sizes) & ~np.isnan(values).all(axis=1)
        chunk.flag(wrong, column, lambda row: f"has {counts[row]} values where the grid needs {sizes[row]}; mend it")
        return values.astype(np.float64, copy=False)

    pairs = sizes * (sizes - 1) // 2
    values, errors = read(found.value, sizes), read(found.error, sizes) if found.error else None
    correlations = read(found.correlations, pairs) if found.correlations else None
    if found.grid and grids.shape == values.shape:
        chunk.flag(np.asarray((~np.isfinite(grids) & ~np.isnan(values)).any(axis=1)), found.grid, _NO_PLACE)
    faults = {fault.row: fault for fault in chunk.bad_rows(ids)}
    for index, (source, size) in enumerate(zip(ids.tolist(), sizes.tolist(), strict=True)):
        yield Samples(
            chunk.first_row + index,
            source,
            "" if bands is None else bands[index],
            grids[index, :size].astype(np.float64, copy=False),
            values[index, :size],
            None if errors is None else errors[index, :size],
            None if correlations is None else correlations[index, : pairs[index]],
            {name: column[index : index + 1] for name, column in kept.items()},
            faults.get(chunk.first_row + index),
            chunk.share_read,
        )


def _pieces(
    chunk: Chunk,
    found: SampleFields,
    ids: AnyArray,
    bands: AnyArray | None,
    kept: dict[str, Column],
    held: list[Samples],
    lone: dict[tuple[str, str], float],
) -> Iterator[Samples]:
    """The runs of rows that belong to one curve. The first and last may be parts of longer ones."""
    assert found.grid
    grid, values = chunk.numbers(found.grid), chunk.numbers(found.value)
    errors = chunk.numbers(found.error) if found.error else None
    correlations = chunk.arrays(found.correlations)[0] if found.correlations else None
    if not (is_placed := np.isfinite(grid)).all():
        chunk.flag(~is_placed & ~np.isnan(values), found.grid, _NO_PLACE)
    faults = chunk.bad_rows(ids) if chunk.problems else []
    changes = (ids[1:] != ids[:-1] if found.source_id else False) | (
        False if bands is None else bands[1:] != bands[:-1]
    )
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), chunk.size] if changes is not False else [0, chunk.size]
    # The first and the last run may go on in another chunk.
    for row in (low for low, high in pairwise(edges[1:-1]) if high - low == 1 and low not in chunk.problems):
        key = str(ids[row]), "" if bands is None else bands[row]
        if lone.get(key, grid[row]) != grid[row] and np.isfinite(grid[row]):
            reason = f"the source's samples do not stand together; sort the rows by source_id, then {found.grid.name}"
            raise DataError(str(BadRow(chunk.label, chunk.first_row + row, key[0], "", reason)))
        if len(lone) < _MOST_LONE_SAMPLES:
            lone[key] = grid[row]
    for low, high in pairwise(edges):
        source, band = ids[low : low + 1].tolist()[0], "" if bands is None else bands[low]
        # A source that is listed twice running starts its grid again.
        goes_on = held and (str(held[0].source_id), held[0].band) == (str(source), band)
        first = held[0].grid[0] if goes_on else grid[low]
        restarts = np.flatnonzero(grid[low + 1 : high] == first) + low + 1 if found.source_id else np.empty(0, int)
        for start, stop in zip([low, *restarts.tolist()], [*restarts.tolist(), high], strict=True):
            yield Samples(
                chunk.first_row + start,
                source,
                band,
                grid[start:stop],
                values[start:stop],
                None if errors is None else errors[start:stop],
                None if correlations is None else correlations[start:stop],
                {name: column[start : start + 1] for name, column in kept.items() if _is_constant(column[start:stop])},
                next((fault for fault in faults if start <= fault.row - chunk.first_row < stop), None),
                chunk.share_read,
            )


def _is_constant(column: Column) -> bool:
    values = np.asarray(column.texts if isinstance(column, Verbatim) else column)
    return bool(((values == values[:1]) | (values != values)).all())


def _continues(held: list[Samples], piece: Samples, found: SampleFields) -> bool:
    same = (str(held[0].source_id), held[0].band) == (str(piece.source_id), piece.band)
    return same and not (found.source_id and piece.grid[0] == held[0].grid[0])


def _joined(pieces: list[Samples]) -> Samples:
    """One curve from its pieces, whose correlations are still the rows of the whole matrix."""
    first = pieces[0]
    if len(pieces) == 1 and first.correlations is None:
        return first
    size = sum(len(piece.grid) for piece in pieces)
    correlations = None
    if first.correlations is not None and size <= limits.CORRELATED_GRID_POINTS:
        rows = [np.asarray(piece.correlations) for piece in pieces]
        rows = [part if part.shape[1] == size else _resized(part, size) for part in rows]
        correlations = np.vstack(rows)[np.tril_indices(size, -1)]
    parts: dict[str, Any] = {
        name: np.concatenate([getattr(piece, name) for piece in pieces])
        for name in ("grid", "value", "error")
        if len(pieces) > 1 and getattr(first, name) is not None
    }
    fault = next((piece.fault for piece in pieces if piece.fault), None)
    return replace(first, correlations=correlations, fault=fault, **parts)


def _resized(rows: Floats, size: int) -> Floats:
    return np.pad(rows[:, :size], ((0, 0), (0, max(size - rows.shape[1], 0))), constant_values=np.nan)
