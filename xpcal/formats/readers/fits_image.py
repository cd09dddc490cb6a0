"""Spectra that are stored as FITS images, presented as tables of wavelength and flux, with any errors and mask."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from xpcal.arrays import Floats
from xpcal.formats.readers.cells import Cells, ScalarCells
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.fits_file import FitsFile, Hdu, Header, metadata
from xpcal.formats.readers.fits_iraf import UnreadableAxis, is_multispec, multispec_lines
from xpcal.formats.readers.fits_parts import Lines, find_parts, is_extracted, spectral_axis
from xpcal.formats.readers.fits_wcs import Axis, described_axis, has_wcs, read_axis
from xpcal.formats.readers.input_table import Chunk, TableInput


def image_tables(file: FitsFile, hdus: list[Hdu], stem: str) -> Iterator[TableInput]:
    """A table for each spectrum in the images of a file. Raises `UnreadableAxis` for other images."""
    for parts, name in find_parts(file, hdus):
        yield from _tables(file, hdus[0].header, parts, stem, name)


def _tables(file: FitsFile, primary: Header, parts: dict[str, Lines], stem: str, name: str) -> Iterator[TableInput]:
    value_name = "flux" if "flux" in parts else "response"
    lines = parts[value_name]
    meta = metadata(primary, lines.hdu.header)
    for line, (aperture, axis) in enumerate(_axes(file, primary, parts, lines)):
        columns = {"wavelength": (axis.values, axis.unit)}
        # BUNIT in the primary header stands for the extensions too.
        columns[value_name] = lines.read(file, line), lines.unit or str(meta.get("bunit", "")).strip()
        columns |= _quality(file, parts, line, columns[value_name][1])
        fields = [Field(index, key, unit) for index, (key, (_, unit)) in enumerate(columns.items())]
        arrays = [values[: len(axis.values)] for values, _ in columns.values()]
        own: dict[str, Any] = {"medium": axis.medium} if axis.medium else {}
        if suffix := name + (f"_{aperture}" if lines.count > 1 else ""):
            own["sourceid"] = own["source_id"] = f"{meta.get('sourceid') or stem}{suffix}"
        read = partial(_read, file.label, arrays)
        yield TableInput(file.label, stem + suffix, "FITS", fields, meta | own, read, len(axis.values))


def _axes(file: FitsFile, primary: Header, parts: dict[str, Lines], lines: Lines) -> Iterator[tuple[int, Axis]]:
    """The aperture number and the wavelengths of each line."""
    header = lines.hdu.header
    number = spectral_axis(header)
    cards = (header if has_wcs(header.values, number) or is_multispec(header.values) else primary).cards
    stored = parts.get("wavelength") or parts.get("loglam")
    is_image = lines.count > 1 and not (is_extracted(cards.values) or stored)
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


def _quality(file: FitsFile, parts: dict[str, Lines], line: int, flux_unit: str) -> dict[str, tuple[Floats, str]]:
    """The errors and the mask. An inverse variance stays one, since its zeros also mark bad pixels."""
    columns: dict[str, tuple[Floats, str]] = {}
    if "error" in parts:
        columns["flux_error"] = parts["error"].read(file, line), parts["error"].unit or flux_unit
    elif "variance" in parts:
        variances = parts["variance"].read(file, line)
        columns["flux_error"] = np.sqrt(np.where(variances >= 0, variances, np.nan)), flux_unit
    elif "ivar" in parts:
        columns["ivar"] = parts["ivar"].read(file, line), ""
    if "mask" in parts:
        columns["mask"] = parts["mask"].read(file, line), ""
    return columns


def _read(label: str, arrays: list[Floats], wanted: Sequence[Field], max_rows: int) -> Iterator[Chunk]:
    total = len(arrays[0])
    for first in range(0, total, max_rows):
        rows = slice(first, min(first + max_rows, total))
        cells: dict[Field, Cells] = {field: ScalarCells(arrays[field.position][rows]) for field in wanted}
        yield Chunk(label, first + 1, rows.stop - first, cells, rows.stop / total)
