"""Reading XP coefficients, in the archive's columns or with a column for each coefficient."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from xpcal.arrays import Flags, Floats, Integers
from xpcal.errors import DataError
from xpcal.formats.readers import fields
from xpcal.formats.readers.cells import ArrayCells, TextCells
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import Chunk, TableInput
from xpcal.native import kernels
from xpcal.observables import BANDS, Coefficients, Xp, join_xp
from xpcal.products.choice import Choice
from xpcal.products.kinds import Kind
from xpcal.products.reading import Batch, read_batches, units_of

if TYPE_CHECKING:
    from xpcal.model import Model

_NO_CORRELATIONS = "no correlations for {sources}, whose errors are NaN; --independent treats them as uncorrelated"
_NO_SPECTRUM = "neither BP nor RP for {sources}, whose results are empty"
_NOT_TRUNCATED = "no number of relevant bases for {sources}, which keep all their coefficients"
_NOT_CORRELATIONS = (
    "is a square matrix, but not symmetric with a diagonal of ones; give the correlations, not covariances"
)
_ROUNDING_OF_CORRELATIONS = 1e-3
"""How far a correlation may be off when it was saved with three decimals."""
_SPELLINGS = {
    "coefficients": r"{band}_coef(?:f|ficient)?s?",
    "coefficient_errors": r"(?:e_{band}_coef(?:f|ficient)?s?|{band}_coef(?:f|ficient)?s?_err(?:or)?s?)",
    "coefficient_correlations": r"{band}_coef(?:f|ficient)?s?_corr(?:elation)?s?",
}


@dataclass(frozen=True)
class _BandFields:
    """Each array is one column, or a column for each element; none if it is absent or not needed."""

    values: list[Field]
    errors: list[Field]
    correlations: list[Field]
    n_relevant: Field | None
    function_id: Field | None


@dataclass(frozen=True)
class XpReader:
    """Parses only the columns that these settings need."""

    kind: ClassVar[Kind] = Kind.XP

    bases: dict[str, tuple[int, int]] = field(default_factory=dict)
    """The model's number of coefficients and basis id, for each band. Without them, any are taken."""
    errors: bool = True
    independent: bool = False
    """Give zero correlations to sources that have errors alone."""
    truncate: bool = False
    """Read `n_relevant`, which must then be there. Truncating is left to `Xp.truncated`."""
    warn_uncorrelated: bool = True
    error_bands: tuple[str, ...] = BANDS
    """The bands whose errors and correlations are read, which is most of the parsing."""
    in_place: bool = False
    """Leave binary correlations where they were read: read-only, in the file's byte order, and holding its chunk."""

    def batches(self, table: TableInput, keep: Sequence[Field], max_rows: int) -> Iterator[Callable[[], Batch[Xp]]]:
        source_id = table.require(*fields.SOURCE_ID)
        bands = {band: self._band_fields(table, band) for band in BANDS}
        checked = [part for found in bands.values() for part in (found.n_relevant, found.function_id)]
        for chunk in table.chunks([*self.used_fields(table), *checked, *keep], max_rows):
            yield partial(self._parse, chunk, source_id, bands, keep)

    def used_fields(self, table: TableInput) -> list[Field]:
        bands = [self._band_fields(table, band) for band in BANDS]
        arrays = [column for found in bands for column in (*found.values, *found.errors, *found.correlations)]
        return [table.require(*fields.SOURCE_ID), *arrays]

    def _band_fields(self, table: TableInput, band: str) -> _BandFields:
        values, errors, correlations = (_array_fields(table, band, part) for part in _SPELLINGS)
        if not values and (errors or correlations):
            table.require(f"{band}_coefficients")
        relevant = f"{band}_n_relevant_bases"
        if self.truncate and values and not table.find(relevant):
            raise DataError(f"{table.label}: has no column {relevant}, which --truncate needs; run without it")
        wanted = self.errors and band in self.error_bands
        return _BandFields(
            values,
            errors if wanted else [],
            correlations if wanted and errors else [],
            table.find(relevant) if self.truncate else None,
            table.find(f"{band}_basis_function_id") if self.bases else None,
        )

    def _parse(self, chunk: Chunk, source_id: Field, bands: dict[str, _BandFields], keep: Sequence[Field]) -> Batch[Xp]:
        ids = chunk.ids(source_id)
        noted: dict[str, Flags] = {}
        xp = Xp(ids, {band: self._parse_band(chunk, band, found, noted) for band, found in bands.items()})
        noted[_NO_SPECTRUM] = ~np.any([band.present for band in xp.bands.values()], axis=0)
        kept = {column.name: chunk.column(column) for column in keep}
        good = chunk.good_rows()
        if chunk.problems:
            xp, kept = xp.take(good), {name: column[good] for name, column in kept.items()}
        notes = Counter({template: int((rows & good).sum()) for template, rows in noted.items()})
        rows = chunk.rows[good]
        batch = Batch(xp, chunk.label, rows, kept, units_of(keep), chunk.bad_rows(ids), notes, chunk.share_read)
        return replace(batch, origins=chunk.origins and chunk.origins.take(good))

    def _parse_band(self, chunk: Chunk, band: str, found: _BandFields, noted: dict[str, Flags]) -> Coefficients:
        def note(template: str, rows: Flags) -> None:
            noted[template] = noted.get(template, False) | rows

        size, function_id = self.bases.get(band, (None, None))
        if not found.values:
            note(f"no column {band}_coefficients, so no {band.upper()} for {{sources}}", np.ones(chunk.size, bool))
            return Coefficients(np.full((chunk.size, size or 1), np.nan))
        values, present = _read_array(chunk, found.values, size, (-np.inf, np.inf))
        values, size = values.astype(np.float64, copy=False), values.shape[1]
        if found.function_id:
            given = chunk.numbers(found.function_id)
            # Some libraries save an absent band as zeros, with a filler for its basis id.
            filler = (given != function_id) & ~values.any(axis=1)
            values[filler], present = np.nan, present & ~filler
            chunk.flag(
                present & ~np.isnan(given) & (given != function_id),
                found.function_id,
                lambda row: f"is basis {given[row]:g}, but the model is for {function_id}; name its own with --model",
            )
        errors = correlations = None
        if found.errors:
            errors, has_errors = _read_array(chunk, found.errors, size, (0.0, np.inf))
            errors[~present] = np.nan
            correlations, lacking = self._parse_correlations(chunk, found.correlations, size)
            note(_NO_CORRELATIONS, lacking & has_errors & present & self.warn_uncorrelated)
        n_relevant = None
        if found.n_relevant:
            n_relevant, unknown = _read_n_relevant(chunk, found.n_relevant, size, present)
            note(_NOT_TRUNCATED, unknown & present)
        return Coefficients(values, errors, correlations, n_relevant)

    def _parse_correlations(self, chunk: Chunk, columns: list[Field], size: int) -> tuple[Floats | None, Flags]:
        """The correlations, and which sources are left without."""
        count, bound = size * (size - 1) // 2, 1 + _ROUNDING_OF_CORRELATIONS
        if not columns:
            zeros = np.zeros((chunk.size, count), np.float32) if self.independent else None
            return zeros, np.full(chunk.size, not self.independent)
        cells = chunk.cells[columns[0]]
        may_stay = self.in_place and not self.independent and len(columns) == 1
        view = cells.in_place(count) if may_stay and isinstance(cells, ArrayCells) else None
        values, counts = _triangles(chunk, columns, size) if view is None else (view, np.full(chunk.size, count))
        correlations, present = _checked(chunk, columns[0], values, counts, count, (-bound, bound))
        if self.independent:
            correlations[~present] = 0.0
        return correlations, ~present & (not self.independent)


