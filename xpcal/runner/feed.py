"""Reads a job's inputs, and hands out their batches for other threads to parse."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from xpcal.errors import DataError
from xpcal.formats.readers.input_table import CHUNK_BYTES
from xpcal.products.choice import SourceId, chosen_tables
from xpcal.products.kinds import Kind
from xpcal.products.reading import Batch, fields_to_keep
from xpcal.runner.bundles import merged_batches, size_of
from xpcal.runner.input_tables import InputTables
from xpcal.runner.job import Job

Parse = Callable[[], Batch[Any]]
ParseBundle = Callable[[], list[Batch[Any]]]

_BUNDLE_SOURCES = 128
_BUNDLE_BYTES = CHUNK_BYTES // 4
"""A bundle is closed at either size: by then its fixed costs are small, and other threads may be waiting for work."""
_GATHERED_BYTES = 2 * CHUNK_BYTES
"""For a job that gathers: 1,024 sources with one band's correlations."""


def feed(
    job: Job, inputs: Sequence[str], keep: Sequence[str], found: set[SourceId] | None = None
) -> Iterator[tuple[int, Parse]]:
    """The index of an input, and a function that parses its next batch in any thread.

    A batch of XP may begin in an earlier input. The ids of `job.choice` that are met are added to `found`, for
    `Choice.check`.
    """
    return ((index, parse) for index, parse, _ in _parses(job, inputs, keep, found))


def feed_bundles(
    job: Job, inputs: Sequence[str], keep: Sequence[str], found: set[SourceId] | None = None
) -> Iterator[tuple[int, ParseBundle]]:
    """As `feed`, but each function gives several batches, which `Job.run_bundle` takes.

    The batches of small tables, and all those of a job that gathers, are parsed in this thread and gathered. If
    reading fails, those before the fault come first.
    """
    held: list[Batch[Any]] = []
    last = sources = size = 0
    most = job.max_rows if job.gathers else min(_BUNDLE_SOURCES, job.max_rows)
    most_bytes = _GATHERED_BYTES if job.gathers else _BUNDLE_BYTES
    try:
        for index, parse, may_be_small in _parses(job, inputs, keep, found):
            batch = parse() if may_be_small or job.gathers else None
            count, own_size = (len(batch.rows) or 1, size_of(batch)) if batch else (most, 0)
            if held and (sources + count > most or size + own_size > most_bytes):
                yield last, partial(merged_batches, held)
                held, sources, size = [], 0, 0
            if batch:
                held.append(batch)
                last, sources, size = index, sources + count, size + own_size
            else:
                yield index, partial(_alone, parse)
    except DataError:
        if held:
            yield last, partial(merged_batches, held)
        raise
    if held:
        yield last, partial(merged_batches, held)


def _parses(
    job: Job, inputs: Sequence[str], keep: Sequence[str], found: set[SourceId] | None
) -> Iterator[tuple[int, Parse, bool]]:
    """What `feed` gives, and whether the batch may be all of a small table that is not joined to others yet."""
    found = set() if found is None else found
    readers = {reader.kind: reader for reader in job.readers}
    tables, max_rows = InputTables(inputs, list(readers.values())), job.max_rows
    for table_index, (kind, table) in enumerate(tables):
        for chosen in chosen_tables(table, kind, job.choice, found):
            parses = readers[kind].batches(chosen, fields_to_keep(table, keep), max_rows)
            for number, parse in enumerate(parses):
                may_be_small = table_index > 0 and not number and kind is not Kind.XP
                yield tables.input_index, partial(_numbered, parse, table_index), may_be_small


def _numbered(parse: Parse, table_index: int) -> Batch[Any]:
    return replace(parse(), table_index=table_index)


def _alone(parse: Parse) -> list[Batch[Any]]:
    return [parse()]
