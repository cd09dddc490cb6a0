"""Parquet, through pyarrow. Array cells may be lists or text."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from xpcal import limits
from xpcal.formats.files.streams import Stream, damaged
from xpcal.formats.readers.cells import ArrayCells, Cells, ScalarCells, TextCells
from xpcal.formats.readers.fields import Field, clean_name
from xpcal.formats.readers.input_table import CHUNK_BYTES, Chunk, TableInput, row_too_long

PANDAS_ATTRS = b"PANDAS_ATTRS"
"""The key of the JSON metadata that pandas shows as `DataFrame.attrs`."""


def read_tables(stream: Stream) -> Iterator[TableInput]:
    """The one table of a Parquet file."""
    with stream.seekable() as file:
        try:
            parquet = pq.ParquetFile(file, buffer_size=limits.MB, pre_buffer=False)
            schema = parquet.schema_arrow
        except (pa.ArrowException, OSError, ValueError) as error:
            raise damaged(stream.label, "the Parquet file") from error
        meta = {}
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            meta = {key.lower(): value for key, value in json.loads(schema.metadata[PANDAS_ATTRS]).items()}
        units = _astropy_units(schema.metadata or {})
        fields = [_field(position, column, units) for position, column in enumerate(schema)]
        yield TableInput(stream.label, stream.stem, "Parquet", fields, meta, partial(_read, parquet, stream.label))


def _field(position: int, column: Any, units: dict[str, str]) -> Field:
    unit = (column.metadata or {}).get(b"unit", b"").decode(errors="replace") or units.get(column.name, "")
    is_text = pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
    return Field(position, clean_name(column.name), unit, "str" if is_text else "")


def _astropy_units(metadata: dict[bytes, bytes]) -> dict[str, str]:
    """astropy keeps units in a YAML header like ECSV's."""
    if b"table_meta_yaml" not in metadata:
        return {}
    import yaml

    with suppress(yaml.YAMLError, KeyError, TypeError, AttributeError):
        columns = yaml.load(metadata[b"table_meta_yaml"], yaml.BaseLoader)["datatype"]
        return {column["name"]: column.get("unit", "").strip() for column in columns}
    return {}


def _read(parquet: Any, label: str, wanted: Sequence[Field], max_rows: int) -> Iterator[Chunk]:
    total, row = parquet.metadata.num_rows, 1
    names = [parquet.schema_arrow.names[column.position] for column in wanted]
    try:
        for group in range(parquet.num_row_groups):
            # Sizes in the metadata are those after dictionary encoding, so the first row is measured instead.
            for first in parquet.iter_batches(1, [group], names, use_threads=False):
                if first.nbytes > limits.ROW_BYTES:
                    raise row_too_long(label, row)
                step = max(1, min(max_rows, 4096, CHUNK_BYTES // max(first.nbytes, 1)))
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
        missing = array.is_null().to_numpy(zero_copy_only=False) if array.null_count else None
        return ScalarCells(array.fill_null(pa.scalar(0).cast(kind)).to_numpy(zero_copy_only=False), missing)
    is_list = types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind)
    if is_list and not types.is_nested(kind.value_type) and not types.is_string(kind.value_type):
        dtype = pa.float32() if kind.value_type == pa.float32() else pa.float64()
        values = array.flatten().cast(dtype, safe=False).to_numpy(zero_copy_only=False)
        counts = array.value_lengths().fill_null(0).to_numpy().astype(np.int64)
        return ArrayCells(values.view(np.uint8), (np.cumsum(counts) - counts) * values.itemsize, counts, values.dtype)
    if types.is_nested(kind) or types.is_null(kind):
        return TextCells.of([b"" if cell is None else str(cell).encode() for cell in array.to_pylist()])
    if not (types.is_binary(kind) or types.is_large_binary(kind)):
        array = array.cast(pa.large_string())
    array = array.cast(pa.large_binary()).fill_null(b"")
    _, offsets, data = array.buffers()
    ends = np.frombuffer(offsets, np.int64)[array.offset : array.offset + len(array) + 1]
    return TextCells(np.frombuffer(data or b"", np.uint8), np.column_stack([ends[:-1], ends[1:]]))
