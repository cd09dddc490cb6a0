"""What a table holds, told from its columns."""

import re
from enum import Enum

from xpcal.formats.readers import fields
from xpcal.formats.readers.input_table import TableInput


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
    keys = {column.key for column in table.fields}
    has_flux, has_wavelength = bool(keys & set(fields.FLUX)), bool(keys & set(fields.WAVELENGTH))
    if any(re.fullmatch(r"[br]p_coef(f|ficient)?s?(_?\d+)?", key) for key in keys):
        return Kind.XP
    if has_flux and keys & {"band", "xp"} and not has_wavelength:
        return Kind.INTERNAL
    if has_flux and (has_wavelength or "wavelength" in table.meta):
        return Kind.SPECTRA
    if "sed" in keys and not has_wavelength:
        return Kind.CALIBRATORS
    if keys & set(fields.RESPONSE):
        return Kind.PASSBAND
    if any(key.endswith("_mag") for key in keys):
        return Kind.PHOTOMETRY
    if len(keys) in (2, 3) and not keys & set(fields.SOURCE_ID) and (has_wavelength or table.format == "CSV"):
        return Kind.CURVE
    return Kind.OTHER
