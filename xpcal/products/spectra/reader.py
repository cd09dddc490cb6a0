"""Reading spectra and internal spectra, in batches of sources that share a grid."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, ClassVar

import numpy as np

from xpcal.arrays import AnyArray, Floats
from xpcal.errors import Captured, DataError, captured_warnings, warn
from xpcal.formats.readers import fields
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import CHUNK_BYTES, BadRow, TableInput
from xpcal.formats.readers.spelling import BadCell
from xpcal.formats.writers.schema import join_columns
from xpcal.observables import BANDS, InternalSpectra, Spectra
from xpcal.products.kinds import Kind
from xpcal.products.reading import Batch, read_batches, units_of
from xpcal.products.spectra.columns import find_column, spectrum_fields
from xpcal.products.spectra.evidence import GAIA_RANGE, counts_rows
from xpcal.products.spectra.gaps import without_bad_pixels
from xpcal.products.spectra.interpretation import Given, Interpretation
from xpcal.products.spectra.lost_grid import assumed_grid
from xpcal.products.spectra.names import Role
from xpcal.products.spectra.samples import SampleFields, Samples, find_sample_fields, read_samples
from xpcal.products.spectra.statements import comments_of
from xpcal.products.spectra.wavelengths import order_of_samples, rising_order

_NOTES = {"comments", "descriptions"}


@dataclass(frozen=True)
class SpectraReader:
    """Spectra and SEDs. The units, the medium and the grid are used only for a file that does not state its own."""

    kind: ClassVar[Kind] = Kind.SPECTRA

    wave_unit: str | None = None
    flux_unit: str | None = None
    correlations: bool = False
    columns: tuple[str, ...] = ()
    """Those of the wavelengths, the fluxes and perhaps the errors, each by its name or its number from 1."""
    air: bool = False
    grid: str | None = None
    """START:STOP:STEP in nm, or a file, for arrays of fluxes that have lost their grid."""
    shares_wave_unit: bool = False
    """Whether a passband took `wave_unit` too, so that it may not be meant for the spectra."""
    any_scale: bool = False
    """Whether only the shape of a spectrum matters, so that the size of its fluxes draws no warning."""
    to_deredden: bool = False
    """Whether dust will be taken out, so that a file that has none left draws a warning."""

    @property
    def internal(self) -> "InternalReader":
        """The reader of internal spectra with the same options."""
        return InternalReader(self.grid)

    def claims(self, table: TableInput, kind: Kind) -> bool:
        """Whether the options say that a table holds spectra, though its columns do not show it."""
        if kind in (Kind.XP, Kind.INTERNAL):
            return False
        if self.columns:
            # In a format with several tables, it may be another that has the columns.
            return table.format not in ("FITS", "VOTable") or all(find_column(table, word) for word in self.columns)
        return bool(self.grid) and kind is Kind.OTHER and any(column.key in fields.FLUX for column in table.fields)

    def used_fields(self, table: TableInput) -> list[Field]:
        return self._fields(table).columns

    def batches(
        self, table: TableInput, keep: Sequence[Field], max_rows: int
    ) -> Iterator[Callable[[], Batch[Spectra]]]:
        if self.to_deredden and "dust_law" in table.meta:
            warn(f"{table.label}: was dereddened already, and is now again; if that is not meant, drop --deredden")
        if table.meta.keys() <= _NOTES and (plan := _remembered_plan(self, *_header_of(table))):
            found, reading = plan[0], plan[1].for_file(table.label)
        else:
            found, reading = self._plan(table)
        for group in _groups(read_samples(table, found, keep), max_rows):
            if not group and not found.source_id:
                raise DataError(f"{table.label}: has no rows")
            yield partial(_parse, reading, found, group, keep)

    def _plan(self, table: TableInput) -> tuple[SampleFields, Interpretation]:
        found, wave_unit = self._fields(table), self.wave_unit
        if not found.grid and found.common_grid is None:
            # A grid that is assumed or given is in nm, whatever unit the wavelengths of other files have.
            table, wave_unit = replace(table, meta=table.meta | {"wavelength_unit": "nm"}), None
        given = Given(wave_unit, self.flux_unit, self.air, bool(self.columns), self.shares_wave_unit, self.any_scale)
        return found, Interpretation.of(table, found, given)

    def _fields(self, table: TableInput) -> SampleFields:
        found = spectrum_fields(table, self.columns)
        assume = partial(assumed_grid, table, "wavelength", given=self.grid)
        return replace(found, correlations=found.correlations if self.correlations else None, assume_grid=assume)


def _header_of(table: TableInput) -> tuple[Any, ...]:
    descriptions = tuple(table.meta.get("descriptions", {}).items())
    return table.format, tuple(table.fields), tuple(comments_of(table)), descriptions


@lru_cache(maxsize=64)
def _remembered_plan(
    reader: SpectraReader,
    container: str,
    columns: tuple[Field, ...],
    comments: tuple[str, ...],
    descriptions: tuple[Any, ...],
) -> tuple[SampleFields, Interpretation] | None:
    """How to read the many small files that share a header, unless there is something to say of each."""
    meta = {"comments": list(comments), "descriptions": dict(descriptions)}
    try:
        with captured_warnings(said := Captured()):
            found, reading = reader._plan(TableInput("", "", container, columns, meta, lambda *_: iter(())))
    except DataError:
        return None
    return (found, reading) if found.grid and not said.messages else None


def _parse(reading: Interpretation, found: SampleFields, group: list[Samples], keep: Sequence[Field]) -> Batch[Spectra]:
    good = [curve for curve in group if not curve.fault]
    rejected = [curve.fault for curve in group if curve.fault]
    try:
        spectra = _spectra(reading, good, is_alone=bool(found.grid) and not found.source_id)
    except BadCell as error:
        column = found.grid.name if found.grid else ""
        rejected += [BadRow(reading.label, curve.row, str(curve.source_id), column, str(error)) for curve in good]
        good, spectra = [], _spectra(reading, [])
    return _batch(spectra, reading.label, good, rejected, keep)


def _spectra(reading: Interpretation, curves: list[Samples], is_alone: bool = False) -> Spectra:
    if not curves:
        return Spectra(np.empty(0, np.int64), np.array(GAIA_RANGE), np.empty((0, 2)))
    first = curves[0]
    if not len(first.grid):
        raise BadCell("has no wavelengths")
    if first.error is not None and reading.error_role is None and counts_rows(first.grid):
        raise BadCell("column 1 looks like a row number; choose the columns, as with --columns 2,3")
    order = order_of_samples(reading.label, first.grid) if is_alone else rising_order(first.grid)
    errors = None if first.error is None else _stacked(curves, "error")[:, order]
    wavelength, flux, error = reading.convert(first.grid[order], _stacked(curves, "value")[:, order], errors)
    is_correlated = first.correlations is not None and isinstance(order, slice)
    spectra = Spectra(
        _ids(curves), wavelength, flux, error, _stacked(curves, "correlations") if is_correlated else None
    )
    if errors is not None and reading.error_role is Role.INVERSE_VARIANCE and (bad := errors <= 0).any():
        return without_bad_pixels(spectra, bad, reading.label)
    return spectra


@dataclass(frozen=True)
class InternalReader:
    """Internal spectra, with each source's BP and RP next to each other."""

    kind: ClassVar[Kind] = Kind.INTERNAL

    grid: str | None = None
    """START:STOP:STEP in pixels, or a file, for arrays of fluxes that have lost their grid."""

    def used_fields(self, table: TableInput) -> list[Field]:
        return self._fields(table).columns

    def batches(
        self, table: TableInput, keep: Sequence[Field], max_rows: int
    ) -> Iterator[Callable[[], Batch[InternalSpectra]]]:
        found = self._fields(table)
        for group in _groups(_paired(read_samples(table, found, keep), table.label), max_rows):
            yield partial(self._parse, table.label, group, keep)

    def _fields(self, table: TableInput) -> SampleFields:
        found = find_sample_fields(table, ("u", "pseudo_wavelength"), fields.FLUX)
        assume = partial(assumed_grid, table, "u", given=self.grid)
        return replace(found, band=table.require("band", "xp"), assume_grid=assume)

    @staticmethod
    def _parse(label: str, group: list[Samples], keep: Sequence[Field]) -> Batch[InternalSpectra]:
        good = [curve for curve in group if not curve.fault]
        spectra = InternalSpectra(np.empty(0, np.int64), np.zeros(1), np.empty((0, len(BANDS), 1)))
        if good:
            error, correlations = (
                None if getattr(good[0], part) is None else _stacked(good, part) for part in ("error", "correlations")
            )
            spectra = InternalSpectra(_ids(good), good[0].grid, _stacked(good, "value"), error, correlations)
        return _batch(spectra, label, good, [curve.fault for curve in group if curve.fault], keep)


