"""The one way out for tables: batches, in any format, to a file that appears when whole."""

import os
import pickle
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import PurePath
from typing import IO

import numpy as np

from xpcal.errors import DataError, UsageError
from xpcal.formats.files.atomic import STDOUT, atomic_file, is_stream
from xpcal.formats.writers.base import Payload, Writer
from xpcal.formats.writers.csv import csv_names
from xpcal.formats.writers.output_table import Meta, Table
from xpcal.formats.writers.schema import Schema, typed

_TEXT_FORMATS = ("csv", "ecsv", "votable", "tsv", "txt")
FORMATS = ("csv", "ecsv", "votable", "fits", "parquet", "csv.gz", "ecsv.gz", "votable.gz")
"""The archive's own formats, each of which holds any table."""
OUTPUT_FORMATS = (*FORMATS, "tsv", "txt", "fits1d", "tsv.gz", "txt.gz")
"""All that can be written. The later ones are for other programs that read spectra."""
SYNONYMS = {"vot": "votable", "xml": "votable", "fit": "fits", "pq": "parquet"}
SYNONYMS |= {"vot.gz": "votable.gz", "xml.gz": "votable.gz", "dat": "txt", "dat.gz": "txt.gz"}

FAILURE_MARK = "#xpcal-error:"
"""Starts the last line of a stream whose writer failed. Our readers refuse a table that has it."""


def choose_format(path: str, given: str | None) -> str:
    """One of OUTPUT_FORMATS: the one given, else that of the file's extension, else CSV for a stream."""
    name = PurePath(path.lower())
    packed = ".gz" if name.suffix == ".gz" else ""
    extension = (PurePath(name.stem) if packed else name).suffix[1:]
    choice = (given or ("csv" if path == STDOUT or (is_stream(path) and not extension) else extension)).lower()
    choice = choice.removesuffix(packed) + packed
    choice = SYNONYMS.get(choice, choice)
    if choice not in OUTPUT_FORMATS:
        raise UsageError(
            f"{path}: its name gives no format that can be written; "
            "end it in .csv, .tsv, .txt, .ecsv or .vot (.gz may follow), .fits or .parquet, or give --format"
        )
    return choice


def extension_of(output_format: str) -> str:
    """What the name of a file in this format ends in."""
    return "fits" if output_format == "fits1d" else output_format


def is_binary(output_format: str) -> bool:
    """Whether a format would garble a terminal."""
    return output_format not in _TEXT_FORMATS


@dataclass(frozen=True)
class Encoded:
    """A table and its rows as they go into the file."""

    table: Table
    schema: Schema
    payload: Payload


