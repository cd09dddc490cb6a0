"""The spectral lines that a picture marks: those that a search finds, or those in a table of `xpcal lines`."""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np

from xpcal.errors import UsageError, warn
from xpcal.formats.readers.input_table import TableInput
from xpcal.observables import Xp, join_xp
from xpcal.plotting.chart import Mark
from xpcal.products.drawing.rows import Rows
from xpcal.products.drawing.settings import Settings
from xpcal.products.drawing.sources import Pool

Marks = dict[str, tuple[Mark, ...]]
"""Places in nm, by the id of the source."""

_SIGNIFICANT = 5.0
"""A listed line has a row whether or not it is there. It is marked from this many σ, the threshold of a search."""
_GREEK = {"alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "epsilon": "ε", "zeta": "ζ", "eta": "η"}


def is_line_table(table: TableInput) -> bool:
    """Whether a table has the columns that `xpcal lines` writes."""
    return all(table.find(name) for name in ("line", "centroid", "significance"))


def found_marks(pool: Pool, settings: Settings) -> Marks:
    """The lines that a search with the first model finds in each source's coefficients."""
    from xpcal.lines.search import find_lines

    held = {key[0]: entry.data for key, own in pool.entries.items() for entry in own if isinstance(entry.data, Xp)}
    if not held:
        raise UsageError("--lines searches XP coefficients; give those, or add a table of `xpcal lines` as an input")
    found = find_lines(next(iter(settings.models.values())), join_xp(list(held.values())))
    if not len(found.source):
        warn("--lines found no significant line in the sources that are drawn")
    marks = list(map(_mark, found.centroid, found.line, found.poor_fit))
    return {source: tuple(compress(marks, found.source == row)) for row, source in enumerate(held)}


def listed_marks(parts: Sequence[Rows], pool: Pool) -> Marks:
    """The lines of the drawn sources that are significant, or that were measured without errors."""
    marks: Marks = {}
    drawn = [source for source, _ in pool.entries]
    for part in parts:
        table = part.table
        significance, centroid = table.numbers("significance"), table.numbers("centroid")
        places = np.where(np.isnan(centroid), table.numbers("wavelength", "centroid"), centroid)
        seen = (np.abs(significance) >= _SIGNIFICANT) | (np.isnan(significance) & np.isfinite(centroid))
        ids = table.ids().astype(str)
        if not (own := np.isin(ids, drawn)).any():
            remedy = "choose them with --id" if part.count.note("rows") else "nothing is marked"
            warn(f"{table.header.label}: has no line of the drawn sources in {len(table):,} rows; {remedy}")
        names = table.texts("line")
        is_poor = table.flags("poor_fit") if table.has("poor_fit") else np.zeros(len(table), bool)
        for row in np.flatnonzero(own & seen & np.isfinite(places)):
            marks[ids[row]] = (*marks.get(ids[row], ()), _mark(places[row], names[row], is_poor[row]))
    return marks


def _mark(wavelength: float, name: str, is_poor_fit: bool) -> Mark:
    """A poor fit, which may be a molecular band and no line, gets a question mark."""
    return Mark(float(wavelength), line_label(name) + "?" * bool(is_poor_fit))


def line_label(name: str) -> str:
    """A line's ASCII name as it is printed: Hα for Halpha, and [O III] 5007 for OIII_5007."""
    if match := re.fullmatch(rf"(H|Ly|Pa)_?({'|'.join(_GREEK)})", name):
        return match[1] + _GREEK[match[2]]
    from xpcal.lines.catalogue import LINES

    ion = r"[\1 \2]" if name in LINES and LINES[name].forbidden else r"\1 \2"
    return re.sub(r"(?<=\d)nm$", " nm", re.sub(r"^([A-Z][a-z]?)([IVX]+)(?=_|$)", ion, name)).replace("_", " ")
