"""The YAML in which astropy describes a table: ECSV's header, and the same text inside Parquet and FITS files."""

import re
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class AstropyHeader:
    """Every value is text, or a list of texts."""

    columns: dict[str, dict[str, str]]
    """The `datatype`, `unit` and so on of each column, by its name in lower case."""
    meta: dict[str, Any]
    """The table's metadata, laid out as in `TableInput`."""


def parse_astropy_header(text: str | bytes) -> AstropyHeader | None:
    """What the YAML says, or None if it is damaged."""
    import yaml

    try:
        # The base loader builds only strings, lists and dictionaries, whatever tags the header has.
        header = yaml.load(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        entries = {column["name"].strip(): column for column in header["datatype"]}
        meta = {key.lower(): value for key, value in _mapping(header.get("meta")).items() if _is_flat(value)}
        for key, notes in (
            ("descriptions", {name: column.get("description") for name, column in entries.items()}),
            ("ucds", {name: _mapping(column.get("meta")).get("ucd") for name, column in entries.items()}),
        ):
            if given := {name: note for name, note in notes.items() if note and isinstance(note, str)}:
                meta[key] = given
        meta |= {key: [meta[key]] for key in ("comments", "history") if isinstance(meta.get(key), str)}
        columns = {
            name.lower(): {key: value.strip() for key, value in column.items() if isinstance(value, str)}
            for name, column in entries.items()
        }
        return AstropyHeader(columns, meta)
    except (yaml.YAMLError, KeyError, TypeError, AttributeError, RecursionError):
        return None


def split_fits_comments(comments: list[str]) -> tuple[list[str], AstropyHeader | None]:
    """A FITS header's other COMMENT lines, and the YAML among them, whose long lines go on after a backslash."""
    try:
        first, last = (comments.index(f"--{edge}-ASTROPY-SERIALIZED-COLUMNS--") for edge in ("BEGIN", "END"))
    except ValueError:
        return comments, None
    text = re.sub(r"\\\n", "", "\n".join(comments[first + 1 : last]))
    return comments[:first] + comments[last + 1 :], parse_astropy_header(text)


def _mapping(value: Any) -> dict[str, Any]:
    """astropy writes an ordered mapping as a list of mappings."""
    return value if isinstance(value, dict) else {key: item for entry in value or () for key, item in entry.items()}


def _is_flat(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, list) and all(isinstance(item, str) for item in value))