def xp_reader(model: "Model", *, errors: bool = True, independent: bool = False, truncate: bool = False) -> XpReader:
    """A reader that refuses coefficients that the model is not for."""
    bases = {band: (basis.size, basis.function_id) for band, basis in model.bases.items()}
    return XpReader(bases, errors, independent, truncate)


def load_xp(paths: Sequence[str], reader: XpReader, choice: Choice | None = None) -> Xp:
    """Every source of some small files, or the chosen ones, as one batch."""
    return join_xp([batch.data for batch in read_batches(paths, reader, choice=choice)])


def _array_fields(table: TableInput, band: str, part: str) -> list[Field]:
    pattern = re.compile(_SPELLINGS[part].format(band=band) + r"(?:_?(\d+))?")
    matches = [(match[1], column) for column in table.fields if (match := pattern.fullmatch(column.key))]
    if whole := [column.key for number, column in matches if number is None]:
        return [table.require(*whole)]
    numbered = sorted(((int(number), column) for number, column in matches), key=lambda pair: pair[0])
    for expected, (number, column) in enumerate(numbered, min(numbered[0][0], 1) if numbered else 0):
        if number != expected:
            raise DataError(f"{table.label}: the numbered columns skip or repeat at {column.name}; give each once")
    return [column for _, column in numbered]


