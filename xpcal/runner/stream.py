"""Running a job over a stream of inputs, into one output."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from xpcal.errors import DataError
from xpcal.formats.readers.input_table import BadRow
from xpcal.formats.writers.destination import Encoded, TableOutput
from xpcal.products.reading import Batch
from xpcal.runner.feed import feed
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


@dataclass(frozen=True)
class _Done:
    tables: list[Encoded]
    sources: int
    rejected: list[BadRow]
    notes: Counter[str]
    share_done: float | None


def run_stream(
    job: Job,
    inputs: Sequence[str],
    output: TableOutput,
    *,
    keep: Sequence[str] = (),
    threads: int = 1,
    reject: Callable[[list[BadRow]], None] | None = None,
    report: Callable[[Tally], None] = lambda _: None,
) -> Tally:
    """Write one result for each source, in input order. Without `reject`, the first bad row raises `DataError`."""

    def work(parse: Callable[[], Batch[Any]], input_index: int) -> _Done:
        batch = job.prepare(parse()) if job.prepare else parse()
        tables, rejected, notes = job.run(batch)
        sources = len(batch.rows) + len(batch.rejected) - len(rejected)
        unknown = batch.share_read is None and len(inputs) == 1
        share = None if unknown else (input_index + (batch.share_read or 0.0)) / len(inputs)
        return _Done([output.encode(table) for table in tables], sources, rejected, notes, share)

    tasks = (partial(work, parse, index) for index, parse in feed(job, inputs, keep))
    tally = Tally()
    with closing(in_order(tasks, min(threads, _MOST_THREADS))) as results:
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
