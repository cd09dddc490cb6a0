"""A folder of Parquet parts as one table, as Spark, Dask, DuckDB and pyarrow write it."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from xpcal.errors import DataError, guess
from xpcal.formats.files.streams import Stream
from xpcal.formats.readers.cells import TextCells
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import Chunk, TableInput

_PART_SUFFIXES = (".parquet", ".parq", ".pq")
_OTHER_TABLE = re.compile(r".*\.(csv|ecsv|tsv|fits?|vot|xml|zip)(\.\w{2,3})?", re.IGNORECASE)
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_GRID_KEYS = ("wavelength", "wavelength_unit", "u", "u_unit", "sampling", "xpgrid")


@dataclass(frozen=True)
class _Part:
    path: Path
    partition: dict[str, str]
    """The values that its folders' names give, as in `healpix=12`."""


def read_tables(stream: Stream) -> Iterator[TableInput]:
    """The parts in the order of their names. They make one table, unless their columns, units or grid change."""
    assert stream.folder
    runs: list[tuple[TableInput, list[_Part]]] = []
    for part in _find_parts(Path(stream.folder)):
        with _opened(part) as table:
            if runs and _layout(runs[-1][0]) == _layout(table):
                first, parts = runs.pop()
                table = replace(first, rows=(first.rows or 0) + (table.rows or 0))
            else:
                parts = []
        parts.append(part)
        runs.append((table, parts))
    # Spark and Dask write a part with no rows for an empty partition, often with other types.
    for table, parts in [run for run in runs if run[0].rows] or runs[:1]:
        yield replace(
            table, label=stream.label, stem=stream.stem, read=partial(_read, stream.label, parts, table.rows or 1)
        )


def _find_parts(folder: Path) -> list[_Part]:
    def refuse(error: OSError) -> None:
        raise DataError(f"{error.filename}: cannot be opened: {error.strerror}") from error

    if (folder / "_delta_log").is_dir() or any(folder.glob("metadata/*.metadata.json")):
        raise DataError(
            f"{folder}: is a Delta or Iceberg table, whose parts include deleted rows; export it to Parquet"
        )
    files = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = filter(_is_data, folders)
        files += [Path(parent, name) for name in filter(_is_data, names)]
    files.sort(key=lambda path: [int(word) if n % 2 else word for n, word in enumerate(re.split(r"(\d+)", str(path)))])
    parts = list(filter(_is_part, files))
    if not parts:
        raise DataError(f"{folder}: Is a directory, with no Parquet parts; name its files, as in {folder / '*'}")
    if others := [path for path in files if _OTHER_TABLE.fullmatch(path.name)]:
        guess(f"{folder}: only its Parquet parts are read, and not {others[0].name} or the like; name those too")
    return [_Part(path, _partition(path.parent.relative_to(folder))) for path in parts]


def _is_data(name: str) -> bool:
    """Hadoop's rule passes over `_SUCCESS`, `_metadata`, `_temporary` and checksums, but not `_healpix=12`."""
    return not name.startswith((".", "_")) or (name[0] == "_" and "=" in name)


def _is_part(path: Path) -> bool:
    if path.suffix.lower() in _PART_SUFFIXES:
        return True
    # Hive gives its parts no extension.
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _partition(folders: Path) -> dict[str, str]:
    pairs = [name.split("=", 1) for name in folders.parts if "=" in name]
    return {unquote(key): "" if value == _NULL_PARTITION else unquote(value) for key, value in pairs}


@contextmanager
def _opened(part: _Part) -> Iterator[TableInput]:
    """The part's table, with a field at a negative position for each value of its partition."""
    from xpcal.formats.readers.parquet import open_table

    try:
        file = part.path.open("rb", buffering=0)
    except OSError as error:
        raise DataError(f"{part.path}: cannot be opened: {error.strerror}") from error
    with file:
        table = open_table(file, str(part.path), "")
        added = [name for name in part.partition if name not in [column.name for column in table.fields]]
        yield replace(table, fields=[*table.fields, *(Field(-1 - index, name) for index, name in enumerate(added))])


def _layout(table: TableInput) -> tuple[object, ...]:
    return {(column.name, column.declared_unit) for column in table.fields}, *map(table.meta.get, _GRID_KEYS)


def _read(label: str, parts: list[_Part], total: int, wanted: Sequence[Field], max_rows: int) -> Iterator[Chunk]:
    """Rows count on from part to part, since their numbers tell the sources of a table apart."""
    done = 0
    for part in parts:
        with _opened(part) as table:
            by_name = {column.name: column for column in table.fields}
            own = {column: by_name[column.name] for column in wanted}
            stored = [column for column in own.values() if column.position >= 0] or table.fields[:1]
            for chunk in table.read(stored, max_rows):
                cells = {
                    column: chunk.cells[found]
                    if found.position >= 0
                    else _repeated(part.partition[found.name], chunk.size)
                    for column, found in own.items()
                }
                yield Chunk(label, done + 1, chunk.size, cells, (done + chunk.size) / total)
                done += chunk.size


def _repeated(text: str, count: int) -> TextCells:
    one = TextCells.of([text.encode(errors="replace")])
    return replace(one, bounds=np.repeat(one.bounds, count, axis=0))
