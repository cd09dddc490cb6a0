"""Reading the curves of filters: one or several to a file, in any table, as a transmission or an optical density."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import DataError, guess
from xpcal.formats.files.streams import label_of
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import TableInput
from xpcal.formats.readers.spelling import BadCell
from xpcal.products import units
from xpcal.products.finding import tables_of_kind
from xpcal.products.kinds import Kind
from xpcal.products.lists.loaded import load_rows
from xpcal.products.passbands import curve_checks
from xpcal.products.passbands.curve_columns import band_column, curve_columns
from xpcal.products.spectra.air import to_vacuum
from xpcal.products.spectra.columns import check_axis, find_column, with_role
from xpcal.products.spectra.names import Role
from xpcal.products.spectra.settling import Settled, settle
from xpcal.products.spectra.statements import AIR, Weight, detector_statement, medium_of, wave_statements
from xpcal.products.spectra.wavelengths import in_nanometres, order_of_samples


@dataclass(frozen=True)
class PassbandFile:
    """A curve as its file gives it."""

    stem: str
    wavelength: Floats
    """The wavelengths are in nm, and rise."""
    response: Floats
    """The response is on any scale, and nowhere negative."""
    counts_energy: bool | None
    """None if the file does not say whether its detector counts energy or photons."""
    part: str = ""
    """The name that tells it from the other curves in its file, if there are any."""
    took_wave_unit: bool = False
    """Whether its unit of wavelength is the one that was given for spectra."""


@dataclass(frozen=True)
class CurveOptions:
    """What the user says of files of curves."""

    wave_unit: str | None = None
    columns: tuple[str, ...] = ()
    """That of the wavelengths and then those of the responses, each by its name or its number from 1."""
    spectra_wave_unit: str | None = None
    """Stands in for `wave_unit`, unless the numbers rule it out."""
    counts_energy: bool = False

    @property
    def kind(self) -> Kind:
        return Kind.PASSBAND

    def claims(self, table: TableInput, kind: Kind) -> bool:
        """Whether a table of some other kind could hold curves, as one with a column for each band does."""
        if kind not in (Kind.OTHER, Kind.PHOTOMETRY, Kind.CURVE):
            return False
        if self.columns:
            return table.format not in ("FITS", "VOTable") or all(find_column(table, word) for word in self.columns)
        return kind is Kind.OTHER and bool(with_role(table, [Role.WAVELENGTH], plain=False))


def read_passband(path: str, wave_unit: str | None = None, counts_energy: bool = False) -> PassbandFile:
    """The one curve in a file. The unit and the way of counting are what the user says, which the file may override."""
    curves = read_passbands(path, CurveOptions(wave_unit, counts_energy=counts_energy))
    if len(curves) != 1:
        raise DataError(f"{label_of(path)}: holds {len(curves)} curves; give one passband in each file")
    return curves[0]


def read_passbands(path: str, options: CurveOptions) -> list[PassbandFile]:
    """Every curve in a file: in columns side by side, in rows with the name of their band, or in several tables."""
    curves = []
    for _, table in tables_of_kind(path, [Kind.PASSBAND, Kind.SPECTRA], [options]):
        name = str(table.meta.get("extname") or table.stem)
        curves += [(name, curve) for curve in passbands_in(table, options)]
    if len(curves) == 1:
        return [replace(curves[0][1], part="")]
    parts = [curve.part or name for name, curve in curves]
    if len(set(parts)) < len(parts):
        parts = [f"{part}_{number}" for number, part in enumerate(parts, 1)]
    return [replace(curve, part=part) for part, (_, curve) in zip(parts, curves, strict=True)]


def passbands_in(table: TableInput, options: CurveOptions) -> Iterator[PassbandFile]:
    """The curves of one open table."""
    rows = load_rows(table).without_footer()
    band = band_column(rows)
    pairs = curve_columns(rows, band, options.columns)
    for grid, column in pairs:
        wave = _wave_unit(table, grid, options)
        wavelength, values = (
            rows.array(part) if rows.holds_arrays(part) else rows.numbers(part) for part in (grid, column)
        )
        if len(values) != len(wavelength):
            raise DataError(f"{table.label}: has {len(values)} responses for {len(wavelength)} wavelengths; mend it")
        names = np.array(rows.texts(band.name)) if band and len(rows) == len(values) else np.full(len(values), "")
        for name in dict.fromkeys(names.tolist() or [""]):
            part = "_".join(filter(None, (name, column.name.partition("(")[0].strip() * (len(pairs) > 1))))
            # Curves side by side seldom have values at the same wavelengths. One alone may lack them at its ends.
            known = (names == name) & ~np.isnan(values)
            inside = (names == name) & np.maximum.accumulate(known) & np.maximum.accumulate(known[::-1])[::-1]
            chosen = known if len(pairs) > 1 else known | (inside & ~np.isnan(wavelength))
            try:
                curve = _curve(table, grid, column, wavelength[chosen], values[chosen], wave, options)
            except BadCell as error:
                raise DataError(f"{table.label}: {f'band {part}: ' * bool(part)}{error}") from error
            yield replace(curve, part=re.sub(r"[^\w+-]+", "_", part))


def _wave_unit(table: TableInput, grid: Field, options: CurveOptions) -> Settled[units.WaveUnit]:
    option, is_shared = options.wave_unit or options.spectra_wave_unit, not options.wave_unit
    check_axis(table, grid, bool(options.wave_unit or options.columns))
    return settle(table.label, wave_statements(table, grid), option, "--band-wave-unit", units.wave_unit, is_shared)


def _curve(
    table: TableInput,
    grid: Field,
    column: Field,
    wavelength: Floats,
    values: Floats,
    wave: Settled[units.WaveUnit],
    options: CurveOptions,
) -> PassbandFile:
    if not len(wavelength):
        raise BadCell("has no rows")
    if not np.isfinite(wavelength).all():
        raise BadCell("has a response with no wavelength; fill it in or remove the row")
    order = order_of_samples(table.label, wavelength)
    wavelength, values = wavelength[order], values[order]
    response = curve_checks.as_response(table, column, values)
    scale = curve_checks.wave_scale(
        table.label, wavelength, response, wave, options.wave_unit, options.spectra_wave_unit
    )
    nanometres = in_nanometres(wavelength, scale, response)
    curve_checks.check_response(table.label, nanometres, response)
    if medium_of(table, grid) == AIR:
        nanometres = to_vacuum(nanometres)
    is_stated = wave.statement and wave.unit and wave.unit.nanometres == scale
    took_unit = scale not in (None, 1.0) and not is_stated and not options.wave_unit
    return PassbandFile(
        table.stem, nanometres, np.maximum(response, 0.0), _counts_energy(table, column, options), "", took_unit
    )


def _counts_energy(table: TableInput, column: Field, options: CurveOptions) -> bool | None:
    if not (said := detector_statement(table, column)):
        return None
    if options.counts_energy and said.text != "energy":
        if said.weight is Weight.REMARK:
            guess(f"{table.label}: is read with --response energy, though a comment says that it counts photons")
            return None
        guess(f"{table.label} says that it counts photons, and is taken at its word, despite --response energy")
    return said.text == "energy"
