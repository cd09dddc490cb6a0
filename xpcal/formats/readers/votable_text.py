"""A VOTable's TABLEDATA. Rows of bare <TR> and <TD> tags are found in bulk, and any others by the XML parser."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from xpcal import limits
from xpcal.arrays import Bytes, Integers
from xpcal.formats.files.streams import Stream
from xpcal.formats.files.xml_events import START, TEXT, XmlEvents, unescape
from xpcal.formats.readers import recoding
from xpcal.formats.readers.cells import Cells, TextCells
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import CHUNK_BYTES, Chunk, row_too_long
from xpcal.formats.readers.votable_header import StoredColumn

_ROW, _ROW_END, _CELL, _CELL_END, _EMPTY, _OTHER = range(6)
_TAGS = {b"<TR>": _ROW, b"</TR>": _ROW_END, b"<TD>": _CELL, b"</TD>": _CELL_END, b"<TD/>": _EMPTY, b"<TD />": _EMPTY}
_FOLLOWS = np.zeros((_OTHER + 1, _OTHER + 1), bool)
"""Whether the tag of the second index may come after that of the first."""
_FOLLOWS[np.ix_([_ROW, _CELL_END, _EMPTY], [_CELL, _EMPTY, _ROW_END])] = True
_FOLLOWS[_CELL, _CELL_END] = _FOLLOWS[_ROW_END, _ROW] = True
_WORD = 8
"""Bytes that are compared at once, which is more than any of the tags has."""
_FIRST_BLOCK = 1 << 17
_MOST_TAGS = 1 << 19
"""In one block, so that a table of short cells takes no more memory than one of arrays."""


def text_chunks(
    stream: Stream, events: XmlEvents, columns: Sequence[StoredColumn], wanted: Sequence[Field], max_rows: int
) -> Iterator[Chunk]:
    """The rows of the TABLEDATA whose start was the last event."""
    row = 1
    for text, bounds in _plain_rows(stream, len(columns)) if columns and events.bypass() else ():
        for first in range(0, len(bounds), max_rows):
            part = bounds[first : first + max_rows]
            found = {field: TextCells(text, part[:, field.position], unescape=unescape) for field in wanted}
            yield _chunk(stream, row, len(part), found, columns)
            row += len(part)
    for rows in _parsed_rows(events, stream.label, row, max_rows):
        padded = [cells + [b""] * (len(columns) - len(cells)) for cells in rows]
        found = {field: TextCells.of([cells[field.position] for cells in padded]) for field in wanted}
        chunk = _chunk(stream, row, len(rows), found, columns)
        for index, cells in enumerate(rows):
            if len(cells) != len(columns):
                chunk.problems[index] = "", f"has {len(cells)} cells for {len(columns)} columns; write it again"
        yield chunk
        row += len(rows)


def _plain_rows(stream: Stream, width: int) -> Iterator[tuple[Bytes, Integers]]:
    """Blocks of text with the (rows, width, 2) bounds of their cells, up to the first row that is not plain."""
    size = _FIRST_BLOCK
    while True:
        text = stream.read_block(size)
        tags = np.flatnonzero(text[: max(len(text) - _WORD, 0)] == ord("<"))
        bounds, end, is_stopped = _split(text, tags[:_MOST_TAGS], width)
        stream.unread(text[end:].tobytes())
        if end:
            yield text, bounds
        if is_stopped or (not end and (len(text) < size or size >= limits.ROW_BYTES)):
            return
        size = max(_FIRST_BLOCK, min(CHUNK_BYTES, size * _MOST_TAGS // (len(tags) + 1))) if end else 4 * size


def _split(text: Bytes, tags: Integers, width: int) -> tuple[Integers, int, bool]:
    """The cells of the plain rows at the start of `text`, where those end, and whether something else comes next."""
    if not len(tags):
        return np.empty((0, width, 2), np.int64), 0, False
    words = np.ndarray(len(text) - _WORD + 1, "<u8", text, strides=1)[tags]
    kinds = np.full(len(tags) + 1, _OTHER, np.uint8)
    kinds[0] = _ROW_END
    for tag, kind in _TAGS.items():
        kinds[1:][words & (256 ** len(tag) - 1) == int.from_bytes(tag, "little")] = kind
    in_order = _FOLLOWS[kinds[:-1], kinds[1:]]
    is_stopped = not in_order.all()
    kinds = kinds[1 : 1 + (int(in_order.argmin()) if is_stopped else len(tags))]
    cells, row_ends = np.flatnonzero((kinds == _CELL) | (kinds == _EMPTY)), np.flatnonzero(kinds == _ROW_END)
    is_full = np.searchsorted(cells, row_ends) == width * np.arange(1, len(row_ends) + 1)
    rows = len(row_ends) if is_full.all() else int(is_full.argmin())
    cells = cells[: rows * width]
    starts = tags[cells] + len("<TD>")
    bounds = np.column_stack([starts, np.where(kinds[cells] == _EMPTY, starts, tags[cells + 1])])
    end = int(tags[row_ends[rows - 1]]) + len("</TR>") if rows else 0
    return bounds.reshape(rows, width, 2), end, is_stopped or rows < len(row_ends)


def _parsed_rows(events: XmlEvents, label: str, first: int, max_rows: int) -> Iterator[list[list[bytes]]]:
    """The rows that remain, a chunk at a time."""
    rows: list[list[bytes]] = []
    row: list[bytes] = []
    parts: list[str] = []
    size = row_start = 0
    for what, name, _ in events:
        size += len(name) + 16
        if what == TEXT:
            parts.append(name)
        elif what == START:
            parts = []
        elif name == "TD":
            row.append("".join(parts).strip().encode())
        elif name == "TR":
            rows.append(row)
            if len(rows) == max_rows or size > CHUNK_BYTES:
                yield rows
                first, rows, size = first + len(rows), [], 0
            row, row_start = [], size
        elif name == "TABLEDATA":
            break
        if size - row_start > limits.ROW_BYTES:
            raise row_too_long(label, first + len(rows))
    if rows:
        yield rows


def _chunk(
    stream: Stream, row: int, size: int, found: dict[Field, TextCells], columns: Sequence[StoredColumn]
) -> Chunk:
    cells = {field: _typed(text, field, columns[field.position]) for field, text in found.items()}
    return Chunk(stream.label, row, size, cells, stream.share_read())


def _typed(cells: TextCells, field: Field, column: StoredColumn) -> Cells:
    """Numbers and text are left as text, to be parsed when they are asked for."""
    if field.dtype == "bool" and field.is_array:
        split = (lambda text: "".join(text.split())) if column.datatype == "bit" else str.split
        letters = TextCells.of(["".join(word[0] for word in split(text)).encode() for text in cells.texts()])
        return recoding.truth_arrays(letters.text, letters.bounds[:, 0], np.diff(letters.bounds)[:, 0])
    if column.datatype == "bit":
        return recoding.truth_values(np.array([ord(text[:1] or "?") % 256 for text in cells.texts()], np.uint8))
    null = "?" if column.datatype == "boolean" else column.null
    if null and field.is_array:
        arrays = [" ".join("NaN" if word == null else word for word in text.split()) for text in cells.texts()]
        return TextCells.of([text.encode() for text in arrays])
    if null:
        is_null = np.array([text == null for text in cells.texts()])
        return replace(cells, bounds=np.where(is_null[:, None], 0, cells.bounds))
    return cells
