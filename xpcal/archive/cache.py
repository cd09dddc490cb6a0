"""What the services have sent, kept in one SQLite file. DR3 does not change, so a source is fetched once.

Each batch is one transaction, so a run that is killed loses only the batches in flight.
"""

import json
import os
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from xpcal.archive.records import RECORD
from xpcal.arrays import AnyArray
from xpcal.errors import DataError, warn

_TABLES = """
CREATE TABLE IF NOT EXISTS spectra (source_id INTEGER PRIMARY KEY, record BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS cells (name TEXT, source_id INTEGER, cell TEXT, PRIMARY KEY (name, source_id)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS answers (kind TEXT, question TEXT, time REAL, answer TEXT, PRIMARY KEY (kind, question));
"""
_IDS_AT_ONCE = 900
"""Below the 999 parameters that older versions of SQLite take."""
_LOCK_SECONDS = 120.0


@dataclass(frozen=True)
class Answer:
    """What a service said to a name, a cone or a query."""

    value: Any
    time: float
    """When, in seconds since 1970."""


def cache_file() -> Path:
    """Where the cache is, by the XDG base directory specification. The number is that of its layout."""
    base = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return (base if base.is_absolute() else Path("~/.cache").expanduser()) / "xpcal" / "dr3-1.sqlite"


def clear_cache() -> int:
    """Remove the cache, and return the bytes that it took."""
    path = cache_file()
    size = path.stat().st_size if path.exists() else 0
    for part in (path.with_name(f"{path.name}-journal"), path):
        part.unlink(missing_ok=True)
    return size


class Cache:
    """Threads may share one, and processes its file."""

    def __init__(self, path: Path | None) -> None:
        """With no path, SQLite keeps it in a temporary file that has no name."""
        self._path, self._lock = path, threading.Lock()
        self._database = sqlite3.connect(path or "", timeout=_LOCK_SECONDS, check_same_thread=False)
        try:
            self._database.executescript(_TABLES)
        except sqlite3.Error:
            self._database.close()
            raise

    def close(self) -> None:
        """Close the file, once no thread is using it."""
        with self._lock:
            self._database.close()

    def lacking_spectra(self, ids: Sequence[int]) -> list[int]:
        """Those of the ids whose XP is not here."""
        held = {row[0] for row in self._by_id("SELECT source_id FROM spectra WHERE", ids)}
        return [source for source in ids if source not in held]

    def spectra(self, ids: Sequence[int]) -> AnyArray:
        """The records of those of the ids that are here, in their order."""
        held = dict(self._by_id("SELECT source_id, record FROM spectra WHERE", ids))
        return np.frombuffer(b"".join(held.get(source, b"") for source in ids), RECORD)

    def add_spectra(self, records: AnyArray) -> None:
        """Keep an array of `RECORD`."""
        self._put("spectra VALUES (?, ?)", ((int(record["source_id"]), record.tobytes()) for record in records))

    def cells(self, name: str, ids: Sequence[int]) -> dict[int, str]:
        """A column of gaia_source, for those of the ids that it has been fetched for."""
        return dict(self._by_id("SELECT source_id, cell FROM cells WHERE name = ? AND", ids, name))

    def add_cells(self, ids: Sequence[int], columns: dict[str, list[str]]) -> None:
        """Keep some columns of gaia_source."""
        rows = ((name, *pair) for name, cells in columns.items() for pair in zip(ids, cells, strict=True))
        self._put("cells VALUES (?, ?, ?)", rows)

    def answer(self, kind: str, question: str) -> Answer | None:
        """The answer to a question of some kind, if it has been asked."""
        with self._transaction() as database:
            query = "SELECT answer, time FROM answers WHERE kind = ? AND question = ?"
            row = database.execute(query, (kind, question)).fetchone()
        return row and Answer(json.loads(row[0]), row[1])

    def add_answer(self, kind: str, question: str, value: Any) -> None:
        """Keep an answer that JSON can hold."""
        self._put("answers VALUES (?, ?, ?, ?)", [(kind, question, time.time(), json.dumps(value))])

    def contents(self) -> Iterator[tuple[str, str]]:
        """The kind and the key of each spectrum, and of each answer but those that only describe a column."""
        with self._transaction() as database:
            yield from database.execute("SELECT kind, question FROM answers WHERE kind != 'column' ORDER BY 1, 2")
            yield from database.execute("SELECT 'xp', CAST(source_id AS TEXT) FROM spectra ORDER BY source_id")

    def _by_id(self, select: str, ids: Sequence[int], *given: str) -> Iterator[Any]:
        for start in range(0, len(ids), _IDS_AT_ONCE):
            part = ids[start : start + _IDS_AT_ONCE]
            with self._transaction() as database:
                query = f"{select} source_id IN ({','.join('?' * len(part))})"
                rows = database.execute(query, (*given, *part)).fetchall()
            yield from rows

    def _put(self, into: str, rows: Iterable[Sequence[Any]]) -> None:
        with self._transaction() as database:
            database.executemany(f"INSERT OR REPLACE INTO {into}", rows)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._database:
                yield self._database
        except sqlite3.Error as error:
            if not self._path:
                raise DataError(
                    f"the temporary store of downloads failed ({error}); set TMPDIR to a roomier folder"
                ) from error
            raise DataError(
                f"{self._path}: the cache cannot be used ({error}); run `xpcal fetch --clear-cache`, set "
                "XDG_CACHE_HOME to another folder, or give --no-cache"
            ) from error


@contextmanager
def open_cache(persistent: bool = True) -> Iterator[Cache]:
    """The user's cache; or one for this run alone, if that is not wanted or cannot be opened."""
    cache = None
    if persistent:
        try:
            path = cache_file()
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            cache = Cache(path)
        except (OSError, RuntimeError, sqlite3.Error) as error:
            warn(
                f"the cache cannot be opened ({error}), so nothing is kept for the next run; run "
                "`xpcal fetch --clear-cache`, or set XDG_CACHE_HOME to another folder"
            )
    with closing(cache or Cache(None)) as opened:
        yield opened
