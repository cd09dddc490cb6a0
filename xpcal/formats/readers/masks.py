"""Columns that mark the bad cells of others, applied so that those cells are missing.

astropy writes a masked column `x` as `x` and `x.mask`: always in Parquet, and on request in ECSV and FITS. specutils
writes one column `mask` beside the flux. In both, true means bad.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.errors import guess
from xpcal.formats.readers import fields, recoding
from xpcal.formats.readers.cells import Cells, ScalarCells, TextCells
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import Chunk, TableInput

_SUFFIX = ".mask"
_FLUX = re.compile(r"(log_?)?(flux|f_?lam|f_?nu|(ab_?|st_?)?mag)")
_GRID = re.compile(r"wave|lam|loglam")
"""How the names of fluxes and of wavelengths start."""
_TRUTH_WORD = re.compile(r"(?i)\b(?:(t|true)|f|false)\b")


def may_have_masks(names: Sequence[str]) -> bool:
    """Whether `with_masks_applied` could change a table that has these columns."""
    return any(name.lower() == "mask" or name.lower().endswith(_SUFFIX) for name in names)


def with_masks_applied(table: TableInput) -> TableInput:
    """The table less its `x.mask` columns, with masked cells missing."""
    by_name = {column.name.lower(): column for column in table.fields}
    own: dict[Field, Field] = {}
    shown: dict[Field, Field] = {}
    for column in table.fields:
        # Some versions of astropy name the values `x.data`.
        name = column.name.removesuffix(".data")
        if mask := by_name.get(name.lower() + _SUFFIX):
            own[column] = mask
        shown[replace(column, name=name) if mask else column] = column
    shown = {column: stored for column, stored in shown.items() if stored not in own.values()}
    masks = _Masks(table, own, by_name.get("mask") if _has_grid(table) else None)
    return replace(table, fields=list(shown), read=partial(masks.read, shown))


def _has_grid(table: TableInput) -> bool:
    """Whether the table is of spectra. In a catalogue, a column `mask` may mean anything."""
    in_columns = any(column.key in fields.WAVELENGTH or _GRID.match(column.key) for column in table.fields)
    return in_columns or "wavelength" in table.meta or "sampling" in table.meta


class _Masks:
    def __init__(self, table: TableInput, own: dict[Field, Field], common: Field | None) -> None:
        self._table, self._own, self._common = table, own, common
        self._is_checked = False

    def read(self, shown: dict[Field, Field], wanted: Sequence[Field], max_rows: int) -> Iterator[Chunk]:
        stored = [shown.get(column, column) for column in wanted]
        fluxes = [column for column in stored if column.key in fields.FLUX_ERROR or _FLUX.match(column.key)]
        masks = [self._own[column] for column in stored if column in self._own]
        masks += [self._common] if self._common and fluxes else []
        for chunk in self._table.read(list(dict.fromkeys([*stored, *masks])), max_rows):
            for column in stored:
                if column in self._own:
                    _apply(chunk, column, np.nan_to_num(_values(chunk, self._own[column])) != 0)
            if fluxes and (bad := self._common_mask(chunk, fluxes[0])) is not None:
                for column in fluxes:
                    _apply(chunk, column, bad)
            yield replace(chunk, cells={column: chunk.cells[shown.get(column, column)] for column in wanted})

    def _common_mask(self, chunk: Chunk, flux: Field) -> Flags | None:
        """The first rows settle whether the column `mask` marks bad samples."""
        if not self._common:
            return None
        values = _values(chunk, self._common)
        bad: Flags = np.nan_to_num(values) != 0
        if not self._is_checked:
            self._is_checked, given = True, values[np.isfinite(values)]
            if (values.ndim == 2) != chunk.holds_arrays(flux) or (given != np.round(given)).any():
                self._common = None
            elif 2 * bad.sum() > len(given):
                guess(
                    f"{self._table.label}: its column {self._common.name} is set for most samples, so it is taken to "
                    "mark good ones and no flux is left out; to leave samples out, empty their fluxes"
                )
                self._common = None
        return bad if self._common else None


def _values(chunk: Chunk, mask: Field) -> Floats:
    """A mask as numbers: (n,), or (n, m) for arrays. What is neither a number nor a truth value is NaN."""
    cells = chunk.cells[mask]
    holds_arrays = chunk.holds_arrays(mask)
    if isinstance(cells, TextCells):
        texts = cells.texts()
        digits = {text: _TRUTH_WORD.sub(lambda word: "1" if word[1] else "0", text).encode() for text in set(texts)}
        cells = TextCells.of([digits[text] for text in texts])
        holds_arrays |= any(text.startswith(("[", "(")) for text in digits)
    return cells.arrays(None, lambda *_: None)[0] if holds_arrays else cells.numbers(lambda *_: None)


def _apply(chunk: Chunk, column: Field, bad: Flags) -> None:
    if bad.any():
        chunk.cells[column] = _masked(chunk, column, bad)


def _masked(chunk: Chunk, column: Field, bad: Flags) -> Cells:
    cells = chunk.cells[column]
    if isinstance(cells, ScalarCells):
        bad = bad.reshape(len(bad), -1)[:, 0]
        return ScalarCells(cells.values, bad if cells.missing is None else bad | cells.missing)
    if bad.ndim == 1 and isinstance(cells, TextCells):
        return replace(cells, bounds=np.where(bad[:, None], 0, cells.bounds))
    if bad.ndim == 1 and not isinstance(cells, TextCells):
        return replace(cells, counts=np.where(bad, 0, cells.counts))
    values, counts = chunk.arrays(column)
    values, counts, width = values.copy(), np.minimum(counts, values.shape[1]), min(values.shape[1], bad.shape[1])
    values[:, :width][bad[:, :width]] = np.nan
    return recoding.arrays_end_to_end(values[np.arange(values.shape[1]) < counts[:, None]], counts)
