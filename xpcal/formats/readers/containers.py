"""The one way in for tables: any file or pipe, in any container, to `TableInput`s."""

import re
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module

from xpcal.formats.files.encoding import narrowed
from xpcal.formats.files.streams import Stream, Unpacked, open_input
from xpcal.formats.readers.input_table import NotATable, TableInput
from xpcal.formats.readers.votable_status import OnOverflow

_XML_START = re.compile(rb"\s*<([?!]|html|(\w+:)?\w+(\s+[\w:]+=|>\s*<))")


def open_tables(path: str) -> Iterator[TableInput]:
    """Every table in a file, or in standard input for "-"."""
    with open_input(path) as content:
        yield from content_tables(content)


def stream_tables(stream: Stream, on_overflow: OnOverflow = None) -> Iterator[TableInput]:
    """Every table in an unpacked stream. Only the reader that it needs is imported."""
    magic = stream.peek(9)
    if magic == b"SIMPLE  =":
        container = "fits"
    elif magic.startswith(b"PAR1"):
        container = "parquet"
    else:
        stream = narrowed(stream)
        container = "votable" if _XML_START.match(stream.peek(1024)) else "text"
    options = {"on_overflow": on_overflow} if container == "votable" else {}
    for table in import_module(f"xpcal.formats.readers.{container}").read_tables(stream, **options):
        yield replace(table, fields=[column for column in table.fields if not column.is_row_index])


def content_tables(content: Unpacked, on_overflow: OnOverflow = None) -> Iterator[TableInput]:
    """Every table in an open input. A zip's members that are no tables are passed over."""
    for stream in content.streams():
        try:
            yield from stream_tables(stream, on_overflow)
        except NotATable:
            if not content.is_zip:
                raise
