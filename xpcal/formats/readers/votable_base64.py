"""The base64 text of a VOTable's STREAM, decoded a chunk at a time."""

import binascii
import re

import numpy as np

from xpcal.arrays import Bytes
from xpcal.formats.files.streams import damaged
from xpcal.formats.files.xml_events import END, TEXT, XmlEvents
from xpcal.formats.readers.input_table import CHUNK_BYTES
from xpcal.native import kernels

_PADDED_GROUP = re.compile(rb"(\s*[A-Za-z0-9+/]){2}\s*[A-Za-z0-9+/=]\s*=")
_TEXT_BLOCK = 1 << 18
"""Bytes of base64 that are decoded at once: few enough to stay in the processor's cache."""


class Decoder:
    """The bytes of a STREAM. Plain base64 is taken straight from the file, and anything else from the XML parser."""

    def __init__(self, events: XmlEvents, label: str) -> None:
        self.has_ended = False
        self._events, self._label = events, label
        self._stream = events.bypass()
        self._rest = b""

    def after(self, held: Bytes) -> Bytes:
        """`held`, and then about a chunk more."""
        text = self._text()
        # A small table, such as each member of a zip, does not need a chunk's room.
        room = len(text) if self._stream and len(text) < _TEXT_BLOCK and not len(held) else CHUNK_BYTES
        data, size = np.empty(len(held) + max(room, len(text)), np.uint8), len(held)
        data[:size] = held
        while True:
            size += self._decode(text, data[size:])
            if self.has_ended:
                return data[:size]
            text = self._text()
            if len(text) > len(data) - size:
                self._rest = text.tobytes()
                return data[:size]

    def _text(self) -> Bytes:
        rest, self._rest = self._rest, b""
        if len(rest) > _TEXT_BLOCK // 8:
            return np.frombuffer(rest, np.uint8)
        if self._stream:
            text = np.empty(len(rest) + _TEXT_BLOCK, np.uint8)
            text[: len(rest)] = np.frombuffer(rest, np.uint8)
            size = self._stream.readinto(text[len(rest) :])
            self._stream = self._stream if size else None
            return text[: len(rest) + size]
        what, content, _ = next(self._events)
        self.has_ended = what == END
        return np.frombuffer(rest + content.encode() if what == TEXT else rest, np.uint8)

    def _decode(self, text: Bytes, out: Bytes) -> int:
        size = 0
        while True:
            written, taken = kernels.decode_base64(text, out[size:])
            size, text = size + written, text[taken:]
            if not (group := _PADDED_GROUP.match(text.data)):
                break
            last = binascii.a2b_base64(re.sub(rb"[\s=]", b"", group[0]) + b"==")
            out[size : size + len(last)] = list(last)
            size, text = size + len(last), text[group.end() :]
        rest = text.tobytes()
        if self._stream and (markup := re.search(rb"[<&]", rest)):
            self._stream.unread(rest[markup.start() :])
            self._stream, rest = None, rest[: markup.start()]
        self._rest = b"".join(rest.split())
        if len(self._rest) > (0 if self.has_ended else 3):
            raise damaged(self._label, "the VOTable's base64 data")
        return size
