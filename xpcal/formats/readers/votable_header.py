"""What a VOTable says above its rows: the FIELDs of a table, and the PARAMs, INFOs and descriptions around it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from xpcal import limits
from xpcal.formats.files.xml_events import END, START, TEXT, Event, events_of_content
from xpcal.formats.readers.fields import Field, clean_name

DATATYPES = {
    "boolean": "bool",
    "unsignedByte": "uint8",
    "short": "int16",
    "int": "int32",
    "long": "int64",
    "float": "float32",
    "double": "float64",
}
_BITS = {name: 8 * np.dtype(dtype).itemsize for name, dtype in DATATYPES.items()}
_BITS |= {"char": 8, "unicodeChar": 16, "floatComplex": 64, "doubleComplex": 128, "bit": 1}
_TEXT_CHARACTERS = 1 << 16
"""How much is kept of one description."""


@dataclass(frozen=True)
class StoredColumn:
    """How the cells of one FIELD are written."""

    datatype: str
    count: int | None
    """Values in a cell; None if each cell says."""
    stride: int = 1
    """Values for each that a cell counts, in an array of several dimensions."""
    null: str | None = None

    @property
    def bits(self) -> int:
        """The size of one value in a binary stream."""
        return _BITS[self.datatype]


@dataclass(eq=False)
class Header:
    """The elements read so far. `meta` is as in `TableInput`."""

    meta: dict[str, Any] = field(default_factory=dict)
    fields: list[Field] = field(default_factory=list)
    columns: list[StoredColumn] = field(default_factory=list)
    statuses: list[tuple[str, str]] = field(default_factory=list)
    """The value and the text of each QUERY_STATUS."""

    def add(self, name: str, attributes: dict[str, str], events: Iterator[Event]) -> None:
        """Take in the element that has just started. A FIELD that makes no sense raises KeyError or ValueError."""
        if name not in ("FIELD", "PARAM", "INFO", "DESCRIPTION"):
            return
        text, null = _content(events)
        key, value = attributes.get("name", "").lower(), attributes.get("value", "")
        if name == "FIELD":
            self._add_field(attributes, text, null)
        elif name == "PARAM":
            is_array = attributes.get("datatype") in DATATYPES and "arraysize" in attributes
            self.meta[key] = value.split() if is_array else value
            self.meta |= {f"{key}_unit": attributes["unit"]} if attributes.get("unit") else {}
            self._note("descriptions", key, text)
        elif key == "query_status":
            self.statuses.append((value.strip().upper(), text))
        else:
            self.meta |= {key: value} if key and key not in self.meta else {}
            self.meta |= {"comments": [*self._notes("comments", list), text]} if text else {}

    def within(self, outer: "Header") -> dict[str, Any]:
        """This table's metadata, over that of the RESOURCE around it."""
        meta = outer.meta | self.meta
        if comments := [*outer._notes("comments", list), *self._notes("comments", list)]:
            meta["comments"] = comments
        if descriptions := outer._notes("descriptions", dict) | self._notes("descriptions", dict):
            meta["descriptions"] = descriptions
        return meta

    def _add_field(self, attributes: dict[str, str], description: str, null: str | None) -> None:
        datatype, shape = attributes["datatype"], (attributes.get("arraysize") or "1").split("x")
        variable = shape[-1].endswith("*")
        fixed = math.prod(int(size) for size in shape[: -1 if variable else None])
        if not 0 <= fixed < 2**31 or datatype not in _BITS or len(self.columns) == limits.COLUMNS:
            raise ValueError(datatype)
        column = StoredColumn(datatype, None, fixed) if variable else StoredColumn(datatype, fixed)
        dtype = "bool" if datatype == "bit" else DATATYPES.get(datatype, "str")
        name = clean_name(attributes.get("name") or attributes.get("ID", ""))
        if not datatype.endswith("Complex"):
            is_array = dtype != "str" and column.count != 1
            self.fields.append(Field(len(self.columns), name, attributes.get("unit", ""), dtype, is_array))
            self._note("descriptions", name, description)
            self._note("ucds", name, attributes.get("ucd", ""))
        self.columns.append(replace(column, null=null))

    def _notes(self, key: str, kind: type) -> Any:
        """What is gathered under a key, which a PARAM may have taken for itself."""
        return self.meta[key] if isinstance(self.meta.get(key), kind) else kind()

    def _note(self, key: str, name: str, text: str) -> None:
        if text:
            self.meta[key] = notes = self._notes(key, dict)
            notes[name] = text


def read_header(events: Iterator[Event]) -> tuple[Header, bool]:
    """What a TABLE holds before its DATA, and whether it has any."""
    header = Header()
    for what, name, attributes in events:
        if (what, name) in ((START, "DATA"), (END, "TABLE")):
            return header, what == START
        if what == START:
            header.add(name, attributes, events)
    return header, False


# A DataLink zip repeats the same FIELDs in each of its thousands of members.
@lru_cache(maxsize=16)
def parse_header(content: bytes) -> Header | None:
    """The header that these bytes hold, which is shared and not to be changed; None if they are not whole elements."""
    events = events_of_content(content)
    return None if events is None else read_header(iter(events))[0]


def _content(events: Iterator[Event]) -> tuple[str, str | None]:
    """Reads to the end of the open element, and returns its text and the null of its VALUES."""
    text, null, depth = "", None, 1
    for what, name, attributes in events:
        if what == TEXT:
            text = (text + name)[:_TEXT_CHARACTERS]
        elif not (depth := depth + (1 if what == START else -1)):
            break
        elif (what, name) == (START, "VALUES"):
            null = attributes.get("null")
    return " ".join(text.split()), null
