"""VOTable, in its TABLEDATA, BINARY and BINARY2 forms, as a stream."""

import re
from collections.abc import Iterator, Sequence
from functools import partial

from xpcal.errors import DataError
from xpcal.formats.files.streams import Stream, damaged
from xpcal.formats.files.xml_events import END, START, XmlEvents
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import Chunk, NotATable, TableInput
from xpcal.formats.readers.votable_binary import binary_chunks
from xpcal.formats.readers.votable_header import DATATYPES, Header, parse_header, read_header
from xpcal.formats.readers.votable_status import OnOverflow, check_status
from xpcal.formats.readers.votable_text import text_chunks

__all__ = ["DATATYPES", "read_tables"]

_BULK_ELEMENTS = re.compile(rb"<(?:TABLE|TABLEDATA|(?:\w+:)?STREAM)(?:\s[^<>]*)?>")
_SHORT_HEADER = 1 << 15
"""Bytes of FIELDs that are worth remembering for the next table."""


def read_tables(stream: Stream, on_overflow: OnOverflow = None) -> Iterator[TableInput]:
    """Each table of a VOTable document. PARAMs, INFOs and descriptions become metadata.

    A QUERY_STATUS of ERROR raises `QueryFailed`. OVERFLOW calls `on_overflow`, or without it gives a warning.
    A status may follow the rows, so it is known only once the iteration has ended.
    """
    events = XmlEvents(stream, _BULK_ELEMENTS)
    root = next((name for what, name, _ in events if what == START), "")
    if root != "VOTABLE":
        raise NotATable(f"{stream.label}: is XML with <{root[:40]}> at its root, not a VOTable; give a table")
    outer = Header()
    around: list[list[str]] = []
    seen: set[str] = set()

    def report(statuses: list[tuple[str, str]]) -> None:
        for status, text in statuses:
            if status not in seen:
                seen.add(status)
                check_status(stream.label, status, text, on_overflow)

    for what, name, attributes in events:
        if (what, name) == (START, "TABLE"):
            header, has_data = _table_header(stream.label, events)
            report(header.statuses)
            read = partial(_read, stream, events, header, _data_form(events) if has_data else "")
            yield TableInput(stream.label, stream.stem, "VOTable", header.fields, header.within(outer), read)
        elif (what, name) == (START, "RESOURCE"):
            around.append(outer.meta.get("comments", []))
        elif (what, name) == (END, "RESOURCE"):
            # What one RESOURCE says in words is not about the tables of the next.
            outer.meta["comments"] = around.pop()
        elif what == START and name != "FIELD":
            outer.add(name, attributes, events)
            report(outer.statuses)
            outer.statuses.clear()


def _table_header(label: str, events: XmlEvents) -> tuple[Header, bool]:
    """Reads up to the table's DATA, if it has any."""
    try:
        if stream := events.bypass():
            content, found, _ = stream.peek(_SHORT_HEADER).partition(b"<DATA>")
            if found and (header := parse_header(content)):
                stream.read(len(content))
                return header, True
        return read_header(events)
    except (KeyError, ValueError) as error:
        raise damaged(label, "a FIELD of the VOTable") from error


def _data_form(events: XmlEvents) -> str:
    """Reads up to the rows, and returns the name of the element that holds them."""
    for what, name, _ in events:
        if (what, name) == (END, "DATA"):
            break
        if what == START and name in ("TABLEDATA", "BINARY", "BINARY2", "FITS", "PARQUET"):
            return name
    return ""


def _read(
    stream: Stream, events: XmlEvents, header: Header, form: str, wanted: Sequence[Field], max_rows: int
) -> Iterator[Chunk]:
    if form == "TABLEDATA":
        yield from text_chunks(stream, events, header.columns, wanted, max_rows)
    elif form:
        what, _, attributes = next(event for event in events if event[0] in (START, END))
        if "href" in attributes or not form.startswith("BINARY"):
            raise DataError(f"{stream.label}: its rows are in another file or format; save it as TABLEDATA")
        if what == START:
            yield from binary_chunks(stream, events, header, form == "BINARY2", wanted, max_rows)