def load_spectra(paths: Sequence[str], reader: SpectraReader) -> list[Spectra]:
    """Every spectrum in some small files, each as a batch of one."""
    batches: list[Spectra] = [batch.data for batch in read_batches(paths, reader)]
    return [spectra.take(slice(row, row + 1)) for spectra in batches for row in range(len(spectra))]


def _paired(curves: Iterable[Samples], label: str) -> Iterator[Samples]:
    """A source's bands as one curve with (2, m) values. An absent band is NaN."""
    held: dict[str, Samples] = {}
    for curve in curves:
        first = next(iter(held.values()), curve)
        if held and (curve.band in held or curve.source_id != first.source_id):
            yield _pair(held, label)
            held = {}
        held[curve.band] = curve
    if held:
        yield _pair(held, label)


def _pair(bands: dict[str, Samples], label: str) -> Samples:
    first = next(iter(bands.values()))
    fault = next((curve.fault for curve in bands.values() if curve.fault), None)
    if set(bands) - set(BANDS) or not all(np.array_equal(curve.grid, first.grid) for curve in bands.values()):
        fault = BadRow(label, first.row, str(first.source_id), "band", "needs the bands bp and rp, on the same grid")
    if fault:
        return replace(first, fault=fault)
    parts: dict[str, Any] = {
        part: np.array([getattr(bands[band], part) if band in bands else own * np.nan for band in BANDS])
        for part in ("value", "error", "correlations")
        if (own := getattr(first, part)) is not None
    }
    return replace(first, **parts)


