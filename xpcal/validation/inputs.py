"""The inputs of some checks: the first sources of a file, a list of lines, a table of widths."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import DataError, warn
from xpcal.formats.readers import fields
from xpcal.model import Model
from xpcal.observables import Xp, join_xp
from xpcal.products.lists.calibrators import listed_sources
from xpcal.products.lists.loaded import LoadedTable, load_table
from xpcal.products.reading import read_batches
from xpcal.products.sampled import with_sampled
from xpcal.products.spectra.wavelengths import wavelength_scale
from xpcal.products.xp import XpReader
from xpcal.validation.resolution import Widths
from xpcal.validation.wavelength import ListedLine

_REST = ("rest_wavelength", "rest", "lambda_rest", "wavelength_rest", *fields.WAVELENGTH)
_REDSHIFT = ("redshift", "z")
# nm, in vacuum
_QUASAR_LINES = {"Lya": 121.567, "CIV": 154.906, "CIII]": 190.873, "MgII": 279.875, "Hb": 486.268, "Ha": 656.461}
_MOST_SOURCES = 5000  # whose covariances take 120 MB
_LONGEST = 2500.0  # nm: a list whose median wavelength is longer must be in angstrom
_SIGNS = {"emission": 1, "1": 1, "+1": 1, "absorption": -1, "-1": -1, "0": 0, "": 0}


def first_sources(paths: Sequence[str], reader: XpReader, limit: int, sampled_for: Sequence[Model] = ()) -> Xp:
    """At most `limit` sources, with a warning if there are more. With `sampled_for`, XP_SAMPLED is taken too."""
    batches: list[Xp] = []
    for batch in read_batches(paths, *with_sampled(replace(reader, warn_uncorrelated=False), *sampled_for)):
        batches.append(batch.data)
        if sum(map(len, batches)) > limit:
            warn(f"using the first {limit:,} sources, and there are more")
            break
    return join_xp(batches).take(slice(limit))


def reference_widths(path: str) -> Widths:
    """A table such as `validate resolution` writes."""
    table = load_table(path)
    if not len(table):
        raise DataError(f"{table.header.label}: has no rows")
    return Widths(*(_positive(table, *names) for names in (fields.WAVELENGTH, ["ics_fwhm"], ["ecs_fwhm"])))


def listed_lines(
    path: str, xp_path: str, reader: XpReader, wave_unit: str | None, sampled_for: Sequence[Model] = ()
) -> tuple[Xp, list[ListedLine]]:
    """The sources that a list of lines is about, and each of their lines."""
    table = load_table(path)
    lines = _lines(table, wave_unit)
    if not table.has(*fields.SOURCE_ID):
        xp = first_sources([xp_path], reader, _MOST_SOURCES, sampled_for)
        return xp, [replace(line, row=row) for row in range(len(xp)) for line in lines]
    ids = table.ids().astype(str)
    xp = listed_sources(xp_path, reader, ids.tolist(), sampled_for)
    rows = {str(source): row for row, source in enumerate(xp.source_id)}
    if not rows:
        raise DataError(f"{table.header.label}: none of its sources is in {xp_path}; check the source ids")
    if absent := [source for source in dict.fromkeys(ids) if source not in rows]:
        warn(f"{table.header.label}: no XP for {len(absent)} of its sources, such as {absent[0]}")
    return xp, [replace(line, row=rows[ids[line.row]]) for line in lines if ids[line.row] in rows]


def _lines(table: LoadedTable, wave_unit: str | None) -> list[ListedLine]:
    """The lines of a list, in which `row` counts the rows of the list itself."""
    if not len(table):
        raise DataError(f"{table.header.label}: lists no lines")
    # A misspelt column must not pass for one that was left out.
    known = (*fields.SOURCE_ID, *_REST, *_REDSHIFT)
    for column in (column for column in table.header.fields if column.key not in known):
        if any(word in column.key for word in ("wave", "lambda", "redsh")) and "err" not in column.key:
            warn(f"{table.header.label}: column {column.name} is not used; lines need wavelength and redshift")
    stretch = 1 + table.numbers(*_REDSHIFT) if table.has(*_REDSHIFT) else np.ones(len(table))
    for row in np.flatnonzero(~(stretch > 0) | np.isinf(stretch)):
        raise table.fault(int(row), "redshift", "needs a redshift above -1; write 0 for a star")
    if table.has(*_REDSHIFT) and not table.has(*_REST):
        lines = _QUASAR_LINES.items()
        return [
            ListedLine(row, name, rest * factor, rest, 1) for row, factor in enumerate(stretch) for name, rest in lines
        ]
    scale = wavelength_scale(table.header.label, table.header.require(*fields.WAVELENGTH[:1], *_REST).unit, wave_unit)
    rest = _positive(table, *fields.WAVELENGTH[:1], *_REST) * (scale or 1.0)
    if scale is None and np.median(rest * stretch) > _LONGEST:
        raise DataError(f"{table.header.label}: its wavelengths make no sense as nm; is it --wave-unit angstrom?")
    names = table.texts("line", "name") if table.has("line", "name") else [f"{value:g}" for value in rest]
    each = enumerate(zip(names, rest.tolist(), stretch.tolist(), _signs(table), strict=True))
    return [ListedLine(row, name, at_rest * factor, at_rest, sign) for row, (name, at_rest, factor, sign) in each]


def _signs(table: LoadedTable) -> list[int]:
    texts = [text.strip().lower() for text in table.texts("sign")] if table.has("sign") else [""] * len(table)
    for row in (row for row, text in enumerate(texts) if text not in _SIGNS):
        raise table.fault(row, "sign", "needs emission or absorption; or leave it empty")
    return [_SIGNS[text] for text in texts]


def _positive(table: LoadedTable, *names: str) -> Floats:
    values = table.numbers(*names)
    for row in np.flatnonzero(~(values > 0) | np.isinf(values)):
        raise table.fault(int(row), table.header.require(*names).name, "needs a number above zero; or remove the row")
    return values
