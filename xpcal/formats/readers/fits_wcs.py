"""The wavelengths along one axis of a FITS image.

With w = step (pixel - CRPIX), a linear axis is CRVAL + w, and WAVE-LOG is CRVAL exp(w / CRVAL) (Greisen et al. 2006,
A&A 446, 747). IRAF's DC-FLAG = 1 and SDSS's COEFF0 and COEFF1 make the linear value log10 of the wavelength. IRAF
keeps CRPIX and CD up to date when it cuts or bins an image, so LTV and LTM are not applied again.
"""

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import guess
from xpcal.formats.fits_header import Cards
from xpcal.formats.readers.fits_iraf import UnreadableAxis, wat_attributes

_LENGTH = re.compile(r"(?<![a-z])(ang(?:str[oe]+ms?)?|nanomet(?:er|re)s?|nm|microns?|micromet(?:er|re)s?|um)\b", re.I)
_LOGARITHM = re.compile(r"(?<![a-z])(log|ln(?![a-z]))", re.IGNORECASE)
_STANDARD_TYPE = re.compile(r"(WAVE|AWAV|FREQ|ENER|WAVN)(?:-([A-Z0-9]{3}))?")
_OTHER_QUANTITY = re.compile(r"(RA|DEC|[GES]LON|[GES]LAT)(-.*)?|(VRAD|VOPT|VELO|FELO|ZOPT|BETA|TIME|STOKES|MJD|UTC).*")
_SI_UNITS = {"WAVE": "m", "AWAV": "m", "FREQ": "Hz", "ENER": "J", "WAVN": "1/m"}
_LOG_RANGES = {10.0: (2.9, 4.5), np.e: (6.7, 10.4)}
"""The logarithms of 800 to 32,000 Å. As wavelengths in µm, these would lie wholly outside Gaia's range."""
_LONGEST_IN_METRES = 1e-3


@dataclass(frozen=True)
class Axis:
    """Wavelengths, and what the header says of them."""

    values: Floats
    unit: str = ""
    medium: str = ""
    """It is "air" or "vacuum" where the header's axis names one."""


def has_wcs(header: dict[str, Any], axis: int) -> bool:
    """Whether a header has any of the cards that give an axis a scale."""
    return any(key in header for key in (f"crval{axis}", f"cdelt{axis}", f"cd{axis}_{axis}", "coeff0", "w0"))


def described_axis(values: Floats, cards: Cards, axis: int) -> Axis:
    """Wavelengths with the unit and the medium that the header gives them, in any of the usual places."""
    header, attributes = cards.values, wat_attributes(cards.values, axis)
    kind = f"{header.get(f'ctype{axis}', '')} {attributes.get('label', '')}"
    remarks = " ".join(cards.remarks.get(f"{key}{axis}", "") for key in ("ctype", "cunit", "crval", "cdelt"))
    declared = [header.get(f"cunit{axis}"), attributes.get("units"), header.get("waveunit"), header.get("xunits")]
    named = [match[1] for match in _LENGTH.finditer(f"{kind} {remarks}")]
    # IRAF takes a calibrated spectrum with no unit to be in ångströms.
    is_iraf = "dc-flag" in header or "coeff0" in header or "wat0_001" in header
    unit = next((str(unit).strip() for unit in [*declared, *named] if unit), "Angstrom" if is_iraf else "")
    if _LOGARITHM.match(unit):
        unit = re.sub(r"(?i)^(log(10)?|ln)|[()\[\]]", "", unit).strip(" _-") or "Angstrom"
    says = {word for word in ("air", "vac") if re.search(rf"(?i)(?<![a-z]){word}(?![b-tx-z])", f"{kind} {remarks}")}
    medium = "air" if kind.upper().startswith("AWAV") or says == {"air"} else "vacuum" if says == {"vac"} else ""
    return Axis(values, unit, medium)


@np.errstate(all="ignore")
def read_axis(cards: Cards, axis: int, size: int, label: str) -> Axis:
    """The wavelengths of the `size` pixels of an axis, which counts from 1. Raises `UnreadableAxis`."""
    header = cards.values
    kind = str(header.get(f"ctype{axis}", "")).strip().upper()
    _check_kind(header, axis, kind)
    if "coeff0" in header and "coeff1" in header and (f"crval{axis}" not in header or _is_sdss(header, axis)):
        return Axis(10 ** (_number(header, "coeff0") + _number(header, "coeff1") * np.arange(size)), "Angstrom")
    start, step, pixels = _scale(header, axis, size, label)
    linear = described_axis(start + step * pixels, cards, axis)
    standard = _STANDARD_TYPE.fullmatch(kind)
    quantity, algorithm = (standard[1], standard[2]) if standard else ("WAVE", None)
    if quantity in ("WAVE", "AWAV") and (base := _logarithm_base(header, axis, linear, label)):
        return Axis(base**linear.values, linear.unit or "Angstrom", linear.medium)
    is_si = standard and (quantity not in ("WAVE", "AWAV") or abs(start) < _LONGEST_IN_METRES)
    unit = linear.unit or (_SI_UNITS[quantity] if is_si else "")
    if quantity in ("WAVE", "AWAV") and algorithm in (None, "LOG", "WAV"):
        values = start * np.exp(step * pixels / start) if algorithm == "LOG" else linear.values
        return Axis(values, unit, linear.medium)
    grism = {f"PV1_{key[4:]}": value for key, value in header.items() if key.startswith(f"pv{axis}_")}
    keywords = {"CTYPE1": kind, "CUNIT1": unit, "CRVAL1": start, "CDELT1": step, "CRPIX1": 0.0} | grism
    return Axis(_by_wcslib(keywords, pixels), "nm", linear.medium)


