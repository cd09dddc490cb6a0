"""XML as a stream of events. Entities are never expanded, and nothing outside the file is fetched."""

import re
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Any
from xml.parsers import expat

from xpcal import limits
from xpcal.errors import DataError
from xpcal.formats.files.encoding import decode
from xpcal.formats.files.streams import Stream

START, TEXT, END = "start", "text", "end"
Event = tuple[str, str, dict[str, str]]
"""What happened; the element's name without its prefix, or the text; and the attributes of a start."""

_BLOCK = 1 << 16
"""Bytes that are parsed at once. Their events are all held, and take some twenty times as much."""
_REFERENCE = re.compile(r"&(?:(lt|gt|amp|quot|apos)|#(\d{1,6})|#x([0-9A-Fa-f]{1,5}));")
_PREDEFINED = {"lt": "<", "gt": ">", "amp": "&", "quot": '"', "apos": "'"}


def xml_events(stream: Stream) -> Iterator[Event]:
    """The events of a stream that has been through `narrowed`, whatever encoding it declares."""
    return XmlEvents(stream)


def events_of_content(content: bytes) -> list[Event] | None:
    """The events of what lies inside an element, or None if it is not well formed by itself."""
    events: deque[Event] = deque()
    try:
        _parser(events).Parse(f"<_>{decode(content)}</_>", True)
    except expat.ExpatError:
        return None
    return list(events)[1:-1]


def unescape(text: str) -> str:
    """The text that XML's character data stands for, without the white space around it."""
    text = text.replace("\r\n", "\n")
    return _REFERENCE.sub(lambda ref: _PREDEFINED.get(ref[1]) or chr(_code(ref)), text).strip()


class XmlEvents:
    """The events of a document, with a way to take the bulk of an element straight from the stream."""

    def __init__(self, stream: Stream, pauses: re.Pattern[bytes] | None = None) -> None:
        """The parser reads no further than the end of each start tag that `pauses` matches, until asked to."""
        self._stream, self._pauses = stream, pauses
        self._events: deque[Event] = deque()
        self._parser = _parser(self._events)
        self._parser.EntityDeclHandler = self._parser.SkippedEntityHandler = partial(_refuse_entity, stream.label)
        self._is_paused = self._has_ended = self._was_bypassed = False
        self._fed = 0
        if stream.peek(1).isspace():
            stream.unread(stream.read(4 * _BLOCK).lstrip())

    def __iter__(self) -> "XmlEvents":
        return self

    def __next__(self) -> Event:
        quiet = 0
        while not self._events:
            if self._has_ended:
                raise StopIteration
            if quiet > limits.ROW_BYTES:
                limit = limits.ROW_BYTES // limits.MB
                raise DataError(f"{self._stream.label}: has an XML tag past the limit of {limit} MB")
            # The parser starts an unfinished tag again with each block, so the blocks grow with it.
            quiet += self._feed(max(_BLOCK, quiet))
        return self._events.popleft()

    def bypass(self) -> Stream | None:
        """The stream, if it stands just inside the element whose start was the last event.

        The caller may take whole child elements or text from it, which the parser then never sees.
        """
        if self._events or not self._is_paused:
            return None
        self._was_bypassed = True
        return self._stream

    def _feed(self, size: int) -> int:
        ahead = self._stream.peek(size)
        pause = self._pauses.search(ahead) if self._pauses else None
        block = self._stream.read(pause.end()) if pause else _whole_characters(self._stream, size)
        self._has_ended = not block
        text = decode(block)
        self._fed += len(block) if block.isascii() else len(text.encode())
        try:
            self._parser.Parse(text, self._has_ended)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code) if self._was_bypassed else error
            raise DataError(
                f"{self._stream.label}: the XML is cut short or damaged ({cause}); download or write the file again"
            ) from error
        # The parser has taken all that it was given, unless the match is inside a comment.
        is_level = self._parser.CurrentByteIndex == self._fed
        self._is_paused = bool(pause and is_level and self._events and self._events[-1][0] == START)
        return len(block)


def _refuse_entity(label: str, *_: Any) -> None:
    """As a method, this would make a cycle that holds each parser's buffers until the next garbage collection."""
    raise DataError(f"{label}: declares an XML entity, which is never expanded; remove its DOCTYPE")


def _code(reference: re.Match[str]) -> int:
    return int(reference[2]) if reference[2] else int(reference[3], 16)


def _parser(events: deque[Event]) -> Any:
    parser: Any = expat.ParserCreate()
    parser.buffer_text, parser.buffer_size = True, _BLOCK
    if hasattr(parser, "SetReparseDeferralEnabled"):
        parser.SetReparseDeferralEnabled(False)
    parser.StartElementHandler = lambda name, attributes: events.append((START, name.rpartition(":")[2], attributes))
    parser.EndElementHandler = lambda name: events.append((END, name.rpartition(":")[2], {}))
    parser.CharacterDataHandler = lambda text: events.append((TEXT, text, {}))
    return parser


def _whole_characters(stream: Stream, size: int) -> bytes:
    block = stream.read(size)
    for _ in range(3):
        if b"\x80" <= stream.peek(1) < b"\xc0":
            block += stream.read(1)
    return block
