"""Units of wavelength and flux as files spell them, and the conversions between them and ours.

Every flux density v becomes ours as f = v·scale·λ^power, with λ in nm and f in W m⁻² nm⁻¹. A magnitude m first becomes
v = 10^(-0.4 m). The common units are read here, in any letter case; astropy is imported only for the others.
"""

import math
import re
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from xpcal.arrays import Floats
from xpcal.formats.patterns import lazy_pattern
from xpcal.photometry.passband import LIGHT_SPEED
from xpcal.products.unit_words import LENGTHS, PREFIXES, Words, plain_spelling, split_words

# These spellings are valid in FITS, in VOTable and in astropy.
WAVELENGTH_UNIT = "nm"
FLUX_UNIT = "W.m**-2.nm**-1"
FLUX_NU_UNIT = "W.m**-2.Hz**-1"
INTERNAL_UNIT = "count/s"
PIXEL_UNIT = "pixel"

_PLANCK = 6.62607015e-34  # J s, exact in the SI
_AB_ZERO = 48.6  # mag, of 1 erg s⁻¹ cm⁻² Hz⁻¹
_ST_ZERO = 21.1  # mag, of 1 erg s⁻¹ cm⁻² Å⁻¹
_PER_DEX = -2.5  # mag

_NO_UNIT = ("", "none", "-", "--", "---", "unknown")
_NAMED = {
    "flam": "erg/s/cm2/Angstrom",
    "fnu": "erg/s/cm2/Hz",
    "photlam": "photon/s/cm2/Angstrom",
    "photnu": "photon/s/cm2/Hz",
}
_MAGNITUDE = lazy_pattern(r"(?:m|mag|magnitude)?s?[\s_(\[-]*(ab|st)[\s_-]*(?:mag|magnitude)?s?[)\]]?", re.IGNORECASE)
_MAGGIES = lazy_pattern(r"(nano|n)?(?:magg(?:y|ies)|mgy)", re.IGNORECASE)
_PER_APERTURE = lazy_pattern(r"/ ?(spaxel|fib(er|re))$", re.IGNORECASE)
_LOGARITHM = lazy_pattern(r"(?:log(?:10)?|dex)[\s_]*(.+)", re.IGNORECASE)


class UnknownUnit(ValueError):
    """A unit that cannot be converted to ours."""


@dataclass(frozen=True)
class WaveUnit:
    """A unit of wavelength."""

    nanometres: float
    spelling: str
    """As astropy reads it."""

    def to_ours(self, wavelength: Floats) -> Floats:
        """Wavelengths in this unit, in nm. Division keeps 3300 Å at exactly 330 nm."""
        return wavelength / (1 / self.nanometres)

    def from_ours(self, wavelength: Floats) -> Floats:
        """Wavelengths in nm, in this unit."""
        return wavelength * (1 / self.nanometres) if self.nanometres < 1 else wavelength / self.nanometres


@dataclass(frozen=True)
class FluxUnit:
    """A unit of flux density, or a scale of magnitudes. Values are (..., m) at m wavelengths in nm."""

    scale: float
    power: int
    spelling: str
    """For a header, as astropy reads it: `erg.s**-1.cm**-2.Angstrom**-1`."""
    label: str
    """For people and for a column's name, which astropy reads too: `erg/s/cm2/Angstrom`."""
    per_dex: float = 0.0
    """What a factor of ten in flux adds: -2.5 to a magnitude, 1 to a logarithm. It is zero for a linear unit."""
    doubt: str = ""
    """What had to be assumed, if the spelling can be read in more than one way."""

    @property
    def is_magnitude(self) -> bool:
        """Whether this is the AB or the ST scale."""
        return self.per_dex == _PER_DEX

    def same_as(self, other: "FluxUnit") -> bool:
        """Whether two units give the same numbers, however they are spelled."""
        return (self.power, self.per_dex) == (other.power, other.per_dex) and math.isclose(self.scale, other.scale)

    def factor(self, wavelength: Floats) -> Floats | float:
        """W m⁻² nm⁻¹ in one of this unit, or at magnitude zero."""
        return self.scale * wavelength**self.power if self.power else self.scale

    def to_ours(self, wavelength: Floats, values: Floats, errors: Floats | None = None) -> tuple[Floats, Floats | None]:
        """Values and their errors in this unit, in W m⁻² nm⁻¹. Errors of magnitudes are converted to first order."""
        factor = self.factor(wavelength)
        if not self.per_dex:
            return values * factor, None if errors is None else errors * factor
        with np.errstate(over="ignore", invalid="ignore"):
            flux = 10 ** (values / self.per_dex) * factor
            return flux, None if errors is None else errors * flux * (math.log(10) / abs(self.per_dex))

    def from_ours(self, wavelength: Floats, flux: Floats, errors: Floats | None = None) -> tuple[Floats, Floats | None]:
        """The inverse of `to_ours`. A flux of zero or less has no magnitude, and gives NaN."""
        factor = self.factor(wavelength)
        if not self.per_dex:
            return flux / factor, None if errors is None else errors / factor
        flux = np.where(flux > 0, flux, np.nan)
        relative = None if errors is None else errors / flux * (abs(self.per_dex) / math.log(10))
        return self.per_dex * np.log10(flux / factor), relative


