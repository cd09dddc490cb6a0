"""Opens any file of ours, and tells from its content whether it holds a model, LSF bases or tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from xpcal.data import BUILT_IN
from xpcal.formats import fits_header
from xpcal.formats.files.streams import open_input
from xpcal.formats.readers.containers import content_tables, stream_tables
from xpcal.formats.readers.input_table import TableInput
from xpcal.formats.stored.fits_container import KIND_KEYWORD, LSF_BASES, MODEL, decode_record

if TYPE_CHECKING:
    from xpcal.instrument.lsf_bases import LsfBases
    from xpcal.model import Model


@contextmanager
def open_anything(name: str) -> Iterator["Model | LsfBases | Iterator[TableInput]"]:
    """A built-in model by its name, or the content of a file, or of standard input for "-"."""
    if name.lower() in BUILT_IN:
        from xpcal.products.models import load_model

        yield load_model(name)
        return
    with open_input(name) as content:
        if content.is_zip:
            yield content_tables(content)
            return
        stream = next(content.streams())
        header, _ = fits_header.parse_header([stream.peek(fits_header.BLOCK)]) or ({}, 0)
        kind = header.get(KIND_KEYWORD.lower())
        if kind == MODEL:
            from xpcal.model import Model

            yield decode_record(stream.read_all(), Model, MODEL, stream.label)
        elif kind == LSF_BASES:
            from xpcal.instrument.lsf_bases import LsfBases

            yield decode_record(stream.read_all(), LsfBases, LSF_BASES, stream.label)
        else:
            yield stream_tables(stream)
