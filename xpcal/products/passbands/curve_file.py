"""Reading a filter's curve: two columns of text, SVO's VOTable or text, or speclite's ECSV."""

from dataclasses import dataclass

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import DataError
from xpcal.formats.files.streams import label_of
from xpcal.formats.readers import fields
from xpcal.formats.readers.input_table import TableInput
from xpcal.formats.readers.spelling import BadCell
from xpcal.products.finding import tables_of_kind
from xpcal.products.kinds import Kind
from xpcal.products.spectra.samples import find_sample_fields, read_samples
from xpcal.products.spectra.wavelengths import in_nanometres, rising_order, wavelength_scale

# Measured curves dip a little below zero.
_NEGATIVE_NOISE = 0.02


@dataclass(frozen=True)
class PassbandFile:
    """A curve as its file gives it."""

    stem: str
    wavelength: Floats
    """nm, rising."""
    response: Floats
    """On any scale, and nowhere negative."""
    counts_energy: bool | None
    """None if the file does not say whether its detector counts energy or photons."""


def read_passband(path: str, wave_unit: str | None = None) -> PassbandFile:
    """The one curve in a file. `wave_unit` is used only if the file declares none."""
    curves = [
        curve for _, table in tables_of_kind(path, [Kind.PASSBAND, Kind.SPECTRA]) for curve in _read(table, wave_unit)
    ]
    if len(curves) != 1:
        raise DataError(f"{label_of(path)}: holds {len(curves)} curves; give one passband in each file")
    return curves[0]


def _read(table: TableInput, wave_unit: str | None) -> list[PassbandFile]:
    found = find_sample_fields(table, fields.WAVELENGTH, fields.RESPONSE)
    declared = (found.grid.unit if found.grid else "") or str(table.meta.get("wavelengthunit", ""))
    scale = wavelength_scale(table.label, declared, wave_unit)
    # SVO's DetectorType is 0 for an energy counter and 1 for a photon counter.
    detector = {"0": True, "1": False}.get(str(table.meta.get("detectortype")).strip())
    counts_energy = {"energy_response": True, "photon_response": False}.get(found.value.key, detector)
    curves = []
    for samples in read_samples(table, found):
        if samples.fault:
            raise DataError(str(samples.fault))
        try:
            order = rising_order(samples.grid)
            response = samples.value[order]
            wavelength = in_nanometres(samples.grid[order], scale, response)
            _check_response(wavelength, response)
        except BadCell as error:
            raise DataError(f"{table.label}: {error}") from error
        curves.append(PassbandFile(table.stem, wavelength, np.maximum(response, 0.0), counts_energy))
    return curves


def _check_response(wavelength: Floats, response: Floats) -> None:
    if not np.isfinite(response).all():
        raise BadCell(f"has no response at {wavelength[~np.isfinite(response)][0]:g} nm; fill it in or remove the row")
    if len(response) < 2 or response.max() <= 0:
        raise BadCell("a passband needs two or more rows, and a response above zero")
    if response.min() < -_NEGATIVE_NOISE * response.max():
        raise BadCell(f"has a response of {response.min():g}; give a transmission, not its logarithm")
