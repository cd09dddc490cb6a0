"""The FITS container of models and LSF bases; docs/model-format.md describes it."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from xpcal import __version__
from xpcal.errors import DataError
from xpcal.formats.stored.flattening import Flat, Record, checksum, flatten, rebuild

FORMAT_VERSION = 2
"""The newest. A record is written in version 1, unless its `format_version` says that it needs a later one."""
KIND_KEYWORD = "XPKIND"
MODEL = "model"
LSF_BASES = "LSF bases"
CHECKPOINT = "fit checkpoint"


def encode_record(record: Any, kind: str) -> bytes:
    """A dataclass as the bytes of a FITS file. The same record always gives the same bytes."""
    import fitsio

    flat = flatten(record)
    arrays = {key: value for key, value in flat.items() if isinstance(value, np.ndarray)}
    values = {key: json.dumps(value) for key, value in flat.items() if key not in arrays}
    # A FITS image cannot be empty, so the shape of an empty array stands with the plain values.
    values |= {key: json.dumps({"empty": array.shape}) for key, array in arrays.items() if not array.size}
    header = [
        {"name": KIND_KEYWORD, "value": kind, "comment": "what this file holds"},
        {"name": "XPFORMAT", "value": getattr(record, "format_version", 1), "comment": "version of the file format"},
        {"name": "XPSUM", "value": checksum(flat), "comment": "checksum of the content"},
        {"name": "CREATOR", "value": f"xpcal {__version__}"},
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "record.fits"
        with fitsio.FITS(str(path), "rw") as fits:
            fits.write(None, header=header)
            columns = [np.array(list(values), dtype="S"), np.array(list(values.values()), dtype="S")]
            fits.write(columns, names=["key", "value"], extname="VALUES")
            for key, array in arrays.items():
                if array.size:
                    stored = array.astype(np.uint8) if array.dtype == bool else np.ascontiguousarray(array)
                    fits.write(stored, extname=key)
        return path.read_bytes()


def decode_record(data: bytes, record_type: type[Record], kind: str, label: str) -> Record:
    """The dataclass in the bytes of a FITS file, which messages call `label`."""
    if not data.startswith(b"SIMPLE  ="):
        problem = "is not FITS" if data else "is empty"
        raise DataError(f"{label}: {problem}; give an xpcal {kind} file")
    # cfitsio reads only named files, and gives brackets in a name a meaning of its own.
    with tempfile.NamedTemporaryFile(suffix=".fits") as copy:
        copy.write(data)
        copy.flush()
        return read_record(Path(copy.name), record_type, kind, label)


def read_record(path: Path, record_type: type[Record], kind: str, label: str) -> Record:
    """As `decode_record`, from a plain FITS file."""
    import fitsio

    damaged = DataError(f"{label}: the {kind} file is damaged or cut short; make it or copy it again")
    try:
        with fitsio.FITS(str(path)) as fits:
            header = fits[0].read_header()
            _check_header(header, kind, label)
            flat = _read_flat(fits)
        if checksum(flat) != header["XPSUM"]:
            raise damaged
    except (OSError, ValueError, KeyError) as error:
        raise damaged from error
    try:
        return rebuild(record_type, flat)
    except (KeyError, TypeError) as error:
        raise DataError(f"{label}: holds a part that this xpcal does not know ({error}); upgrade xpcal") from error


def _check_header(header: Any, kind: str, label: str) -> None:
    found = header.get(KIND_KEYWORD)
    if found != kind:
        raise DataError(f"{label}: holds {found or 'other FITS data'}, not an xpcal {kind} file; give one of those")
    version = header["XPFORMAT"]
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise DataError(
            f"{label}: has format version {version}, and this xpcal reads up to {FORMAT_VERSION}; upgrade xpcal"
        )


def _read_flat(fits: Any) -> Flat:
    flat: Flat = {}
    for key, text in fits["VALUES"].read().tolist():
        value = json.loads(text)
        flat[key.rstrip()] = np.empty(value["empty"]) if isinstance(value, dict) else value
    for hdu in fits[2:]:
        array = hdu.read()
        flat[hdu.get_extname()] = array.astype(bool if array.dtype == np.uint8 else array.dtype.newbyteorder("="))
    return flat
