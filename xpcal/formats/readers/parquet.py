"""Parquet, through pyarrow. Array cells may be lists or text."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from xpcal import limits
from xpcal.arrays import AnyArray
from xpcal.errors import DataError
from xpcal.formats.files.streams import Stream, damaged
from xpcal.formats.readers.astropy_header import parse_astropy_header
from xpcal.formats.readers.cells import ArrayCells, Cells, ScalarCells, TextCells
from xpcal.formats.readers.fields import Field, clean_name
from xpcal.formats.readers.input_table import CHUNK_BYTES, Chunk, TableInput, row_too_long

PANDAS_ATTRS = b"PANDAS_ATTRS"
"""The key of the JSON metadata that pandas shows as `DataFrame.attrs`."""

_SEAM = b"\0PAR1PAR1"
"""The end of one file, from the top byte of its footer's length, and the start of the next."""
_SEARCHED_BYTES = 1 << 18
"""Few enough to stay in the processor's cache."""
_BATCH_BYTES = CHUNK_BYTES // 4
"""pyarrow takes several times as much to decode a batch."""
_MOST_ROWS = 4096
"""In one chunk, which bounds its size where later rows are longer than the first."""


def read_tables(stream: Stream) -> Iterator[TableInput]:
    """The one table of a Parquet file."""
    with stream.seekable() as file:
        if _is_joined(file):
            raise DataError(
                f"{stream.label}: is several Parquet files joined together; name each, or the folder that holds them"
            )
        yield open_table(file, stream.label, stream.stem)


def open_table(file: IO[bytes], label: str, stem: str) -> TableInput:
    """The table of a file on disk, which must stay open while the rows are read."""
    try:
        parquet = pq.ParquetFile(file, buffer_size=limits.MB, pre_buffer=False)
        schema = parquet.schema_arrow
    except (pa.ArrowException, OSError, ValueError) as error:
        raise damaged(label, "the Parquet file") from error
    stored = schema.metadata or {}
    astropy = parse_astropy_header(stored[b"table_meta_yaml"]) if b"table_meta_yaml" in stored else None
    meta = dict(astropy.meta) if astropy else {}
    with suppress(KeyError, TypeError, ValueError, AttributeError):
        meta |= {key.lower(): value for key, value in json.loads(stored[PANDAS_ATTRS]).items()}
    # pandas keeps the units of our own files only among its attributes.
    units = meta["units"] if "xpcal_version" in meta and isinstance(meta.get("units"), dict) else {}
    declared = {name.lower(): str(unit) for name, unit in units.items()}
    declared |= {name: column.get("unit", "") for name, column in astropy.columns.items()} if astropy else {}
    fields = [_field(position, column, declared) for position, column in enumerate(schema)]
    return TableInput(label, stem, "Parquet", fields, meta, partial(_read, parquet, label), parquet.metadata.num_rows)


def _field(position: int, column: Any, units: dict[str, str]) -> Field:
    unit = (column.metadata or {}).get(b"unit", b"").decode(errors="replace") or units.get(column.name.lower(), "")
    is_text = pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
    return Field(position, clean_name(column.name), unit, "str" if is_text else "")


def _is_joined(file: IO[bytes]) -> bool:
    """Whether `cat` made the file. The last footer then points into the first file, which would be read silently.

    The whole file is searched: the footer would tell where to look, but pyarrow aborts on asking a damaged one.
    """
    starts = range(0, os.fstat(file.fileno()).st_size, _SEARCHED_BYTES)
    return any(_SEAM in os.pread(file.fileno(), _SEARCHED_BYTES + len(_SEAM), start) for start in starts)


def _read(parquet: Any, label: str, wanted: Sequence[Field], max_rows: int) -> Iterator[Chunk]:
    total, row = parquet.metadata.num_rows, 1
    names = [parquet.schema_arrow.names[column.position] for column in wanted]
    try:
        for group in range(parquet.num_row_groups):
            # Sizes in the metadata are those after dictionary encoding, so the first row is measured instead.
            for first in parquet.iter_batches(1, [group], names, use_threads=False):
                if first.nbytes > limits.ROW_BYTES:
                    raise row_too_long(label, row)
                step = max(1, min(max_rows, _MOST_ROWS, _BATCH_BYTES // max(first.nbytes, 1)))
                for batch in parquet.iter_batches(step, [group], names, use_threads=False):
                    cells = {column: _cells(batch[name]) for column, name in zip(wanted, names, strict=True)}
                    yield Chunk(label, row, batch.num_rows, cells, (row - 1 + batch.num_rows) / total)
                    row += batch.num_rows
                break
    except (pa.ArrowException, OSError) as error:
        raise damaged(label, f"the Parquet data near row {row}") from error


def _cells(array: Any) -> Cells:
    types = pa.types
    if types.is_dictionary(array.type):
        array = array.dictionary_decode()
    kind = array.type
    if types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind):
        return ScalarCells(_numbers(array, 0), _numbers(array.is_null(), 0) if array.null_count else None)
    is_list = types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind)
    if is_list and not types.is_nested(kind.value_type) and not types.is_string(kind.value_type):
        dtype = pa.float32() if kind.value_type == pa.float32() else pa.float64()
        values = _numbers(array.flatten().cast(dtype, safe=False), np.nan)
        counts = _numbers(array.value_lengths(), 0).astype(np.int64)
        return ArrayCells(values.view(np.uint8), (np.cumsum(counts) - counts) * values.itemsize, counts, values.dtype)
    if types.is_nested(kind) or types.is_null(kind):
        return TextCells.of([b"" if cell is None else str(cell).encode() for cell in array.to_pylist()])
    if not (types.is_binary(kind) or types.is_large_binary(kind)):
        array = array.cast(pa.large_string())
    array = array.cast(pa.large_binary())
    _, offsets, data = array.buffers()
    edges = np.frombuffer(offsets, np.int64)[array.offset : array.offset + len(array) + 1]
    ends = np.where(_numbers(array.is_null(), 0), edges[:-1], edges[1:])
    return TextCells(np.frombuffer(data or b"", np.uint8), np.column_stack([edges[:-1], ends]))


def _numbers(array: Any, for_null: float) -> AnyArray:
    """From the array's own buffer, since `to_numpy` and `fill_null` import pandas, which takes 0.3 s and 45 MB."""
    if pa.types.is_boolean(array.type):
        return _numbers(array.cast(pa.uint8()), for_null).view(bool)
    letter = "f" if pa.types.is_floating(array.type) else "i" if pa.types.is_signed_integer(array.type) else "u"
    values = np.frombuffer(array.buffers()[1] or b"", f"{letter}{array.type.byte_width}", array.offset + len(array))
    values = values[array.offset :]
    return np.where(_numbers(array.is_null(), 0), for_null, values) if array.null_count else values