@dataclass
class TableOutput:
    """Takes batches in order. A batch that needs wider types than the first has the file rewritten at the end."""

    _file: IO[bytes]
    _kind: type[Writer]
    _packed: bool
    _meta: Meta
    _stack: ExitStack
    _first: Encoded | None = None
    _writer: Writer | None = None
    _empty: Table = field(default_factory=lambda: Table({"source_id": np.empty(0, np.int64)}))
    _wider: tuple[Schema, IO[bytes]] | None = None
    """The schema that holds all batches so far, and the batches since the first that did not fit."""

    def encode(self, table: Table) -> Encoded:
        """The costly half of writing, which any thread may do ahead of time."""
        if not self._kind.typed:
            return Encoded(table, Schema({}), self._kind.encode(table, Schema({})))
        table = typed(table)
        schema = Schema.of(table)
        if self._first and schema != self._first.schema and self._first.schema.widened(schema) == self._first.schema:
            schema = self._first.schema
        return self._encode_as(table, schema)

    def write(self, batch: Table | Encoded) -> None:
        """Add a batch. One with no rows only gives the columns, in case no other follows."""
        encoded = batch if isinstance(batch, Encoded) else self.encode(batch)
        if not len(encoded.table):
            self._empty = encoded.table
            return
        if not self._first:
            self._start(encoded)
        assert self._first and self._writer
        if not self._kind.typed and csv_names(encoded.table) != csv_names(self._first.table):
            encoded = self.encode(_with_columns_of(self._first.table, encoded.table))
        elif list(encoded.schema.types.items()) != list(self._first.schema.types.items()) or (
            encoded.schema.grid != self._first.schema.grid
        ):
            schema = (self._wider[0] if self._wider else self._first.schema).widened(encoded.schema)
            if schema == self._first.schema:
                encoded = self._encode_as(encoded.table, schema)
            else:
                self._wider = schema, self._wider[1] if self._wider else self._temporary_file()
        if self._wider:
            pickle.dump(encoded.table, self._wider[1])
        else:
            self._writer.write(encoded.payload, len(encoded.table))

    def finish(self) -> None:
        """End the file."""
        if not self._first:
            self._start(self.encode(self._empty))
        self._close()
        if self._wider:
            self._rewrite(*self._wider)

    def mark_failure(self, error: BaseException) -> None:
        """End a stream that has begun with a line that tells the next command of a pipe not to trust it."""
        if self._writer and not self._kind.typed:
            cause = " ".join(str(error).split()) if isinstance(error, Exception) else "it was stopped"
            # A signal may have come in the middle of a line.
            start = "" if isinstance(error, Exception) else "\n"
            with suppress(OSError):
                self._target.write(f"{start}{FAILURE_MARK} {cause}\n".encode(errors="replace"))

    @property
    def inode(self) -> int:
        """What tells this file from another that takes its name."""
        return os.fstat(self._file.fileno()).st_ino

    def _encode_as(self, table: Table, schema: Schema) -> Encoded:
        table = schema.conform(table)
        return Encoded(table, schema, self._kind.encode(table, schema))

    def _start(self, first: Encoded) -> None:
        self._first, self._target = first, self._file
        if self._packed:
            from isal import igzip

            self._target = self._stack.enter_context(igzip.IGzipFile("", "wb", fileobj=self._file, mtime=0))
        self._writer = self._kind(self._target, replace(first.table, meta=self._meta | first.table.meta), first.schema)
        self._stack.callback(self._writer.abandon)

    def _close(self) -> None:
        assert self._writer
        self._writer.close()
        if self._packed:
            self._target.close()

    def _temporary_file(self) -> IO[bytes]:
        return self._stack.enter_context(tempfile.NamedTemporaryFile())

    def _rewrite(self, schema: Schema, later: IO[bytes]) -> None:
        assert self._first
        first, earlier = self._first.table, self._temporary_file()
        self._file.seek(0)
        shutil.copyfileobj(self._file, earlier)
        earlier.flush()
        self._file.seek(0)
        self._file.truncate()
        units = {name: unit for table in _unpickled(later) for name, unit in table.units.items()} | first.units
        self._start(self._encode_as(replace(first, units=units), schema))
        assert self._writer
        for tables in (_read_back(earlier.name, first), _unpickled(later)):
            for table in tables:
                self._writer.write(self._encode_as(table, schema).payload, len(table))
        self._close()


@contextmanager
def open_output(path: str, output_format: str, meta: Meta) -> Iterator[TableOutput]:
    """A table in one of OUTPUT_FORMATS. Those with no header of types stream; the others reach a pipe when whole."""
    name = output_format.removesuffix(".gz")
    kind: type[Writer] = getattr(import_module(f"xpcal.formats.writers.{name}"), f"{name.title()}Writer")
    with atomic_file(path, seekable=kind.typed) as file, ExitStack() as stack:
        output = TableOutput(file, kind, output_format.endswith(".gz"), meta, stack)
        try:
            yield output
        except BaseException as error:
            if is_stream(path):
                output.mark_failure(error)
            raise
        output.finish()


def write_table(path: str, output_format: str, table: Table, meta: Meta) -> None:
    """Write a table that is all in one batch."""
    with open_output(path, output_format, meta) as output:
        output.write(table)


def _with_columns_of(first: Table, table: Table) -> Table:
    if extra := [name for name in csv_names(table) if name not in csv_names(first)]:
        raise DataError(
            f"a later input has the column {extra[0]}, which the first lacks; "
            "put it first, or write a format other than CSV"
        )
    blank = np.full((len(table), len(table.grid.values)) if table.grid else len(table), np.nan)
    gaps = {name: blank if name == "flux_error" else np.full(len(table), np.nan) for name in first.columns}
    return replace(table, columns=gaps | table.columns)


def _unpickled(file: IO[bytes]) -> Iterator[Table]:
    end = file.seek(0, 2)
    file.seek(0)
    while file.tell() < end:
        yield pickle.load(file)


def _read_back(path: str, first: Table) -> Iterator[Table]:
    from xpcal.formats.readers.containers import open_tables

    for table in open_tables(path):
        for chunk in table.chunks(table.fields):
            columns = dict(zip(first.columns, map(chunk.column, table.fields), strict=True))
            yield typed(replace(first, columns=columns))
