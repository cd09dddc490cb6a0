"""The grid of a table that has arrays of fluxes and no column of wavelengths.

xpcal keeps it in the header. GaiaXPy keeps it there as `sampling`, or in a file beside the table. The archive's
XP_SAMPLED has none, since it is always the same, and some tools drop it when they save a table again.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import DataError, UsageError, guess
from xpcal.formats.readers import spelling
from xpcal.formats.readers.containers import open_tables
from xpcal.formats.readers.input_table import TableInput

ARCHIVE_GRID = "336:1020:2"
"""nm: that of XP_SAMPLED, and the default of both xpcal and GaiaXPy."""

_ARCHIVE_COLUMNS = {"source_id", "solution_id", "ra", "dec", "flux", "flux_error"}
_USUAL = {"wavelength": (ARCHIVE_GRID, np.linspace(336, 1020, 343)), "u": ("0 to 60", np.linspace(0, 60, 600))}
"""By the grid's name, GaiaXPy's default."""
_OWN_COMMAND = re.compile(r"xpcal (sample-ecs|sample-ics|simulate)\b(?:.* --grid[ =](\S+))?")
_OWN_DEFAULTS = {"sample-ecs": ARCHIVE_GRID, "sample-ics": "0:59:0.25", "simulate": "0:59:0.25"}
_REMEDY = "give it with --grid START:STOP:STEP or --grid FILE (--input-grid, where the command has its own --grid)"


def has_known_grid(table: TableInput) -> bool:
    """Whether a table of fluxes shows, before any row is read, that it has a grid of wavelengths."""
    return "wavelength" in table.meta or "sampling" in table.meta or bool(_implied(table) or _sampling_file(table))


def stated_grid(table: TableInput, name: str) -> Floats | None:
    """The grid in a table's header, or in GaiaXPy's file beside it. `name` is wavelength or u."""
    for key in (name, "sampling"):
        if key in table.meta:
            return _numbers(table.meta[key], table.label)
    if path := _sampling_file(table):
        for beside in open_tables(path):
            column = beside.require("pos")
            return np.asarray(next(beside.chunks([column])).arrays(column)[0][0], np.float64)
    return None


def assumed_grid(table: TableInput, name: str, size: int, given: str | None) -> Floats:
    """The grid for arrays of `size` values in a table that states none: the user's, or that which its origin shows."""
    from xpcal.products.spectra.grid import read_grid

    if given:
        if len(grid := read_grid(given)) != size:
            raise DataError(f"{table.label}: has {size:,} fluxes for each source, but --grid {given} has {len(grid):,}")
        return grid
    try:
        if (text := _implied(table)) and len(grid := read_grid(text)) == size:
            return grid
    except UsageError:
        pass
    text, usual = _USUAL[name]
    if size != len(usual) or "--grid" in _command(table):
        raise DataError(f"{table.label}: has {size:,} fluxes for each source, but has lost their grid; {_REMEDY}")
    guess(f"{table.label}: has lost its grid, which is taken as the usual {size} points, {text}; if not, {_REMEDY}")
    return usual


def _command(table: TableInput) -> str:
    return str(table.meta.get("command", ""))


def _implied(table: TableInput) -> str | None:
    """The grid that the archive's columns or one of our commands imply."""
    if match := _OWN_COMMAND.match(_command(table)):
        text = match[2] or _OWN_DEFAULTS[match[1]]
        return text if re.fullmatch(r"[-+\d.eE]+(:[-+\d.eE]+){2}", text) else None
    keys = {column.key for column in table.fields}
    return ARCHIVE_GRID if {"source_id", "solution_id", "flux"} <= keys <= _ARCHIVE_COLUMNS else None


def _sampling_file(table: TableInput) -> str | None:
    path = Path(table.label).parent / f"{table.stem}_sampling.csv"
    return str(path) if table.format == "CSV" and Path(table.label).is_file() and path.is_file() else None


def _numbers(values: Any, label: str) -> Floats:
    try:
        if isinstance(values, str):
            values = spelling.parse_array(values)
        elif isinstance(values, list) and values and str(values[0]).startswith("np"):
            values = [spelling.parse_number(value) for value in values]
        return np.array(values, np.float64).reshape(-1)
    except (ValueError, TypeError) as error:
        raise DataError(f"{label}: the grid in its header is not a list of numbers; write the file again") from error
