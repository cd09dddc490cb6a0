"""Running a job on many files, each into an output of its own, in a way that can be resumed."""

import threading
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from dataclasses import astuple, dataclass
from pathlib import Path

from xpcal.errors import Captured, DataError, XpcalError
from xpcal.formats.files.atomic import remove_leftovers
from xpcal.formats.readers.input_table import BadRow
from xpcal.formats.writers.destination import open_output
from xpcal.formats.writers.output_table import Meta
from xpcal.runner.job import Job
from xpcal.runner.receipts import Receipt, Signature, receipt_path, save_receipt, valid_receipt
from xpcal.runner.stream import Tally, run_stream
from xpcal.runner.threads import single_threaded_blas


@dataclass(frozen=True)
class FileTask:
    """One input and its output."""

    source: Path | str
    """Text is a URL."""
    output: Path
    output_format: str
    recipe: str
    """A digest of all that shapes the output, other than its input."""
    meta: Meta
    keep: tuple[str, ...]
    allow_rejects: bool
    strict: bool = False
    """Whether a guess about the input makes it fail."""


@dataclass(frozen=True)
class FileResult:
    """A receipt, or else the reason why there is none."""

    receipt: Receipt | None = None
    skipped: bool = False
    error: str = ""


def run_file(job: Job, task: FileTask, threads: int = 1, stop: threading.Event | None = None) -> FileResult:
    """Make one output unless it is up to date. It is safe to run twice, also at the same time."""
    receipt = valid_receipt(task.source, task.output, task.recipe)
    if (
        receipt
        and (task.allow_rejects or not receipt.rejected)
        and not (task.strict and any(receipt.warnings.values()))
    ):
        return FileResult(receipt, skipped=True)
    try:
        return FileResult(_make(job, task, threads, stop or threading.Event()))
    except XpcalError as error:
        return FileResult(error=str(error))
    except MemoryError:
        return FileResult(error=f"{task.source}: ran out of memory; run fewer files at a time")


def run_files(job: Job, tasks: Sequence[FileTask], jobs: int) -> Generator[tuple[int, FileResult], None, None]:
    """The index and the result of each task, as it ends, with `jobs` threads on this machine."""
    stop = threading.Event()
    with single_threaded_blas(), ThreadPoolExecutor(jobs) as pool:
        try:
            threads = max(1, jobs // len(tasks))
            futures = {pool.submit(run_file, job, task, threads, stop): index for index, task in enumerate(tasks)}
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def _make(job: Job, task: FileTask, threads: int, stop: threading.Event) -> Receipt:
    def stop_if_asked(_: Tally) -> None:
        if stop.is_set():
            raise CancelledError

    rejected, captured = list[BadRow](), Captured(task.strict)
    try:
        source = Signature.of(task.source)
        remove_leftovers(task.output)
        remove_leftovers(receipt_path(task.output))
        with open_output(str(task.output), task.output_format, task.meta) as output:
            reject = rejected.extend if task.allow_rejects else None
            inputs = [str(task.source)]
            tally = run_stream(
                job,
                inputs,
                output,
                keep=task.keep,
                threads=threads,
                reject=reject,
                report=stop_if_asked,
                captured=captured,
            )
            inode = output.inode
        made = Signature.of(task.output)
    except OSError as error:
        raise DataError(f"{error.filename}: cannot be opened: {error.strerror}") from error
    cells, found = [list(astuple(row)[1:]) for row in rejected], sorted(tally.found, key=str)
    receipt = Receipt(task.recipe, source, made, tally.written, cells, {**tally.notes}, captured.messages, found)
    # Another run may have put its own output in this one's place, and that must not get this receipt.
    if made.stamps[0] == inode == task.output.stat().st_ino:
        save_receipt(task.output, receipt)
    return receipt
