"""Running a command's job on what a notebook gives it, into one astropy table."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from xpcal import __version__
from xpcal.api.astropy_tables import from_astropy, to_astropy
from xpcal.errors import Captured, UsageError, XpcalError, captured_warnings, guess, warn
from xpcal.formats.writers.destination import write_table
from xpcal.formats.writers.output_table import Table
from xpcal.products.reading import describe_notes
from xpcal.runner.job import Job
from xpcal.runner.request import Request
from xpcal.runner.stream import run_stream
from xpcal.runner.threads import usable_cores


@dataclass
class _Collected:
    tables: list[Table] = field(default_factory=list)

    def encode(self, table: Table) -> Table:
        return table

    def write(self, batch: Table) -> None:
        self.tables.append(batch)


def run(
    job: Job,
    source: Any,
    ids: Any = None,
    keep: str | Iterable[str] = (),
    join: Any = None,
    to_wave_unit: Any = None,
    to_flux_unit: Any = None,
) -> Any:
    """The job's output for a path, a table, or a list of those. Its warnings come from the calling thread."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise UsageError("the list of inputs is empty")
    if ids is not None and not (ids := as_texts(ids)):
        raise UsageError("the list of ids is empty; leave it out for every source")
    output, captured = _Collected(), Captured()
    with _as_files([*sources, join], captured) as (*paths, joined), captured_warnings(captured):
        kept = tuple(name.strip() for names in as_texts(keep) for name in names.split(","))
        job, kept = Request(
            ids or (), None, kept, joined or None, as_text(to_wave_unit), as_text(to_flux_unit)
        ).applied_to(job)
        tally = run_stream(job, paths, output, keep=kept, threads=usable_cores(), captured=captured)
        if job.choice:
            job.choice.check(tally.found, paths)
        for message in describe_notes(tally.notes):
            warn(message)
    empty = Table({"source_id": np.empty(0, np.int64)})
    return to_astropy(output.tables or [empty], {"xpcal_version": __version__} | job.meta)


def as_text(value: Any) -> str | None:
    """A unit or a path as it would be typed, if one is given."""
    return None if value is None else str(value)


def as_texts(values: Any) -> tuple[str, ...]:
    """One name, path or id, or several."""
    several = isinstance(values, Iterable) and not isinstance(values, str | os.PathLike)
    return tuple(map(str, values if several else [values]))


@contextmanager
def _as_files(sources: list[Any], captured: Captured) -> Iterator[list[str]]:
    """A table goes through a temporary file, so that it is read by the very code that reads the command's inputs.

    Messages call it "the table". The `captured` warnings are given at the end.
    """
    with tempfile.TemporaryDirectory() as folder:
        paths = [_as_file(source, Path(folder, str(index), "table.parquet")) for index, source in enumerate(sources)]

        def renamed(message: str) -> str:
            for path in (path for path in paths if path.startswith(folder)):
                message = message.replace(path, "the table")
            return message

        try:
            yield paths
        except XpcalError as error:
            error.args = (renamed(str(error)),)
            raise
    for message, is_guess in captured.messages.items():
        (guess if is_guess else warn)(renamed(message))


def _as_file(source: Any, spare: Path) -> str:
    if source is None or isinstance(source, str | os.PathLike):
        return "" if source is None else str(os.fspath(source))
    if not hasattr(source, "columns"):
        raise TypeError(f"an input is a path, an astropy table or a pandas frame, not {type(source).__name__}")
    spare.parent.mkdir()
    write_table(str(spare), "parquet", from_astropy(source), {})
    return str(spare)
