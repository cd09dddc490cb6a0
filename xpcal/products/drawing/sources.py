"""The first few sources of the inputs, each with its spectra from every file, and a count of the rest."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from xpcal.errors import DataError, GuessWarning, warn
from xpcal.formats.readers import fields, spelling
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import Chunk, TableInput
from xpcal.formats.writers.output_table import Column, Verbatim
from xpcal.observables import GRID, Spectra
from xpcal.products.drawing.pages import Count
from xpcal.products.drawing.settings import Settings
from xpcal.products.kinds import Kind
from xpcal.products.lists.joined import JoinedTable
from xpcal.products.reading import Batch, Reader
from xpcal.products.spectra.reader import SpectraReader

NAME_COLUMNS = ("name", "main_id", "target_name", "object_name")
"""The columns that name a source, the first choice first. SIMBAD calls its own main_id."""

_COUNTED = 5_000
"""Sources past the drawn ones that are read to count them, and to find the drawn ones in a further file. That many
rows of the archive's CSV take half a second."""
_COUNTED_SAMPLES = 20_000_000
"""The same limit for spectra of many samples."""
_CHUNK_ROWS = 1024
_XP_RANGE = (330.0, 1050.0)
"""The wavelengths in nm at which XP can be sampled. A spectrum that reaches further came from elsewhere."""

Key = tuple[str, int]
"""A source's id, and how many times that has come before in the same file."""


@dataclass(frozen=True)
class Entry:
    """One source as one file has it."""

    data: Any
    """`Xp`, `Spectra` or `InternalSpectra` of that source alone."""
    file: str
    name: str = ""
    ebv: float = 0.0


@dataclass
class Pool:
    """The first `limit` sources that are offered, and the ids of all."""

    limit: int
    entries: dict[Key, list[Entry]] = field(default_factory=dict)
    met: set[Key] = field(default_factory=set)
    unread: int = 0
    """Sources that a header counts, and that were not read."""
    exact: bool = True

    @property
    def count(self) -> Count:
        """How many are held, of how many."""
        return Count(len(self.entries), len(self.met) + self.unread, self.exact)

    def wants(self, key: Key) -> bool:
        """Whether a source is held already, or there is room for it."""
        return key in self.entries or len(self.entries) < self.limit


