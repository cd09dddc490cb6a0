"""Spectra in the units that the user asks for, at the edge where they are written."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.errors import UsageError
from xpcal.formats.writers.output_table import Grid, Table
from xpcal.products import units

# Converting leaves an error in the last digit, which would turn 3360 into 3359.9999999999995.
_GRID_DIGITS = 14


@dataclass(frozen=True)
class OutputUnits:
    """The values of `--to-wave-unit` and `--to-flux-unit`."""

    wave: units.WaveUnit
    flux: units.FluxUnit

    @classmethod
    def of(cls, wave: str | None, flux: str | None) -> Self | None:
        """None if neither is given."""
        if wave is None and flux is None:
            return None
        try:
            return cls(units.wave_unit(wave or units.WAVELENGTH_UNIT), units.flux_unit(flux or units.FLUX_UNIT))
        except units.UnknownUnit as error:
            raise UsageError(f"--to-wave-unit or --to-flux-unit: {error}") from error

    def apply(self, table: Table) -> Table:
        """A table of spectra in these units, which formats with no place for a unit put in the columns' names."""
        if not table.grid or table.grid.name != "wavelength":
            raise UsageError(
                "--to-wave-unit and --to-flux-unit are for calibrated spectra; pass coefficients through "
                "sample-ecs, or name the columns of a spectrum with --columns"
            )
        wavelength, error = table.grid.values, table.columns.get("flux_error")
        parts = self.flux.from_ours(
            wavelength, np.asarray(table.columns["flux"]), None if error is None else np.asarray(error)
        )
        changed = {name: part for name, part in zip(("flux", "flux_error"), parts, strict=True) if part is not None}
        grid = np.array([float(f"{value:.{_GRID_DIGITS}g}") for value in self.wave.from_ours(wavelength)])
        return replace(
            table,
            columns=table.columns | changed,
            units=table.units | dict.fromkeys(changed, self.flux.spelling),
            grid=Grid("wavelength", self.wave.spelling, grid),
            named_units={"wavelength": self.wave.spelling} | dict.fromkeys(("flux", "flux_error"), self.flux.label),
        )
