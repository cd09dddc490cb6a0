"""From a job's inputs to batches that are ready to be parsed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from xpcal.products.choice import SourceId, chosen_tables
from xpcal.products.finding import tables_of_kind
from xpcal.products.reading import Batch, fields_to_keep
from xpcal.runner.job import Job

Parse = Callable[[], Batch[Any]]


def feed(
    job: Job, inputs: Sequence[str], keep: Sequence[str], found: set[SourceId] | None = None
) -> Iterator[tuple[int, Parse]]:
    """The index of an input, and a function that parses its next batch in any thread.

    The ids of `job.choice` that are met are added to `found`, for `Choice.check`.
    """
    found = set() if found is None else found
    readers, table_index = {reader.kind: reader for reader in job.readers}, 0
    for input_index, path in enumerate(inputs):
        for kind, table in tables_of_kind(path, list(readers)):
            for chosen in chosen_tables(table, kind, job.choice, found):
                for parse in readers[kind].batches(chosen, fields_to_keep(table, keep), job.max_rows):
                    yield input_index, partial(_numbered, parse, table_index)
            table_index += 1


def _numbered(parse: Parse, table_index: int) -> Batch[Any]:
    return replace(parse(), table_index=table_index)