def _check_kind(header: dict[str, Any], axis: int, kind: str) -> None:
    if header.get("dc-flag") == -1:
        raise UnreadableAxis("has no wavelength calibration (DC-FLAG is -1)")
    if _OTHER_QUANTITY.fullmatch(kind):
        raise UnreadableAxis(f"has an axis of {kind}, not of wavelength")
    if kind.endswith("-TAB"):
        raise UnreadableAxis(f"has its wavelengths in a look-up table ({kind}), which xpcal does not read")
    if any(key in header for key in (f"cpdis{axis}", f"cqdis{axis}")):
        raise UnreadableAxis("has a distortion of its wavelength axis (CPDIS or CQDIS), which xpcal does not read")
    if (wtype := wat_attributes(header, axis).get("wtype", "linear")) not in ("linear", "log"):
        raise UnreadableAxis(f"has an IRAF axis of the type {wtype}, which xpcal does not read")


def _is_sdss(header: dict[str, Any], axis: int) -> bool:
    """Whether CRVAL is a logarithm as COEFF0 is, but not marked as one. A cut image keeps only CRVAL up to date."""
    return "dc-flag" not in header and header[f"crval{axis}"] == header["coeff0"] and header.get(f"crpix{axis}", 1) == 1


def _scale(header: dict[str, Any], axis: int, size: int, label: str) -> tuple[float, float, Floats]:
    """The value at the reference pixel, the step, and each pixel's distance from the reference."""
    start_key = next((key for key in (f"crval{axis}", "w0") if key in header), None)
    matrix = [f"cd{axis}_{axis}"] if f"pc{axis}_{axis}" not in header and header.get(f"cd{axis}_{axis}") else []
    step_keys = matrix or [key for key in (f"cdelt{axis}", f"pc{axis}_{axis}") if key in header]
    step_keys = step_keys or (["wpc"] if "wpc" in header else [])
    if not start_key or not step_keys:
        raise UnreadableAxis(f"has no wavelengths (CRVAL{axis} with CDELT{axis} or CD{axis}_{axis})")
    start, step = _number(header, start_key), float(np.prod([_number(header, key) for key in step_keys]))
    has_reference = f"crpix{axis}" in header and start_key != "w0"
    reference = _number(header, f"crpix{axis}") if has_reference else 1.0
    if not step or (step == 1 and abs(start - reference) <= 1):
        raise UnreadableAxis("has no wavelength calibration (its axis only counts the pixels)")
    if not has_reference and start_key != "w0":
        guess(
            f"{label}: has no CRPIX{axis}, so CRVAL{axis} is taken for the first pixel, not for pixel 0; add the card"
        )
    return start, step, np.arange(1.0, size + 1) - reference


def _logarithm_base(header: dict[str, Any], axis: int, linear: Axis, label: str) -> float | None:
    """The base, if the linear values are logarithms of the wavelength."""
    kind, attributes = str(header.get(f"ctype{axis}", "")).upper(), wat_attributes(header, axis)
    words = f"{'' if _STANDARD_TYPE.fullmatch(kind) else kind} {header.get(f'cunit{axis}')} {attributes.get('label')}"
    low, high = linear.values.min(), linear.values.max()
    fitting = next((base for base, (least, most) in _LOG_RANGES.items() if least < low and high < most), None)
    # Some programs leave DC-FLAG set after making the axis linear again, and IRAF too looks at the size.
    if header.get("dc-flag") == 1 and high < 20:
        return 10.0
    if _LOGARITHM.search(words) and high < 20:
        return np.e if re.search(r"(?i)(?<![a-z])ln", words) else fitting or 10.0
    if fitting and linear.unit.lower()[:1] in ("", "a"):
        guess(
            f"{label}: its axis of {low:.4g} to {high:.4g} is taken for {'log10' if fitting == 10 else 'ln'} of "
            f"ångströms; if it is not, name its unit in CUNIT{axis}"
        )
        return fitting
    if header.get("dc-flag") == 1 and not kind.endswith("-LOG"):
        guess(f"{label}: DC-FLAG is 1, but {low:g} to {high:g} are no logarithms, so the axis is taken as linear")
    return None


def _number(header: dict[str, Any], key: str) -> float:
    try:
        return float(header[key])
    except ValueError as error:
        raise UnreadableAxis(f"has a {key.upper()} that is not a number") from error


def _by_wcslib(keywords: dict[str, Any], pixels: Floats) -> Floats:
    """Nanometres, for axes that are linear in frequency or energy, and for those of grisms."""
    from astropy import units
    from astropy.wcs import WCS

    try:
        with warnings.catch_warnings(action="ignore"):
            wcs = WCS(keywords)
            world = wcs.wcs_pix2world(pixels, 1)[0] * wcs.wcs.cunit[0]
        return np.asarray(world.to_value("nm", units.spectral()))
    except (ValueError, TypeError) as error:
        raise UnreadableAxis(f"has an axis of {keywords['CTYPE1']} whose cards make no sense") from error
