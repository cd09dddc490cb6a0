"""The one way in for tables: any file, pipe or folder, in any container, to `TableInput`s."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache
from importlib import import_module
from types import ModuleType

from xpcal.errors import guess
from xpcal.formats import grid_keyword
from xpcal.formats.files.encoding import narrowed
from xpcal.formats.files.streams import Stream, Unpacked, open_input
from xpcal.formats.readers import foreign, masks
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import NotATable, TableInput
from xpcal.formats.readers.votable_status import OnOverflow

_XML_START = re.compile(rb"\s*<([?!]|html|(\w+:)?\w+(\s+[\w:]+=|>\s*<))")


def open_tables(path: str) -> Iterator[TableInput]:
    """Every table in a file, or in standard input for "-"."""
    with open_input(path) as content:
        yield from content_tables(content)


def stream_tables(stream: Stream, on_overflow: OnOverflow = None) -> Iterator[TableInput]:
    """Every table in an unpacked stream. `on_overflow` is as in `votable.read_tables`."""
    container, stream = _container(stream)
    options = {"on_overflow": on_overflow} if container == "votable" else {}
    for table in _reader(container).read_tables(stream, **options):
        has_index, has_masks = _special_columns(tuple([column.name for column in table.fields]))
        if has_index:
            table = replace(table, fields=[column for column in table.fields if not column.is_row_index])
        if grid_keyword.KEYWORD in table.meta:
            table = replace(table, meta=grid_keyword.with_grid_restored(table.meta))
        yield masks.with_masks_applied(table) if has_masks else table


def content_tables(content: Unpacked, on_overflow: OnOverflow = None) -> Iterator[TableInput]:
    """Every table in an open input. A zip's members that are no tables are passed over, unless it has no others."""
    refusal, found = None, False
    images: list[str] = []
    for stream in content.streams():
        try:
            for table in stream_tables(stream, on_overflow):
                found = True
                yield table
        except NotATable as error:
            if not content.is_zip:
                raise
            refusal = refusal or error
            images += [str(error)] if isinstance(error, foreign.UnreadImage) else []
    if refusal and not found:
        raise refusal
    if images:
        guess(f"{images[0]} (passed over, with {len(images) - 1} more such images)" if images[1:] else images[0])


def _container(stream: Stream) -> tuple[str, Stream]:
    """The name of the reader, and the stream to give it."""
    if stream.folder:
        return "parquet_folder", stream
    head = stream.peek(foreign.HEAD_BYTES)
    # Some tables of text, such as Koester's models, start with header cards on lines of their own.
    if head.startswith(b"SIMPLE  =") and b"\n" not in head[:82]:
        return "fits", stream
    if head.startswith(b"PAR1"):
        return "parquet", stream
    foreign.refuse_signature(head, stream.label)
    stream = narrowed(stream)
    head = stream.peek(foreign.HEAD_BYTES)
    if _XML_START.match(head):
        return "votable", stream
    foreign.refuse_other_than_text(head, stream.label)
    return "text", stream


@cache
def _reader(container: str) -> ModuleType:
    """Only the reader that is needed is imported."""
    return import_module(f"xpcal.formats.readers.{container}")


@lru_cache(maxsize=16)
def _special_columns(names: tuple[str, ...]) -> tuple[bool, bool]:
    """Whether there is a row index, and whether there may be masks."""
    return any(Field(0, name).is_row_index for name in names), masks.may_have_masks(names)
