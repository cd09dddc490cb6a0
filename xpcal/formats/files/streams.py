"""Files and pipes as streams of bytes, with any compression taken off. The content tells the format."""

import io
import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np

from xpcal import limits
from xpcal.arrays import Bytes
from xpcal.errors import DataError
from xpcal.formats.files.urls import file_name_of, is_url, open_url, without_password

STDIN = "-"
_PACKING_SUFFIXES = (".gz", ".bz2", ".xz")
_MOST_LAYERS = 3
"""Layers of compression at which a file is refused. A download may be packed twice by mistake."""
_SMALL_FILE = 1 << 16
"""Bytes that the first look at a file on disk takes in, which is all of a file with one source."""
_ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")


class Stream:
    """Bytes that can be looked at before they are taken."""

    def __init__(self, file: Any, label: str, name: str, outer: "Stream | None" = None) -> None:
        self.label = label
        """What messages call it."""
        self._name = name
        self.folder: str | None = None
        """The path, if the input is a folder, which has no bytes of its own."""
        self._file = file
        self._outer = outer
        self._ahead = b""
        self._taken = 0
        self._ended = False
        self._size = _regular_size(file) if isinstance(file, io.FileIO) else None
        # A pipe is asked for no more than is needed, since the rest may be long in coming.
        self._least_read: int = _SMALL_FILE if self._size or hasattr(file, "is_on_disk") else 0

    @cached_property
    def stem(self) -> str:
        """The name of its file, without folder or extensions."""
        return stem_of(self._name)

    def inner(self, file: Any, member: str | None = None) -> "Stream":
        """The stream of `file`, which decodes this one or is its zip member."""
        return Stream(file, f"{self.label} ({member})" if member else self.label, member or self._name, self)

    def share_read(self) -> float | None:
        """How much of the file on disk has been read, if its size is known."""
        if self._outer:
            return self._outer.share_read()
        if hasattr(self._file, "share_read"):
            share: float | None = self._file.share_read()
            return share
        return min(self._file.tell() / self._size, 1.0) if self._size else None

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, or all that remain, left in place."""
        if len(self._ahead) < size and not self._ended:
            more = np.empty(max(size - len(self._ahead), self._least_read), np.uint8)
            self._ahead += more[: self._fill(more.data)].tobytes()
        return self._ahead[:size]

    def unread(self, data: bytes) -> None:
        """Put bytes back, to be read next."""
        self._ahead = data + self._ahead

    def read(self, size: int) -> bytes:
        """The next `size` bytes; fewer only at the end."""
        data = self.peek(size)
        self._ahead = self._ahead[size:]
        return data

    def readinto(self, target: Any) -> int:
        """Fill a buffer, and return how many bytes that took; fewer than its size only at the end."""
        view = memoryview(target)
        held = self.read(min(len(self._ahead), len(view)))
        view[: len(held)] = held
        return len(held) + self._fill(view[len(held) :])

    def read_block(self, size: int) -> Bytes:
        """The bytes that `read` would give, as an array that the file fills directly."""
        block = np.empty(size, np.uint8)
        return block[: self.readinto(block)]

    def read_all(self) -> bytes:
        """Everything that remains, which has to fit in memory."""
        if self.folder:
            raise DataError(f"{self.label}: is a folder; name a file in it")
        data = self.read_block(limits.LOADED_BYTES + 1)
        if len(data) > limits.LOADED_BYTES:
            raise too_large(self.label)
        return data.tobytes()

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """The whole stream as a file on disk: itself, or a temporary copy."""
        if self._size is not None and self._file.tell() == len(self._ahead):
            yield self._file
            return
        with tempfile.TemporaryFile() as copy:
            while len(block := self.read_block(4 * limits.MB)):
                copy.write(block.data)
                if copy.tell() > max(limits.SPOOLED_BYTES, limits.SPOOLED_RATIO * self._stored_size()):
                    raise DataError(
                        f"{self.label}: expands more than {limits.SPOOLED_RATIO} times, past "
                        f"{limits.SPOOLED_BYTES // limits.MB} MB; if that is right, unpack it first"
                    )
            copy.flush()
            yield copy

    def _stored_size(self) -> int:
        return self._outer._stored_size() if self._outer else self._size or self._taken

    def _fill(self, view: memoryview) -> int:
        if self._ended:
            return 0
        filled = 0
        try:
            while filled < len(view) and (count := self._file.readinto(view[filled:])):
                filled += count
        except DataError:
            raise
        except Exception as error:
            if not self._outer:
                raise DataError(f"{self.label}: cannot be read: {getattr(error, 'strerror', error)}") from error
            # Each decompressor has exceptions of its own, with no base class in common.
            raise damaged(self.label, "the compressed data") from error
        self._taken += filled
        self._ended = filled < len(view)
        return filled


def stem_of(name: str) -> str:
    """A file's name without its folder, its compression suffix and its extension."""
    stem, suffix = _split_suffix((file_name_of(name) if is_url(name) else name).rstrip("/").rpartition("/")[2])
    return _split_suffix(stem)[0] if suffix.lower() in _PACKING_SUFFIXES else stem


