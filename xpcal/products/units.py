"""Units of wavelength and flux as files spell them, and the factors that bring them to ours."""

import re
import warnings
from typing import Any

import numpy as np

from xpcal.arrays import Floats

# These spellings are valid in FITS, in VOTable and in astropy.
WAVELENGTH_UNIT = "nm"
FLUX_UNIT = "W.m**-2.nm**-1"
FLUX_NU_UNIT = "W.m**-2.Hz**-1"
INTERNAL_UNIT = "count/s"
PIXEL_UNIT = "pixel"

_NANOMETRES = {
    1.0: r"nm|nanomet(er|re)s?",
    0.1: r"aa?|ang|[aå]ngstr[oö]e?ms?|å",
    1e3: r"[uµμ]m|microns?|micromet(er|re)s?",
}
_NO_UNIT = ("", "none", "-", "--", "---", "unknown")
_ALIASES = {"flam": "erg/(s cm2 Angstrom)", "cgs": "erg/(s cm2 Angstrom)", "fnu": "erg/(s cm2 Hz)", "jy": "Jy"}
_ALIASES |= {"photlam": "photon/(s cm2 Angstrom)", "jansky": "Jy"}
_WORDS = {
    r"\b(A|AA|Ang|(?i:angstroms?))\b|Å|Å": "Angstrom",
    r"(?i)\bergs?\b": "erg",
    r"(?i)\bsec\b": "s",
    r"(?i)\bwatts?\b": "W",
    r"[µμ]": "u",
}


class UnknownUnit(ValueError):
    """A unit that cannot be converted to ours."""


def is_given(unit: str | None) -> bool:
    """Whether text names a unit at all."""
    return (unit or "").strip().lower() not in _NO_UNIT


def nanometres_per(unit: str) -> float:
    """The size of a unit of length."""
    for factor, pattern in _NANOMETRES.items():
        if re.fullmatch(pattern, unit.strip().lower()):
            return factor
    try:
        return float(_parse(unit).to("nm"))
    except (ValueError, TypeError) as error:
        raise UnknownUnit(f"{unit!r} is not a unit of wavelength, such as nm, angstrom or um") from error


def flux_factor(unit: str, wavelength: Floats) -> Floats | float:
    """What to multiply fluxes at these wavelengths (nm) by, for W m⁻² nm⁻¹."""
    if unit == FLUX_UNIT:
        return 1.0
    from astropy import units

    try:
        parsed = _parse(_ALIASES.get(unit.strip().lower(), unit))
        if not isinstance(parsed, units.UnitBase):
            raise ValueError("a magnitude")
        density = units.spectral_density(wavelength * units.nm)
        return np.asarray(parsed.to(units.Unit(FLUX_UNIT), np.ones(len(wavelength)), density))
    except (ValueError, TypeError) as error:
        raise UnknownUnit(f"{unit!r} is not a unit of flux density, such as W/m2/nm, flam or Jy") from error


def _parse(unit: str) -> Any:
    from astropy import units

    for pattern, word in _WORDS.items():
        unit = re.sub(pattern, word, unit)
    with warnings.catch_warnings(action="ignore", category=units.UnitsWarning):
        return units.Unit(unit.strip())
