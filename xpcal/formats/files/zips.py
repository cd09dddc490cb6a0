"""The members of a zip, inflated by isal, which is three times as quick as `zipfile`'s zlib."""

import os
import struct
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from isal import isal_zlib

from xpcal import limits

_LOCAL_HEADER = struct.Struct("<4s22xHH")
"""A member's signature, and the lengths of its name and its extra field (PKWARE's APPNOTE, Sect. 4.3.7)."""
_UNUSUAL_FLAGS = 0b1100001
"""The bits for encryption and for patches (Sect. 4.4.4)."""
_RAW_DEFLATE = -15
"""zlib's way to ask for a stream with no header."""


def members(archive: zipfile.ZipFile, file: IO[bytes]) -> Iterator[tuple[str, Any]]:
    """The name of each file in the archive, and an object with `readinto`, which is good until the next."""
    free = 0
    for entry in archive.infolist():
        # macOS adds hidden companions to the zips that it makes.
        if entry.is_dir() or entry.filename.rpartition("/")[2].startswith("."):
            continue
        is_plain = entry.compress_type == zipfile.ZIP_DEFLATED and not entry.flag_bits & _UNUSUAL_FLAGS
        # Members that overlap, as in a zip bomb, are left to `zipfile` to judge.
        if is_plain and entry.header_offset >= free:
            member = _Deflated(file.fileno(), entry)
            free = member.end
            yield entry.filename, member
        else:
            with archive.open(entry) as packed:
                yield entry.filename, packed


class _Deflated:
    """One member. Its size and checksum are checked by the read that reaches its end."""

    is_on_disk = True

    def __init__(self, descriptor: int, entry: zipfile.ZipInfo) -> None:
        header = os.pread(descriptor, _LOCAL_HEADER.size, entry.header_offset).ljust(_LOCAL_HEADER.size)
        signature, *lengths = _LOCAL_HEADER.unpack(header)
        if signature != b"PK\x03\x04":
            raise zipfile.BadZipFile(entry.filename)
        self._at = entry.header_offset + _LOCAL_HEADER.size + sum(lengths)
        self.end: int = self._at + entry.compress_size
        self._descriptor, self._entry = descriptor, entry
        self._inflater = isal_zlib.decompressobj(_RAW_DEFLATE)
        self._size = self._crc = 0

    def readinto(self, view: memoryview) -> int:
        data = self.read(min(len(view), limits.MB))
        view[: len(data)] = data
        return len(data)

    def read(self, size: int) -> bytes:
        data = b""
        while not data and not self._inflater.eof:
            packed = self._inflater.unconsumed_tail
            if not packed:
                packed = os.pread(self._descriptor, min(self.end - self._at, limits.MB // 4), self._at)
                self._at += len(packed)
            data = self._inflater.decompress(packed, size)
            if not (data or packed or self._inflater.eof):
                raise zipfile.BadZipFile(self._entry.filename)
        self._size, self._crc = self._size + len(data), isal_zlib.crc32(data, self._crc)
        is_whole = (self._size, self._crc) == (self._entry.file_size, self._entry.CRC)
        if self._size > self._entry.file_size or (self._inflater.eof and not is_whole):
            raise zipfile.BadZipFile(self._entry.filename)
        return data
