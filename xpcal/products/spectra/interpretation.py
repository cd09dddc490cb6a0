"""From the numbers in a table of spectra to nm in vacuum and W m⁻² nm⁻¹. A number is right, or the user is told.

What the file says is used first, and then the options. Where neither speaks, the units are ours: the numbers are
refused if they rule that out, and draw a guess if they leave it open.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import guess, warn
from xpcal.formats.readers.input_table import TableInput
from xpcal.formats.readers.spelling import BadCell
from xpcal.products import units
from xpcal.products.spectra import evidence
from xpcal.products.spectra.air import to_vacuum
from xpcal.products.spectra.columns import check_axis
from xpcal.products.spectra.names import ERRORS, Role, is_unnamed, meaning_in
from xpcal.products.spectra.samples import SampleFields
from xpcal.products.spectra.settling import Settled, settle
from xpcal.products.spectra.statements import (
    AIR,
    VACUUM,
    flux_statements,
    flux_word,
    medium_of,
    says_rescaled,
    wave_statements,
)
from xpcal.products.spectra.wavelengths import in_nanometres
from xpcal.products.units import FluxUnit, WaveUnit

_ANY_FLUX_UNIT = "name the unit with --flux-unit, such as flam, fnu, mJy, abmag or W/m2/nm"


@dataclass(frozen=True)
class Given:
    """What the user says of the spectra. `SpectraReader` describes each part."""

    wave_unit: str | None
    flux_unit: str | None
    air: bool
    has_columns: bool
    shares_wave_unit: bool
    any_scale: bool


@dataclass(frozen=True)
class Interpretation:
    """How to read one table's numbers."""

    label: str
    given: Given
    is_own: bool
    """Whether the table has xpcal's header, or begins with the very columns that xpcal writes."""
    wave: Settled[WaveUnit]
    flux: Settled[FluxUnit]
    error: FluxUnit | None
    """If the errors have a unit of their own."""
    error_in_percent: bool
    in_air: bool
    grid_role: Role | None
    value_role: Role | None
    value_name: str
    error_role: Role | None
    """None for a column that is taken for errors by its place alone."""
    flux_word: str
    """A word in the file that hints at a unit of flux, if nothing names one."""

    @classmethod
    def of(cls, table: TableInput, found: SampleFields, given: Given) -> Self:
        """Raises `DataError` for a unit that cannot be read."""
        label, is_signed = table.label, "xpcal_version" in table.meta
        is_own = is_signed or [column.key for column in table.fields[:3]] == ["source_id", "wavelength", "flux"]
        if found.grid:
            check_axis(table, found.grid, given.has_columns)
        statements = wave_statements(table, found.grid)
        quiet = is_signed or given.shares_wave_unit
        wave = settle(label, statements, given.wave_unit, "--wave-unit", units.wave_unit, quiet)
        medium = medium_of(table, found.grid)
        if found.grid and found.grid.key == "loglam":
            # SDSS's name for log10 of ångströms in vacuum.
            wave, medium = wave if wave.unit else Settled(units.wave_unit("angstrom")), medium or VACUUM
        if given.air and medium == VACUUM and not is_signed:
            guess(f"{label}: --air is overridden by the file, which says that its wavelengths are in vacuum")
        statements = flux_statements(table, found.value)
        flux = settle(label, statements, given.flux_unit, "--flux-unit", units.flux_unit, is_signed)
        has_factor = flux.unit is not None and flux.unit.label[0].isdigit()
        if not (has_factor or given.flux_unit or given.any_scale) and table.format == "CSV" and says_rescaled(table):
            guess(f"{label}: a comment says that its fluxes carry a factor, which is not used; put it in their unit")
        error_role = None
        if found.error:
            role = meaning_in(table, found.error).role
            is_assumed = is_unnamed(found.error) and not given.has_columns
            error_role = role if role in ERRORS else None if is_assumed else Role.ERROR
        in_percent = found.error is not None and found.error.unit.lower() in ("%", "percent")
        return cls(
            label,
            given,
            is_own,
            wave,
            flux,
            _error_unit(table, found, given) if error_role is Role.ERROR and not in_percent else None,
            in_percent,
            medium == AIR or (given.air and medium is None),
            meaning_in(table, found.grid).role if found.grid else None,
            meaning_in(table, found.value).role,
            found.value.key,
            error_role,
            "" if flux.unit else flux_word(table, found.value),
        )

    def for_file(self, label: str) -> Self:
        """The same for another file with the same header."""
        return replace(self, label=label)

    def convert(self, grid: Floats, values: Floats, errors: Floats | None) -> tuple[Floats, Floats, Floats | None]:
        """The wavelengths, fluxes and errors of (n, m) values on a rising grid. Raises `BadCell` if they cannot be."""
        if self.grid_role is Role.LOG_WAVELENGTH:
            grid = 10 ** np.minimum(grid, 300)
        scale = self._scale(grid, values[0])
        wavelength = in_nanometres(grid, scale, values[0])
        if scale is None:
            self._weigh_wavelengths(grid, values[0])
        wavelength = to_vacuum(wavelength) if self.in_air else wavelength
        unit = self._flux_unit(wavelength, values[0], scale)
        if not self.is_own and (filled := evidence.fill_values(values, bool(unit.per_dex))):
            guess(f"{self.label}: values of {filled[0]:g} are taken as missing; leave such cells empty")
            values = np.where(np.isin(values, filled), np.nan, values)
        errors = None if errors is None else self._errors(grid, errors, unit)
        flux, flux_error = unit.to_ours(wavelength, values, errors)
        if self.error_in_percent and errors is not None:
            flux_error = np.abs(flux) * errors / 100
        elif self.error and errors is not None and not self.error.per_dex:
            flux_error = errors * self.error.factor(wavelength)
        elif self.error and errors is not None:
            flux_error = self.error.to_ours(wavelength, self.error.from_ours(wavelength, flux)[0], errors)[1]
        return wavelength, flux, flux_error

    def _scale(self, grid: Floats, values: Floats) -> float | None:
        """Nanometres in the unit of the wavelengths, or None if that is left to the numbers."""
        if not self.wave.unit:
            return None
        scale, option = self.wave.unit.nanometres, f"--wave-unit {self.given.wave_unit}"
        if scale == 1 or not evidence.reaches_gaia(grid[0], grid[-1]):
            return scale
        misses = not evidence.reaches_gaia(scale * grid[0], scale * grid[-1])
        if self.wave.is_remark and misses:
            guess(
                f"{self.label}: is read as nm, though a comment says {self.wave.unit.spelling}; --wave-unit settles it"
            )
            return 1.0
        if self.wave.statement or not self.given.shares_wave_unit:
            return scale
        if misses:
            if not self.is_own:
                guess(f"{self.label}: is read as nm, and {option} as meant for the bands; --band-wave-unit says so")
            return 1.0
        if not evidence.other_wave_unit(grid, values, only_likelier=True):
            guess(
                f"{self.label}: is read with {option}, but could be in nm; if that unit is for the bands alone, give "
                "it as --band-wave-unit, and if it is for both, give both options"
            )
        return scale

    def _weigh_wavelengths(self, grid: Floats, values: Floats) -> None:
        """Say so if wavelengths with no unit, which are read as nm, could be something else."""
        if evidence.is_microns(grid, values):
            raise BadCell(f"wavelengths of {grid[0]:g} to {grid[-1]:g} make no sense as nm; is it --wave-unit um?")
        read_as = f"{self.label}: names no unit of wavelength, and is read as nm"
        if evidence.counts_rows(grid) and not self.is_own:
            guess(f"{read_as}, though 1, 2, 3, ... look like row numbers; choose --columns, or give --wave-unit nm")
        elif other := evidence.other_wave_unit(grid, values, only_likelier=self.is_own):
            guess(f"{read_as}, but could be in {other}; give --wave-unit {other}, or --wave-unit nm")

    def _flux_unit(self, wavelength: Floats, values: Floats, scale: float | None) -> FluxUnit:
        unit, statement, role = self.flux.unit, self.flux.statement, self.value_role
        if not unit:
            unit = self._assumed_unit(wavelength, values, scale)
        elif statement and unit.doubt and not self.is_own and role is not Role.ENERGY:
            guess(f"{self.label}: {statement.place} says {statement.text}: {unit.doubt}")
        elif statement and self.flux.is_remark and not (self.given.any_scale or unit.label.startswith("W/")):
            # A sentence may give a factor apart from the unit. Watts are left alone, since they are the Sun's.
            if odd := evidence.odd_size(wavelength, unit.to_ours(wavelength, values)[0], is_stated=True):
                guess(
                    f"{self.label}: is read in {statement.text}, as a comment says, and so is {odd}; {_ANY_FLUX_UNIT}"
                )
        elif not statement and not _agrees(role, self.value_name, unit):
            option = f"--flux-unit {self.given.flux_unit}"
            guess(f"{self.label}: is read with {option}, though its column is called {self.value_name}")
        elif unit.label.startswith("erg/") and role is not Role.LOG_FLUX and not self.is_own:
            self._weigh_size(wavelength, values, unit)
        return replace(unit, per_dex=1.0) if role is Role.LOG_FLUX and not unit.per_dex else unit

    def _weigh_size(self, wavelength: Floats, values: Floats, unit: FluxUnit) -> None:
        """Say so if values in a named cgs unit are of order one, which neither a star nor the Sun gives."""
        read_as = f"{self.label}: is read in {unit.label}, and so is far brighter than any star in the night sky"
        if not self.flux.statement and evidence.look_like_magnitudes(values):
            guess(f"{read_as}; its values could be magnitudes, as with --flux-unit abmag")
        elif not self.given.any_scale and evidence.look_normalised(wavelength, unit.to_ours(wavelength, values)[0]):
            warn(f"{read_as}; if it was normalised, only its colours mean anything")

    def _assumed_unit(self, wavelength: Floats, values: Floats, scale: float | None) -> FluxUnit:
        """The unit of fluxes that name none: by the column's name if that tells their kind, and otherwise ours."""
        role, name = self.value_role, self.value_name
        if role is Role.FLUX_NU:
            text = "fnu" if evidence.look_like_cgs(wavelength, values) else "Jy"
        else:
            by_role = {Role.MAGNITUDE: "abmag", Role.ENERGY: "erg/s/cm2", Role.LOG_FLUX: "flam"}
            text = "flam" if name == "flam" else by_role.get(role, "") if role else ""
        if not text:
            if not (self.is_own and scale in (None, 1.0)) and (doubt := self._doubt(wavelength, values, scale)):
                guess(f"{self.label}: names no unit of flux, and is read as W/m2/nm, but {doubt}")
            return units.OUR_FLUX
        unit = units.flux_unit(text)
        is_odd = not self.given.any_scale and evidence.odd_size(wavelength, unit.to_ours(wavelength, values)[0], True)
        if text != name or is_odd:
            guess(f"{self.label}: column {name} has no unit, and is read as {unit.label}; {_ANY_FLUX_UNIT}")
        return unit

    def _doubt(self, wavelength: Floats, values: Floats, scale: float | None) -> str:
        """Why values with no unit may not be in ours, and the remedy; or nothing."""
        if evidence.look_like_magnitudes(values):
            return f"its values could be magnitudes, as with --flux-unit abmag; {_ANY_FLUX_UNIT}"
        if evidence.look_like_logarithms(values):
            return 'its values are negative, as logarithms are; name the unit, as in --flux-unit "log(flam)"'
        if self.flux_word:
            return f"it speaks of {self.flux_word}; {_ANY_FLUX_UNIT}"
        if not self.given.any_scale and (odd := evidence.odd_size(wavelength, values)):
            return f"that makes it {odd}; {_ANY_FLUX_UNIT}"
        if not self.given.any_scale and self.value_name in ("f_lambda", "flambda", "f_lam"):
            return f"a column called {self.value_name} is often in flam; {_ANY_FLUX_UNIT}"
        return f"its wavelengths are not in nm; {_ANY_FLUX_UNIT}" if scale not in (None, 1.0) else ""

    def _errors(self, grid: Floats, errors: Floats, unit: FluxUnit) -> Floats | None:
        """Standard deviations, or None if the column turns out to hold something else."""
        if self.error_role is Role.INVERSE_VARIANCE:
            return 1 / np.sqrt(np.where(errors > 0, errors, np.nan))
        if self.error_role is Role.VARIANCE:
            return np.sqrt(np.where(errors >= 0, errors, np.nan))
        if self.error_role is None:
            if evidence.look_like_widths(grid, errors[0], bool(unit.per_dex)):
                return None
            if np.count_nonzero(errors < 0) > errors.size / 100:
                guess(f"{self.label}: column 3 has no name and is negative, so it is left out; --columns 1,2 says so")
                return None
            guess(f"{self.label}: column 3 has no name, and is taken for errors; give --columns 1,2 or --columns 1,2,3")
        return errors


def _error_unit(table: TableInput, found: SampleFields, given: Given) -> FluxUnit | None:
    if not (error := found.error) or (error.unit == found.value.unit and error.unit):
        return None
    statements = flux_statements(table, error, own_only=True)
    settled = settle(table.label, statements, given.flux_unit, "--flux-unit", units.flux_unit, quiet=True)
    if error.unit.lower() == "mag":
        return units.flux_unit("abmag")
    return settled.unit if settled.statement else None


def _agrees(role: Role | None, name: str, unit: FluxUnit) -> bool:
    """Whether a unit is of the kind that a column's name shows."""
    if role is Role.MAGNITUDE:
        return unit.is_magnitude
    return unit.power == -2 if role is Role.FLUX_NU else name != "flam" or unit.power == 0
