"""A FITS file's tables, and the spectra that it holds as images."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np

from xpcal import limits
from xpcal.formats.files.streams import Stream, damaged
from xpcal.formats.readers import fields
from xpcal.formats.readers.fits_columns import describe_columns
from xpcal.formats.readers.fits_file import FitsFile, Hdu, Header, metadata, open_fits
from xpcal.formats.readers.fits_table import read_chunks
from xpcal.formats.readers.foreign import UnreadImage
from xpcal.formats.readers.input_table import NotATable, TableInput

_GRID_EXTENSIONS = ("WAVELENGTH", "U")


def read_tables(stream: Stream) -> Iterator[TableInput]:
    """Each table of a FITS file, or of several that `cat` has joined."""
    with open_fits(stream) as file:
        try:
            for number, hdus in enumerate(file.parts(), 1):
                yield from _tables(file, hdus, stream.stem if number == 1 else f"{stream.stem}_{number}")
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(stream.label, "a FITS header") from error


def _tables(file: FitsFile, hdus: list[Hdu], stem: str) -> Iterator[TableInput]:
    primary = hdus[0].header
    if kind := primary.values.get("xpkind"):
        raise NotATable(f"{file.label}: is an xpcal {kind} file, not a table; is an option's name missing?")
    tables = [hdu for hdu in hdus if hdu.header.kind in ("BINTABLE", "TABLE") and not _is_compressed(hdu.header)]
    with_values = [hdu for hdu in tables if _has_values(hdu.header)]
    if not with_values:
        yield from _images(file, hdus, stem, is_needed=not tables)
    # SDSS and LAMOST follow the combined spectrum with each of the exposures that went into it.
    if any(hdu.header.name.startswith("COADD") for hdu in with_values):
        tables = [hdu for hdu in tables if hdu.header.name.startswith("COADD") or hdu not in with_values]
    grids = _read_grids(file, hdus)
    for hdu in tables:
        columns, read = describe_columns(hdu.header), partial(read_chunks, file, hdu)
        meta = metadata(primary, hdu.header) | columns.meta | grids
        yield TableInput(file.label, stem, "FITS", columns.fields, meta, read, hdu.header.shape[1])


def _is_compressed(header: Header) -> bool:
    return header.values.get("zimage") is True or header.values.get("ztable") is True


@lru_cache(maxsize=16)
def _has_values(header: Header) -> bool:
    """Whether a table has fluxes, responses or coefficients, so that any images only go with it."""
    keys = [column.key for column in describe_columns(header).fields]
    return any(key in (*fields.FLUX, *fields.RESPONSE) or key.startswith(("bp_coef", "rp_coef")) for key in keys)


def _images(file: FitsFile, hdus: list[Hdu], stem: str, is_needed: bool) -> Iterator[TableInput]:
    """Unless they are needed, images that are no spectra are passed over."""
    found = False
    if any(hdu.header.kind == "IMAGE" and hdu.header.size for hdu in hdus):
        from xpcal.formats.readers.fits_image import image_tables
        from xpcal.formats.readers.fits_iraf import UnreadableAxis

        try:
            for table in image_tables(file, hdus, stem):
                found = True
                yield table
        except UnreadableAxis as error:
            if is_needed or found:
                raise UnreadImage(
                    f"{file.label}: {error}; save the spectrum as a table of wavelength and flux"
                ) from error
    if is_needed and not found:
        if any(_is_compressed(hdu.header) for hdu in hdus):
            raise NotATable(f"{file.label}: is tile-compressed FITS, which xpcal does not read; run funpack on it")
        raise NotATable(f"{file.label}: holds no FITS table or image; write the data as a table, or as CSV")


def _read_grids(file: FitsFile, hdus: list[Hdu]) -> dict[str, Any]:
    grids: dict[str, Any] = {}
    for hdu in hdus[1:]:
        header = hdu.header
        is_floats = header.kind == "IMAGE" and header.values["bitpix"] < 0
        if header.name in _GRID_EXTENSIONS and is_floats and header.size <= limits.ROW_BYTES:
            data = file.read(hdu.start, header.size).view(f">f{-header.values['bitpix'] // 8}")
            grids[header.name.lower()] = data.astype(np.float64)
            grids[f"{header.name.lower()}_unit"] = header.values.get("bunit", "")
    return grids
