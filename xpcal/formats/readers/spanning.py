"""Small chunks of like tables, joined into chunks that span files. Each row keeps its file and its number."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from xpcal.arrays import Bytes
from xpcal.errors import DataError
from xpcal.formats.readers.cells import ArrayCells, Cells, ScalarCells, TextCells
from xpcal.formats.readers.input_table import CHUNK_BYTES, Chunk, Origins

_FEW_ROWS = 64
"""A chunk of this many rows costs more to parse than to handle, and is left as it is."""


def joined_chunks(chunks: Iterator[Chunk], max_rows: int) -> Iterator[Chunk]:
    """The same rows in the same order. If reading fails, the rows before the fault come first."""
    held: list[Chunk] = []
    rows, size, held_layout = 0, 0, None
    try:
        for chunk in chunks:
            layout = [_layout(cells) for cells in chunk.cells.values()]
            own_size = sum({id(buffer): buffer.nbytes for buffer in map(_buffer, chunk.cells.values())}.values())
            is_small = chunk.size < _FEW_ROWS and own_size < CHUNK_BYTES // 2
            fits = (
                is_small
                and layout == held_layout
                and rows + chunk.size <= max_rows
                and size + own_size <= CHUNK_BYTES // 2
            )
            if held and not fits:
                yield _joined(held)
                held, rows, size = [], 0, 0
            if is_small:
                held.append(chunk)
                rows, size, held_layout = rows + chunk.size, size + own_size, layout
            else:
                yield chunk
    except DataError:
        if held:
            yield _joined(held)
        raise
    if held:
        yield _joined(held)


def _layout(cells: Cells) -> Hashable:
    """What cells must have in common to be joined."""
    if isinstance(cells, TextCells):
        return cells.decimal_comma, cells.unescape
    return cells.values.dtype if isinstance(cells, ScalarCells) else (cells.dtype, cells.scale, cells.zero)


def _buffer(cells: Cells) -> Bytes:
    return cells.text if isinstance(cells, TextCells) else cells.data if isinstance(cells, ArrayCells) else cells.values


def _joined(chunks: list[Chunk]) -> Chunk:
    if len(chunks) == 1:
        return chunks[0]
    sizes = [chunk.size for chunk in chunks]
    starts = (np.cumsum(sizes) - sizes).tolist()
    buffers: dict[tuple[int, ...], Bytes] = {}
    columns = zip(*(chunk.cells.values() for chunk in chunks), strict=True)
    cells = {name: _joined_cells(parts, sizes, buffers) for name, parts in zip(chunks[0].cells, columns, strict=True)}
    problems = {
        start + row: fault for start, chunk in zip(starts, chunks, strict=True) for row, fault in chunk.problems.items()
    }
    return replace(
        chunks[0],
        size=sum(sizes),
        cells=cells,
        share_read=chunks[-1].share_read,
        problems=problems,
        picked=np.concatenate([chunk.rows for chunk in chunks]),
        origins=Origins.joined([chunk.origins or Origins.of(chunk.label, chunk.size) for chunk in chunks]),
    )


def _joined_cells(parts: tuple[Any, ...], sizes: list[int], buffers: dict[tuple[int, ...], Bytes]) -> Cells:
    """Cells of one layout, end to end. Columns that lie in the same buffers share the one copy in `buffers`."""
    first = parts[0]
    if isinstance(first, ScalarCells):
        gaps = None
        if any(part.missing is not None for part in parts):
            gaps = np.concatenate(
                [np.zeros(len(part.values), bool) if part.missing is None else part.missing for part in parts]
            )
        return ScalarCells(np.concatenate([part.values for part in parts]), gaps)
    own = [_buffer(part) for part in parts]
    key, lengths = tuple(map(id, own)), list(map(len, own))
    if key not in buffers:
        buffers[key] = np.concatenate(own)
    shifts = np.repeat(np.cumsum(lengths) - lengths, sizes)
    if isinstance(first, TextCells):
        return replace(
            first, text=buffers[key], bounds=np.concatenate([part.bounds for part in parts]) + shifts[:, None]
        )
    offsets, counts = np.concatenate([part.offsets for part in parts]), np.concatenate([part.counts for part in parts])
    return ArrayCells(buffers[key], offsets + shifts, counts, first.dtype, first.scale, first.zero)
