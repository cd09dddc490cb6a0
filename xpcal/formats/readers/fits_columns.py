"""The columns of a FITS table, as its header describes them."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from xpcal.formats.readers.fields import Field, clean_name
from xpcal.formats.readers.fits_file import Header

_BINARY_FORMAT = re.compile(r"\s*(\d*)([PQ]?)([LXBIJKAEDCM]).*")
_ASCII_FORMAT = re.compile(r"\s*([AIFEDG])(\d+)(?:\.(\d+))?.*", re.IGNORECASE)
_DTYPES = {"L": "u1", "X": "u1", "B": "u1", "A": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
_DTYPES |= {"C": ">c8", "M": ">c16"}
_DESCRIPTOR_BYTES = {"P": 8, "Q": 16}
_STOCK_REMARK = re.compile(r"(label|physical unit|units?) (for|of) (field|column)\s*\d*", re.IGNORECASE)
"""What CFITSIO and STIL put on every TTYPE and TUNIT card."""


@dataclass(frozen=True)
class StoredColumn:
    """Where a column is in the row, and how its values are written."""

    code: str
    """The letter of its TFORM."""
    offset: int
    size: int
    """Bytes in the row."""
    scale: float
    zero: float
    null: int | str | None
    is_escaped: bool
    """Whether its text has been through `fits_header.escape`."""
    dtype: np.dtype[Any]
    repeat: int = 1
    descriptor: str = ""
    """P or Q for a variable-length array."""
    is_run: bool = False
    """Whether a cell is text or an array."""
    decimals: int = 0
    """In an ASCII table, the digits after a decimal point that is left out."""


@dataclass(frozen=True)
class Columns:
    """All the columns, and the fields of those that can be read."""

    stored: list[StoredColumn]
    fields: list[Field]
    meta: dict[str, dict[str, str]]
    """Their descriptions and UCDs, as in `TableInput`."""


@lru_cache(maxsize=16)
def describe_columns(header: Header) -> Columns:
    """The result is shared. A header that makes no sense raises KeyError, TypeError or ValueError."""
    values, remarks, astropy = header.values, header.cards.remarks, header.astropy[1]
    width, _ = header.shape
    columns = Columns(
        [], [], {"descriptions": dict(astropy.meta.get("descriptions", {})) if astropy else {}, "ucds": {}}
    )
    offset = 0
    for number in range(1, values["tfields"] + 1):
        column = _stored_column(header, number, offset)
        offset = column.offset + column.size
        if column.offset < 0 or offset > width:
            raise ValueError("columns wider than the row")
        columns.stored.append(column)
        if not column.repeat or column.code in "CM":
            continue
        name = clean_name(header.text(str(values.get(f"ttype{number}", f"col{number}"))))
        # Units that FITS cannot spell, such as AB magnitudes, are only in astropy's description.
        unit = str(values.get(f"tunit{number}", "")).strip()
        unit = unit or (astropy.columns.get(name.lower(), {}).get("unit", "") if astropy else "")
        dtype = "str" if column.code == "A" else column.dtype.name if header.kind == "TABLE" else ""
        columns.fields.append(Field(number - 1, name, unit, dtype))
        notes = [values.get(f"tcomm{number}"), remarks.get(f"ttype{number}"), remarks.get(f"tunit{number}")]
        if description := "; ".join(str(note) for note in notes if note and not _STOCK_REMARK.fullmatch(str(note))):
            columns.meta["descriptions"][name] = description
        if ucd := values.get(f"tucd{number}"):
            columns.meta["ucds"][name] = str(ucd)
    return Columns(columns.stored, columns.fields, {key: notes for key, notes in columns.meta.items() if notes})


def _stored_column(header: Header, number: int, offset: int) -> StoredColumn:
    values, is_ascii = header.values, header.kind == "TABLE"
    match = (_ASCII_FORMAT if is_ascii else _BINARY_FORMAT).fullmatch(values[f"tform{number}"])
    scale, zero = values.get(f"tscal{number}", 1), values.get(f"tzero{number}", 0)
    if not match or isinstance(scale, str) or isinstance(zero, str):
        raise ValueError("unknown column format")
    common = (scale, zero, values.get(f"tnull{number}"), header.is_escaped)
    if is_ascii:
        code, start = match[1].upper(), int(values[f"tbcol{number}"]) - 1
        dtype = np.dtype("int64" if code == "I" and (scale, zero) == (1, 0) else "float64")
        return StoredColumn(code, start, int(match[2]), *common, dtype, decimals=int(match[3] or 0))
    repeat, descriptor, code = int(match[1] or 1), match[2], match[3]
    dtype = np.dtype(_DTYPES[code])
    size = -(-repeat // 8) if code == "X" else repeat * dtype.itemsize
    size = repeat * _DESCRIPTOR_BYTES[descriptor] if descriptor else size
    is_run = repeat > 1 or code == "A" or f"tdim{number}" in values
    return StoredColumn(code, offset, size, *common, dtype, repeat, descriptor, is_run)
