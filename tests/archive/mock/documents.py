"""What the mock sends: VOTables, CSV, bulk files and error pages. None of it goes through xpcal's writers."""

import base64
import gzip
import struct
from functools import cache
from xml.sax.saxutils import escape

import numpy as np

from tests.archive.mock.sky import SOURCE_COLUMNS, spectra, xp_datatype

SESSION = "session-6F1D of 203.0.113.7"
"""What ESA's error page says of the caller, which must not be shown."""
_CODES = {"long": ">q", "short": ">h", "double": ">d", "float": ">f"}
_HEAD = '<VOTABLE version="1.4" xmlns="http://www.ivoa.net/xml/VOTable/v1.3"><RESOURCE type="results">'
_TAIL = "</RESOURCE></VOTABLE>\n"


def error_page(reason):
    return f"<html><body><ul><li><b>Message: </b>{escape(reason)}</li><li>{SESSION}</li></ul></body></html>".encode()


def error_votable(reason):
    return (_HEAD + _status("ERROR", reason) + _TAIL).encode()


def catalogue_votable(names, rows, status=None):
    """TABLEDATA. A column that gaia_source lacks takes the type of its first value."""
    guessed = {int: "long", str: "char"}
    kinds = [
        SOURCE_COLUMNS.get(name.lower()) or (guessed.get(type(rows[0][index]) if rows else float, "double"), "")
        for index, name in enumerate(names)
    ]
    cells = ("".join(f"<TD>{'' if cell is None else escape(str(cell))}</TD>" for cell in row) for row in rows)
    data = "<TABLEDATA>" + "".join(f"<TR>{row}</TR>\n" for row in cells) + "</TABLEDATA>"
    return _votable(names, kinds, data, status)


def xp_votable(rows, status=None):
    """BINARY2, from pairs of a source and its spectrum."""
    names = list(spectra()[0])
    packed = b"".join(
        _packed(spectrum)[0] + struct.pack(">q", source) + _packed(spectrum)[1] for source, spectrum in rows
    )
    data = f'<BINARY2><STREAM encoding="base64">{base64.encodebytes(packed).decode()}</STREAM></BINARY2>'
    return _votable(names, [(xp_datatype(name), "") for name in names], data, status)


def xp_csv(rows, brackets="()"):
    lines = [",".join(spectra()[0]), *(f"{source},{_line(spectrum, brackets)}" for source, spectrum in rows)]
    return "".join(f"{line}\n" for line in lines).encode()


def bulk_file(rows):
    """Gzipped ECSV."""
    types = {"long": "int64", "short": "int16", "float": "float32"}
    types |= {"double*": "string, subtype: 'float64[null]'", "float*": "string, subtype: 'float32[null]'"}
    columns = "".join(f"# - {{name: {name}, datatype: {types[xp_datatype(name)]}}}\n" for name in spectra()[0])
    header = f"# %ECSV 1.0\n# ---\n# delimiter: ','\n# datatype:\n{columns}"
    return gzip.compress(header.encode() + xp_csv(rows, "[]"), compresslevel=1, mtime=0)


def sesame(name, ids, position):
    lines = [f"# {name}\t#Q1"]
    if position:
        lines += ["#=Sc=Simbad (CfA, via client/server):    1", f"%J {position[0]:.8f} {position[1]:+.8f} = 00 00 00"]
        lines += ["%J.E [0.03 0.03 90] A 2020yCat.1350....0G", f"%I.0 {name}", "%I Gaia DR2 4242"]
        lines += [f"%I Gaia DR3 {source}" for source in ids]
    else:
        lines += ["#! *** Nothing found *** "]
    return "\n".join([*lines, "", "#====Done====", ""]).encode()


def _status(value, text=""):
    return f'<INFO name="QUERY_STATUS" value="{value}">{escape(text)}</INFO>'


def _votable(names, kinds, data, status):
    fields = "".join(
        f'<FIELD name="{escape(name)}" datatype="{datatype.rstrip("*")}"'
        + ' arraysize="*"' * (datatype == "char" or datatype.endswith("*"))
        + f' unit="{unit}"' * bool(unit)
        + "/>"
        for name, (datatype, unit) in zip(names, kinds, strict=True)
    )
    after = _status(*status) if status else ""
    return f"{_HEAD}{_status('OK')}<TABLE>{fields}<DATA>{data}</DATA></TABLE>{after}{_TAIL}".encode()


@cache
def _line(spectrum, brackets):
    cells = list(spectra()[spectrum].values())[1:]
    return ",".join(f'"{brackets[0]}{cell[1:-1]}{brackets[1]}"' if cell.startswith("(") else cell for cell in cells)


@cache
def _packed(spectrum):
    """A row's flags of missing cells, and its cells after the id."""
    flags, cells = 0, b""
    for index, (name, cell) in list(enumerate(spectra()[spectrum].items()))[1:]:
        datatype = xp_datatype(name)
        flags |= (not cell) << (31 - index)
        if datatype.endswith("*"):
            values = np.array(cell[1:-1].split(",") if cell else [], float).astype(_CODES[datatype[:-1]])
            cells += struct.pack(">i", len(values)) + values.tobytes()
        else:
            cells += struct.pack(_CODES[datatype], (float if datatype == "float" else int)(cell or 0))
    return struct.pack(">I", flags), cells