OUR_FLUX = FluxUnit(1.0, 0, FLUX_UNIT, "W/m2/nm")
_MAGNITUDES = {
    "ab": FluxUnit(1e-3 * 10 ** (_AB_ZERO / _PER_DEX) * LIGHT_SPEED, -2, "mag(AB)", "mag(AB)", _PER_DEX),
    "st": FluxUnit(1e-2 * 10 ** (_ST_ZERO / _PER_DEX), 0, "mag(ST)", "mag(ST)", _PER_DEX),
}


def is_given(unit: str | None) -> bool:
    """Whether text names a unit at all."""
    return (unit or "").strip().lower() not in _NO_UNIT


def wave_unit(text: str) -> WaveUnit:
    """The unit of wavelength that some text names. Raises `UnknownUnit`."""
    if unit := common_wave_unit(text) or _astropy_wave_unit(text):
        return unit
    raise UnknownUnit(f"{text!r} is not a unit of wavelength, such as nm, angstrom or um")


def flux_unit(text: str) -> FluxUnit:
    """The unit of flux density, or the scale of magnitudes, that some text names. Raises `UnknownUnit`."""
    if unit := common_flux_unit(text) or _astropy_flux_unit(text):
        return unit
    raise UnknownUnit(f"{text!r} is not a unit of flux density, such as W/m2/nm, flam, Jy or abmag")


def nanometres_per(unit: str) -> float:
    """The size of a unit of length."""
    return wave_unit(unit).nanometres


def flux_factor(unit: str, wavelength: Floats) -> Floats | float:
    """What to multiply fluxes at these wavelengths (nm) by, for W m⁻² nm⁻¹."""
    if (parsed := flux_unit(unit)).per_dex:
        raise UnknownUnit(f"{unit!r} is logarithmic, so no factor converts it")
    return parsed.factor(wavelength)


@lru_cache(maxsize=1024)
def common_wave_unit(text: str) -> WaveUnit | None:
    """As `wave_unit`, for the common spellings alone, and None for any other text."""
    plain = plain_spelling(text).strip("()[] ").lower()
    for name, (exponent, pattern) in LENGTHS.items():
        if re.fullmatch(pattern, plain):
            return WaveUnit(float(f"1e{exponent}"), name)
    return None


@lru_cache(maxsize=1024)
def common_flux_unit(text: str) -> FluxUnit | None:
    """As `flux_unit`, for the common spellings alone, and None for any other text."""
    text = text.strip()
    if len(text) > 100:
        return None
    if match := _MAGNITUDE.fullmatch(text):
        return _MAGNITUDES[match[1].lower()]
    if match := _MAGGIES.fullmatch(text):
        return common_flux_unit(f"{10 ** (23 + _AB_ZERO / _PER_DEX):.9f} {'n' * bool(match[1])}Jy")
    if (match := _LOGARITHM.fullmatch(text)) and (unit := common_flux_unit(match[1])) and not unit.per_dex:
        return replace(unit, per_dex=1.0, spelling=f"dex({unit.spelling})", label=f"dex({unit.label})")
    words = split_words("flam" if text.lower() == "cgs" else _PER_APERTURE.sub("", text))
    if words and len(words.powers) == 1 and words.powers[0][0] in _NAMED:
        named = split_words(_NAMED[words.powers[0][0]])
        words = named and replace(words, powers=named.powers)
    return _flux_density(words) if words else None


