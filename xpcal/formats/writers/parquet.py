"""Parquet, through pyarrow. pandas shows the grid, the units and the provenance as `DataFrame.attrs`."""

import json
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from xpcal import limits
from xpcal.arrays import AnyArray, Flags
from xpcal.formats.readers.parquet import PANDAS_ATTRS
from xpcal.formats.writers.base import Payload, Writer
from xpcal.formats.writers.output_table import Table
from xpcal.formats.writers.schema import TEXT, ColumnType, Schema, grid_meta, is_masked

_ROW_GROUP_BYTES = 16 * limits.MB
_ROW_GROUP_BATCHES = 1000
"""A row group is held in memory until it has this many bytes or batches; both are chosen to keep that small."""


class ParquetWriter(Writer):
    def __init__(self, file: IO[bytes], first: Table, schema: Schema) -> None:
        super().__init__(file, first, schema)
        units = {name: unit for name, unit in first.units.items() if name in schema.types}
        fields = [
            pa.field(name, _arrow_type(kind), metadata={"unit": units[name]} if name in units else None)
            for name, kind in schema.types.items()
        ]
        attrs = first.meta | grid_meta(first.grid) | {"units": units}
        metadata = {PANDAS_ATTRS: json.dumps(attrs), "table_meta_yaml": _astropy_header(schema, units, attrs)}
        texts = {name: kind for name, kind in schema.types.items() if kind.dtype == TEXT}
        metadata |= {f"table::len::{name}": str(kind.characters) for name, kind in texts.items()}
        self._schema = pa.schema(fields, metadata)
        self._writer = pq.ParquetWriter(file, self._schema, use_dictionary=list(texts))
        self._held: list[Any] = []

    @staticmethod
    def encode(table: Table, schema: Schema) -> Table:
        return table

    def write(self, payload: Payload, rows: int) -> None:
        assert isinstance(payload, Table)
        arrays = [_arrow_array(np.asanyarray(payload.columns[field.name]), field.type) for field in self._schema]
        self._held.append(pa.record_batch(arrays, schema=self._schema))
        if sum(batch.nbytes for batch in self._held) > _ROW_GROUP_BYTES or len(self._held) > _ROW_GROUP_BATCHES:
            self._write_group()

    def close(self) -> None:
        self._write_group()
        self._writer.close()

    def abandon(self) -> None:
        # Otherwise pyarrow writes its footer, to a closed file, when the writer is collected.
        self._writer.is_open = False

    def _write_group(self) -> None:
        if self._held:
            self._writer.write_table(pa.Table.from_batches(self._held).combine_chunks())
        self._held = []


def _arrow_type(kind: ColumnType) -> Any:
    element = pa.string() if kind.dtype == TEXT else pa.from_numpy_dtype(np.dtype(kind.dtype))
    return pa.list_(element, kind.width) if kind.width else element


def _arrow_array(column: AnyArray, kind: Any) -> Any:
    if column.ndim == 2:
        return pa.FixedSizeListArray.from_arrays(_flat_array(column.reshape(-1), kind.value_type, None), type=kind)
    # SQL and polars take NaN for a number above all others, so a missing scalar is a null.
    missing = (
        np.ma.getmaskarray(column) if is_masked(column) else np.isnan(column) if column.dtype.kind == "f" else None
    )
    return _flat_array(np.asarray(column), kind, missing)


def _flat_array(values: AnyArray, kind: Any, missing: Flags | None) -> Any:
    """Numbers do without `pa.array`, which imports pandas: that takes 0.3 s and 45 MB."""
    if values.dtype.kind not in "iuf" or not values.dtype.isnative or pa.from_numpy_dtype(values.dtype) != kind:
        return pa.array(values, kind, mask=missing)
    valid = None if missing is None else pa.py_buffer(np.packbits(~missing, bitorder="little"))
    return pa.Array.from_buffers(kind, len(values), [valid, pa.py_buffer(np.ascontiguousarray(values))])


def _astropy_header(schema: Schema, units: dict[str, str], meta: dict[str, Any]) -> str:
    """The same facts where astropy looks for them."""
    import yaml

    columns = [
        {"name": name, "datatype": "string" if kind.dtype == TEXT else kind.dtype}
        | ({"unit": units[name]} if name in units else {})
        for name, kind in schema.types.items()
    ]
    return yaml.safe_dump({"datatype": columns, "meta": meta}, default_flow_style=None)
