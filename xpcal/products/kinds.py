"""What a table holds, told from its columns."""

import re
from enum import Enum
from functools import lru_cache

from xpcal.formats.readers import fields
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import TableInput
from xpcal.products.spectra.lost_grid import has_known_grid
from xpcal.products.spectra.names import FLUXES, WAVELENGTHS, Role, meaning_in, meaning_of

_TEXT_FORMATS = ("CSV", "IPAC", "MRT")


class Kind(Enum):
    """The value is what messages call it."""

    XP = "XP coefficients"
    SPECTRA = "spectra"
    INTERNAL = "internal spectra"
    PASSBAND = "a passband"
    PHOTOMETRY = "photometry"
    CALIBRATORS = "a calibrator list"
    CURVE = "columns of numbers"
    """Two or three columns of no known names, which may be a spectrum or a passband."""
    OTHER = "another table"


def kind_of(table: TableInput) -> Kind:
    """The kind that the names of its columns show."""
    keys, roles, has_coefficients = _keys_and_roles(tuple([column.name for column in table.fields]))
    if has_coefficients:
        return Kind.XP
    if {"line", "centroid", "equivalent_width"} <= keys:
        # The table of `xpcal lines` has a wavelength and a flux for each line.
        return Kind.OTHER
    if "col1" in keys:
        roles = frozenset(meaning_in(table, column).role for column in table.fields)
    has_flux = bool(keys & set(fields.FLUX))
    has_wavelength = bool(keys & set(fields.WAVELENGTH) or roles & set(WAVELENGTHS))
    if has_flux and keys & {"band", "xp"} and not has_wavelength:
        return Kind.INTERNAL
    if has_flux and (has_wavelength or has_known_grid(table)):
        return Kind.SPECTRA
    if "sed" in keys and not has_wavelength:
        return Kind.CALIBRATORS
    if keys & set(fields.RESPONSE):
        return Kind.PASSBAND
    if has_wavelength and roles & set(FLUXES) and not keys & {"band", "filter"}:
        return Kind.SPECTRA
    # GaiaXPy names its columns SYSTEM_mag_BAND.
    if any(key.endswith("_mag") or ("_mag_" in key and key.replace("_mag_", "_flux_") in keys) for key in keys):
        return Kind.PHOTOMETRY
    if len(keys) in (2, 3) and not keys & set(fields.SOURCE_ID) and (has_wavelength or table.format in _TEXT_FORMATS):
        return Kind.CURVE
    return Kind.PASSBAND if has_wavelength and Role.RESPONSE in roles else Kind.OTHER


# A DataLink zip repeats the same header in each of its thousands of members.
@lru_cache(maxsize=64)
def _keys_and_roles(names: tuple[str, ...]) -> tuple[frozenset[str], frozenset[Role | None], bool]:
    """The keys of some columns, the roles that their names plainly give them, and whether any holds coefficients."""
    keys = frozenset(Field(0, name).key for name in names)
    if any(re.fullmatch(r"[br]p_coef(f|ficient)?s?(_?\d+)?", key) for key in keys):
        return keys, frozenset(), True
    return keys, frozenset(meaning.role for meaning in map(meaning_of, names) if meaning.is_plain), False
