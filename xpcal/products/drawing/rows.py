"""The first rows of a table with one value in a cell, and a count of the rest."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from xpcal.formats.readers.input_table import Chunk, TableInput
from xpcal.products.drawing.pages import Count
from xpcal.products.lists.loaded import LoadedTable

_COUNTED = 200_000
"""Rows past the drawn ones that are read to count them, where no header does: a fraction of a second's worth."""


@dataclass(frozen=True)
class Rows:
    """What is drawn of one table."""

    table: LoadedTable
    file: str
    count: Count

    @classmethod
    def first(cls, table: TableInput, file: str, limit: int) -> Self:
        """At most `limit` rows."""
        chunks: list[Chunk] = []
        total, exact = 0, True
        for chunk in table.chunks(table.fields):
            if total < limit or not chunks:
                chunks.append(chunk if total + chunk.size <= limit else chunk.take(np.arange(limit - total)))
            total += chunk.size
            if total >= limit and table.rows is not None:
                total = table.rows
                break
            if total > limit + _COUNTED:
                exact = False
                break
        return cls(LoadedTable(table, chunks), file, Count(min(total, limit), total, exact))


def total_count(parts: list[Rows]) -> Count:
    """The counts of several tables as one."""
    counts = [part.count for part in parts]
    return Count(
        sum(each.drawn for each in counts), sum(each.total for each in counts), all(each.exact for each in counts)
    )
