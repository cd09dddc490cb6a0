"""A table of array cells laid out as most programs for spectra want it: a row for each sample."""

from dataclasses import replace

import numpy as np

from xpcal.formats.writers.csv import correlation_matrix
from xpcal.formats.writers.output_table import CORRELATIONS, Column, Meta, Table
from xpcal.formats.writers.schema import typed
from xpcal.formats.writers.text_cells import is_array


def row_for_each_sample(table: Table) -> Table:
    """The grid, the fluxes and their errors first, then the other columns with their values repeated."""
    assert table.grid
    size, name = len(table.grid.values), table.grid.name
    columns: dict[str, Column] = {name: np.tile(table.grid.values, len(table))}
    columns |= {
        each: np.asarray(table.columns[each]).ravel() for each in ("flux", "flux_error") if each in table.columns
    }
    if CORRELATIONS in table.columns:
        columns[CORRELATIONS] = np.vstack(
            [correlation_matrix(row, size) for row in np.asarray(table.columns[CORRELATIONS])]
        )
    rows = np.repeat(np.arange(len(table)), size)
    columns |= {each: column[rows] for each, column in table.columns.items() if each not in columns}
    return replace(
        table, columns=columns, units=table.units | {name: table.grid.unit}, grid=None, exact=table.exact | {name}
    )


def scalars_of(table: Table) -> Meta:
    """The single values of a table's first row, as the entries of a header. A missing one is empty text."""
    columns = typed(table).columns
    cells = {name: np.asanyarray(column)[:1].tolist()[0] for name, column in columns.items() if not is_array(column)}
    return {name: "" if cell is None or cell != cell else cell for name, cell in cells.items()}
