"""A table of any kind, read so that it can be written again in another format with nothing lost."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from xpcal.formats.readers import fields
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import Chunk, TableInput
from xpcal.formats.writers.output_table import Meta, Table
from xpcal.observables import InternalSpectra, Spectra, Xp
from xpcal.products.kinds import Kind
from xpcal.products.reading import Batch, Reader, units_of
from xpcal.products.spectra.reader import SpectraReader
from xpcal.products.tabulation import ARCHIVE_COLUMNS, internal_table, spectra_table, xp_table
from xpcal.products.xp import XpReader

_GRID_KEYS = ("wavelength", "wavelength_unit", "sampling", "u", "u_unit")
_FILE_KEYS = ("creator", "extname", "checksum", "datasum", "date", "bunit", "ntable", "votmeta")


@dataclass(frozen=True)
class _PlainReader:
    """Every column as it is."""

    kind: Kind

    def used_fields(self, table: TableInput) -> list[Field]:
        return list(table.fields)

    def batches(self, table: TableInput, keep: Sequence[Field], max_rows: int) -> Iterator[Callable[[], Batch[Table]]]:
        for column in table.fields:
            table.require(column.name)
        for chunk in table.chunks(table.fields):
            yield partial(self._parse, chunk, table.find(fields.SOURCE_ID[0]))

    @staticmethod
    def _parse(chunk: Chunk, source_id: Field | None) -> Batch[Table]:
        ids = chunk.ids(source_id) if source_id else None
        columns = {column.name: chunk.column(column) for column in chunk.cells}
        if source_id and ids is not None:
            columns[source_id.name] = ids
        good = chunk.good_rows()
        table = Table({name: column[good] for name, column in columns.items()}, units_of(list(chunk.cells)))
        return Batch(table, chunk.label, chunk.rows[good], rejected=chunk.bad_rows(ids), share_read=chunk.share_read)


@dataclass(frozen=True)
class _WholeReader:
    """The batches of another reader as tables, with the columns and the metadata that it has no use for."""

    reader: Reader

    @property
    def kind(self) -> Kind:
        return self.reader.kind

    def claims(self, table: TableInput, kind: Kind) -> bool:
        """Columns of numbers are copied as they are, unless an option says that they are a spectrum."""
        if not isinstance(spectra := self.reader, SpectraReader):
            return False
        is_described = bool(spectra.wave_unit or spectra.flux_unit or spectra.air)
        return spectra.claims(table, kind) or (kind is Kind.CURVE and is_described)

    def used_fields(self, table: TableInput) -> list[Field]:
        return list(table.fields)

    def batches(self, table: TableInput, keep: Sequence[Field], max_rows: int) -> Iterator[Callable[[], Batch[Table]]]:
        used = set(self.reader.used_fields(table))
        others = [table.require(column.name) for column in table.fields if column not in used]
        for parse in self.reader.batches(table, others, max_rows):
            yield partial(_as_table, parse, stored_provenance(table))


def conversion_readers(wave_unit: str | None, flux_unit: str | None) -> tuple[Reader, ...]:
    """`whole_readers`, for spectra in these units."""
    return whole_readers(SpectraReader(wave_unit, flux_unit))


def whole_readers(spectra: SpectraReader) -> tuple[Reader, ...]:
    """A reader for each kind of table, whose batches hold a `Table`."""
    typed: list[Reader] = [
        XpReader(warn_uncorrelated=False),
        replace(spectra, correlations=True),
        spectra.internal,
    ]
    plain = [_PlainReader(kind) for kind in Kind if kind not in [reader.kind for reader in typed]]
    return tuple(_WholeReader(reader) for reader in [*typed, *plain])


def table_of(batch: Batch[Table]) -> Table:
    """The work of `convert`, which its readers have already done."""
    return batch.data


def stored_provenance(table: TableInput) -> Meta:
    """The header of a file that xpcal wrote. Other programs' keywords may describe a layout that is now gone."""
    if "xpcal_version" not in table.meta:
        return {}
    plain = {key: value for key, value in table.meta.items() if isinstance(value, str | int | float)}
    return {key: value for key, value in plain.items() if key not in (*_GRID_KEYS, *_FILE_KEYS)}


def _as_table(parse: Callable[[], Batch[Any]], meta: Meta) -> Batch[Table]:
    batch = parse()
    makers: dict[type, Callable[[Any], Table]] = {Xp: xp_table, Spectra: spectra_table, InternalSpectra: internal_table}
    table = makers[type(batch.data)](batch.data) if type(batch.data) in makers else batch.data
    table = table.with_copied(batch.kept, batch.kept_units)
    columns = table.columns
    if isinstance(batch.data, Xp):
        columns = {name.lower() if name.lower() in ARCHIVE_COLUMNS else name: part for name, part in columns.items()}
        columns = {name: columns[name] for name in ARCHIVE_COLUMNS if name in columns} | columns
    return replace(batch, data=replace(table, columns=columns, meta=meta, exact=frozenset(columns)), kept={})
