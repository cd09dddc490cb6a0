"""Running a command that streams tables, and telling the user how it went."""

import functools
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass, fields
from pathlib import Path

import click
import numpy as np

from xpcal.cli import messages, options
from xpcal.cli.provenance import provenance, recipe
from xpcal.errors import DataError, UsageError, warn
from xpcal.formats.files.atomic import STDOUT, check_output
from xpcal.formats.files.encoding import read_text
from xpcal.formats.readers.input_table import BadRow
from xpcal.formats.writers.destination import choose_format, is_binary, open_output
from xpcal.formats.writers.output_table import Table
from xpcal.products.reading import describe_notes
from xpcal.runner.extra_columns import with_extra_columns
from xpcal.runner.job import Job
from xpcal.runner.memory import keep_freed_memory
from xpcal.runner.stream import Tally, run_stream
from xpcal.runner.threads import usable_cores

Reject = Callable[[list[BadRow]], None]


@dataclass(frozen=True)
class Pipeline:
    """The shared options of one run."""

    inputs: tuple[str, ...]
    output: str
    output_format: str | None
    rejects: str | None
    jobs: int | None
    keep: tuple[str, ...] = ()
    inputs_from: str | None = None
    output_dir: str | None = None
    scheduler: str | None = None
    join: str | None = None

    def check(self, other_inputs: Sequence[str | None] = ()) -> None:
        """Refuse options that contradict each other or would lose data, before any input is read."""
        named = [*self.paths, *(path for path in (*other_inputs, self.inputs_from, self.join) if path)]
        options.check_stdin_once(named)
        if self.output_dir and self.output != STDOUT:
            raise UsageError("give either -o or --output-dir")
        if self.scheduler and not self.output_dir:
            raise UsageError("--scheduler needs --output-dir, a folder that the workers can reach")
        if not self.output_dir:
            check_output(self.output, named, is_binary(choose_format(self.output, self.output_format)))
        if self.rejects:
            check_output(self.rejects, named)
            if Path(self.rejects).resolve() == Path(self.output).resolve() and not self.output_dir:
                raise UsageError("--rejects and the output are the same file; give them different names")

    @functools.cached_property
    def paths(self) -> list[str]:
        """The inputs, with those that --inputs-from lists."""
        if not self.inputs_from:
            return options.inputs_or_stdin(self.inputs)
        lines = (line.strip() for line in read_text(self.inputs_from).split("\n"))
        paths = [*self.inputs, *(line for line in lines if line and not line.startswith("#"))]
        if not paths:
            raise UsageError(f"--inputs-from {self.inputs_from} lists no files")
        return paths

    @property
    def kept_columns(self) -> tuple[str, ...]:
        """The names of --keep, which may be given more than once."""
        return tuple(dict.fromkeys(name.strip() for names in self.keep for name in names.split(",") if name.strip()))

    @property
    def threads(self) -> int:
        """--jobs, or its default."""
        return self.jobs or usable_cores()

    def run(self, job: Job) -> None:
        """Run the job on the inputs, and give its warnings and its count of rejected rows."""
        keep_freed_memory()
        job, keep = with_extra_columns(job, self.kept_columns, self.join)
        if self.output_dir:
            run_into_folder(self, job, keep)
            return
        title = click.get_current_context().command_path
        output_format = choose_format(self.output, self.output_format)
        on_screen = self.output == STDOUT and sys.stdout.isatty()
        with (
            self.open_rejects() as reject,
            open_output(self.output, output_format, provenance(job.meta)) as output,
            messages.progress(title, enabled=not on_screen) as show,
        ):
            tally = run_stream(
                job,
                self.paths,
                output,
                keep=keep,
                threads=self.threads,
                reject=reject,
                report=lambda tally: show(tally.share_done, f"{tally.written:,} sources"),
            )
        self.summarise(job, tally)

    def summarise(self, job: Job, tally: Tally) -> None:
        """Give the legend, the counted warnings, and the totals."""
        is_csv = choose_format(self.output, self.output_format).startswith("csv")
        for line in job.legend:
            (messages.say if is_csv else messages.detail)(f"xpcal: {line}")
        for message in describe_notes(tally.notes):
            warn(message)
        if self.rejects:
            messages.say(f"xpcal: {tally.written:,} written, {tally.rejected:,} rejected and listed in {self.rejects}")
        else:
            messages.detail(f"xpcal: {tally.written:,} written")

    @contextmanager
    def open_rejects(self) -> Iterator[Reject | None]:
        """What takes bad rows, if there is a --rejects file."""
        if not self.rejects:
            yield None
            return
        try:
            rejects_format = choose_format(self.rejects, None)
        except UsageError:
            rejects_format = "csv"
        with open_output(self.rejects, rejects_format, provenance()) as output:
            output.write(_rejects_table([]))
            yield lambda rows: output.write(_rejects_table(rows))


def _rejects_table(rows: list[BadRow]) -> Table:
    cells = np.array([astuple(row) for row in rows], object).reshape(len(rows), len(fields(BadRow)))
    columns = {field.name: cells[:, index] for index, field in enumerate(fields(BadRow))}
    return Table({**columns, "row": columns["row"].astype(np.int64)})


def run_into_folder(pipeline: Pipeline, job: Job, keep: tuple[str, ...] | None = None) -> None:
    """Make each output that is not up to date. A failed input does not stop the others, but ends in `DataError`."""
    from xpcal.runner import receipts
    from xpcal.runner.cluster import run_files_on_cluster
    from xpcal.runner.files import FileResult, FileTask, run_files
    from xpcal.runner.folder import MANIFEST, plan, status, write_manifest

    folder = Path(str(pipeline.output_dir))
    digest = recipe(job.meta)

    def task_for(path: str, output: Path, output_format: str) -> FileTask:
        meta = provenance(job.meta, [path])
        return FileTask(
            Path(path),
            output,
            output_format,
            digest,
            meta,
            pipeline.kept_columns if keep is None else keep,
            bool(pipeline.rejects),
        )

    tasks = plan(pipeline.paths, folder, pipeline.output_format, task_for)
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
                messages.detail(f"xpcal: {tasks[index].source}: {status(result)}")
                show(len(results) / len(tasks), f"{len(results):,} of {len(tasks):,} files")
    finally:
        if results:
            write_manifest(folder / MANIFEST, tasks, results)
    ordered = [results[index] for index in range(len(tasks))]
    tally = Tally()
    with pipeline.open_rejects() as reject:
        for task, result in zip(tasks, ordered, strict=True):
            if receipt := result.receipt:
                tally.written += receipt.written
                tally.rejected += len(receipt.rejected)
                tally.notes.update(receipt.notes)
                if reject:
                    reject([BadRow(str(task.source), *cells) for cells in receipt.rejected])
    pipeline.summarise(job, tally)
    statuses = [status(result) for result in ordered]
    messages.say(f"xpcal: {statuses.count('done'):,} files done, {statuses.count('skipped'):,} skipped as up to date")
    if failed := statuses.count("failed"):
        raise DataError(
            f"{failed:,} of {len(tasks):,} inputs failed, as listed in {folder / MANIFEST}; mend them and run again"
        )
