"""Running a job over a stream of inputs, into one output."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

from xpcal.errors import Captured, DataError, captured_warnings
from xpcal.formats.readers.input_table import BadRow
from xpcal.formats.writers.output_table import Table
from xpcal.products.choice import SourceId
from xpcal.runner.feed import ParseBundle, feed_bundles
from xpcal.runner.job import Job
from xpcal.runner.threads import in_order

# One thread reads and writes, and cannot feed more than this. Each holds a batch in memory.
_MOST_THREADS = 8


@dataclass
class Tally:
    """Counts are of sources, however many rows each takes in a file."""

    written: int = 0
    rejected: int = 0
    notes: Counter[str] = field(default_factory=Counter)
    share_done: float | None = None
    found: set[SourceId] = field(default_factory=set)
    """The chosen ids that were met."""


class Sink(Protocol):
    """Where results go. `encode` may run in any thread, and `write` gets what it gave, in order."""

    def encode(self, table: Table) -> Any: ...

    def write(self, batch: Any) -> None: ...


@dataclass(frozen=True)
class _Done:
    tables: list[Any]
    sources: int
    rejected: list[BadRow]
    notes: Counter[str]
    share_done: float | None


def run_stream(
    job: Job,
    inputs: Sequence[str],
    output: Sink,
    *,
    keep: Sequence[str] = (),
    threads: int = 1,
    reject: Callable[[list[BadRow]], None] | None = None,
    report: Callable[[Tally], None] = lambda _: None,
    captured: Captured | None = None,
) -> Tally:
    """Write one result for each source, in input order. Without `reject`, the first bad row raises `DataError`.

    With `captured`, warnings go there, whichever thread gives them.
    """
    capture: Callable[[], AbstractContextManager[None]] = (
        partial(captured_warnings, captured) if captured else nullcontext
    )

    def work(parse: ParseBundle, input_index: int) -> _Done:
        with capture():
            batches = parse()
            tables, rejected, notes = job.run_bundle(batches)
        sources = sum(len(batch.rows) + len(batch.rejected) for batch in batches) - len(rejected)
        unknown = batches[-1].share_read is None and len(inputs) == 1
        share = None if unknown else (input_index + (batches[-1].share_read or 0.0)) / len(inputs)
        return _Done([output.encode(table) for table in tables], sources, rejected, notes, share)

    def next_task() -> Callable[[], _Done] | None:
        with capture():
            return next((partial(work, parse, index) for index, parse in parses), None)

    tally = Tally()
    parses = feed_bundles(job, inputs, keep, tally.found)
    with closing(in_order(iter(next_task, None), min(threads, _MOST_THREADS))) as results:
        for done in results:
            if done.rejected:
                if not reject:
                    raise DataError(str(done.rejected[0]))
                reject(done.rejected)
            for table in done.tables:
                output.write(table)
            tally.written += done.sources
            tally.rejected += len(done.rejected)
            tally.notes += done.notes
            tally.share_done = done.share_done
            report(tally)
    return tally
