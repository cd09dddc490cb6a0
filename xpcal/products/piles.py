"""Small CSV files of XP that share a header, read as one text, so that each costs no more than its rows.

DataLink packs each source as a file of its own. Only files with nothing unusual below the header are piled up: whole
lines that start with a number. Any other is read by itself.
"""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from xpcal.errors import DataError
from xpcal.formats.files.streams import Stream
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import CHUNK_BYTES, Chunk, Origins, TableInput
from xpcal.native import kernels

_SMALL_BYTES = 1 << 18
"""A file is piled up if it is smaller than this: six sources of the archive."""
_MOST_ROWS = 64
"""A file with this many rows is a batch by itself."""
_HEADER = re.compile(rb"(?:#.*\n)*source_id,[\w,]*\b[br]p_coefficients\b[\w,]*\r?\n")


@dataclass
class Pile:
    """The rows of some files, below their common header."""

    header: bytes = b""
    bodies: list[memoryview] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    size: int = 0

    def takes(self, stream: Stream) -> bool:
        """Add a file if it fits in, and say whether it did. The stream stays as it was."""
        if not stream.peek(10).startswith((b"source_id,", b"#")):
            return False
        text = stream.peek(_SMALL_BYTES)
        header = self.header or ((match := _HEADER.match(text)) and match[0])
        if not header or len(text) == _SMALL_BYTES or self.size + len(text) >= CHUNK_BYTES:
            return False
        if not text.startswith(header) or not (count := _plain_rows(text, len(header))):
            return False
        self.header, self.size = header, (self.size or len(header)) + len(text) - len(header)
        self.bodies.append(memoryview(text)[len(header) :])
        self.labels.append(stream.label)
        self.counts.append(count)
        return True

    def stream(self) -> Stream:
        """All the text, which the pile then lets go of."""
        text, self.bodies = b"".join([self.header, *self.bodies]), []
        return Stream(io.BytesIO(text), self.labels[0], "")

    def traced(self, table: TableInput) -> TableInput:
        """The table of `stream`, with each row named by its own file and its number there."""
        return replace(table, read=partial(self._read, table))

    def _read(self, table: TableInput, wanted: Sequence[Field], max_rows: int) -> Iterator[Chunk]:
        before = np.cumsum(self.counts) - self.counts
        for chunk in table.read(wanted, max_rows):
            files = np.searchsorted(before, chunk.rows) - 1
            origins = Origins(self.labels, files)
            yield replace(chunk, label=self.labels[files[0]], picked=chunk.rows - before[files], origins=origins)


class PiledMembers:
    """The members of a zip, with runs of like ones as one stream."""

    def __init__(self) -> None:
        self.current: Pile | None = None
        """The pile whose stream was given last; None if that was a member by itself."""

    def streams(self, members: Iterator[Stream]) -> Iterator[Stream]:
        """XP keeps its order, but other products that lie between its members may come sooner."""
        pile = Pile()
        try:
            for member in members:
                if pile.takes(member):
                    continue
                if pile.labels and _may_hold_xp(member):
                    full, pile = pile, Pile()
                    yield from self._given(full)
                    if pile.takes(member):
                        continue
                yield member
        except DataError:
            yield from self._given(pile)
            raise
        yield from self._given(pile)

    def _given(self, pile: Pile) -> Iterator[Stream]:
        if pile.labels:
            self.current = pile
            yield pile.stream()
            self.current = None


def _plain_rows(text: bytes, start: int) -> int:
    """The number of rows from `start` on; 0 if there is anything else, or the last is not whole."""
    if not text.endswith(b"\n") or text.find(b"#", start) >= 0:
        return 0
    bounds, counts, _ = kernels.split_rows(np.frombuffer(text, np.uint8), start, ",", True, 1, _MOST_ROWS)
    is_plain = all(text[low:high].isdigit() for ((low, high),) in bounds.tolist()) and -1 not in counts.tolist()
    return len(counts) if is_plain and len(counts) < _MOST_ROWS else 0


def _may_hold_xp(stream: Stream) -> bool:
    text = stream.peek(_SMALL_BYTES)
    return len(text) == _SMALL_BYTES or b"\0" in text or b"coef" in text.lower()
