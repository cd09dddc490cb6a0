"""Which columns of a table hold its wavelengths, fluxes and errors."""

import re
from collections.abc import Sequence

from xpcal.errors import DataError, guess
from xpcal.formats.readers import fields
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import TableInput
from xpcal.formats.writers.output_table import CORRELATIONS
from xpcal.products.spectra.lost_grid import stated_grid
from xpcal.products.spectra.names import ERRORS, FLUXES, WAVELENGTHS, Role, description_of, is_unnamed, meaning_in
from xpcal.products.spectra.samples import SampleFields
from xpcal.products.unit_words import plain_spelling
from xpcal.products.units import common_wave_unit

_WHICH_WAVELENGTH = re.compile(r"(?<![a-z])(?:rest|obs|min|max|lo|hi)")
_RECIPROCAL_UNIT = re.compile(r"(?i)[kmgtp]?hz|[km]?ev|cm\^?-1|1 ?/ ?(cm|um|micron)|(um|micron)\^?-1|inversemicrons?")
_OTHER_AXIS = re.compile(
    r"(freq(uency)?|nu|wave_?n(umber|um|o)?|energy|time|[mhb]?jd|date|phase|pix(el)?s?|channel|index|vel(ocity)?"
    r"|[tg]hz|ev)(_|$)"
)


def column_words(given: str | Sequence[str | int] | None) -> tuple[str, ...]:
    """The names or numbers in a list, or in the value of `--columns` or `--band-columns`."""
    return tuple(str(word).strip() for word in (given.split(",") if isinstance(given, str) else given or ()))


def chosen_columns(table: TableInput, words: Sequence[str], option: str) -> list[Field]:
    """The columns that an option gives by name, or by number from 1."""
    columns = []
    for word in words:
        if not (column := find_column(table, word)):
            listed = f"{len(table.fields)} columns: {table.describe_columns()}"
            raise DataError(f"{table.label}: has no column {word} for {option}; it has {listed}")
        if column.key in fields.SOURCE_ID:
            raise DataError(f"{table.label}: column {word} is its {column.name}; give {option} the names of others")
        columns.append(column)
    return columns


def find_column(table: TableInput, word: str) -> Field | None:
    """The column of that name, or else of that number."""
    if column := next((column for column in table.fields if column.name == word), None) or table.find(word):
        return column
    return table.fields[int(word) - 1] if word.isdecimal() and 1 <= int(word) <= len(table.fields) else None


def with_role(table: TableInput, roles: Sequence[Role], plain: bool = True) -> list[Field]:
    """The columns whose names give them one of these roles, and with `plain` say nothing else."""
    meanings = [(column, meaning_in(table, column)) for column in table.fields]
    return [column for column, meaning in meanings if meaning.role in roles and (meaning.is_plain or not plain)]


def wavelength_column(table: TableInput) -> Field | None:
    """The column whose name is one for wavelengths. Of one in air and one in vacuum, it is the latter."""
    if column := table.find(*fields.WAVELENGTH):
        return column
    columns = with_role(table, WAVELENGTHS)
    # A title such as `Vega nm` is not a pair of names.
    if not with_role(table, (*FLUXES, Role.RESPONSE)):
        columns = [each for each in columns if each is table.fields[0] or not meaning_in(table, each).is_unit]
    return next((column for column in columns if "vac" in column.key), columns[0] if columns else None)


def point_out_other_wavelengths(table: TableInput, grid: Field, option: str) -> None:
    """Say which is used of two columns such as `wave_rest` and `wave_obs`. Two units, or two media, are no rivals."""
    if grid.key in fields.WAVELENGTH:
        return
    columns = with_role(table, WAVELENGTHS, plain=False)
    said = [f"{column.name} {description_of(table, column)}" for column in columns]
    if grid in columns and len({tuple(_WHICH_WAVELENGTH.findall(text.lower())[:1]) for text in said}) > 1:
        guess(
            f"{table.label}: has several columns of wavelengths, of which {grid.name} is used; {option} picks another"
        )


def check_axis(table: TableInput, grid: Field, is_confirmed: bool) -> None:
    """Refuse frequencies and the like, and doubt a column named for something else, unless an option confirms it."""
    if _RECIPROCAL_UNIT.fullmatch(unit := plain_spelling(grid.unit)):
        raise DataError(f"{table.label}: column {grid.name} is in {unit}; convert it to wavelengths, in nm or angstrom")
    if not is_confirmed and _OTHER_AXIS.match(grid.key) and not common_wave_unit(unit):
        guess(f"{table.label}: column {grid.name} is taken for wavelengths; if it holds them, call it wavelength")


def spectrum_fields(table: TableInput, words: Sequence[str] = ()) -> SampleFields:
    """Where a table has its spectra: in the columns of `--columns`, or by their names, or else by their order."""
    source_id = table.find(*fields.SOURCE_ID)
    if words:
        chosen = chosen_columns(table, words, "--columns")
        return SampleFields(chosen[0], chosen[1], chosen[2] if len(chosen) > 2 else None, None, source_id)
    grid, value = wavelength_column(table), _flux_column(table)
    error = table.find(*fields.FLUX_ERROR) or next(iter(with_role(table, ERRORS)), None)
    correlations = table.find(CORRELATIONS, "correlation")
    others = [column for column in table.fields if column not in (source_id, grid, value, error)]
    if value and not grid:
        common = stated_grid(table, "wavelength")
        if common is not None or source_id or not others:
            return SampleFields(None, value, error, correlations, source_id, None, common)
    if not source_id and len(table.fields) <= 3:
        is_named = grid is not None
        grid = grid or (others.pop(0) if others else None)
        if not value and others:
            value, error = _by_order(table, others, error, is_named)
        elif value and others and is_unnamed(others[0]) and not meaning_in(table, others[0]).role:
            error = error or others[0]
    if not (grid and value):
        raise DataError(
            f"{table.label}: cannot tell which of its {len(table.fields)} columns ({table.describe_columns()}) hold "
            "the spectrum; give --columns WAVE,FLUX[,ERROR], by name or by number from 1"
        )
    point_out_other_wavelengths(table, grid, "--columns")
    return SampleFields(grid, value, error, correlations, source_id)


def _flux_column(table: TableInput) -> Field | None:
    """The one column of fluxes or magnitudes, or the first of several that give the spectrum in different units."""
    names = [column.name.lower() for column in table.fields if column.key == "flux"]
    if (len(names) < 2 or "flux" in names) and (column := table.find(*fields.FLUX)):
        return column
    columns = with_role(table, FLUXES)
    if len(columns) > 1:
        guess(
            f"{table.label}: has several columns of fluxes, of which {columns[0].name} is used; --columns picks another"
        )
    elif not columns and len(columns := with_role(table, FLUXES, plain=False)) > 1:
        return None
    return columns[0] if columns else None


def _by_order(
    table: TableInput, others: list[Field], error: Field | None, is_named: bool
) -> tuple[Field | None, Field | None]:
    """The flux and its error, from the one or two columns that follow the wavelength."""
    value, *rest = others
    if not rest:
        return value, error
    if re.match(r"signal_?(to_?)?noise|s[/_]?nr?$", rest[0].key):
        return value, None
    if re.search(r"col3|err|sig|unc|std", rest[0].key):
        return value, rest[0]
    if is_named:
        return None, None
    guess(f"{table.label}: columns 1 and 2 are taken as wavelength and flux, and 3 is left out; --columns picks others")
    return value, None