class Sources:
    """Gathers Gaia's spectra in one pool, and SEDs from elsewhere in another."""

    def __init__(self, settings: Settings, one_input: bool) -> None:
        self._settings, self._one_input = settings, one_input
        limit = settings.spectra_limit
        self.gaia, self.seds = Pool(limit), Pool(limit)
        self.notes: Counter[str] = Counter()
        self._columns = settings.dust.ebv.columns if settings.dust else ()
        self._joined = JoinedTable.load(settings.join, [*NAME_COLUMNS, *self._columns]) if settings.join else None
        self._repeats: Counter[tuple[str, str]] = Counter()
        self._spare, self._spare_samples = _COUNTED, _COUNTED_SAMPLES

    def start_file(self) -> None:
        """Each file may be read as far past the drawn sources as the first."""
        self._spare, self._spare_samples = _COUNTED, _COUNTED_SAMPLES

    def forget(self, file: str) -> None:
        """Drop the sources of a file, to make way for a better table of it."""
        self._repeats.clear()
        for pool in (self.gaia, self.seds):
            kept = {key: [each for each in entries if each.file != file] for key, entries in pool.entries.items()}
            pool.entries = {key: entries for key, entries in kept.items() if entries}
            pool.met, pool.unread = pool.met if pool.entries else set(), 0

    def add(self, table: TableInput, reader: Reader, file: str, is_reference: bool = False) -> bool:
        """Read a table, and say whether that went to its end, so that the file's next one can be read."""
        own = [name for name in self._columns if not (self._joined and name in self._joined.names)]
        wanted = {"name": table.find(*NAME_COLUMNS)} | {name: table.find(name) for name in own}
        columns = {name: column for name, column in wanted.items() if column}
        if self._settings.dust and isinstance(reader, SpectraReader) and not is_reference:
            reader = replace(reader, to_deredden=True)
        batches = reader.batches(
            _in_chunks(table, reader.kind, self.gaia.limit), list(columns.values()), self.gaia.limit
        )
        read, pool = 0, self.gaia
        try:
            for parse in batches:
                batch = parse()
                pool = self.seds if is_reference or not _is_from_gaia(table, batch.data) else self.gaia
                self._take(table, batch, pool, file, columns)
                read += len(batch.rows) + len(batch.rejected)
                is_done = self._one_input and len(pool.entries) >= pool.limit
                if is_done and table.rows is not None and _is_row_for_each(batch, reader.kind):
                    pool.unread += table.rows - read
                    return True
                if min(self._spare, self._spare_samples) <= 0:
                    pool.exact = False
                    return False
        except DataError as error:
            if read < pool.limit or isinstance(error, GuessWarning):
                raise
            warn(f"{error}; the sources before that are drawn")
            pool.exact = False
            return False
        return True

    def _take(self, table: TableInput, batch: Batch[Any], pool: Pool, file: str, columns: dict[str, Field]) -> None:
        if batch.rejected and len(pool.entries) + int((batch.rows < batch.rejected[0].row).sum()) < pool.limit:
            raise DataError(str(batch.rejected[0]))
        pool.unread += len(batch.rejected)
        choice, ids = self._settings.choice, batch.data.source_id
        # A file of one of Gaia's spectra with no column of ids, as --split may write, is chosen by its name.
        if choice and pool is self.gaia and ids.dtype.kind == "i" and not choice.holds(ids).any():
            return
        taken: dict[int, Key] = {}
        for row, source in enumerate(map(str, batch.data.source_id)):
            pool.met.add(key := (source, self._repeats[file, source]))
            self._repeats[file, source] += 1
            if pool.wants(key) or key in self.gaia.entries:
                taken[row] = key
                pool.entries.setdefault(key, [])
        self._spare -= len(batch.rows) - len(taken) + len(batch.rejected)
        self._spare_samples -= 0 if taken else np.size(getattr(batch.data, "flux", ()))
        if not taken:
            return
        self.notes += batch.notes
        kept = {name: batch.kept[column.name] for name, column in columns.items() if column.name in batch.kept}
        shown = replace(
            batch, data=batch.data.take(rows := np.array(list(taken))), rows=batch.rows[rows], notes=Counter()
        )
        texts = {name: _texts(column[rows]) for name, column in kept.items()} | self._joined_texts(shown)
        excess = self._excess(table, shown, texts, pool)
        for index, key in enumerate(taken.values()):
            name = texts["name"][index] if "name" in texts else ""
            pool.entries[key].append(Entry(shown.data.take(slice(index, index + 1)), file, name, excess[index]))

    def _joined_texts(self, batch: Batch[Any]) -> dict[str, list[str]]:
        if not self._joined:
            return {}
        columns = self._joined.match(np.asarray(batch.data.source_id)).columns
        # Of several columns of names, the first in `NAME_COLUMNS` comes last here, and so is kept.
        found = reversed(self._joined.names.items())
        return {"name" if name in NAME_COLUMNS else name: _texts(columns[own]) for name, own in found}

    def _excess(self, table: TableInput, batch: Batch[Any], texts: dict[str, list[str]], pool: Pool) -> list[float]:
        """E(B−V) of each source. An SED needs no column for it, since it may turn out to be a reference."""
        if not (dust := self._settings.dust):
            return [0.0] * len(batch.rows)
        for name in self._columns:
            if name not in texts and pool is self.seds:
                return [np.nan] * len(batch.rows)
            if name not in texts:
                table.require(name)
                raise DataError(f"{table.label}: column {name} changes along a spectrum; give one value for each")
        given = {name: np.array(list(map(_number, texts[name]))) for name in self._columns}
        excess = dust.values(replace(batch, given=given))
        self.notes += batch.notes
        return list(excess.tolist())


def _in_chunks(table: TableInput, kind: Kind, first: int) -> TableInput:
    """XP in large chunks, which are quick to count, after one of the drawn sources, which warnings count alone."""
    return replace(table, read=partial(_read_in_chunks, table, first)) if kind is Kind.XP else table


def _read_in_chunks(table: TableInput, first: int, wanted: Sequence[Field], _max_rows: int) -> Iterator[Chunk]:
    for chunk in table.read(wanted, _CHUNK_ROWS):
        parts = np.split(np.arange(chunk.size), [first]) if 0 < first < chunk.size else None
        yield from map(chunk.take, parts) if parts else [chunk]
        first -= chunk.size


def _is_row_for_each(batch: Batch[Any], kind: Kind) -> bool:
    """Whether a table has one row for each source, to judge by where those of a batch start."""
    return kind is Kind.XP or (len(batch.rows) > 1 and bool((np.diff(batch.rows) == 1).all()))


def _is_from_gaia(table: TableInput, data: Any) -> bool:
    """Sampled spectra are taken for Gaia's if xpcal made them, or they have its grid, or ids and no other light."""
    if not isinstance(data, Spectra) or "model_checksum" in table.meta:
        return True
    if len(data.wavelength) == len(GRID) and np.allclose(data.wavelength, GRID):
        return True
    is_inside = _XP_RANGE[0] <= data.wavelength[0] and data.wavelength[-1] <= _XP_RANGE[1]
    return bool(is_inside and table.find(*fields.SOURCE_ID))


def _texts(column: Column) -> list[str]:
    cells = column.texts if isinstance(column, Verbatim) else column
    texts = ["" if cell is None else str(cell).strip() for cell in cells.tolist()]
    return ["" if spelling.is_missing(text) else text for text in texts]


def _number(text: str) -> float:
    return spelling.parse_number(text) if spelling.is_number(text) else np.nan
