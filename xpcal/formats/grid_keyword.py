"""A table's grid as one line of text in its header, as in `wavelength; nm; 336.0 to 1020.0 in 343`.

FITS holds the grid in an extension, which astropy and TOPCAT leave behind when they save some of the rows again. They
do keep the header's keywords, even in another format.
"""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from xpcal import limits
from xpcal.arrays import Floats

KEYWORD = "xpgrid"
_MOST_LISTED = 2000
"""Points of an uneven grid. More would fill a header with over 500 cards."""
_EVEN = 1e-12
"""The share of its span by which an even grid may differ from even steps, through rounding."""


def describe_grid(name: str, unit: str, values: Floats) -> str:
    """The value of the keyword; empty for a long uneven grid."""
    first, last = float(values[0]), float(values[-1])
    if np.abs(values - np.linspace(first, last, len(values))).max() <= _EVEN * abs(last - first):
        return f"{name}; {unit}; {first} to {last} in {len(values)}"
    return f"{name}; {unit}; {' '.join(map(str, values.tolist()))}" if len(values) <= _MOST_LISTED else ""


def with_grid_restored(meta: dict[str, Any]) -> dict[str, Any]:
    """Metadata without the keyword, and with its grid under its own name unless that is there already."""
    rest = {key: value for key, value in meta.items() if key != KEYWORD}
    with suppress(ValueError):
        name, unit, points = (part.strip() for part in str(meta[KEYWORD]).split(";"))
        even = re.fullmatch(r"(\S+) to (\S+) in (\d+)", points)
        if even and int(even[3]) <= limits.ROW_BYTES // 8:
            return {name: np.linspace(float(even[1]), float(even[2]), int(even[3])), f"{name}_unit": unit} | rest
        return {name: np.array(points.split(), np.float64), f"{name}_unit": unit} | rest
    return rest
