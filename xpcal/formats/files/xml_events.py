"""XML as a stream of events. Entities are never expanded, and nothing outside the file is fetched."""

from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

from xpcal import limits
from xpcal.errors import DataError
from xpcal.formats.files.encoding import decode
from xpcal.formats.files.streams import Stream

START, TEXT, END = "start", "text", "end"
Event = tuple[str, str, dict[str, str]]
"""What happened; the element's name without its prefix, or the text; and the attributes of a start."""

_BLOCK = 1 << 18


def xml_events(stream: Stream) -> Iterator[Event]:
    """The events of a stream that has been through `narrowed`, whatever encoding it declares."""
    events: list[Event] = []

    def refuse_entity(*_: Any) -> None:
        raise DataError(f"{stream.label}: declares an XML entity, which is never expanded; remove its DOCTYPE")

    parser = expat.ParserCreate()
    parser.buffer_text, parser.buffer_size = True, _BLOCK
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    parser.StartElementHandler = lambda name, attributes: events.append((START, name.rpartition(":")[2], attributes))
    parser.EndElementHandler = lambda name: events.append((END, name.rpartition(":")[2], {}))
    parser.CharacterDataHandler = lambda text: events.append((TEXT, text, {}))
    stream.unread(stream.read(_BLOCK).lstrip())
    quiet = 0
    while True:
        block = _whole_characters(stream)
        try:
            parser.Parse(decode(block), not block)
        except expat.ExpatError as error:
            raise DataError(
                f"{stream.label}: the XML is cut short or damaged ({error}); download or write the file again"
            ) from error
        quiet = 0 if events else quiet + len(block)
        if quiet > limits.ROW_BYTES:
            raise DataError(f"{stream.label}: has an XML tag past the limit of {limits.ROW_BYTES // limits.MB} MB")
        yield from events
        events.clear()
        if not block:
            return


def _whole_characters(stream: Stream) -> bytes:
    block = stream.read(_BLOCK)
    for _ in range(3):
        if b"\x80" <= stream.peek(1) < b"\xc0":
            block += stream.read(1)
    return block
