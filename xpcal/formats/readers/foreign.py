"""Formats that hold no table for us, told from their first bytes so that the refusal can name them."""

import re

from xpcal.formats.patterns import lazy_pattern
from xpcal.formats.readers.input_table import NotATable

HEAD_BYTES = 2052
"""Enough to find HDF5 behind a user block of up to 2 KB."""

_AS_TABLE = "save it as Parquet, FITS or CSV"
_AS_CSV = "save it as CSV"
_NOT_DATA = "give a table of the numbers"
_NOT_OURS = "not CSV, ECSV, FITS, VOTable or Parquet"
_SIGNATURES = (
    (rb"Obj\x01", "an Avro file", f"{_AS_TABLE} (in GaiaXPy, output_format='fits')"),
    (
        rb"\x93NUMPY",
        "a NumPy array (.npy, or in a .npz)",
        "save it as a table with named columns, in Parquet, FITS or CSV",
    ),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _AS_CSV),
    (rb"(?:.{512}|.{1024}|.{2048})?\x89HDF", "an HDF5 file", _AS_TABLE),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", _AS_TABLE),
    (rb"CDF[\x01\x02\x05]", "a netCDF file", _AS_TABLE),
    (rb"#ASDF \d", "an ASDF file", _AS_TABLE),
    (rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff...\0", "an Arrow or Feather file", _AS_TABLE),
    (rb"ORC[\0-\x1f]", "an ORC file", _AS_TABLE),
    (rb"PARE[\0-\x1f]", "an encrypted Parquet file", "save it without encryption"),
    (rb"SQLite format 3\0", "an SQLite database", "export the table as CSV"),
    (rb".{8}DUCK[\0-@]\0\0", "a DuckDB database", "export the table as Parquet"),
    (rb"\x80[\x02-\x05]|\([dl]p[01]\n", "a Python pickle", _AS_TABLE),
    (rb"RD[XAB][23]\n|X\n\0\0\0[\x02\x03]", "an R data file", _AS_CSV),
    (rb"SR\0[\x04\x06]", "an IDL save file", "save it as FITS or CSV"),
    (rb"\xd0\xcf\x11\xe0", "an Excel .xls or other Office file", _AS_CSV),
    (rb"%PDF-", "a PDF document", _NOT_DATA),
    (rb"%!PS", "a PostScript document", _NOT_DATA),
    (rb"\{\\rtf", "an RTF document", "save it as plain text"),
    (rb"\x89PNG", "a PNG picture", _NOT_DATA),
    (rb"\xff\xd8\xff", "a JPEG picture", _NOT_DATA),
    (rb"GIF8[79]a", "a GIF picture", _NOT_DATA),
    (rb"II\*\0|MM\0\*", "a TIFF picture", _NOT_DATA),
    (rb"RIFF....WEBP", "a WebP picture", _NOT_DATA),
    (rb"BM....\0\0\0\0", "a BMP picture", _NOT_DATA),
    (rb".{257}ustar[\0 ]", "a tar archive", "unpack it first"),
    (rb"\x28\xb5\x2f\xfd", "packed with Zstandard", "unpack it first"),
    (rb"\x04\x22\x4d\x18", "packed with LZ4", "unpack it first"),
    (rb"\x1f\x9d", "packed with Unix compress", "unpack it first"),
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", "unpack it first"),
    (rb"Rar!\x1a\x07", "a RAR archive", "unpack it first"),
    (rb"version https://git-lfs", "a Git LFS pointer", "get the file itself with `git lfs pull`"),
)
_FOREIGN = lazy_pattern(b"|".join(b"(%s)" % pattern for pattern, _, _ in _SIGNATURES), re.DOTALL)
# An object, or a list of objects or of lists; a first line such as "[nm] [Jy]" or "[1,2],[3,4]" is neither.
_JSON = lazy_pattern(rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:|\s*\[\s*\[\s*[-\d"]|\s*\[\s*[-\d"][^\]\n]*(\n|\]\s*\Z)')
# Text has no control characters but white space, a terminal's escape and DOS's end of file.
_CONTROL = lazy_pattern(rb"[\0-\x08\x0e-\x19\x1c-\x1f]")
_TEXT_BYTES = 1024
"""How much of the start of a file is looked at for those."""


class UnreadImage(NotATable):
    """A FITS image that may be a spectrum, so that passing over it in a zip takes a warning."""


def refuse_signature(head: bytes, label: str) -> None:
    """Raise `NotATable` if the first `HEAD_BYTES` are those of a format that we know and do not read."""
    if match := _FOREIGN.match(head):
        _, name, remedy = _SIGNATURES[(match.lastindex or 1) - 1]
        raise NotATable(f"{label}: is {name}, {_NOT_OURS}; {remedy}")


def refuse_other_than_text(head: bytes, label: str) -> None:
    """Raise `NotATable` for JSON, and for bytes that are not text even after `narrowed`."""
    if _JSON.match(head):
        raise NotATable(f"{label}: is JSON, {_NOT_OURS}; save its numbers as columns of CSV")
    head = head[:_TEXT_BYTES]
    # A stray control character in a line of text does no harm. Random bytes have one in ten.
    if b"\0" in head or len(_CONTROL.findall(head)) > max(1, len(head) // 50):
        raise NotATable(f"{label}: is binary of an unknown kind, {_NOT_OURS}; save it as one of those")