def _groups(curves: Iterable[Samples], max_rows: int) -> Iterator[list[Samples]]:
    """Runs of curves on the same grid; one empty run if there are none."""
    group: list[Samples] = []
    for curve in curves:
        size = curve.value.nbytes + (0 if curve.correlations is None else curve.correlations.nbytes)
        is_full = len(group) >= max_rows or len(group) * size > CHUNK_BYTES // 2
        if group and (is_full or curve.grid.tobytes() != group[0].grid.tobytes()):
            yield group
            group = []
        group.append(curve)
    yield group


def _stacked(curves: list[Samples], part: str) -> Floats:
    return np.array([getattr(curve, part) for curve in curves])


def _ids(curves: list[Samples]) -> AnyArray:
    ids = [curve.source_id for curve in curves]
    numeric = all(isinstance(source, int) for source in ids)
    return np.array(ids, np.int64) if numeric else np.array([str(source) for source in ids], object)


def _batch(data: Any, label: str, good: list[Samples], rejected: list[BadRow], keep: Sequence[Field]) -> Batch[Any]:
    notes: Counter[str] = Counter()
    names = [column.name for column in keep if all(column.name in curve.kept for curve in good)]
    kept = {name: join_columns([curve.kept[name] for curve in good]) for name in names}
    if varying := ", ".join(column.name for column in keep if column.name not in kept):
        notes[f"not copied for {{sources}}, as they change from sample to sample: {varying}"] = len(good)
    rows = np.array([curve.row for curve in good], np.int64)
    rejected = sorted(rejected, key=lambda fault: fault.row)
    return Batch(data, label, rows, kept, units_of(keep), rejected, notes, good[-1].share_read if good else None)
