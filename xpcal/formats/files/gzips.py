"""Gzip (RFC 1952). isal inflates it, but for long tables of digits, where the C extension's inflater is faster."""

import struct
from typing import TYPE_CHECKING, Any

import numpy as np
from isal import igzip, isal_zlib

from xpcal import limits
from xpcal.native import kernels

if TYPE_CHECKING:
    from xpcal.formats.files.streams import Stream

_SAMPLE_BYTES = 1 << 17
"""Packed bytes that show what a member holds. One that is no longer is left to isal."""
_PACKED_BYTES = 2 * limits.MB
"""Read at a time."""
_GZIP_WRAPPER = 31
_HAS_CHECKSUM, _HAS_EXTRA, _HAS_NAME, _HAS_COMMENT = 2, 4, 8, 16


class GzipReader:
    """All the members of a stream, one after another."""

    def __init__(self, stream: "Stream") -> None:
        self._stream = stream
        self._part = _next_part(stream)

    def readinto(self, target: memoryview) -> int:
        """How many bytes were inflated into `target`, which is 0 only at the end."""
        while not (count := self._part.readinto(target)) and isinstance(self._part, _Member):
            while self._stream.peek(1) == b"\0":  # as tapes pad their files
                self._stream.unread(self._stream.read(_SAMPLE_BYTES).lstrip(b"\0"))
            self._part = _next_part(self._stream)
        return int(count)


def _next_part(stream: "Stream") -> Any:
    """A reader of the next member, or isal's of all that remain."""
    if kernels.AVX2 and _is_long_table_of_digits(stream.peek(_SAMPLE_BYTES)):
        return _Member(stream)
    # The reader inside IGzipFile inflates straight into our buffer, which the file itself does not.
    if direct := getattr(igzip, "_GzipReader", None):
        return direct(stream, igzip.READ_BUFFER_SIZE)
    return igzip.IGzipFile(fileobj=stream, mode="rb")


def _is_long_table_of_digits(packed: bytes) -> bool:
    """Digits pack into short matches. Binary numbers and base64 stay literals, which isal takes several at a time."""
    if len(packed) < _SAMPLE_BYTES:
        return False
    inflater = isal_zlib.decompressobj(_GZIP_WRAPPER)
    try:
        text = np.frombuffer(inflater.decompress(packed, 4 * _SAMPLE_BYTES), np.uint8)
    except isal_zlib.error:
        return False
    return not inflater.eof and 2 * int(np.count_nonzero(text - ord("0") < 10)) > len(text)


def _header_size(head: bytes) -> int:
    """Of a header that isal has found sound."""
    flags, size = head[3], 10
    if flags & _HAS_EXTRA:
        size += 2 + int.from_bytes(head[size : size + 2], "little")
    for field in (_HAS_NAME, _HAS_COMMENT):
        if flags & field:
            size = head.index(0, size) + 1
    return size + 2 * bool(flags & _HAS_CHECKSUM)


class _Member:
    """One member, through the extension. At its end it checks the trailer, and leaves the stream just past that."""

    def __init__(self, stream: "Stream") -> None:
        from xpcal.native.inflater import Inflater

        stream.read(_header_size(stream.peek(_SAMPLE_BYTES)))
        self._stream = stream
        self._inflater = Inflater(stream.readinto, _PACKED_BYTES)
        self._checksum = self._size = 0

    def readinto(self, target: memoryview) -> int:
        if self._inflater.rest is not None:
            return 0
        count = self._inflater.readinto(target)
        self._checksum, self._size = isal_zlib.crc32(target[:count], self._checksum), self._size + count
        if self._inflater.rest is not None:
            self._stream.unread(self._inflater.rest)
            if self._stream.read(8) != struct.pack("<II", self._checksum, self._size % 2**32):
                raise ValueError("the checksum or the size is wrong")
        return count
