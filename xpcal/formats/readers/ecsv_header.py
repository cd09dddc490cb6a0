"""The YAML header that makes a CSV file an ECSV file: types, units and metadata."""

import re
from dataclasses import replace
from typing import Any

from xpcal.errors import warn
from xpcal.formats.files.encoding import decode
from xpcal.formats.readers.fields import Field

_TYPES = re.compile(r"bool|u?int(8|16|32|64)|float(32|64)")


def is_ecsv(head: bytes) -> bool:
    """Whether a file starts as ECSV does."""
    return head.lstrip().startswith(b"# %ECSV")


def read_ecsv_header(head: bytes, fields: list[Field], label: str) -> tuple[list[Field], dict[str, Any]]:
    """The fields with what the header declares of them, and its metadata."""
    import yaml

    lines = [line[2:] for line in re.split(r"[\r\n]+", decode(head)) if line.startswith("# ")]
    try:
        # The base loader builds only strings, lists and dictionaries, whatever tags the header has.
        header = yaml.load("\n".join(lines[2:]), getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        declared = {column["name"].strip().lower(): column for column in header["datatype"]}
        fields = [_declare(column, declared.get(column.name.lower(), {})) for column in fields]
        meta = header.get("meta") or {}
        entries = meta.items() if isinstance(meta, dict) else [pair for entry in meta for pair in entry.items()]
        return fields, {key.lower(): value for key, value in entries if _is_flat(value)}
    except (yaml.YAMLError, KeyError, TypeError, AttributeError, RecursionError):
        warn(f"{label}: its ECSV header is damaged, so it is read as plain CSV, without units")
        return fields, {}


def _declare(column: Field, entry: dict[str, Any]) -> Field:
    datatype, _, shape = (entry.get("subtype") or entry.get("datatype", "")).partition("[")
    dtype = datatype if _TYPES.fullmatch(datatype) else "str" if datatype == "string" else ""
    return replace(column, declared_unit=entry.get("unit", "").strip(), dtype=dtype, is_array=bool(shape))


def _is_flat(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, list) and all(isinstance(item, str) for item in value))
