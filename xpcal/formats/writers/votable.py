"""VOTable 1.4 in its BINARY2 form, with the grid and the provenance as PARAMs."""

import base64
import re
from typing import IO
from xml.sax.saxutils import quoteattr

import numpy as np

from xpcal.formats.readers.votable import DATATYPES
from xpcal.formats.writers.base import Payload, Writer, packed_rows, truth_letters
from xpcal.formats.writers.output_table import Table
from xpcal.formats.writers.schema import TEXT, ColumnType, Schema, is_variable

_NAMES = {dtype: name for name, dtype in DATATYPES.items()}
_LINE_BYTES = 57  # which base64 makes a line of 76 letters


class VotableWriter(Writer):
    def __init__(self, file: IO[bytes], first: Table, schema: Schema) -> None:
        super().__init__(file, first, schema)
        self._held = b""
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<VOTABLE version="1.4" xmlns="http://www.ivoa.net/xml/VOTable/v1.3">',
            '<RESOURCE type="results">',
            "<TABLE>",
        ]
        for name, value in first.meta.items():
            kind = {"datatype": "unicodeChar", "arraysize": "*"} if isinstance(value, str) else {"datatype": "double"}
            lines.append(_element("PARAM", name=name, **kind, value=str(value)))
        if grid := first.grid:
            size, values = str(len(grid.values)), " ".join(map(str, grid.values.tolist()))
            lines.append(
                _element("PARAM", name=grid.name, datatype="double", arraysize=size, unit=grid.unit, value=values)
            )
        lines += [_field(name, kind, first.units.get(name, "")) for name, kind in schema.types.items()]
        file.write("\n".join([*lines, '<DATA><BINARY2><STREAM encoding="base64">\n']).encode())

    @staticmethod
    def encode(table: Table, schema: Schema) -> memoryview:
        columns, missing = [], np.zeros((len(table), len(schema.types)), bool)
        for index, (name, kind) in enumerate(schema.types.items()):
            column = np.asanyarray(table.columns[name])
            missing[:, index] = getattr(column, "mask", False)
            if is_variable(name, kind):
                columns.append(np.full(len(table), kind.width, np.int32))
            if kind.dtype == TEXT:
                column = np.array([text.encode("utf-16-be", "replace") for text in column], f"S{2 * kind.characters}")
            columns.append(truth_letters(column, b"?") if kind.dtype == "bool" else np.asarray(column))
        return packed_rows([np.packbits(missing, axis=1), *columns])

    def write(self, payload: Payload, rows: int) -> None:
        assert not isinstance(payload, Table)
        data = self._held + payload
        whole = len(data) - len(data) % _LINE_BYTES
        self.file.write(base64.encodebytes(data[:whole]))
        self._held = data[whole:]

    def close(self) -> None:
        self.file.write(
            base64.encodebytes(self._held) + b"</STREAM></BINARY2></DATA>\n</TABLE>\n</RESOURCE>\n</VOTABLE>\n"
        )


def _field(name: str, kind: ColumnType, unit: str) -> str:
    datatype, size = ("unicodeChar", kind.characters) if kind.dtype == TEXT else (_NAMES[kind.dtype], kind.width)
    optional = {"arraysize": "*" if is_variable(name, kind) else str(size or ""), "unit": unit}
    return _element("FIELD", name=name, datatype=datatype, **{key: value for key, value in optional.items() if value})


def _element(tag: str, **attributes: str) -> str:
    text = "".join(f" {key}={quoteattr(value)}" for key, value in attributes.items())
    # XML has no way to write control characters or lone surrogates.
    return "<" + tag + re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", "?", text) + "/>"
