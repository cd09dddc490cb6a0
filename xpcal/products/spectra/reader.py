"""Reading spectra and internal spectra, in batches of sources that share a grid."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from xpcal.arrays import AnyArray, Floats
from xpcal.errors import DataError
from xpcal.formats.readers import fields
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import CHUNK_BYTES, BadRow, TableInput
from xpcal.formats.readers.spelling import BadCell
from xpcal.formats.writers.schema import join_columns
from xpcal.observables import BANDS, InternalSpectra, Spectra
from xpcal.products import units
from xpcal.products.kinds import Kind
from xpcal.products.reading import Batch, read_batches, units_of
from xpcal.products.spectra.samples import SampleFields, Samples, find_sample_fields, read_samples
from xpcal.products.spectra.wavelengths import in_nanometres, rising_order, wavelength_scale

_ASSUMED_FLUX_UNIT = "no flux unit for {sources} with wavelengths not in nm; taken as W/m2/nm, unless --flux-unit says"


@dataclass(frozen=True)
class SpectraReader:
    """Spectra and SEDs. The units are used only for a file that declares none."""

    kind: ClassVar[Kind] = Kind.SPECTRA

    wave_unit: str | None = None
    flux_unit: str | None = None
    correlations: bool = False

    def used_fields(self, table: TableInput) -> list[Field]:
        return self._fields(table).columns

    def batches(
        self, table: TableInput, keep: Sequence[Field], max_rows: int
    ) -> Iterator[Callable[[], Batch[Spectra]]]:
        found = self._fields(table)
        declared = found.grid.unit if found.grid else str(table.meta.get("wavelength_unit", ""))
        scale = wavelength_scale(table.label, declared or str(table.meta.get("wavelengthunit", "")), self.wave_unit)
        for group in _groups(read_samples(table, found, keep), max_rows):
            if not group and not found.source_id:
                raise DataError(f"{table.label}: has no rows")
            yield partial(self._parse, table.label, found, scale, group, keep)

    def _fields(self, table: TableInput) -> SampleFields:
        found = find_sample_fields(table, fields.WAVELENGTH, fields.FLUX)
        return found if self.correlations else replace(found, correlations=None)

    def _parse(
        self, label: str, found: SampleFields, scale: float | None, group: list[Samples], keep: Sequence[Field]
    ) -> Batch[Spectra]:
        good = [curve for curve in group if not curve.fault]
        rejected = [curve.fault for curve in group if curve.fault]
        try:
            spectra = self._spectra(label, found, scale, good)
        except BadCell as error:
            column = found.grid.name if found.grid else ""
            rejected += [BadRow(label, curve.row, str(curve.source_id), column, str(error)) for curve in good]
            good, spectra = [], self._spectra(label, found, scale, [])
        batch = _batch(spectra, label, good, rejected, keep)
        if scale not in (None, 1.0) and not units.is_given(found.value.unit) and not self.flux_unit:
            batch.notes[_ASSUMED_FLUX_UNIT] += len(good)
        return batch

    def _spectra(self, label: str, found: SampleFields, scale: float | None, curves: list[Samples]) -> Spectra:
        if not curves:
            return Spectra(np.empty(0, np.int64), np.array([330.0, 1050.0]), np.empty((0, 2)))
        if not len(curves[0].grid):
            raise BadCell("has no wavelengths")
        order = rising_order(curves[0].grid)
        flux = _stacked(curves, "value")[:, order]
        wavelength = in_nanometres(curves[0].grid[order], scale, flux[0])
        factor = self._flux_factor(label, found.value.unit, wavelength)
        error = correlations = None
        if found.error:
            own_unit = units.is_given(found.error.unit) and found.error.unit != found.value.unit
            error_factor = self._flux_factor(label, found.error.unit, wavelength) if own_unit else factor
            error = _stacked(curves, "error")[:, order] * error_factor
        if curves[0].correlations is not None and isinstance(order, slice):
            correlations = _stacked(curves, "correlations")
        return Spectra(_ids(curves), wavelength, flux * factor, error, correlations)

    def _flux_factor(self, label: str, declared: str, wavelength: Floats) -> Floats | float:
        for unit in filter(units.is_given, (declared, self.flux_unit or "")):
            try:
                return units.flux_factor(unit, wavelength)
            except units.UnknownUnit as error:
                if not self.flux_unit:
                    raise DataError(f"{label}: {error}; name the unit with --flux-unit") from error
        return 1.0


@dataclass(frozen=True)
class InternalReader:
    """Internal spectra, with each source's BP and RP next to each other."""

    kind: ClassVar[Kind] = Kind.INTERNAL

    def used_fields(self, table: TableInput) -> list[Field]:
        return self._fields(table).columns

    def batches(
        self, table: TableInput, keep: Sequence[Field], max_rows: int
    ) -> Iterator[Callable[[], Batch[InternalSpectra]]]:
        found = self._fields(table)
        for group in _groups(_paired(read_samples(table, found, keep), table.label), max_rows):
            yield partial(self._parse, table.label, group, keep)

    @staticmethod
    def _fields(table: TableInput) -> SampleFields:
        found = find_sample_fields(table, ("u", "pseudo_wavelength"), fields.FLUX)
        return replace(found, band=table.require("band", "xp"))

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
    names = [column.name for column in keep if all(column.name in curve.kept for curve in good)]
    kept = {name: join_columns([curve.kept[name] for curve in good]) for name in names}
    varying = ", ".join(column.name for column in keep if column.name not in kept)
    notes = Counter(
        {f"not copied for {{sources}}, as they change from sample to sample: {varying}": len(good) * bool(varying)}
    )
    rows = np.array([curve.row for curve in good], np.int64)
    rejected = sorted(rejected, key=lambda fault: fault.row)
    return Batch(data, label, rows, kept, units_of(keep), rejected, notes, good[-1].share_read if good else None)
