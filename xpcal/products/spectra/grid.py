"""The grid of `--grid`: START:STOP:STEP, or a column of a file."""

from decimal import Decimal, InvalidOperation
from pathlib import Path

import numpy as np

from xpcal import limits
from xpcal.arrays import Floats
from xpcal.errors import DataError, UsageError
from xpcal.formats.files.urls import is_url
from xpcal.formats.readers import fields
from xpcal.products.spectra.wavelengths import wavelength_scale


def read_grid(text: str, correlated: bool = False) -> Floats:
    """The points in the order given. A file gives its column `wavelength` or `u`, or else its only one."""
    most = limits.CORRELATED_GRID_POINTS if correlated else limits.GRID_POINTS
    is_file = ":" not in text or is_url(text) or Path(text).exists()
    return _from_file(text, most) if is_file else _from_range(text, most)


def _check_size(text: str, size: int, most: int) -> None:
    if size > most:
        reason = " with --correlations" if most == limits.CORRELATED_GRID_POINTS else ""
        raise UsageError(f"--grid {text} has {size:,} points, past the limit of {most:,}{reason}; take a wider step")


def _from_range(text: str, most: int) -> Floats:
    try:
        start, stop, step = map(Decimal, text.split(":"))
        if not (start.is_finite() and stop.is_finite() and step.is_finite() and step > 0 and stop >= start):
            raise InvalidOperation
        # Decimal arithmetic includes STOP, and keeps 0.1 steps free of trailing digits.
        size = int((stop - start) / step + Decimal("1e-9")) + 1
    except (ArithmeticError, ValueError) as error:
        raise UsageError(f"--grid {text} is not START:STOP:STEP, rising, as in 336:1020:2") from error
    _check_size(text, size, most)
    return np.array([float(start + index * step) for index in range(size)])


def _from_file(path: str, most: int) -> Floats:
    from xpcal.products.lists.loaded import load_table

    if path != "-" and not is_url(path) and not Path(path).exists():
        raise UsageError(f"--grid {path} is neither a file nor START:STOP:STEP, as in 336:1020:2")
    table = load_table(path)
    header, names = table.header, (*fields.WAVELENGTH, "u")
    if stored := [name for name in ("wavelength", "u") if name in header.meta and not table.has(*names)]:
        grid: Floats = np.array(header.meta[stored[0]], np.float64)
    else:
        unnamed = len(header.fields) == 1 or header.fields[0].name == "col1"
        column = header.fields[0] if unnamed else header.require(*names)
        scale = wavelength_scale(header.label, column.unit, None) if column.key != "u" else None
        # GaiaXPy saves a grid as one cell, in a column of this name.
        values = table.array(column.name) if column.key == "pos" else table.numbers(column.name)
        grid = values / (1 / (scale or 1.0))
    if not len(grid) or not np.isfinite(grid).all():
        raise DataError(f"{header.label}: a grid needs a number in every row")
    # A table of several spectra goes through its grid once for each.
    _, first_seen = np.unique(grid, return_index=True)
    _check_size(path, len(first_seen), most)
    return grid[np.sort(first_seen)]
