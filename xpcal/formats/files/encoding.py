"""Text as people save it: UTF-8 or UTF-16, with or without a byte-order mark, or Windows-1252."""

import codecs
from typing import Any

from xpcal.errors import DataError
from xpcal.formats.files.streams import Stream, open_stream

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes) -> str:
    """UTF-8 if the bytes are valid as that, and otherwise Windows-1252."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def narrowed(stream: Stream) -> Stream:
    """The same text with no byte-order mark, in an encoding that writes ASCII as single bytes."""
    if encoding := _wide_encoding(stream.peek(16)):
        stream = stream.inner(_Transcoder(stream, encoding))
    while stream.peek(3) == codecs.BOM_UTF8:
        stream.read(3)
    return stream


def read_text(path: str) -> str:
    """A small text file, whatever its encoding and line ends."""
    with open_stream(path) as stream:
        text = decode(narrowed(stream).read_all())
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for text, zeros, encoding in ((head[::2], head[1::2], "utf-16-le"), (head[1::2], head[::2], "utf-16-be")):
        if len(head) > 1 and all(text) and not any(zeros):
            return encoding
    return None


class _Transcoder:
    def __init__(self, stream: Stream, encoding: str) -> None:
        self._stream = stream
        self._decoder = codecs.getincrementaldecoder(encoding)()
        self._ready = b""

    def readinto(self, view: Any) -> int:
        while not self._ready:
            data = self._stream.read(1 << 20)
            try:
                self._ready = self._decoder.decode(data, final=not data).encode()
            except UnicodeDecodeError as error:
                raise DataError(f"{self._stream.label}: is cut short, or is not {error.encoding} throughout") from error
            if not data:
                break
        part, self._ready = self._ready[: len(view)], self._ready[len(view) :]
        view[: len(part)] = part
        return len(part)
