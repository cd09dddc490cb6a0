"""CSV, ECSV and other delimited text."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from xpcal import limits
from xpcal.arrays import Bytes, Flags, Integers
from xpcal.formats.files.streams import Stream
from xpcal.formats.readers.cells import Cells, TextCells
from xpcal.formats.readers.ecsv_header import is_ecsv, read_ecsv_header
from xpcal.formats.readers.fields import Field, clean_name
from xpcal.formats.readers.input_table import CHUNK_BYTES, Chunk, NotATable, TableInput, row_too_long
from xpcal.formats.readers.text_layout import Layout, find_layout
from xpcal.native import kernels

_HEAD_BYTES = 1 << 18
_CELLS_IN_CHUNK = 1 << 18
_STARTS_VALUE = np.isin(np.arange(256), list(b"0123456789+-.([{"))
_GUARDED_FORMULA = re.compile(r"^'(?='*[=+\-@\t\r])")


def read_tables(stream: Stream) -> Iterator[TableInput]:
    """The table in a text stream, and a further one for each different header that `cat` has put in it."""
    while True:
        head, layout = _read_head(stream)
        fields = [
            Field(index, name, layout.units[index] if layout.units else "") for index, name in enumerate(layout.names)
        ]
        meta: dict[str, Any] = {}
        if is_ecsv(head):
            fields, meta = read_ecsv_header(head[: layout.start], fields, stream.label)
        rows = _Rows(stream, layout, stream.read(layout.start))
        yield TableInput(stream.label, stream.stem, "ECSV" if is_ecsv(head) else "CSV", fields, meta, rows.read)
        if not rows.met_other_header:
            return


def _read_head(stream: Stream) -> tuple[bytes, Layout]:
    size = _HEAD_BYTES
    while True:
        head = stream.peek(size)
        whole = len(head) < size
        if b"\0" in head[:1024]:
            raise NotATable(f"{stream.label}: is not CSV, ECSV, FITS, VOTable or Parquet; save it as one of those")
        lines = head if whole else head[: max(head.rfind(b"\n"), head.rfind(b"\r")) + 1]
        layout = find_layout(lines)
        if layout and (whole or size > 2 * limits.ROW_BYTES or lines[layout.start :].strip()):
            return head, layout
        if whole:
            raise NotATable(f"{stream.label}: is empty" + (", but for comments" if head.strip() else ""))
        if size > limits.ROW_BYTES:
            raise row_too_long(stream.label, 1)
        size = min(8 * size, limits.ROW_BYTES + _HEAD_BYTES)


class _Rows:
    """The rows below one header."""

    def __init__(self, stream: Stream, layout: Layout, preamble: bytes) -> None:
        self.met_other_header = False
        self._stream = stream
        self._layout = layout
        self._preamble = preamble.lower()

    def read(self, wanted: Sequence[Field], max_rows: int) -> Iterator[Chunk]:
        stream, width, row = self._stream, len(self._layout.names), 1
        max_rows = max(1, min(max_rows, _CELLS_IN_CHUNK // width))
        size, final = CHUNK_BYTES, False
        while not final:
            text = stream.read_block(size)
            final = len(text) < size
            position, found = 0, max_rows
            while found == max_rows:
                bounds, counts, position = kernels.split_rows(
                    text, position, self._layout.delimiter, final, width, max_rows
                )
                found = len(counts)
                is_data, other_header = self._find_data(text, bounds, counts)
                if is_data.any():
                    yield self._chunk(wanted, row, text, bounds[is_data], counts[is_data])
                    row += int(is_data.sum())
                if other_header is not None:
                    self.met_other_header = True
                    stream.unread(text[other_header:].tobytes())
                    return
            if not position and size >= limits.ROW_BYTES and not final:
                raise row_too_long(stream.label, row)
            size = CHUNK_BYTES if position else limits.ROW_BYTES
            stream.unread(text[position:].tobytes())

    def _find_data(self, text: Bytes, bounds: Integers, counts: Integers) -> tuple[Flags, int | None]:
        """Which rows are neither empty nor a repeated title or header; and where another header starts."""
        starts, ends = bounds[..., 0], bounds[..., 1]
        is_data: Flags = (_STARTS_VALUE[text.take(starts, mode="clip")] & (ends > starts)).any(axis=1) | (counts < 0)
        names = [name.lower() for name in self._layout.names]
        for row in np.flatnonzero(~is_data & (ends > starts).any(axis=1)).tolist():
            cells = [clean_name(cell).lower() for cell in TextCells(text, bounds[row]).texts()]
            if cells == names or not "".join(cells).strip("\x1a") or cells[0].startswith("#"):
                continue
            if sum(Field(0, cell).is_familiar for cell in cells) > 1:
                is_data[row:] = False
                before = text[max(0, starts[row, 0] - 1024) : starts[row, 0]].tobytes()
                return is_data, int(starts[row, 0]) - len(before) + max(before.rfind(b"\n"), before.rfind(b"\r")) + 1
            is_data[row] = any(cells[1:]) or len(cells) == 1 or cells[0].encode() not in self._preamble
        return is_data, None

    def _chunk(self, wanted: Sequence[Field], row: int, text: Bytes, bounds: Integers, counts: Integers) -> Chunk:
        decimal_comma, width = self._layout.decimal_comma, len(self._layout.names)
        cells: dict[Field, Cells] = {
            column: TextCells(text, bounds[:, column.position], decimal_comma, _unescape) for column in wanted
        }
        chunk = Chunk(self._stream.label, row, len(counts), cells, self._stream.share_read())
        named = max((index + 1 for index, name in enumerate(self._layout.names) if name), default=width)
        for index in np.flatnonzero((counts < named) | (counts > width)).tolist():
            chunk.problems[index] = self._miscount(int(counts[index]), bounds[index])
        return chunk

    def _miscount(self, count: int, bounds: Integers) -> tuple[str, str]:
        names = self._layout.names
        if count < 0:
            column = names[
                min(int(np.count_nonzero(bounds[:, 0])) + (bounds[0, 0] == 0 < bounds[0, 1]), len(names) - 1)
            ]
            return column, "the file is cut short, inside a quoted cell; download or write it again"
        if count < len(names):
            reason = f"has {count} of the {len(names)} cells, so it is cut short or broken; write the file again"
            return names[count], reason
        return "", f"has {count} cells for {len(names)} columns; put quotes around cells that hold the delimiter"


def _unescape(cell: str) -> str:
    """Undoes CSV's doubled quotes, and the apostrophe that keeps a spreadsheet from running a formula."""
    return _GUARDED_FORMULA.sub("", cell.replace('""', '"'))
