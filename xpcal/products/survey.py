"""What a file holds, found by reading all of it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xpcal.formats.readers.input_table import BadRow, TableInput
from xpcal.formats.writers.output_table import Meta
from xpcal.observables import InternalSpectra, Spectra, Xp
from xpcal.products.conversion import stored_provenance
from xpcal.products.finding import kind_for
from xpcal.products.kinds import Kind
from xpcal.products.reading import Batch, Reader


@dataclass
class Survey:
    """The tables of one kind in a file. What is not a count comes from the first."""

    kind: Kind
    format: str
    columns: list[str]
    provenance: Meta
    counts: Counter[str] = field(default_factory=Counter)
    grid: str = ""
    first_bad_row: BadRow | None = None


def survey(tables: Iterable[TableInput], readers: Iterable[Reader]) -> list[Survey]:
    """A survey for each kind of table. Those of a kind with no reader only have their rows counted."""
    by_kind = {reader.kind: reader for reader in readers}
    found: dict[Kind, Survey] = {}
    for table in tables:
        kind = kind_for(table, by_kind.values())
        columns = [
            column.name + (f" [{column.declared_unit}]" if column.declared_unit else "") for column in table.fields
        ]
        entry = found.setdefault(kind, Survey(kind, table.format, columns, stored_provenance(table)))
        entry.counts["tables"] += 1
        if kind in by_kind:
            for parse in by_kind[kind].batches(table, [], 1024):
                _add(entry, parse())
        else:
            entry.counts["rows"] += sum(chunk.size for chunk in table.chunks(table.fields[:1]))
    return list(found.values())


def _add(entry: Survey, batch: Batch[Any]) -> None:
    data, counts = batch.data, entry.counts
    counts["sources"] += len(batch.rows)
    if batch.rejected:
        counts["bad rows"] += len(batch.rejected)
        entry.first_bad_row = entry.first_bad_row or batch.rejected[0]
    if isinstance(data, Xp):
        for band, coefficients in data.bands.items():
            for name, part in (
                ("", coefficients.values),
                (" errors", coefficients.errors),
                (" correlations", coefficients.correlations),
            ):
                counts[f"with {band.upper()}{name}"] += 0 if part is None else int(np.isfinite(part[:, :1]).sum())
    elif len(data) and not entry.grid and isinstance(data, Spectra | InternalSpectra):
        grid, unit = (data.wavelength, "nm") if isinstance(data, Spectra) else (data.u, "pixels")
        entry.grid = f"{len(grid):,} points from {grid[0]:g} to {grid[-1]:g} {unit}"
