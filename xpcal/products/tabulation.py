"""Typed batches as the tables that xpcal writes. docs/formats.md lists the columns."""

import numpy as np

from xpcal.arrays import Floats
from xpcal.formats.writers.output_table import CORRELATIONS, Column, Grid, Table
from xpcal.observables import BANDS, InternalSpectra, Spectra, Xp
from xpcal.products import units

_BAND_COLUMNS = (
    *("basis_function_id", "degrees_of_freedom", "n_parameters", "n_measurements", "n_rejected_measurements"),
    *("standard_deviation", "chi_squared", "coefficients", "coefficient_errors", "coefficient_correlations"),
    *("n_relevant_bases", "relative_shrinking"),
)
ARCHIVE_COLUMNS = ("source_id", "solution_id", *(f"{band}_{name}" for band in BANDS for name in _BAND_COLUMNS))


def spectra_table(spectra: Spectra) -> Table:
    """A row for each source."""
    columns = _sampled_columns(spectra.flux, spectra.flux_error, spectra.correlations)
    return Table(
        {"source_id": spectra.source_id} | columns,
        dict.fromkeys(("flux", "flux_error"), units.FLUX_UNIT),
        Grid("wavelength", units.WAVELENGTH_UNIT, spectra.wavelength),
    )


def internal_table(spectra: InternalSpectra) -> Table:
    """A row for each band of each source."""
    columns = _sampled_columns(spectra.flux, spectra.flux_error, spectra.correlations)
    names = {"source_id": np.repeat(spectra.source_id, len(BANDS)), "band": np.tile(BANDS, len(spectra))}
    return Table(
        names | columns,
        dict.fromkeys(("flux", "flux_error"), units.INTERNAL_UNIT),
        Grid("u", units.PIXEL_UNIT, spectra.u),
    )


def xp_table(xp: Xp) -> Table:
    """The arrays alone, under the archive's names."""
    columns: dict[str, Column] = {"source_id": xp.source_id}
    for band, coefficients in xp.bands.items():
        parts = {
            "coefficients": coefficients.values,
            "coefficient_errors": coefficients.errors,
            "coefficient_correlations": coefficients.correlations,
        }
        columns |= {f"{band}_{name}": part for name, part in parts.items() if part is not None}
    return Table(columns, {name: units.INTERNAL_UNIT for name in columns if name.endswith(("coefficients", "errors"))})


def archive_table(xp: Xp, function_ids: dict[str, int]) -> Table:
    """Simulated coefficients with every column of the archive's table, which GaiaXPy insists on.

    Errors and correlations that were not simulated are zero, and so are the counts of measurements.
    """
    table, count = xp_table(xp), len(xp)
    columns: dict[str, Column] = {name: np.zeros(count, np.int16) for name in ARCHIVE_COLUMNS}
    columns["solution_id"] = np.zeros(count, np.int64)
    for band, coefficients in xp.bands.items():
        size, relevant = coefficients.values.shape[1], coefficients.n_relevant
        defaults: dict[str, Column] = {
            "basis_function_id": np.full(count, function_ids[band], np.int16),
            "n_parameters": np.full(count, size, np.int16),
            "standard_deviation": np.ones(count, np.float32),
            "chi_squared": np.zeros(count, np.float32),
            "coefficient_errors": np.zeros((count, size), np.float32),
            "coefficient_correlations": np.zeros((count, size * (size - 1) // 2), np.float32),
            "n_relevant_bases": np.full(count, size if relevant is None else relevant, np.int16),
            "relative_shrinking": np.ones(count, np.float32),
        }
        columns |= {f"{band}_{name}": part for name, part in defaults.items()}
    return Table(columns | table.columns, table.units)


def _sampled_columns(flux: Floats, error: Floats | None, correlations: Floats | None) -> dict[str, Column]:
    parts = {"flux": flux, "flux_error": error, CORRELATIONS: correlations}
    rows = int(np.prod(flux.shape[:-1]))
    return {name: part.reshape(rows, part.shape[-1]) for name, part in parts.items() if part is not None}
