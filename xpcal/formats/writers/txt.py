"""Bare columns between spaces, below `#` comments, as IRAF, SPLAT, gnuplot and `numpy.loadtxt` read them.

One spectrum alone starts with its wavelength, and has its id in a comment. Any other table has the columns of CSV.
"""

import re
from dataclasses import replace
from typing import IO

from xpcal.formats.writers.base import Payload, Writer
from xpcal.formats.writers.csv import CsvWriter, csv_names
from xpcal.formats.writers.output_table import Meta, Table
from xpcal.formats.writers.per_sample import row_for_each_sample, scalars_of
from xpcal.formats.writers.schema import Schema
from xpcal.formats.writers.tsv import split_at_quotes

_EMPTY_CELL = re.compile(rb"(?<=[,\n])(?=,)|(?<=,)(?=\n)")
_SPACED_CELL = re.compile(rb"(?<=[,\n])([^,\n ]* [^,\n]*)")


class TxtWriter(Writer):
    """Holds the first row back, until it is known whether others follow."""

    typed = False

    def __init__(self, file: IO[bytes], first: Table, schema: Schema) -> None:
        super().__init__(file, first, schema)
        self._first, self._started = first, False
        self._held: Payload = b""

    @staticmethod
    def encode(table: Table, schema: Schema) -> bytes:
        pieces = split_at_quotes(b"\n" + bytes(CsvWriter.encode(table, schema)))
        pieces[::2] = [
            _SPACED_CELL.sub(rb'"\1"', _EMPTY_CELL.sub(b"nan", piece)).replace(b",", b" ") for piece in pieces[::2]
        ]
        return b"".join(pieces)[1:]

    def write(self, payload: Payload, rows: int) -> None:
        if not self._started:
            if not self._held and rows == 1 and self._first.grid:
                self._held = payload
                return
            self._start(self._first, self._first.meta)
            super().write(self._held, 1)
        super().write(payload, rows)

    def close(self) -> None:
        if self._started:
            return
        if len(self._first) != 1:
            self._start(self._first, self._first.meta)
            return
        scalars, samples = scalars_of(self._first), row_for_each_sample(self._first)
        alone = replace(samples, columns={name: part for name, part in samples.columns.items() if name not in scalars})
        self._start(alone, self._first.meta | scalars)
        self.file.write(self.encode(alone, Schema({})))

    def _start(self, table: Table, meta: Meta) -> None:
        units = table.units | ({table.grid.name: table.grid.unit} if table.grid else {}) | table.named_units
        names = ["_".join(name.split()) + (f" ({units[name]})" if name in units else "") for name in csv_names(table)]
        lines = [*(f"{key}: {value}" for key, value in meta.items()), " ".join(names)]
        self.file.write("".join(f"# {' '.join(line.splitlines())}\n" for line in lines).encode(errors="replace"))
        self._started = True
