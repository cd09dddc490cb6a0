"""The text that instruments and people put below a table of numbers."""

from dataclasses import replace

import numpy as np

from xpcal.formats.readers import spelling
from xpcal.formats.readers.cells import TextCells
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import Chunk


def without_footer(chunk: Chunk, first: Field, second: Field) -> Chunk:
    """The rows of two columns of numbers, less any last ones that start with words in place of both.

    Words above further numbers stay, and are refused as bad cells.
    """
    cells = chunk.cells[first]
    if not isinstance(cells, TextCells) or not chunk.size:
        return chunk
    start, end = cells.bounds[-1].tolist()
    if not chunk.problems and bytes(cells.text.data[start : min(end, start + 1)]).isdigit():
        return chunk
    is_data = np.isfinite(replace(chunk, problems={}).numbers(first)) & chunk.good_rows()
    if not is_data.any() or is_data[-1] or chunk.holds_arrays(first):
        return chunk
    size = int(np.flatnonzero(is_data)[-1]) + 1
    below = chunk.take(np.array([size]))
    (word,), (value,) = below.texts(first), below.texts(second)
    if spelling.is_missing(word) or word[0] in "0123456789+." or spelling.is_number(value):
        return chunk
    return replace(chunk.take(np.arange(size)), picked=chunk.picked if chunk.picked is None else chunk.picked[:size])
