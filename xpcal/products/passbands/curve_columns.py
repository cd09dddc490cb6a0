"""Which columns of a table hold the curves of filters."""

import re
from collections.abc import Sequence

from xpcal.errors import DataError, guess
from xpcal.formats.readers import fields
from xpcal.formats.readers.fields import Field
from xpcal.products.lists.loaded import LoadedTable
from xpcal.products.spectra.columns import chosen_columns, wavelength_column, with_role
from xpcal.products.spectra.evidence import counts_rows
from xpcal.products.spectra.names import ERRORS, WAVELENGTHS, Role, is_unnamed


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
    if not named and len(table.fields) > 2 and counts_rows(rows.numbers(grid)):
        raise DataError(
            f"{table.label}: column 1 looks like a row number; choose the columns, as with --band-columns 2,3"
        )
    if plain := table.find(*fields.RESPONSE) or next(iter(with_role(table, [Role.RESPONSE])), None):
        return [(grid, plain)]
    taken = (grid, band, *with_role(table, ERRORS, plain=False), *with_role(table, WAVELENGTHS))
    others = [column for column in table.fields if column not in taken]
    others = others[:1] + [column for column in others[1:] if not re.search(r"err|sig|unc|std|^e_", column.key)]
    # A maker's table may give one curve both as a transmission and as a density.
    others = [column for column in others if column not in with_role(table, [Role.DENSITY])] or others
    if len(others) == 1:
        return [(grid, others[0])]
    has_names = named and not any(map(is_unnamed, others))
    if has_names and (bands := with_role(table, [Role.RESPONSE], False) or list(filter(rows.holds_numbers, others))):
        return [(grid, column) for column in bands]
    if len(table.fields) == 3 and others:
        guess(f"{table.label}: column 2 is taken as the response, and 3 is left out; --band-columns picks others")
        return [(grid, others[0])]
    raise DataError(
        f"{table.label}: cannot tell which of {table.describe_columns()} hold the curve; "
        "choose the columns with --band-columns WAVE,RESPONSE, by name or by number from 1"
    )
