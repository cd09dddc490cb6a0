"""`--output-dir`: an output for each input, and a manifest that several runs may write to at once."""

import csv
import fcntl
import io
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from xpcal.errors import DataError, UsageError
from xpcal.formats.files.atomic import STDOUT, write_bytes
from xpcal.formats.files.streams import STDIN, stem_of
from xpcal.formats.files.urls import is_url, without_password
from xpcal.formats.writers.destination import choose_format, extension_of
from xpcal.formats.writers.text_cells import guard_formula
from xpcal.runner import receipts
from xpcal.runner.files import FileResult, FileTask

MANIFEST = "manifest.tsv"
_COLUMNS = ["input", "output", "status", "rows_in", "rows_out", "rows_rejected", "error"]


def plan(
    paths: Sequence[str], folder: Path, given_format: str | None, make: Callable[[str, Path, str], FileTask]
) -> list[FileTask]:
    """A task for each input, with the folder made. `make` takes the input, its output and the format."""
    if STDIN in paths:
        raise UsageError("--output-dir names each output after its input, so it cannot read standard input")
    output_format = choose_format(STDOUT, given_format)
    sources = {os.path.realpath(path) for path in paths}
    tasks: dict[Path, FileTask] = {}
    for path in paths:
        output = folder / f"{stem_of(path)}.{extension_of(given_format or output_format)}"
        if output in tasks:
            raise UsageError(f"{tasks[output].source} and {path} would both be written to {output}; rename one")
        if output.name == MANIFEST:
            raise UsageError(f"{path} would be written over the manifest {output}; rename it")
        if os.path.realpath(output) in sources:
            raise UsageError(f"the output {output} is also an input; give another --output-dir")
        tasks[output] = make(path, output, output_format)
    try:
        (folder / receipts.FOLDER).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"{folder}: cannot be made a folder: {error.strerror}") from error
    return list(tasks.values())


def status(result: FileResult | None) -> str:
    """What the manifest calls a result."""
    if result is None:
        return "not reached"
    return "failed" if result.error else "skipped" if result.skipped else "done"


def write_manifest(path: Path, tasks: list[FileTask], results: dict[int, FileResult]) -> None:
    """Give each task its line, and keep those of other runs. `results` is keyed by the indices of the tasks."""
    own = {row[1]: row for row in (_row(task, results.get(index)) for index, task in enumerate(tasks))}
    with (path.parent / receipts.FOLDER / "manifest.lock").open("a") as lock:
        # On a file system with no locks, two runs that end in the same instant may lose each other's lines.
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        earlier = _read_manifest(path)
        if earlier.keys() & own.keys():
            # When a run is repeated, a name that was mistyped and has been dropped leaves no line behind.
            earlier = {name: row for name, row in earlier.items() if name in own or not _is_mistyped(row)}
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows([_COLUMNS, *(earlier | own).values()])
        write_bytes(str(path), text.getvalue().encode(errors="replace"))


def _row(task: FileTask, result: FileResult | None) -> list[str]:
    counts: list[Any] = ["", "", ""]
    if result and (receipt := result.receipt):
        counts = [receipt.written + len(receipt.rejected), receipt.written, len(receipt.rejected)]
    source = without_password(str(task.source)) if is_url(str(task.source)) else task.source
    cells = [source, task.output.name, status(result), *counts, result.error if result else ""]
    return [guard_formula(str(cell)) for cell in cells]


def _read_manifest(path: Path) -> dict[str, list[str]]:
    """The lines by their outputs; none if the file is absent or is not ours."""
    with suppress(OSError, csv.Error, ValueError), path.open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file, delimiter="\t")
        return {row[1]: row for row in rows if header == _COLUMNS and len(row) == len(_COLUMNS)}
    return {}


def _is_mistyped(row: list[str]) -> bool:
    return row[2] == "failed" and row[-1].endswith(os.strerror(2))
