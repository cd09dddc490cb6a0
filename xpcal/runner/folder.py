"""`--output-dir`: an output for each input, on this machine or on a cluster, and a manifest of them all."""

import csv
import io
from contextlib import closing
from pathlib import Path
from typing import Any

from xpcal.cli import messages
from xpcal.cli.pipeline import Pipeline
from xpcal.cli.provenance import provenance, recipe
from xpcal.errors import DataError, UsageError
from xpcal.formats.files.atomic import STDOUT, write_bytes
from xpcal.formats.files.streams import STDIN, stem_of
from xpcal.formats.readers.input_table import BadRow
from xpcal.formats.writers.destination import choose_format
from xpcal.formats.writers.text_cells import guard_formula
from xpcal.runner import receipts
from xpcal.runner.cluster import run_files_on_cluster
from xpcal.runner.files import FileResult, FileTask, run_files
from xpcal.runner.job import Job
from xpcal.runner.stream import Tally

# Not one of the output formats, so that it neither collides with an output nor matches DIR/*.csv.
MANIFEST = "manifest.tsv"


def run_into_folder(pipeline: Pipeline, job: Job) -> None:
    """Make each output that is not up to date. A failed input does not stop the others, but ends in `DataError`."""
    folder = Path(str(pipeline.output_dir))
    tasks = _plan(pipeline, job, folder)
    try:
        (folder / receipts.FOLDER).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"{folder}: cannot be made a folder: {error.strerror}") from error
    address = pipeline.scheduler
    running = run_files_on_cluster(job, tasks, address) if address else run_files(job, tasks, pipeline.threads)
    results: dict[int, FileResult] = {}
    try:
        with closing(running), messages.progress("files") as show:
            for index, result in running:
                results[index] = result
                if result.error:
                    messages.error(result.error)
                messages.detail(f"xpcal: {tasks[index].source}: {_status(result)}")
                show(len(results) / len(tasks), f"{len(results):,} of {len(tasks):,} files")
    finally:
        if results:
            _write_manifest(folder / MANIFEST, tasks, results)
    _conclude(pipeline, job, folder, tasks, [results[index] for index in range(len(tasks))])


def _plan(pipeline: Pipeline, job: Job, folder: Path) -> list[FileTask]:
    if STDIN in pipeline.paths:
        raise UsageError("--output-dir names each output after its input, so it cannot read standard input")
    output_format = choose_format(STDOUT, pipeline.output_format)
    digest, sources = recipe(job.meta), {Path(path).resolve() for path in pipeline.paths}
    tasks: dict[Path, FileTask] = {}
    for path in pipeline.paths:
        output = folder / f"{stem_of(path)}.{pipeline.output_format or output_format}"
        if output in tasks:
            raise UsageError(f"{tasks[output].source} and {path} would both be written to {output}; rename one")
        if output.resolve() in sources:
            raise UsageError(f"the output {output} is also an input; give another --output-dir")
        meta = provenance(job.meta, [path])
        tasks[output] = FileTask(
            Path(path), output, output_format, digest, meta, pipeline.kept_columns, bool(pipeline.rejects)
        )
    return list(tasks.values())


def _status(result: FileResult | None) -> str:
    if result is None:
        return "not reached"
    return "failed" if result.error else "skipped" if result.skipped else "done"


def _write_manifest(path: Path, tasks: list[FileTask], results: dict[int, FileResult]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(["input", "output", "status", "rows_in", "rows_out", "rows_rejected", "error"])
    for index, task in enumerate(tasks):
        result = results.get(index)
        counts: list[Any] = ["", "", ""]
        if result and (receipt := result.receipt):
            counts = [receipt.written + len(receipt.rejected), receipt.written, len(receipt.rejected)]
        cells = [task.source, task.output.name, _status(result), *counts, result.error if result else ""]
        writer.writerow(guard_formula(str(cell)) for cell in cells)
    write_bytes(str(path), text.getvalue().encode(errors="replace"))


def _conclude(pipeline: Pipeline, job: Job, folder: Path, tasks: list[FileTask], results: list[FileResult]) -> None:
    tally = Tally()
    with pipeline.open_rejects() as reject:
        for task, result in zip(tasks, results, strict=True):
            if receipt := result.receipt:
                tally.written += receipt.written
                tally.rejected += len(receipt.rejected)
                tally.notes.update(receipt.notes)
                if reject:
                    reject([BadRow(str(task.source), *cells) for cells in receipt.rejected])
    pipeline.summarise(job, tally)
    statuses = [_status(result) for result in results]
    messages.say(f"xpcal: {statuses.count('done'):,} files done, {statuses.count('skipped'):,} skipped as up to date")
    if failed := statuses.count("failed"):
        raise DataError(
            f"{failed:,} of {len(tasks):,} inputs failed, as listed in {folder / MANIFEST}; mend them and run again"
        )
