"""`--split`: a file for each source, in one folder."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import count, groupby
from pathlib import Path

import numpy as np

from xpcal.errors import DataError, UsageError, XpcalError, captured_warnings, warn
from xpcal.formats.readers import fields, spelling
from xpcal.formats.readers.containers import open_tables
from xpcal.formats.writers.destination import extension_of, write_table
from xpcal.formats.writers.output_table import Meta, Table, Verbatim
from xpcal.formats.writers.per_sample import row_for_each_sample

# Bytes. File systems allow 255, and the rest is room for a number and an extension.
_LONGEST_STEM = 180
_UNSAFE = re.compile(r"[^\w+.-]|^[.-]")
# These lay out a spectrum by themselves.
_OWN_LAYOUT = ("csv", "tsv", "txt", "fits1d")


@dataclass
class SplitOutput:
    """Takes batches in order, as `TableOutput` does. The files wait in `staging` until all are made."""

    folder: Path
    staging: Path
    output_format: str
    meta: Meta
    name_by: str | None
    extension: str
    inputs: frozenset[Path]
    renamed: list[str] = field(default_factory=list)
    """The files that got a number after their names."""
    _taken: dict[str, int] = field(default_factory=dict)
    """How many sources have wanted each name, in lower case, since some file systems do not tell cases apart."""

    def encode(self, table: Table) -> Table:
        """Nothing can be done ahead of time."""
        return table

    def write(self, batch: Table) -> None:
        """Write the file of each source in a batch."""
        ids = _texts(batch, fields.SOURCE_ID[0])
        names = _texts(batch, self.name_by) if self.name_by else ids
        for rows in _sources(batch, ids):
            source = ids[rows.start]
            table = replace(batch, columns={name: column[rows] for name, column in batch.columns.items()})
            if table.grid and self.output_format.removesuffix(".gz") not in _OWN_LAYOUT:
                table = row_for_each_sample(table)
            name = self._free_name(
                safe_stem(source if spelling.is_missing(names[rows.start]) else names[rows.start]), source
            )
            write_table(str(self.staging / name), self.output_format, table, self.meta)

    def _free_name(self, stem: str, source: str) -> str:
        """The name that is due to a source or, if another source's file has it, that name with a number."""
        for number in count(self._taken.get(stem.casefold(), 0) + 1):
            name = f"{stem}{f'~{number}' * (number > 1)}.{self.extension}"
            if (self.folder / name).resolve() in self.inputs:
                raise UsageError(f"the output {self.folder / name} is also an input; give another --split folder")
            if _may_replace(self.folder / name, source, named_by_id=stem == source):
                break
        self._taken[stem.casefold()] = number
        self.renamed += [name] * (number > 1)
        return name


@contextmanager
def open_split(
    folder: str, output_format: str, meta: Meta, name_by: str | None = None, inputs: Sequence[str] = ()
) -> Iterator[SplitOutput]:
    """The files appear together if the block ends well, and not at all if it does not."""
    target, existed = Path(folder), Path(folder).exists()
    try:
        target.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".xpcal-", suffix=".tmp", dir=target))
    except OSError as error:
        raise DataError(f"{folder}: cannot be made a folder: {error.strerror}") from error
    try:
        sources = frozenset(Path(os.path.realpath(path)) for path in inputs)
        output = SplitOutput(target, staging, output_format, meta, name_by, extension_of(output_format), sources)
        yield output
        for path in list(staging.iterdir()):
            path.replace(target / path.name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        if not existed:
            with suppress(OSError):
                target.rmdir()
    if output.renamed:
        warn(
            f"{folder}: {len(output.renamed):,} of the files would have had the name of another, "
            f"and got a number after it, as in {output.renamed[0]}"
        )


def safe_stem(name: str) -> str:
    """A name that stays inside its folder, is not hidden, and needs no quotes in a shell."""
    return _UNSAFE.sub("_", "_".join(name.split())).encode()[:_LONGEST_STEM].decode(errors="ignore") or "_"


def _texts(table: Table, wanted: str) -> list[str]:
    key = fields.Field(0, wanted).key
    name = (
        wanted
        if wanted in table.columns
        else next((own for own in table.columns if fields.Field(0, own).key == key), "")
    )
    if not name:
        raise UsageError(f"--split names its files by the column {wanted}, which the output lacks")
    column = table.columns[name]
    cells = column.texts if isinstance(column, Verbatim) else column
    if cells.ndim > 1:
        raise UsageError(f"--name-by {wanted}: that column holds arrays; name one with a value for each source")
    return ["" if cell is None else str(cell) for cell in cells.tolist()]


def _sources(table: Table, ids: list[str]) -> Iterator[slice]:
    """The rows of each source. A spectrum has one, and an internal spectrum one for each band."""
    if table.grid:
        size = len(set(np.asarray(table.columns["band"]).tolist())) if table.grid.name == "u" and ids else 1
        yield from (slice(start, start + size) for start in range(0, len(ids), size))
        return
    stop = 0
    for _, run in groupby(ids):
        yield slice(stop, stop := stop + len(list(run)))


def _may_replace(path: Path, source: str, named_by_id: bool) -> bool:
    """Whether a name is free, or is that of this source's own file from an earlier run."""
    if not path.exists() and not path.is_symlink():
        return True
    try:
        with captured_warnings():
            for table in open_tables(str(path)):
                if column := table.find(fields.SOURCE_ID[0]):
                    return [str(each) for each in next(table.chunks([column], 1)).ids(column)[:1]] == [source]
                stated = table.meta.get("source_id", table.meta.get("sourceid"))
                return named_by_id if stated is None else str(stated) == source
    except XpcalError:
        pass
    return named_by_id and not path.is_dir()
