"""`--output-dir`: running the files, and telling the user how they went."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from pathlib import Path
from typing import Protocol

from xpcal.cli import messages
from xpcal.cli.provenance import provenance, recipe
from xpcal.errors import DataError, warn
from xpcal.formats.files.urls import is_url
from xpcal.formats.readers.input_table import BadRow
from xpcal.runner.cluster import run_files_on_cluster
from xpcal.runner.files import FileResult, FileTask, run_files
from xpcal.runner.folder import MANIFEST, plan, status, write_manifest
from xpcal.runner.job import Job
from xpcal.runner.stream import Tally


class FolderOptions(Protocol):
    """What a run into a folder needs of the command's shared options."""

    @property
    def paths(self) -> list[str]: ...
    @property
    def threads(self) -> int: ...
    @property
    def output_dir(self) -> str | None: ...
    @property
    def output_format(self) -> str | None: ...
    @property
    def rejects(self) -> str | None: ...
    @property
    def scheduler(self) -> str | None: ...
    def open_rejects(self) -> AbstractContextManager[Callable[[list[BadRow]], None] | None]: ...
    def summarise(self, job: Job, tally: Tally) -> None: ...


def run_folder(given: FolderOptions, job: Job, keep: tuple[str, ...]) -> None:
    """Make each output that is not up to date. A failed input does not stop the others, but ends in `DataError`."""
    folder, address = Path(str(given.output_dir)), given.scheduler
    # These may have come through a pipe, which leaves no file for the recipe to read.
    digest = recipe(job.meta | {"ids": repr(job.choice and job.choice.ids), "joined": _digest_of(job.prepare)})

    def task_for(path: str, output: Path, output_format: str) -> FileTask:
        source, meta = path if is_url(path) else Path(path), provenance(job.meta, [path])
        return FileTask(source, output, output_format, digest, meta, keep, bool(given.rejects), messages.is_strict())

    tasks = plan(given.paths, folder, given.output_format, task_for)
    running = run_files_on_cluster(job, tasks, address) if address else run_files(job, tasks, given.threads)
    results: dict[int, FileResult] = {}
    try:
        with closing(running), messages.progress("files") as show:
            for index, result in running:
                results[index] = result
                _report(tasks[index], result)
                show(len(results) / len(tasks), f"{len(results):,} of {len(tasks):,} files")
    finally:
        if results:
            write_manifest(folder / MANIFEST, tasks, results)
    _conclude(given, job, folder, tasks, [results[index] for index in range(len(tasks))])


def _digest_of(value: object) -> str:
    return hashlib.sha256(pickle.dumps(value)).hexdigest()


def _report(task: FileTask, result: FileResult) -> None:
    if result.error:
        messages.error(result.error)
    for message in result.receipt.warnings if result.receipt else ():
        warn(message)
    messages.detail(f"xpcal: {task.source}: {status(result)}")


def _conclude(given: FolderOptions, job: Job, folder: Path, tasks: list[FileTask], results: list[FileResult]) -> None:
    tally = Tally()
    with given.open_rejects() as reject:
        for task, result in zip(tasks, results, strict=True):
            if receipt := result.receipt:
                tally.written += receipt.written
                tally.rejected += len(receipt.rejected)
                tally.notes.update(receipt.notes)
                tally.found.update(receipt.found)
                if reject:
                    reject([BadRow(str(task.source), *cells) for cells in receipt.rejected])
    given.summarise(job, tally)
    statuses = [status(result) for result in results]
    messages.say(f"xpcal: {statuses.count('done'):,} files done, {statuses.count('skipped'):,} skipped as up to date")
    if failed := statuses.count("failed"):
        raise DataError(
            f"{failed:,} of {len(tasks):,} inputs failed, as listed in {folder / MANIFEST}; mend them and run again"
        )
    if job.choice:
        job.choice.check(tally.found, given.paths)