def _split_suffix(name: str) -> tuple[str, str]:
    """A name's stem and suffix, as `pathlib` has them, which takes a tenth of the time of reading a small file."""
    dot = name.rfind(".")
    return (name[:dot], name[dot:]) if 0 < dot < len(name) - 1 else (name, "")


def label_of(path: str) -> str:
    """What messages call an input."""
    return "standard input" if path == STDIN else without_password(path) if is_url(path) else path


def damaged(label: str, part: str) -> DataError:
    """The error for a file that stops early or makes no sense."""
    return DataError(f"{label}: {part} is cut short or damaged; download or write the file again")


def too_large(label: str) -> DataError:
    """The error for something that would have to be held in memory, and is past the limit."""
    return DataError(f"{label}: expands past the limit of {limits.LOADED_BYTES // limits.MB} MB in memory; split it")


@dataclass(frozen=True)
class Unpacked:
    """The content of a file: one stream, or a zip's members, which can be gone through more than once."""

    streams: Callable[[], Iterator[Stream]]
    is_zip: bool


@contextmanager
def open_input(path: str) -> Iterator[Unpacked]:
    """A file, a URL, or standard input for "-"."""
    if path != STDIN and os.path.isdir(path):  # noqa: PTH112 (pathlib takes "" for a folder, and fails on long names)
        stream = Stream(io.BytesIO(), path, str(Path(path).resolve()))
        stream.folder = path
        yield Unpacked(lambda: iter([stream]), is_zip=False)
        return
    try:
        local = sys.stdin.fileno() if path == STDIN else path
        file = open_url(path) if is_url(path) else io.FileIO(local, closefd=path != STDIN)
    except OSError as error:
        raise DataError(f"{label_of(path)}: cannot be opened: {error.strerror}") from error
    with file:
        stream = _decompressed(Stream(file, label_of(path), "stdin" if path == STDIN else path))
        if not stream.peek(4).startswith(_ZIP_MAGIC):
            yield Unpacked(lambda: iter([stream]), is_zip=False)
            return
        with stream.seekable() as archive:
            yield Unpacked(lambda: _zip_members(stream, archive), is_zip=True)


@contextmanager
def open_stream(path: str) -> Iterator[Stream]:
    """The content of an input that has to be a single file."""
    with open_input(path) as content:
        if content.is_zip and sum(1 for _ in content.streams()) != 1:
            raise DataError(f"{label_of(path)}: is a zip that does not hold exactly one file; unpack it and name one")
        streams = content.streams()
        yield next(streams)


def read_bytes(path: str) -> bytes:
    """The whole unpacked content of a small file or of standard input."""
    with open_stream(path) as stream:
        return stream.read_all()


def _decompressed(stream: Stream) -> Stream:
    for _ in range(_MOST_LAYERS):
        if not (opener := _decompressor(stream.peek(6))):
            return stream
        stream = stream.inner(opener(stream))
    raise DataError(f"{stream.label}: is packed {_MOST_LAYERS} or more layers deep; unpack it first")


def _decompressor(magic: bytes) -> Callable[[Any], Any] | None:
    if magic.startswith(b"\x1f\x8b"):
        from xpcal.formats.files.gzips import GzipReader

        return GzipReader
    if magic.startswith(b"BZh") and magic[4:] == b"1A":
        import bz2

        return bz2.BZ2File
    if magic == b"\xfd7zXZ\x00":
        import lzma

        return lzma.LZMAFile
    return None


def _zip_members(stream: Stream, file: IO[bytes]) -> Iterator[Stream]:
    import zipfile

    from xpcal.formats.files import zips

    try:
        archive = zipfile.ZipFile(file)
        if {"[Content_Types].xml", "META-INF/manifest.xml"} & set(archive.namelist()):
            raise DataError(f"{stream.label}: is a spreadsheet's own format, such as Excel's; save it as CSV")
        for name, packed in zips.members(archive, file):
            member = _decompressed(stream.inner(packed, name))
            if member.peek(4).startswith(_ZIP_MAGIC):
                raise DataError(f"{member.label}: is a zip inside a zip; unpack the outer one first")
            yield member
    except (zipfile.BadZipFile, OSError, ValueError) as error:
        raise damaged(stream.label, "the zip") from error
    except RuntimeError as error:
        raise DataError(f"{stream.label}: is encrypted or packed in an unusual way; unpack it first") from error


def _regular_size(file: io.FileIO) -> int | None:
    status = os.fstat(file.fileno())
    return status.st_size if stat.S_ISREG(status.st_mode) else None
