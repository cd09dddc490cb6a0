"""The YAML header that makes a CSV file an ECSV file: types, units and metadata."""

import re
from dataclasses import replace
from typing import Any

from xpcal.errors import guess
from xpcal.formats.files.encoding import decode
from xpcal.formats.readers.astropy_header import parse_astropy_header
from xpcal.formats.readers.fields import Field

_TYPES = re.compile(r"bool|u?int(8|16|32|64)|float(32|64)")


def is_ecsv(head: bytes) -> bool:
    """Whether a file starts as ECSV does."""
    return head.lstrip().startswith(b"# %ECSV")


def read_ecsv_header(head: bytes, fields: list[Field], label: str) -> tuple[list[Field], dict[str, Any]]:
    """The fields with what the header declares of them, and its metadata."""
    lines = [line[2:] for line in re.split(r"[\r\n]+", decode(head)) if line.startswith("# ")]
    if not (header := parse_astropy_header("\n".join(lines[2:]))):
        guess(f"{label}: its ECSV header is damaged, so it is read as plain CSV, without units")
        return fields, {}
    return [_declare(column, header.columns.get(column.name.lower(), {})) for column in fields], header.meta


def _declare(column: Field, entry: dict[str, str]) -> Field:
    datatype, _, shape = (entry.get("subtype") or entry.get("datatype", "")).partition("[")
    dtype = datatype if _TYPES.fullmatch(datatype) else "str" if datatype == "string" else ""
    return replace(column, declared_unit=entry.get("unit", ""), dtype=dtype, is_array=bool(shape))
