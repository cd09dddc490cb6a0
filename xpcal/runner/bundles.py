"""Joining the batches of many small files, and their results, so that each step is taken once for all of them."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from xpcal.formats.readers.input_table import Origins
from xpcal.formats.writers.output_table import Column, Table, Verbatim
from xpcal.formats.writers.schema import join_columns
from xpcal.observables import InternalSpectra, Spectra, Xp, join_ids, join_xp
from xpcal.products.reading import Batch

_GRIDS = {Spectra: "wavelength", InternalSpectra: "u"}


def size_of(batch: Batch[Any]) -> int:
    """About how many bytes its arrays take."""
    holders = batch.data.bands.values() if isinstance(batch.data, Xp) else [batch.data]
    own = [each.columns if isinstance(each, Table) else vars(each) for each in holders]
    return sum(getattr(part, "nbytes", 0) for parts in (*own, batch.kept) for part in parts.values())


def merged_batches(batches: Sequence[Batch[Any]]) -> list[Batch[Any]]:
    """The same sources in the same order, with neighbours that hold XP, or spectra on one grid, as one batch."""
    if len(batches) == 1:
        return list(batches)
    return [_merged(list(run)) for _, run in groupby(batches, _batch_layout)]


def joined_tables(tables: Sequence[Table]) -> list[Table]:
    """The same rows in the same order, with neighbours that have the same columns as one table."""
    if len(tables) == 1:
        return list(tables)
    return [_joined(list(run)) for _, run in groupby(tables, _table_layout)]


def _column_layouts(columns: dict[str, Column]) -> list[Hashable]:
    return [
        (name, type(column), column.dtype, () if isinstance(column, Verbatim) else column.shape[1:])
        for name, column in columns.items()
    ]


def _batch_layout(batch: Batch[Any]) -> object:
    if isinstance(batch.data, Xp) and len(batch.rows):
        return batch.table_index, _column_layouts(batch.kept), batch.kept_units
    if (grid := _GRIDS.get(type(batch.data))) is None or not len(batch.rows):
        return object()
    if not np.abs(batch.data.flux).min(initial=1.0) > 0:
        # Jobs warn of zeros and gaps by the name of the batch's file.
        return object()
    absent = [part is None for part in vars(batch.data).values()]
    return grid, getattr(batch.data, grid).tobytes(), absent, _column_layouts(batch.kept), batch.kept_units


def _table_layout(table: Table) -> object:
    if table.sources is not None:
        return object()
    grid = table.grid and (table.grid.name, table.grid.unit, table.grid.values.tobytes())
    return vars(table) | {"columns": _column_layouts(table.columns), "grid": grid}


def _end_to_end(parts: list[Column]) -> Column:
    return np.concatenate(parts) if type(parts[0]) is np.ndarray else join_columns(parts)  # type: ignore[arg-type]


def _merged_data(parts: list[Any]) -> Any:
    if isinstance(first := parts[0], Xp):
        return join_xp(parts)
    arrays = {
        name: (join_ids if name == "source_id" else np.concatenate)([getattr(each, name) for each in parts])
        for name, part in vars(first).items()
        if part is not None and name != _GRIDS[type(first)]
    }
    return replace(first, **arrays)


def _merged(batches: list[Batch[Any]]) -> Batch[Any]:
    first = batches[0]
    if len(batches) == 1:
        return first
    return replace(
        first,
        data=_merged_data([batch.data for batch in batches]),
        rows=np.concatenate([batch.rows for batch in batches]),
        kept={name: _end_to_end([batch.kept[name] for batch in batches]) for name in first.kept},
        rejected=[bad for batch in batches for bad in batch.rejected],
        notes=sum((batch.notes for batch in batches), Counter()),
        share_read=batches[-1].share_read,
        origins=Origins.joined([batch.origins or Origins.of(batch.label, len(batch.rows)) for batch in batches]),
        table_indices=np.repeat([batch.table_index for batch in batches], [len(batch.rows) for batch in batches]),
    )


def _joined(tables: list[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    columns = {name: _end_to_end([table.columns[name] for table in tables]) for name in tables[0].columns}
    return replace(tables[0], columns=columns)
