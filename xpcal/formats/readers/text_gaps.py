"""The comments between the rows of a text table, which may be more than comments.

One may begin the next of several files that were joined with `cat`, or be the mark that a failed xpcal command leaves
at the end of its output. Only the gaps between rows are searched, so a table without comments costs next to nothing.
"""

import re
from collections.abc import Iterator

import numpy as np

from xpcal.arrays import Bytes, Integers
from xpcal.errors import DataError
from xpcal.formats.files.encoding import decode
from xpcal.formats.writers.destination import FAILURE_MARK

_FAILURE = re.compile(re.escape(FAILURE_MARK.encode()) + rb"([^\r\n]*)")
_COMMENTS = re.compile(rb"(?:(?<![^\r\n])(?:\xef\xbb\xbf)?#[^\r\n]*\s*)+")
_SHORTEST_GAP = 5
"""Bytes. Two quotes and a Windows line end take four."""
_MANY_GAPS = 64
"""Past this many, as in a table padded with spaces, one search of all the rows is quicker."""


def refuse_failed_stream(text: bytes, label: str) -> None:
    """Raise `DataError` if the text holds the mark of a failed command."""
    if b"#" in text and (match := _FAILURE.search(text)):
        cause = decode(match[1]).strip()
        raise DataError(f"{label}: is incomplete, because the xpcal command that wrote it failed: {cause}")


def comment_blocks(text: Bytes, bounds: Integers, begin: int, end: int) -> Iterator[tuple[int, bytes]]:
    """Each run of comment lines from `begin` to `end`, where the rows with these bounds are, with its offset."""
    starts = np.append(bounds[:, 0, 0], end)
    ends = np.maximum(np.append(begin, bounds[:, -1, 1]), np.append(begin, bounds[:, 0, 1]))
    wide = np.flatnonzero(starts - ends >= _SHORTEST_GAP)
    spans = [(begin, end)] if len(wide) > _MANY_GAPS else zip(ends[wide].tolist(), starts[wide].tolist(), strict=True)
    for low, high in spans:
        if b"#" in (gap := text[low:high].tobytes()):
            yield from ((low + match.start(), match[0]) for match in _COMMENTS.finditer(gap))
