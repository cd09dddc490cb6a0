"""The layout of CSV, with tabs between the cells."""

import re
from typing import IO

from xpcal.formats.writers.base import Writer
from xpcal.formats.writers.csv import CsvWriter, header_line, titled_names
from xpcal.formats.writers.output_table import Table
from xpcal.formats.writers.schema import Schema

_QUOTED = re.compile(rb'("[^"]*")')


class TsvWriter(Writer):
    typed = False

    def __init__(self, file: IO[bytes], first: Table, schema: Schema) -> None:
        super().__init__(file, first, schema)
        file.write(_with_tabs(header_line(titled_names(first))))

    @staticmethod
    def encode(table: Table, schema: Schema) -> bytes:
        return _with_tabs(bytes(CsvWriter.encode(table, schema)))


def split_at_quotes(lines: bytes) -> list[bytes]:
    """Lines of CSV in pieces, of which every other one is quoted text. The first and the last are not."""
    return _QUOTED.split(lines) if b'"' in lines else [lines]


def _with_tabs(lines: bytes) -> bytes:
    pieces = split_at_quotes(lines)
    pieces[::2] = [piece.replace(b",", b"\t") for piece in pieces[::2]]
    return b"".join(pieces)
