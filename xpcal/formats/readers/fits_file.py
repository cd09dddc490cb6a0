"""The header and data units (HDUs) of a FITS file, which is held in memory if it is small."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from xpcal import limits
from xpcal.arrays import Bytes
from xpcal.errors import guess
from xpcal.formats import fits_header
from xpcal.formats.files.streams import Stream, damaged
from xpcal.formats.readers.astropy_header import AstropyHeader, split_fits_comments

_SMALL_FILES = (120 << 10, 2 * limits.MB)
"""Bytes up to which a file is held in memory, tried in turn. The first holds a DataLink member, of 29 KB, and is
allocated with no call to the system. The second holds most SEDs, which then need no temporary file when packed."""
_USUAL_HEADER = 6 * fits_header.BLOCK
"""Bytes in which the END card is first looked for, and up to which headers are remembered."""
_STRUCTURAL = re.compile(r"simple|extend|xtension|bitpix|naxis\d*|[pg]count|tfields|theap|t[a-z]{2,5}\d+|longstrn")
_GRID_KEYWORDS = ("wavelength", "u", "sampling")


@dataclass(frozen=True, eq=False)
class Header:
    """One header. Those with the same bytes are the same object, so what follows from one is worked out once."""

    cards: fits_header.Cards

    @cached_property
    def values(self) -> dict[str, Any]:
        """The values of the cards, by their keywords in lower case."""
        return self.cards.values

    @cached_property
    def name(self) -> str:
        """EXTNAME, in upper case."""
        return str(self.values.get("extname", "")).strip().upper()

    @cached_property
    def kind(self) -> str:
        """IMAGE, TABLE or BINTABLE."""
        kind = str(self.values.get("xtension", "IMAGE"))
        return "BINTABLE" if kind == "A3DTABLE" else kind

    @cached_property
    def shape(self) -> list[int]:
        """The length of each axis, from the first, which varies fastest."""
        return [self.values[f"naxis{axis + 1}"] for axis in range(self.values["naxis"])]

    @cached_property
    def size(self) -> int:
        """The size of the data, in bytes."""
        sizes = [*self.shape, self.values.get("pcount", 0)]
        if not all(isinstance(size, int) and size >= 0 for size in sizes):
            raise ValueError("negative size")
        return int(abs(int(self.values["bitpix"])) // 8 * (math.prod(self.shape or [0]) + sizes[-1]))

    @cached_property
    def astropy(self) -> tuple[list[str], AstropyHeader | None]:
        """The COMMENT lines, and apart from them astropy's description of the columns."""
        return split_fits_comments(self.cards.comments)

    @cached_property
    def is_escaped(self) -> bool:
        """Whether xpcal wrote it, and so put its text through `fits_header.escape`."""
        return str(self.values.get("creator")).startswith("xpcal")

    def text(self, text: str) -> str:
        """Text from this HDU as it was before it was written."""
        return fits_header.unescape(text) if self.is_escaped else text


@dataclass(frozen=True)
class Hdu:
    """A header, and where its data start."""

    header: Header
    start: int


@lru_cache(maxsize=16)
def metadata(primary: Header, own: Header) -> dict[str, Any]:
    """The cards of an HDU over those of the primary header, as in `TableInput`. The result is shared."""
    meta = {
        key: own.text(value) if isinstance(value, str) else value
        for key, value in (primary.values | own.values).items()
        if not _STRUCTURAL.fullmatch(key)
    }
    meta |= {key: own.cards.repeated[key] for key in _GRID_KEYWORDS if key in own.cards.repeated}
    headers = dict.fromkeys((primary, own))
    comments = [line.strip() for header in headers for line in header.astropy[0]]
    history = [line.strip() for header in headers for line in header.cards.history]
    return meta | {key: lines for key, lines in (("comments", comments), ("history", history)) if lines}


@dataclass(frozen=True)
class FitsFile:
    """Bytes that can be read in any order."""

    label: str
    size: int
    content: Bytes | None = None
    """All of them, if the file is small."""
    descriptor: int = -1

    def read(self, offset: int, size: int) -> Bytes:
        """Some of the bytes, which are not to be changed."""
        if self.content is not None:
            return self.content[offset : offset + size]
        data = np.empty(size, np.uint8)
        self.read_into(data, offset)
        return data

    def read_into(self, target: Bytes, offset: int) -> None:
        """Fill a buffer from a file that is on disk."""
        if len(target) and os.preadv(self.descriptor, [target.data], offset) != len(target):
            raise damaged(self.label, "the FITS data")

    def parts(self) -> Iterator[list[Hdu]]:
        """The HDUs of each file that `cat` has put in this one. A header that makes no sense raises ValueError."""
        hdus: list[Hdu] = []
        start = 0
        while start < self.size:
            head = self.read(start, min(_USUAL_HEADER, self.size - start)).tobytes()
            if hdus and head.startswith(b"SIMPLE  ="):
                yield hdus
                hdus = []
            elif hdus and not head.startswith(b"XTENSION"):
                if head.strip(b"\0 \r\n\x1a"):
                    guess(
                        f"{self.label}: its last {self.size - start:,} bytes are not FITS, and are passed over; "
                        "if files were joined, name each by itself"
                    )
                break
            header, header_size = self._header(start, head)
            if start + header_size + header.size > self.size:
                raise damaged(self.label, "the FITS data")
            hdus.append(Hdu(header, start + header_size))
            start += header_size + header.size + fits_header.padding(header.size)
        yield hdus

    def _header(self, start: int, head: bytes) -> tuple[Header, int]:
        while (end := fits_header.find_end(head)) is None:
            if len(head) >= min(limits.ROW_BYTES, self.size - start):
                raise ValueError("no END card")
            head = self.read(start, min(4 * len(head), self.size - start)).tobytes()
        parse = _parsed if end < _USUAL_HEADER else _parsed.__wrapped__
        return parse(head[:end]), end - end % fits_header.BLOCK + fits_header.BLOCK


@contextmanager
def open_fits(stream: Stream) -> Iterator[FitsFile]:
    """All that remains of a stream."""
    for size in _SMALL_FILES:
        if len(head := stream.peek(size)) < size:
            yield FitsFile(stream.label, len(head), np.frombuffer(head, np.uint8))
            return
    with stream.seekable() as file:
        yield FitsFile(stream.label, os.fstat(file.fileno()).st_size, None, file.fileno())


@lru_cache(maxsize=16)
def _parsed(data: bytes) -> Header:
    return Header(fits_header.parse_cards(data))
