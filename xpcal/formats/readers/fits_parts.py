"""Which images of a FITS file, and which of their lines, hold the fluxes, errors and wavelengths of spectra."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xpcal import limits
from xpcal.arrays import Floats
from xpcal.errors import guess
from xpcal.formats.files.streams import too_large
from xpcal.formats.readers.fits_file import FitsFile, Hdu, Header
from xpcal.formats.readers.fits_iraf import UnreadableAxis, is_multispec, wat_attributes
from xpcal.formats.readers.fits_wcs import has_wcs

# In this order, since "flux error" is an error, and "sky spectrum" no flux.
_ROLES = {
    "ivar": r"(?:flux ?)?(?:ivar(?:iance)?|inv(?:erse)? ?v?ar(?:iance)?)",
    "variance": r"(?:flux ?)?(?:var(?:iance)?|stat)",
    "error": r"(?:flux ?)?(?:err(?:or)?s?|sig(?:ma)?|noise|unc(?:ert(?:ainty)?)?|std(?:dev|ev)?)",
    "mask": r"mask",
    "other": r"sky\w*|back\w*|bkg|cont(?:inuum)?|norm\w*|model|raw|dq|qual\w*|flags?|\w*disp|res(?:olution)?|lsf|arc",
    "loglam": r"log ?(?:lam(?:bda)?|wave)",
    "wavelength": r"wave(?:length)?s?|lam(?:bda)?|wl|wav",
    "response": r"response|throughput|transmission",
    "flux": r"flux|flam|sci(?:ence)?|spec(?:trum)?|data|primary",
}
_UNCERTAINTY_TYPES = {"VarianceUncertainty": "variance", "InverseVariance": "ivar"}
"""astropy's UTYPE, on an extension named UNCERT."""
_LAMOST_ROWS = ("flux", "ivar", "wavelength", "other", "other")
"""The rows of a low-resolution spectrum, which its header does not name."""
_MOST_ARRAYS = 4
"""Spextool writes wavelength, flux, error and flags."""
_MOST_PARTS = 99
"""BANDID99 fills a keyword's eight letters."""
_DTYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
"""The type of the pixels for each BITPIX."""


@dataclass(frozen=True)
class Lines:
    """Lines of an image that hold one quantity: `count` of them from `first`, each of `size` pixels."""

    hdu: Hdu
    first: int
    count: int
    size: int
    is_across: bool = False
    """Whether these are columns of the image."""

    def read(self, file: FitsFile, line: int) -> Floats:
        """The physical values. A single line serves every spectrum."""
        header = self.hdu.header.values
        dtype = np.dtype(_DTYPES[header["bitpix"]])
        line = self.first + line % self.count
        size = self.hdu.header.size if self.is_across else self.size * dtype.itemsize
        if size > limits.LOADED_BYTES // 4:
            raise too_large(file.label)
        if self.is_across:
            stored = file.read(self.hdu.start, size).view(dtype).reshape(self.size, -1)[:, line]
        else:
            stored = file.read(self.hdu.start + line * size, size).view(dtype)
        values: Floats = stored.astype(np.float64) * float(header.get("bscale", 1)) + float(header.get("bzero", 0))
        if dtype.kind != "f" and isinstance(header.get("blank"), int):
            values[stored == header["blank"]] = np.nan
        return values

    @property
    def unit(self) -> str:
        """BUNIT, or Spextool's YUNITS."""
        return str(self.hdu.header.values.get("bunit") or self.hdu.header.values.get("yunits", "")).strip()


def find_parts(file: FitsFile, hdus: list[Hdu]) -> Iterator[tuple[dict[str, Lines], str]]:
    """For each image of fluxes, its quantities by their roles, and a suffix for its id if there are several."""
    images = [(hdu, *_role_of_extension(hdu.header)) for hdu in hdus if hdu.header.kind == "IMAGE" and hdu.header.size]
    spectra = [image for image in images if image[1] in ("flux", "response")]
    unknown = [image for image in images if not image[1]]
    if not spectra and not unknown and images:
        raise UnreadableAxis(f"has images named {', '.join(hdu.header.name for hdu, *_ in images[:6])}, but no flux")
    chosen = spectra or unknown[:1]
    for number, (hdu, role, group) in enumerate(chosen, 1):
        parts = _parts(hdu, role or "flux")
        for other, other_role, other_group in images:
            fits = other.header.shape in (hdu.header.shape, hdu.header.shape[:1])
            belongs = other_group == group or (len(chosen) == 1 and not other_group)
            if fits and belongs and other_role not in ("", "flux", "response"):
                parts.setdefault(other_role, _whole(other))
        name = f"_{group.replace(' ', '_') or number}" if len(chosen) > 1 else ""
        yield _with_wavelengths_first(file, parts), name
    passed = [hdu for hdu, *_ in unknown[0 if spectra else 1 :] if hdu.header.shape == chosen[0][0].header.shape]
    if passed:
        guess(
            f"{file.label}: HDU {hdus.index(chosen[0][0])} is taken for the spectrum, and HDU {hdus.index(passed[0])} "
            "is passed over; to have it read, set its EXTNAME to FLUX, ERR or IVAR"
        )


