"""The cells of a FITS ASCII table, which are written by Fortran's rules (FITS standard 4.0, Sect. 7.2.5)."""

import re

from xpcal.arrays import Bytes
from xpcal.formats.readers.cells import TextCells
from xpcal.formats.readers.fits_columns import StoredColumn

_NUMBER = re.compile(rb"([+-]?(?:\d+\.?\d*|\.\d+))(?:(?:[ED]|(?=[+-]))([+-]?\d{1,4}))?", re.IGNORECASE)


def ascii_cells(column: StoredColumn, rows: Bytes) -> TextCells:
    """One column of (n, width) rows, with its numbers spelled in the usual way. Blank and null cells are empty."""
    null = b"" if column.null is None else str(column.null).strip().encode("latin-1")
    cells = [cell.tobytes().strip(b" \0") for cell in rows[:, column.offset : column.offset + column.size]]
    is_number = column.code != "A"
    return TextCells.of([b"" if cell == null else _plain(cell, column) if is_number else cell for cell in cells])


def _plain(cell: bytes, column: StoredColumn) -> bytes:
    """The exponent may lack its letter, and the format places a decimal point that is left out."""
    match = _NUMBER.fullmatch(cell)
    if not match or column.dtype.kind == "i":
        return cell
    implied = 0 if b"." in cell or column.code == "I" else column.decimals
    return repr(float(b"%se%d" % (match[1], int(match[2] or 0) - implied)) * column.scale + column.zero).encode()
