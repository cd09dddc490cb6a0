"""Spectra that are stored as FITS images, presented as tables of wavelength, flux and perhaps flux_error and mask."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from xpcal import limits
from xpcal.arrays import Floats
from xpcal.errors import guess
from xpcal.formats.files.streams import too_large
from xpcal.formats.readers.cells import Cells, ScalarCells
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.fits_file import FitsFile, Hdu, Header, metadata
from xpcal.formats.readers.fits_iraf import UnreadableAxis, is_multispec, multispec_lines, wat_attributes
from xpcal.formats.readers.fits_wcs import Axis, described_axis, has_wcs, read_axis
from xpcal.formats.readers.input_table import Chunk, TableInput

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
_MOST_PARTS = 99
"""BANDID99 fills a keyword's eight letters."""
_DTYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}


@dataclass(frozen=True)
class _Lines:
    """Lines of an image that hold one quantity: `count` of them from `first`, each of `size` pixels."""

    hdu: Hdu
    first: int
    count: int
    size: int

    def read(self, file: FitsFile, line: int) -> Floats:
        """The physical values. A single line serves every spectrum."""
        header = self.hdu.header.values
        dtype = np.dtype(_DTYPES[header["bitpix"]])
        size = self.size * dtype.itemsize
        if size > limits.LOADED_BYTES // 4:
            raise too_large(file.label)
        stored = file.read(self.hdu.start + (self.first + line % self.count) * size, size).view(dtype)
        values: Floats = stored.astype(np.float64) * float(header.get("bscale", 1)) + float(header.get("bzero", 0))
        if dtype.kind != "f" and isinstance(header.get("blank"), int):
            values[stored == header["blank"]] = np.nan
        return values

    @property
    def unit(self) -> str:
        return str(self.hdu.header.values.get("bunit", "")).strip()


def image_tables(file: FitsFile, hdus: list[Hdu], stem: str) -> Iterator[TableInput]:
    """A table for each spectrum in the images of a file. Raises `UnreadableAxis` for other images."""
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
        yield from _tables(file, hdus[0].header, parts, stem, name)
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


def _spectral_axis(header: Header) -> int:
    """The first axis that is longer than one pixel, counting from 1."""
    return next((axis for axis, size in enumerate(header.shape, 1) if size > 1), 1)


def _whole(hdu: Hdu) -> _Lines:
    size, *others = hdu.header.shape[_spectral_axis(hdu.header) - 1 :]
    return _Lines(hdu, 0, math.prod(others), size)


def _parts(hdu: Hdu, role: str) -> dict[str, _Lines]:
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
    elif not any(roles) and has_bands and _is_extracted(values):
        roles = ["flux"]
    if count == 1 or "flux" not in roles:
        return {role: whole}
    lines = whole.count // count
    return {name: replace(whole, first=roles.index(name) * lines, count=lines) for name in roles if name}


def _role_of_part(values: dict[str, Any], prefixes: Sequence[str], number: int) -> str:
    name = next((str(values[key]) for prefix in prefixes if (key := f"{prefix}{number}") in values), "")
    # IRAF describes a band after its name, as in "spectrum - background fit, weights variance".
    return _role_of(re.split(r" -|:|,", name)[0])[0]


def _is_extracted(values: dict[str, Any]) -> bool:
    """Whether IRAF says that each line is a spectrum, and not a row of a picture."""
    return is_multispec(values) or "apnum1" in values or wat_attributes(values, 0).get("system") == "equispec"


def _tables(file: FitsFile, primary: Header, parts: dict[str, _Lines], stem: str, name: str) -> Iterator[TableInput]:
    value_name = "flux" if "flux" in parts else "response"
    lines = parts[value_name]
    meta = metadata(primary, lines.hdu.header)
    for line, (aperture, axis) in enumerate(_axes(file, primary, parts, lines)):
        columns = {"wavelength": (axis.values, axis.unit)}
        # BUNIT in the primary header stands for the extensions too.
        columns[value_name] = lines.read(file, line), lines.unit or str(meta.get("bunit", "")).strip()
        columns |= _quality(file, parts, line, columns[value_name])
        fields = [Field(index, key, unit) for index, (key, (_, unit)) in enumerate(columns.items())]
        arrays = [values[: len(axis.values)] for values, _ in columns.values()]
        own: dict[str, Any] = {"medium": axis.medium} if axis.medium else {}
        if suffix := name + (f"_{aperture}" if lines.count > 1 else ""):
            own["sourceid"] = own["source_id"] = f"{meta.get('sourceid') or stem}{suffix}"
        read = partial(_read, file.label, arrays)
        yield TableInput(file.label, stem + suffix, "FITS", fields, meta | own, read, len(axis.values))


def _axes(file: FitsFile, primary: Header, parts: dict[str, _Lines], lines: _Lines) -> Iterator[tuple[int, Axis]]:
    """The aperture number and the wavelengths of each line."""
    header = lines.hdu.header
    number = _spectral_axis(header)
    cards = (header if has_wcs(header.values, number) or is_multispec(header.values) else primary).cards
    stored = parts.get("wavelength") or parts.get("loglam")
    is_image = lines.count > 1 and not (_is_extracted(cards.values) or stored)
    if is_image or (lines.count > 1 and sum(size > 1 for size in header.shape) > 2 and lines.count != header.shape[1]):
        raise UnreadableAxis(f"holds an image of {' × '.join(map(str, header.shape))} pixels, not a 1-D spectrum")
    if is_multispec(cards.values) and not stored:
        for aperture, values in multispec_lines(cards.values, lines.count, lines.size):
            yield aperture, described_axis(values, cards, 1)
        return
    axis = None if stored else read_axis(cards, number, lines.size, file.label)
    for line in range(lines.count):
        if stored:
            values, is_linear = stored.read(file, line), "wavelength" in parts
            axis = described_axis(values if is_linear else 10**values, cards, number)
            unit = stored.unit if stored.hdu is not lines.hdu and is_linear else ""
            axis = Axis(axis.values, unit or axis.unit or ("" if is_linear else "Angstrom"), axis.medium)
        assert axis
        aperture_number = re.match(r"\s*(\d+)", str(cards.values.get(f"apnum{line + 1}", "")))
        yield int(aperture_number[1]) if aperture_number else line + 1, axis


def _quality(
    file: FitsFile, parts: dict[str, _Lines], line: int, flux: tuple[Floats, str]
) -> dict[str, tuple[Floats, str]]:
    """The errors as standard deviations, and the mask. An inverse variance of zero marks a pixel with no data."""
    columns: dict[str, tuple[Floats, str]] = {}
    if role := next((role for role in ("error", "variance", "ivar") if role in parts), None):
        values = parts[role].read(file, line)
        if role == "ivar":
            flux[0][values == 0] = np.nan
        usable = values > 0 if role == "ivar" else values >= 0
        errors = np.where(usable, values, np.nan) ** {"error": 1, "variance": 0.5, "ivar": -0.5}[role]
        columns["flux_error"] = errors, (parts[role].unit if role == "error" else "") or flux[1]
    if "mask" in parts:
        columns["mask"] = parts["mask"].read(file, line), ""
    return columns


def _read(label: str, arrays: list[Floats], wanted: Sequence[Field], max_rows: int) -> Iterator[Chunk]:
    total = len(arrays[0])
    for first in range(0, total, max_rows):
        rows = slice(first, min(first + max_rows, total))
        cells: dict[Field, Cells] = {field: ScalarCells(arrays[field.position][rows]) for field in wanted}
        yield Chunk(label, first + 1, rows.stop - first, cells, rows.stop / total)
