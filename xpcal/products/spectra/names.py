"""What the name of a column says that it holds, and in which unit: `flux_mJy`, `Wavelength/nm`, `ABmag`, `ivar`."""

import re
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache

from xpcal.formats.patterns import lazy_pattern
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import TableInput
from xpcal.products import units
from xpcal.products.unit_words import plain_spelling


class Role(Enum):
    """The value is the pattern with which the name starts. The first that fits is taken."""

    LOG_WAVELENGTH = r"log(?:10)?[ _(]*(?:lam(?:bda)?|wave(?:length)?|wl)\)?"
    WAVELENGTH = (
        r"(?:(?:vac(?:uum)?|air|rest|obs(?:erved)?)[ _-]?)?"
        r"(?:wave[ _]?len(?:gths?|ghts?)?|wavel?|wav|wvl(?:gth)?|wl(?:en)?|la?mbda|lamb?|λ|spectral_axis|awav)"
    )
    INVERSE_VARIANCE = r"(?:flux[ _]?)?(?:ivar|inv(?:erse)?[ _]?var(?:iance)?)"
    VARIANCE = r"(?:flux[ _]?)?var(?:iance)?"
    ERROR = (
        r"(?:(?:flux|flam|fnu|(?:ab|st)?mag(?:_ab)?|stat)[ _]?)?(?:err(?:ors?)?|sig(?:ma)?|unc(?:ert(?:ainty)?)?|std)"
        r"|(?:e|d|err|sig(?:ma)?)_?(?:flux|flam|fnu|(?:ab|st)?mag)"
    )
    MAGNITUDE = r"(?:(?:ab|st)[ _-]?)?mag(?:nitude)?s?|m(?=[ _]?(?:ab|st)$)|ab$"
    LOG_FLUX = r"log(?:10)?[ _(]*(?:flux|f_?lam(?:bda)?|f_?nu)\)?"
    ENERGY = r"nu[ _*]?f_?nu|lam(?:bda)?[ _*]?f_?lam(?:bda)?"
    FLUX_NU = r"(?:flux|[fshl])[ _]?(?:nu|ν)"
    FLUX = (
        r"(?:(?:obs(?:erved)?|model|total|calibrated)[ _])?flux(?:[ _]density|es)?"
        r"|f[ _]?(?:lam(?:bda)?|λ)|(?:spectral[ _])?irradiance"
    )
    DENSITY = r"o\.?d\.?|optical[ _]density|abs(?:orbance)?"
    RESPONSE = (
        r"(?:(?:photon|energy|relative|spectral|total|filter|%)[ _]?)?"
        r"(?:response|throughput|thruput|transmi(?:ssion|ttance|ssivity)|trans|sensitivity|efficiency|qe|t(?= ?\(?%))"
    )


FLUXES = (Role.FLUX, Role.FLUX_NU, Role.ENERGY, Role.LOG_FLUX, Role.MAGNITUDE)
WAVELENGTHS = (Role.WAVELENGTH, Role.LOG_WAVELENGTH)
ERRORS = (Role.ERROR, Role.INVERSE_VARIANCE, Role.VARIANCE)

_STARTS = [(role, lazy_pattern(rf"(?:{role.value})(?![^\W\d_])", re.IGNORECASE)) for role in Role]
_STARTS.sort(key=lambda entry: entry[0] is not Role.ENERGY)
_MEDIUM = lazy_pattern(r"(?i)[\s_,;(]*(?:in )?(?<![a-z])(?:air|vac(?:uum)?|rest|obs(?:erved)?)(?![a-z])[)\s_,;]*")
_GLUED_UNIT = lazy_pattern(r"(?i)^(wavelength|wave|lambda|flux)(?=nm$|um$|aa?$|ang|[mun]?jy$)")
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Meaning:
    """What a name says."""

    role: Role | None = None
    unit: str = ""
    """Text that `units` reads."""
    is_plain: bool = False
    """Whether the name says nothing else, unlike `flux_star_b`."""
    is_unit: bool = False
    """Whether the name is only a unit of wavelength, such as `microns`."""


def without_medium(unit: str) -> str:
    """A unit less such words as those in `Angstrom, in air` and `vacuum nm`."""
    return _MEDIUM.sub(" ", unit).strip()


@lru_cache(maxsize=4096)
def meaning_of(name: str) -> Meaning:
    """The meaning of a column's name, or of the start of its description."""
    name = _GLUED_UNIT.sub(r"\1 ", plain_spelling(name[:_LONGEST_NAME]))
    for role, start in _STARTS:
        if match := start.match(name):
            rest = re.sub(r"(?i)^[\s_/,:-]*(in[ _])?", "", without_medium(name[match.end() :]))
            if role in WAVELENGTHS:
                unit = rest if units.common_wave_unit(rest) else ""
            else:
                unit = next((text for text in (rest, name) if units.common_flux_unit(text)), "")
            return Meaning(role, unit, bool(unit) or not rest or rest.startswith(("(", "[")))
    if len(name.strip("()[]")) > 1 and units.common_wave_unit(bare := without_medium(name)):
        return Meaning(Role.WAVELENGTH, bare, True, is_unit=True)
    if flux := units.common_flux_unit(name):
        return Meaning(Role.MAGNITUDE if flux.is_magnitude else Role.FLUX, name, True)
    endings = (name[gap.end() :] for gap in re.finditer(r"[\s_,]+", name))
    return Meaning(None, next((text for text in endings if units.common_flux_unit(text)), ""))


def description_of(table: TableInput, column: Field) -> str:
    """What the header or the comments say of one column."""
    descriptions = table.meta.get("descriptions")
    return str(descriptions.get(column.name, "")) if isinstance(descriptions, dict) else ""


def is_unnamed(column: Field) -> bool:
    """Whether a column has only its number for a name."""
    return bool(re.fullmatch(r"col\d+", column.key))


def meaning_in(table: TableInput, column: Field) -> Meaning:
    """The meaning of a column's name, or of its description if it has no name."""
    if is_unnamed(column) and (description := description_of(table, column)):
        return Meaning(meaning_of(description).role, "", True)
    return meaning_of(column.name)
