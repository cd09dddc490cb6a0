"""CSV, ECSV and other delimited text."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from xpcal import limits
from xpcal.arrays import Bytes, Flags, Integers
from xpcal.errors import DataError, guess
from xpcal.formats.files.encoding import decode
from xpcal.formats.files.streams import Stream
from xpcal.formats.readers import spelling
from xpcal.formats.readers.cells import Cells, TextCells
from xpcal.formats.readers.described_text import described_format, read_described
from xpcal.formats.readers.ecsv_header import is_ecsv, read_ecsv_header
from xpcal.formats.readers.fields import SOURCE_ID, Field, clean_name
from xpcal.formats.readers.input_table import CHUNK_BYTES, Chunk, NotATable, TableInput, row_too_long
from xpcal.formats.readers.text_gaps import comment_blocks, refuse_failed_stream
from xpcal.formats.readers.text_layout import Layout, TooManyColumns, find_layout, is_all_numbers
from xpcal.formats.readers.text_notes import read_notes
from xpcal.native import kernels

_HEAD_BYTES = 1 << 18
"""The first look for a header, which takes in several rows of XP coefficients."""
_CELLS_IN_CHUNK = 1 << 18
"""Their bounds then take 4 MB."""
_TAIL_BYTES = 1 << 14
"""The end of a stream, in which the mark of a failure is looked for even inside a row."""
_NEXT_FILE = re.compile(rb"# %ECSV|# xpcal_version:")
_COMMENTED_NAMES = re.compile(rb"^# *(?:wave|lam|wl)[^\r\n]*\b(?:flux|flam|fnu)[^\r\n]*", re.IGNORECASE | re.MULTILINE)
_STARTS_VALUE = np.isin(np.arange(256), list(b"0123456789+-.([{"))
_GUARDED_FORMULA = re.compile(r"^'(?='*[=+\-@\t\r])")


def read_tables(stream: Stream) -> Iterator[TableInput]:
    """The table in a text stream, and a further one for each different header that `cat` has put in it."""
    if (name := described_format(stream.peek(_HEAD_BYTES))) and (table := read_described(stream, name)):
        yield table
        return
    while True:
        head, layout = _read_head(stream)
        fields = [
            Field(index, name, layout.units[index] if layout.units else "") for index, name in enumerate(layout.names)
        ]
        if is_described := is_ecsv(head):
            fields, meta = read_ecsv_header(head[: layout.start], fields, stream.label)
        else:
            meta = read_notes(head, layout.start, layout.names)
        rows = _Rows(
            stream, layout, stream.read(layout.start), head[layout.start :] if len(head) < _HEAD_BYTES else None
        )
        yield TableInput(stream.label, stream.stem, "ECSV" if is_described else "CSV", fields, meta, rows.read)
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
        refuse_failed_stream(lines, stream.label)
        try:
            layout = find_layout(lines)
        except TooManyColumns:
            raise DataError(
                f"{stream.label}: has more than the limit of {limits.COLUMNS:,} columns; "
                "write a row for each sample, or arrays in cells"
            ) from None
        if layout and (whole or size > 2 * limits.ROW_BYTES or lines[layout.start :].strip()):
            return head, layout
        if whole:
            raise NotATable(f"{stream.label}: is empty" + (", but for comments" if head.strip() else ""))
        if size > limits.ROW_BYTES:
            raise row_too_long(stream.label, 1)
        size = min(8 * size, limits.ROW_BYTES + _HEAD_BYTES)


class _Rows:
    """The rows below one header."""

    def __init__(self, stream: Stream, layout: Layout, preamble: bytes, whole: bytes | None) -> None:
        """`whole` is all the rest of the stream, if that is small."""
        self.met_other_header = False
        self._stream = stream
        self._layout = layout
        self._preamble = preamble
        self._whole = whole

    def read(self, wanted: Sequence[Field], max_rows: int) -> Iterator[Chunk]:
        stream, width, row = self._stream, len(self._layout.names), 1
        max_rows = max(1, min(max_rows, _CELLS_IN_CHUNK // width))
        size, final = CHUNK_BYTES, False
        if self._whole is not None:
            if chunk := self._all_numbers(wanted, self._whole, max_rows):
                yield chunk
                return
            # Large buffers would be most of the cost of a small file.
            size, max_rows = min(size, len(self._whole) + 1), min(max_rows, len(self._whole) // width + 1)
        while not final:
            text = stream.read_block(size)
            if final := len(text) < size:
                refuse_failed_stream(text[-_TAIL_BYTES:].tobytes(), stream.label)
            position, found = 0, max_rows
            while found == max_rows:
                begin = position
                bounds, counts, position = kernels.split_rows(
                    text, begin, self._layout.delimiter, final, width, max_rows
                )
                found = len(counts)
                if (next_file := self._next_file(text, bounds, begin, position)) is not None:
                    before = np.searchsorted(bounds[:, 0, 0], next_file)
                    bounds, counts = bounds[:before], counts[:before]
                is_data, other_header = self._find_data(text, bounds, counts)
                if is_data.any():
                    yield self._chunk(wanted, row, text, bounds[is_data], counts[is_data])
                    row += int(is_data.sum())
                if (end := next_file if other_header is None else other_header) is not None:
                    stream.unread(text[end:].tobytes())
                    if not self._skip_same_header():
                        self.met_other_header = True
                        return
                    position, final = len(text), False
                    break
            if not position and size >= limits.ROW_BYTES and not final:
                raise row_too_long(stream.label, row)
            size = CHUNK_BYTES if position else limits.ROW_BYTES
            stream.unread(text[position:].tobytes())

    def _all_numbers(self, wanted: Sequence[Field], whole: bytes, max_rows: int) -> Chunk | None:
        """The one chunk of a small table of plain numbers, in which there is no comment or header to look for."""
        lines = whole.count(b"\n") + 1
        if lines > max_rows or len(whole) >= CHUNK_BYTES or not is_all_numbers(whole):
            return None
        text, width = np.frombuffer(whole, np.uint8), len(self._layout.names)
        bounds, counts, end = kernels.split_rows(text, 0, self._layout.delimiter, True, width, lines)
        if end < len(whole) or not len(counts) or (bounds[:, 0, 0] == bounds[:, 0, 1]).any():
            return None
        self._stream.read(len(whole))
        return self._chunk(wanted, 1, text, bounds, counts)

    def _skip_same_header(self) -> bool:
        """Whether the file that follows has the very same header, so that its rows go on with this table."""
        size = len(self._preamble)
        return bool(size and self._stream.peek(size) == self._preamble and self._stream.read(size))

    def _next_file(self, text: Bytes, bounds: Integers, begin: int, end: int) -> int | None:
        """Where the comments start that open another file, with units or a grid of its own."""
        for offset, block in comment_blocks(text, bounds, begin, end):
            refuse_failed_stream(block, self._stream.label)
            if match := _NEXT_FILE.search(block):
                return offset + match.start()
            names, own_names = _COMMENTED_NAMES.search(block), _COMMENTED_NAMES.search(self._preamble)
            if names and own_names and names[0].split() != own_names[0].split():
                return offset
            if Field(0, self._layout.names[0]).key in (*SOURCE_ID, "name"):
                self._point_out_rows(block)
        return None

    def _point_out_rows(self, comments: bytes) -> None:
        """An id may start with #, and its row then reads as a comment."""
        delimiter, width = self._layout.delimiter, len(self._layout.names)
        for line in re.findall(rb"(?m)^#[^\s#][^\r\n]*", comments):
            text = np.frombuffer(line[1:], np.uint8)
            bounds, counts, _ = kernels.split_rows(text, 0, delimiter, True, width, 1)
            if counts.tolist() == [width] and _STARTS_VALUE[text.take(bounds[0, 1:, 0], mode="clip")].any():
                name = spelling.excerpt(decode(line[: 1 + bounds[0, 0, 1]]))
                guess(
                    f"{self._stream.label}: skips the row of {name} as a comment; if it is data, put the id in quotes"
                )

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
            is_data[row] = any(cells[1:]) or len(cells) == 1 or cells[0].encode() not in self._preamble.lower()
        return is_data, None

    def _chunk(self, wanted: Sequence[Field], row: int, text: Bytes, bounds: Integers, counts: Integers) -> Chunk:
        decimal_comma, width = self._layout.decimal_comma, len(self._layout.names)
        cells: dict[Field, Cells] = {
            column: TextCells(text, bounds[:, column.position], decimal_comma, _unescape) for column in wanted
        }
        chunk = Chunk(self._stream.label, row, len(counts), cells, self._stream.share_read())
        if (counts == width).all():
            return chunk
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
