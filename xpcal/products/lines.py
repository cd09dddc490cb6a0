"""The table of measured lines."""

import numpy as np

from xpcal.arrays import AnyArray
from xpcal.formats.writers.output_table import Column, Table
from xpcal.lines.measured import Measured
from xpcal.products.units import FLUX_UNIT, WAVELENGTH_UNIT

LINE_FLUX_UNIT = "W.m**-2"

_IN_NM = ("wavelength", "centroid", "centroid_error", "equivalent_width", "equivalent_width_error", "fwhm")
_UNITS = dict.fromkeys(_IN_NM, WAVELENGTH_UNIT) | {
    "flux": LINE_FLUX_UNIT,
    "flux_error": LINE_FLUX_UNIT,
    "continuum": FLUX_UNIT,
}


def lines_table(source_id: AnyArray, lines: Measured) -> Table:
    """A row for each line, given the ids of the batch that they were measured in. Flags are 0 or 1."""
    columns: dict[str, Column] = {"source_id": source_id[lines.source]}
    for name, part in vars(lines).items():
        if name != "source":
            columns[name] = part.astype(np.int16) if part.dtype == bool else part
    return Table(columns, dict(_UNITS), sources=lines.source)
