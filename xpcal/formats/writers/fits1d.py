"""One spectrum as a FITS image with a linear world coordinate system (Greisen et al. 2006), which IRAF also reads."""

from typing import IO, Any

import numpy as np

from xpcal import __version__
from xpcal.errors import UsageError
from xpcal.formats import fits_header
from xpcal.formats.writers.base import Payload, Writer
from xpcal.formats.writers.output_table import Grid, Table
from xpcal.formats.writers.per_sample import scalars_of
from xpcal.formats.writers.schema import Schema
from xpcal.formats.writers.text_cells import is_array

_EVENNESS = 1e-6
"""Of a step: how far a sample may lie from the linear scale that the header gives."""
_IRAF_UNITS = {"Angstrom": "angstroms", "nm": "nanometers", "um": "microns"}


class Fits1DWriter(Writer):
    """The flux is the primary image, and its errors are the extension STD, as specutils names it."""

    def __init__(self, file: IO[bytes], first: Table, schema: Schema) -> None:
        super().__init__(file, first, schema)
        if not first.grid or first.grid.name != "wavelength":
            raise UsageError("fits1d holds a calibrated spectrum, and this output is none; give another --format")
        arrays = [name for name, column in first.columns.items() if is_array(column)]
        if others := [name for name in arrays if name not in ("flux", "flux_error")]:
            raise UsageError(f"fits1d has no place for the column {others[0]}; drop it, or give --format fits")
        self._table, self._axis, self._rows = first, _axis_cards(first.grid), 0

    @staticmethod
    def encode(table: Table, schema: Schema) -> Payload:
        return b""

    def write(self, payload: Payload, rows: int) -> None:
        self._rows += rows
        if self._rows > 1:
            raise UsageError("fits1d holds one spectrum; choose it with --id, or write a file for each with --split")

    def close(self) -> None:
        if not self._rows:
            raise UsageError("fits1d holds one spectrum, and there is none; give another --format")
        table, scalars = self._table, scalars_of(self._table)
        source = str(scalars.pop("source_id"))
        shape = [("BITPIX", -64), ("NAXIS", 1), ("NAXIS1", np.shape(table.columns["flux"])[1])]  # type: ignore[arg-type]
        own = [("SIMPLE", True), *shape, ("EXTEND", True), *self._axis, ("BUNIT", table.units["flux"])]
        own += [("OBJECT", scalars.get("name") or source), ("SOURCEID", source)]
        own += [("CREATOR", f"xpcal {__version__}"), ("LONGSTRN", "OGIP 1.0"), *table.meta.items()]
        # A copied column must not pass for a keyword of the image, such as BSCALE or CRVAL1.
        self._image([*own, *((f"column_{name}", value) for name, value in scalars.items())], "flux")
        if "flux_error" in table.columns:
            extension = [("XTENSION", "IMAGE"), *shape, ("PCOUNT", 0), ("GCOUNT", 1), ("EXTNAME", "STD")]
            self._image([*extension, *self._axis, ("BUNIT", table.units["flux_error"])], "flux_error")

    def _image(self, cards: list[tuple[str, Any]], column: str) -> None:
        data = np.asarray(self._table.columns[column], ">f8").tobytes()
        self.file.write(fits_header.format_header(cards) + data + bytes(fits_header.padding(len(data))))


def _axis_cards(grid: Grid) -> list[tuple[str, Any]]:
    first, count = float(grid.values[0]), len(grid.values)
    step = float(grid.values[-1] - first) / (count - 1) if count > 1 else 1.0
    if np.abs(grid.values - first - step * np.arange(count)).max() > _EVENNESS * abs(step):
        raise UsageError("fits1d needs evenly spaced wavelengths; give --grid START:STOP:STEP, or --format fits")
    cards = [("CTYPE1", "WAVE"), ("CUNIT1", grid.unit), ("CRPIX1", 1.0), ("CRVAL1", first), ("CDELT1", step)]
    if grid.unit in _IRAF_UNITS:
        cards += [("WAT0_001", "system=equispec"), ("DC-FLAG", 0)]
        cards += [("WAT1_001", f"wtype=linear label=Wavelength units={_IRAF_UNITS[grid.unit]}")]
    return cards