def _role_of(name: str) -> tuple[str, str]:
    """What a name says that an image holds, and the rest of the name: ("ivar", "b") for B_IVAR."""
    words = re.sub(r"(sky|background).subtracted|[^a-z0-9]+", " ", name.lower())
    for role, pattern in _ROLES.items():
        if match := re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", words):
            rest = re.sub(rf"\b(?:{_ROLES['flux']})\b", "", words[: match.start()] + words[match.end() :])
            return role, " ".join(rest.split())
    return "", ""


def _role_of_extension(header: Header) -> tuple[str, str]:
    """The role, and what tells this spectrum's extensions from another's."""
    role, group = _role_of(header.name)
    if not header.name and "simple" in header.values:
        role = "flux" if has_wcs(header.values, 1) or is_multispec(header.values) else ""
    role = _UNCERTAINTY_TYPES.get(str(header.values.get("utype")), role)
    version = header.values.get("extver", 1)
    return role, group if version == 1 else f"{group} {version}".strip()


def spectral_axis(header: Header) -> int:
    """The first axis that is longer than one pixel, counting from 1."""
    return next((axis for axis, size in enumerate(header.shape, 1) if size > 1), 1)


def _whole(hdu: Hdu) -> Lines:
    size, *others = hdu.header.shape[spectral_axis(hdu.header) - 1 :]
    return Lines(hdu, 0, math.prod(others), size)


def _parts(hdu: Hdu, role: str) -> dict[str, Lines]:
    """The quantities in the image of a flux. Each band (IRAF's third axis), or else each line, may hold another."""
    values, shape, whole = hdu.header.values, hdu.header.shape, _whole(hdu)
    has_bands = len(shape) > 2 and shape[2] > 1 and shape[0] > 1
    count = shape[2] if has_bands else whole.count
    # An image of several apertures keeps its BANDID cards when it is cut down to one band.
    has_apertures = "apnum2" in values or "spec2" in wat_attributes(values, 2)
    prefixes = ("array", "row") if has_apertures and not has_bands else ("bandid", "array", "row")
    roles = [_role_of_part(values, prefixes, number) for number in range(1, min(count, _MOST_PARTS) + 1)]
    if not any(roles) and count == len(_LAMOST_ROWS) and "LAMOST" in str(values.get("telescop")).upper():
        roles = list(_LAMOST_ROWS)
    elif not any(roles) and has_bands and is_extracted(values):
        roles = ["flux"]
    if count == 1 or "flux" not in roles:
        return {role: whole}
    lines = whole.count // count
    # SDSS's row of flags has many that do not mean bad.
    named = [name for name in roles if name not in ("", "mask")]
    return {name: replace(whole, first=roles.index(name) * lines, count=lines) for name in named}


def _with_wavelengths_first(file: FitsFile, parts: dict[str, Lines]) -> dict[str, Lines]:
    """An array of a few rows or columns with no WCS, as Spextool and NumPy users save it, starts with wavelengths."""
    lines = parts.get("flux")
    if not lines or len(parts) > 1 or len(lines.hdu.header.shape) != 2 or is_extracted(lines.hdu.header.values):
        return parts
    header, (few, size) = lines.hdu.header.values, sorted(lines.hdu.header.shape)
    first = replace(lines, count=1, size=size, is_across=size != lines.size)
    if not 2 <= few <= _MOST_ARRAYS < size or header.get("crval1", 0) not in (0, 1):
        return parts
    wavelengths = first.read(file, 0)
    steps = np.diff(wavelengths[np.isfinite(wavelengths)])
    if 2 * len(steps) < size or not ((steps > 0).all() or (steps < 0).all()) or np.nanmin(wavelengths) <= 0:
        return parts
    if "xunits" not in header:
        guess(
            f"{file.label}: its image has no WCS, so its first {'columns' if first.is_across else 'rows'} are taken "
            f"for wavelength, flux{' and error' * (few > 2)}; if they are not, save it as a table with named columns"
        )
    return {role: replace(first, first=index) for index, role in enumerate(("wavelength", "flux", "error")[:few])}


def _role_of_part(values: dict[str, Any], prefixes: Sequence[str], number: int) -> str:
    name = next((str(values[key]) for prefix in prefixes if (key := f"{prefix}{number}") in values), "")
    # IRAF describes a band after its name, as in "spectrum - background fit, weights variance".
    return _role_of(re.split(r" -|:|,", name)[0])[0]


def is_extracted(values: dict[str, Any]) -> bool:
    """Whether IRAF says that each line is a spectrum, and not a row of a picture."""
    return is_multispec(values) or "apnum1" in values or wat_attributes(values, 0).get("system") == "equispec"