def _read_array(
    chunk: Chunk, columns: list[Field], size: int | None, allowed: tuple[float, float]
) -> tuple[Floats, Flags]:
    """An (n, size) array with rows of NaN where it is missing, and which rows it is there for."""
    return _checked(chunk, columns[0], *_elements(chunk, columns, size), size, allowed)


def _elements(chunk: Chunk, columns: list[Field], size: int | None) -> tuple[Floats, Integers]:
    if len(columns) == 1:
        return chunk.arrays(columns[0], size)
    return np.column_stack([chunk.numbers(column) for column in columns]), np.full(chunk.size, len(columns))


def _triangles(chunk: Chunk, columns: list[Field], size: int) -> tuple[Floats, Integers]:
    """As `_elements`, for correlations. Of a whole matrix, as GaiaXPy saves it, the lower triangle is taken."""
    count, cells = size * (size - 1) // 2, chunk.cells[columns[0]]
    if isinstance(cells, TextCells):
        chunk = replace(chunk, cells=chunk.cells | {columns[0]: cells.flattened()})
    values, counts = _elements(chunk, columns, count)
    square = counts == size**2
    if not square.any():
        return values, counts
    matrices = _elements(chunk, columns, size**2)[0].reshape(-1, size, size)
    departure = np.maximum(
        np.abs(matrices - matrices.swapaxes(1, 2)).max(axis=(1, 2)),
        np.abs(np.diagonal(matrices, axis1=1, axis2=2) - 1).max(axis=1),
    )
    rows, others = np.tril_indices(size, -1)
    values = np.where(square[:, None], matrices[:, rows, others], values[:, :count])
    wrong = square & ~(departure <= _ROUNDING_OF_CORRELATIONS) & ~np.isnan(values).all(axis=1)
    chunk.flag(wrong, columns[0], _NOT_CORRELATIONS)
    return values, np.where(square, count, counts)


def _checked(
    chunk: Chunk, column: Field, values: Floats, counts: Integers, size: int | None, allowed: tuple[float, float]
) -> tuple[Floats, Flags]:
    if size is None:
        size = int(np.bincount(counts[counts > 1], minlength=2)[1:].argmax()) + 1
    if values.shape[1] != size:
        values = np.pad(values[:, :size], ((0, 0), (0, max(size - values.shape[1], 0))), constant_values=np.nan)
    low, high = kernels.row_extremes(values)
    is_within = np.isfinite(high - low) & (low >= allowed[0]) & (high <= allowed[1]) & (counts == size)
    if is_within.all():
        return values, is_within
    present: Flags = np.isfinite(low) & np.isfinite(high)
    present[~present] = ~np.isnan(values[~present]).all(axis=1)
    chunk.flag(
        present & (counts != size),
        column,
        lambda row: f"has {counts[row]} values, not {size}; use the archive's whole array, or the model that it is for",
    )
    chunk.flag(present & ~np.isfinite(high - low), column, "some values are missing or infinite; download it again")
    chunk.flag(
        present & ((low < allowed[0]) | (high > allowed[1])),
        column,
        lambda row: f"has values from {low[row]:g} to {high[row]:g}, which cannot be; are the columns mixed up?",
    )
    return values, present


def _read_n_relevant(chunk: Chunk, column: Field, size: int, present: Flags) -> tuple[Integers, Flags]:
    given = chunk.numbers(column)
    unknown = ~(given > 0)
    impossible = ~unknown & ((given > size) | (given != np.floor(given)))
    chunk.flag(impossible & present, column, f"must be a whole number up to {size}; mend it, or drop --truncate")
    return np.where(unknown | impossible, size, given).astype(np.int64), unknown
