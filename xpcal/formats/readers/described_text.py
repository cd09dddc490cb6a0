"""IPAC tables and the machine-readable tables of the CDS and the AAS journals, read whole by astropy."""

import re
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from xpcal.errors import guess
from xpcal.formats.files.encoding import decode
from xpcal.formats.files.streams import Stream
from xpcal.formats.readers.cells import Cells, ScalarCells, TextCells
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import Chunk, TableInput

# IPAC has bars in its header and none in its rows, which sets it apart from a table with bars between its cells.
_IPAC = re.compile(rb"(?:\\[^\r\n]*\s+)*(?:\|[^\r\n]*\|[ \t]*[\r\n]+){1,4}[^|\r\n]+(?:[\r\n]|\Z)")
_MRT = re.compile(rb"[\r\n]Byte-by-byte Description")
_HEADER_BYTES = 1 << 16
"""How far down a file its description is looked for."""


def described_format(head: bytes) -> str | None:
    """IPAC or MRT, if a file starts as one of them does."""
    if head.startswith((b"\\", b"|")):
        return "IPAC" if _IPAC.match(head) else None
    is_described = b"-by-byte" in head[:_HEADER_BYTES] and _MRT.search(b"\n" + head[:_HEADER_BYTES])
    return "MRT" if is_described else None


def read_described(stream: Stream, name: str) -> TableInput | None:
    """The table in a stream of that format. If its header cannot be followed, the stream is left as it was."""
    from astropy.io import ascii

    content = stream.read_all()
    try:
        with warnings.catch_warnings(action="ignore"):
            # Lines, since astropy would take a single string for a path or a URL.
            table = ascii.read(decode(content).splitlines(), format=name.lower(), guess=False)
    except Exception:  # astropy's readers have no exception in common
        guess(f"{stream.label}: its {name} header cannot be followed, so it is read as plain text, without its units")
        stream.unread(content)
        return None
    fields = [Field(index, column.name, str(column.unit or "")) for index, column in enumerate(table.itercols())]
    keywords = {key.lower(): entry.get("value") for key, entry in table.meta.get("keywords", {}).items()}
    meta = keywords | {
        "comments": list(table.meta.get("comments", [])),
        "descriptions": {column.name: column.description for column in table.itercols() if column.description},
    }
    return TableInput(stream.label, stream.stem, name, fields, meta, partial(_read, table, stream.label), len(table))


def _read(table: Any, label: str, wanted: Sequence[Field], max_rows: int) -> Iterator[Chunk]:
    for first in range(0, len(table), max_rows):
        rows = table[first : first + max_rows]
        cells = {column: _cells(rows.columns[column.position]) for column in wanted}
        yield Chunk(label, first + 1, len(rows), cells, (first + len(rows)) / len(table))


def _cells(column: Any) -> Cells:
    values, missing = np.asarray(column), np.ma.getmaskarray(column)
    if values.dtype.kind in "iuf":
        return ScalarCells(values, missing if missing.any() else None)
    return TextCells.of([b"" if gone else str(text).encode() for text, gone in zip(values, missing, strict=True)])
