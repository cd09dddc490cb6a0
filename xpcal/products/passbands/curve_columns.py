"""Which columns of a table hold the curves of filters."""

import re
from collections.abc import Sequence

from xpcal.errors import DataError, guess
from xpcal.formats.readers import fields
from xpcal.formats.readers.fields import Field
from xpcal.products.lists.loaded import LoadedTable
from xpcal.products.spectra.columns import chosen_columns, point_out_other_wavelengths, wavelength_column, with_role
from xpcal.products.spectra.evidence import counts_rows
from xpcal.products.spectra.names import ERRORS, WAVELENGTHS, Role, is_unnamed

_BAND_NAMES = ("band", "filter", "filter_name", "band_name", "passband", "channel")
_LEAST_ROWS = 4
"""For each band, in a table that has its bands one below the other."""
_WHOLE_SYSTEM = ("total", "tot", "system", "all", "combined", "filter")


def band_column(rows: LoadedTable) -> Field | None:
    """The column that names the band of each row. One called `filter` may hold a transmission instead."""
    column = rows.header.find(*_BAND_NAMES, *fields.SOURCE_ID)
    if column and column.key in _BAND_NAMES and not any(map(rows.holds_arrays, rows.header.fields)):
        return None if rows.distinct_numbers(column) * _LEAST_ROWS > len(rows) else column
    return column


def curve_columns(rows: LoadedTable, band: Field | None, words: Sequence[str]) -> list[tuple[Field, Field]]:
    """The wavelengths and the response of each curve: those of `--band-columns`, or by their names or their order."""
    table = rows.header
    if words:
        first, *rest = chosen_columns(table, words, "--band-columns")
        return [(first, column) for column in rest]
    grids = with_role(table, [Role.WAVELENGTH], plain=False)
    if len(grids) > 1 and grids == list(table.fields[::2]) and len(table.fields) == 2 * len(grids):
        return list(zip(grids, table.fields[1::2], strict=True))
    named = wavelength_column(table) or next((column for column in table.fields[:1] if column in grids), None)
    grid = named or table.fields[0]
    point_out_other_wavelengths(table, grid, "--band-columns")
    if not named and len(table.fields) > 2 and counts_rows(rows.numbers(grid)):
        raise DataError(
            f"{table.label}: column 1 looks like a row number; choose the columns, as with --band-columns 2,3"
        )
    taken = (grid, band, *(with_role(table, (*ERRORS, *WAVELENGTHS), plain=False) if len(table.fields) > 2 else ()))
    others = [column for column in table.fields if column not in taken]
    others = others[:1] + [column for column in others[1:] if not re.search(r"err|sig|unc|std|^e_", column.key)]
    others = [column for column in others if not _counts_rows(rows, column)]
    responses = with_role(table, [Role.RESPONSE], plain=False)
    responses = [column for column in others if column in responses or column.key in _WHOLE_SYSTEM]
    if plain := table.find(*fields.RESPONSE):
        # A table with both says which of the two its detector counts.
        if rivals := [each.name for each in responses if each != plain and each.key != "energy_response"]:
            guess(f"{table.label}: column {plain.name} is used, not {', '.join(rivals)}; --band-columns picks another")
        return [(grid, plain)]
    if len(responses) == 1 and responses == with_role(table, [Role.RESPONSE]):
        return [(grid, responses[0])]
    # A maker's table may give one curve both as a transmission and as a density.
    others = [column for column in others if column not in with_role(table, [Role.DENSITY])] or others
    if len(others) == 1:
        return [(grid, others[0])]
    has_names = named and not any(map(is_unnamed, others))
    # A constant, such as an angle of incidence, is no band.
    bands = [each for each in responses or others if rows.holds_arrays(each) or rows.distinct_numbers(each) > 1]
    if has_names and bands:
        return [(grid, column) for column in bands]
    if len(table.fields) == 3 and others:
        guess(f"{table.label}: column 2 is taken as the response, and 3 is left out; --band-columns picks others")
        return [(grid, others[0])]
    raise DataError(
        f"{table.label}: cannot tell which of {table.describe_columns()} hold the curve; "
        "choose the columns with --band-columns WAVE,RESPONSE, by name or by number from 1"
    )


def _counts_rows(rows: LoadedTable, column: Field) -> bool:
    is_plain = not rows.holds_arrays(column) and rows.distinct_numbers(column) == len(rows)
    return is_plain and counts_rows(rows.numbers(column))
