"""Running a command that streams tables, and telling the user how it went."""

import functools
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import astuple, dataclass, fields
from pathlib import Path

import click
import numpy as np

from xpcal.cli import messages, options
from xpcal.cli.provenance import provenance
from xpcal.errors import UsageError, warn
from xpcal.formats.files.atomic import STDOUT, check_output, is_stream
from xpcal.formats.files.encoding import read_text
from xpcal.formats.readers.input_table import BadRow
from xpcal.formats.writers.destination import choose_format, is_binary, open_output
from xpcal.formats.writers.output_table import Table
from xpcal.products.reading import describe_notes
from xpcal.runner.checks import check_inputs
from xpcal.runner.job import Job
from xpcal.runner.memory import keep_freed_memory
from xpcal.runner.request import Request
from xpcal.runner.stream import Sink, Tally, run_stream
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
    ids: tuple[str, ...] = ()
    ids_from: str | None = None
    split: str | None = None
    name_by: str | None = None
    to_wave_unit: str | None = None
    to_flux_unit: str | None = None

    def check(self, other_inputs: Sequence[str | None] = ()) -> None:
        """Refuse options that contradict each other or would lose data, before any input is read."""
        named = [*self.paths, *(path for path in (*other_inputs, self.inputs_from, self.join, self.ids_from) if path)]
        options.check_stdin_once(named)
        places = {"-o": self.output != STDOUT, "--output-dir": self.output_dir, "--split": self.split}
        if len(given := [option for option, place in places.items() if place]) > 1:
            raise UsageError(f"give either {given[0]} or {given[1]}")
        if self.name_by and not self.split:
            raise UsageError("--name-by has no effect without --split; add that, or drop it")
        if self.scheduler and not self.output_dir:
            raise UsageError("--scheduler needs --output-dir, a folder that the workers can reach")
        if not self.output_dir and not self.split:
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
        keep = (*self.kept_columns, self.name_by) if self.name_by else self.kept_columns
        request = Request(self.ids, self.ids_from, keep, self.join, self.to_wave_unit, self.to_flux_unit)
        job, keep = request.applied_to(job)
        if self.output_dir:
            from xpcal.cli.folder_run import run_folder

            run_folder(self, job, keep)
            return
        title = click.get_current_context().command_path
        is_streamed = not self.split and is_stream(self.output)
        check_inputs(job, self.paths, headers=is_streamed)
        with (
            self.open_rejects() as reject,
            self._open_output(job) as output,
            messages.progress(title, enabled=not (is_streamed and sys.stdout.isatty())) as show,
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
            if job.choice:
                job.choice.check(tally.found, self.paths)
        self.summarise(job, tally)

    def _open_output(self, job: Job) -> AbstractContextManager[Sink]:
        output_format = choose_format(self.output, self.output_format)
        if not self.split:
            return open_output(self.output, output_format, provenance(job.meta))
        from xpcal.runner.split import open_split

        return open_split(self.split, output_format, provenance(job.meta), self.name_by, self.paths)

    def summarise(self, job: Job, tally: Tally) -> None:
        """Give the legend, the counted warnings, and the totals."""
        is_csv = choose_format(self.output, self.output_format).startswith(("csv", "tsv"))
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


def run_into_folder(pipeline: Pipeline, job: Job) -> None:
    """Run a pipeline that has an `output_dir`."""
    pipeline.run(job)
