"""`--output-dir`: an output for each input, on this machine or on a cluster, and a manifest of them all."""

import csv
import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from xpcal.errors import UsageError
from xpcal.formats.files.atomic import STDOUT, write_bytes
from xpcal.formats.files.streams import STDIN, stem_of
from xpcal.formats.writers.destination import choose_format
from xpcal.formats.writers.text_cells import guard_formula
from xpcal.runner.files import FileResult, FileTask

# Not one of the output formats, so that it neither collides with an output nor matches DIR/*.csv.
MANIFEST = "manifest.tsv"


def plan(
    paths: Sequence[str], folder: Path, extension: str | None, make: Callable[[str, Path, str], FileTask]
) -> list[FileTask]:
    """A task for each input. `make` takes the input, its output and the format."""
    if STDIN in paths:
        raise UsageError("--output-dir names each output after its input, so it cannot read standard input")
    output_format = choose_format(STDOUT, extension)
    sources = {Path(path).resolve() for path in paths}
    tasks: dict[Path, FileTask] = {}
    for path in paths:
        output = folder / f"{stem_of(path)}.{extension or output_format}"
        if output in tasks:
            raise UsageError(f"{tasks[output].source} and {path} would both be written to {output}; rename one")
        if output.resolve() in sources:
            raise UsageError(f"the output {output} is also an input; give another --output-dir")
        tasks[output] = make(path, output, output_format)
    return list(tasks.values())


def status(result: FileResult | None) -> str:
    """What the manifest calls a result."""
    if result is None:
        return "not reached"
    return "failed" if result.error else "skipped" if result.skipped else "done"


def write_manifest(path: Path, tasks: list[FileTask], results: dict[int, FileResult]) -> None:
    """A line for each task. `results` is keyed by their indices."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(["input", "output", "status", "rows_in", "rows_out", "rows_rejected", "error"])
    for index, task in enumerate(tasks):
        result = results.get(index)
        counts: list[Any] = ["", "", ""]
        if result and (receipt := result.receipt):
            counts = [receipt.written + len(receipt.rejected), receipt.written, len(receipt.rejected)]
        cells = [task.source, task.output.name, status(result), *counts, result.error if result else ""]
        writer.writerow(guard_formula(str(cell)) for cell in cells)
    write_bytes(str(path), text.getvalue().encode(errors="replace"))
