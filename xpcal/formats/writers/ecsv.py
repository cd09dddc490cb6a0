"""ECSV 1.0, with arrays as JSON and the grid in the metadata."""

import json
import re
from typing import IO, Any

from xpcal.formats.writers.base import Writer
from xpcal.formats.writers.csv import header_line, joined_cells
from xpcal.formats.writers.output_table import Table
from xpcal.formats.writers.schema import TEXT, ColumnType, Schema, grid_meta
from xpcal.formats.writers.text_cells import guard_formula


class EcsvWriter(Writer):
    def __init__(self, file: IO[bytes], first: Table, schema: Schema) -> None:
        super().__init__(file, first, schema)
        lines = ["%ECSV 1.0", "---", "delimiter: ','", "datatype:"]
        lines += [f"- {_yaml(_declaration(name, kind, first))}" for name, kind in schema.types.items()]
        if meta := first.meta | grid_meta(first.grid):
            lines += ["meta:", *(f"  {_yaml(key)}: {_yaml(value)}" for key, value in meta.items())]
        file.write("".join(f"# {line}\n" for line in lines).encode() + header_line(list(schema.types)))

    @staticmethod
    def encode(table: Table, schema: Schema) -> bytes:
        return b"".join((line or b'""') + b"\n" for line in joined_cells(table, list(table.columns), json=True))


def _declaration(name: str, kind: ColumnType, table: Table) -> dict[str, str]:
    entry = {"name": guard_formula(name), "datatype": "string" if kind.dtype == TEXT or kind.width else kind.dtype}
    if kind.width:
        entry["subtype"] = f"{kind.dtype}[{kind.width}]"
    if name in table.units:
        entry["unit"] = table.units[name]
    return entry


def _yaml(value: Any) -> str:
    """JSON is YAML, except that YAML 1.1 takes 1e-05 for text unless it has a decimal point."""
    text = json.dumps(value)
    return re.sub(r"(?<![\d.])(\d+)e", r"\1.0e", text) if isinstance(value, float | list) else text
