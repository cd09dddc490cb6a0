"""Opens any file of ours, and tells from its content whether it holds a model, LSF bases or tables."""

from collections.abc import Iterator
from contextlib import contextmanager

from xpcal.formats import fits_header
from xpcal.formats.files.streams import open_input
from xpcal.formats.readers.containers import content_tables, stream_tables
from xpcal.formats.readers.input_table import TableInput
from xpcal.formats.stored.fits_container import KIND_KEYWORD, LSF_BASES, MODEL, decode_record
from xpcal.instrument.lsf_bases import LsfBases
from xpcal.model import Model
from xpcal.products.models import BUILT_IN, load_model


@contextmanager
def open_anything(name: str) -> Iterator[Model | LsfBases | Iterator[TableInput]]:
    """A built-in model by its name, or the content of a file, or of standard input for "-"."""
    if name.lower() in BUILT_IN:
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
            yield decode_record(stream.read_all(), Model, MODEL, stream.label)
        elif kind == LSF_BASES:
            yield decode_record(stream.read_all(), LsfBases, LSF_BASES, stream.label)
        else:
            yield stream_tables(stream)