def _flux_density(words: Words) -> FluxUnit | None:
    (top, top_power), *rest = words.powers
    below = dict(rest)
    doubt = "it is per steradian, and is taken as the flux from one" if below.pop("sr", 0) else ""
    lengths = sum(power for name, power in below.items() if name in LENGTHS)
    others = {name: power for name, power in below.items() if name not in LENGTHS}
    per_hertz = others.pop("Hz", 0)
    if top == "Jy" and top_power == 1 and not below:
        exponent, power, constant = -26, -2, LIGHT_SPEED
    elif top in ("erg", "J", "photon", "W") and top_power == 1 and others == ({} if top == "W" else {"s": 1}):
        if (lengths, per_hertz) not in ((3, 0), (2, 1), (2, 0)):
            return None
        # 1 m² is 10¹⁸ nm², and 1 erg is 10⁻⁷ J.
        exponent = 18 - 7 * (top == "erg") - sum(LENGTHS[name][0] * below.get(name, 0) for name in LENGTHS)
        power, constant = (-2, LIGHT_SPEED) if per_hertz else (lengths - 3, 1.0)
        if (lengths, per_hertz) == (2, 0):
            doubt = "it has no unit of wavelength or frequency, so the values are taken as λ·f_λ"
        if top == "photon":
            power, constant = power - 1, constant * _PLANCK * LIGHT_SPEED
    else:
        return None
    if words.trailing > 1:
        doubt = f"the values are taken as the flux times {words.trailing:g}"
    number = words.number * min(words.trailing, 1 / words.trailing)
    scale = float(f"1e{exponent + PREFIXES[words.prefix]}") * number * constant
    return FluxUnit(scale, power, *_spellings(number, words.prefix + top, below), doubt=doubt)


def _spellings(number: float, top: str, below: dict[str, int]) -> tuple[str, str]:
    spelling = ".".join([top, *(f"{name}**-{power}" for name, power in below.items())])
    label = "/".join([top, *(f"{name}{power if power > 1 else ''}" for name, power in below.items())])
    if number == 1:
        return spelling, label
    exponent = round(math.log10(number))
    factor = f"10**{exponent}" if math.isclose(number, 10.0**exponent) else f"{number:.15g}"
    return f"{factor} {spelling}", f"{number:.15g} {label}"


@lru_cache(maxsize=256)
def _astropy_wave_unit(text: str) -> WaveUnit | None:
    try:
        unit = _parse(text)
        return WaveUnit(float(unit.to("nm")), str(unit))
    except (ValueError, TypeError):
        return None


@lru_cache(maxsize=256)
def _astropy_flux_unit(text: str) -> FluxUnit | None:
    from astropy import units

    try:
        unit = _parse(text)
        if not isinstance(unit, units.UnitBase):
            return None
        # Every flux density is a power of the wavelength, which two wavelengths settle.
        one, ten = unit.to(units.Unit(FLUX_UNIT), np.ones(2), units.spectral_density([1.0, 10.0] * units.nm))
        return FluxUnit(float(one), round(math.log10(ten / one)), str(unit), str(unit))
    except (ValueError, TypeError):
        return None


def _parse(text: str) -> Any:
    from astropy import units

    words = {r"\b(A|AA|Ang|(?i:angstroms?))\b|Å|Å": "Angstrom", r"(?i)\bergs?\b": "erg", r"(?i)\bsec\b": "s"}
    for pattern, word in (words | {r"(?i)\bwatts?\b": "W", r"[µμ]": "u"}).items():
        text = re.sub(pattern, word, text)
    with warnings.catch_warnings(action="ignore", category=units.UnitsWarning):
        return units.Unit(text.strip())
