"""Reading a file's tables whole, for the tests of the containers."""

from dataclasses import dataclass

import numpy as np

from xpcal.formats.readers.containers import open_tables
from xpcal.formats.writers.output_table import Table
from xpcal.formats.writers.schema import join_columns, typed


@dataclass
class Read:
    columns: dict
    units: dict
    meta: dict
    bad_rows: list

    def __getitem__(self, name):
        return self.columns[name]

    def values(self, name):
        """As a list, with None for whatever is missing."""
        column = self.columns[name]
        return (np.ma.masked_invalid(column) if column.dtype.kind == "f" else column).tolist()


def read_all(path, max_rows=1 << 16):
    tables = []
    for table in open_tables(str(path)):
        chunks = list(table.chunks(table.fields, max_rows))
        columns = {field.name: join_columns([chunk.column(field) for chunk in chunks]) for field in table.fields}
        units = {field.name: field.declared_unit for field in table.fields}
        bad_rows = [row for chunk in chunks for row in chunk.bad_rows()]
        tables.append(Read(typed(Table(columns)).columns, units, table.meta, bad_rows))
    return tables


def read_one(path, max_rows=1 << 16):
    (table,) = read_all(path, max_rows)
    return table
