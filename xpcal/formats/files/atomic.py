"""Output that appears whole or not at all."""

import fcntl
import glob
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from xpcal.errors import DataError, UsageError
from xpcal.formats.files.streams import STDIN

STDOUT = "-"
_TEMPORARY = ".tmp"
# Bytes of a name that go into that of its hidden file. File systems allow 255 in all.
_NAME_KEPT = 200
# Where a file system has no locks, a hidden file that nothing has written to for this long counts as left over.
_STALE_SECONDS = 24 * 3600


def is_stream(path: str) -> bool:
    """Whether an output is standard output, a pipe or a device, and so cannot be renamed into place."""
    target = Path(path)
    names_descriptor = path.startswith(("/dev/std", "/dev/fd/"))
    return path == STDOUT or names_descriptor or (target.exists() and not target.is_file() and not target.is_dir())


def check_output(path: str, inputs: Sequence[str] = (), binary: bool = False) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    if path == STDOUT and binary and sys.stdout.isatty():
        raise UsageError("the output is binary, and would garble the terminal; give -o FILE, or a pipe")
    if path != STDOUT and Path(path).is_dir():
        raise UsageError(f"the output {path} is a folder; name a file")
    if not is_stream(path) and not Path(path).resolve().parent.is_dir():
        raise DataError(f"{path}: cannot be written: there is no folder {Path(path).parent}")
    if identity := _identity(path, sys.stdout):
        for source in inputs:
            if identity == _identity(source, sys.stdin):
                raise UsageError(f"the output {path} is also an input ({source}); give it another name")


@contextmanager
def atomic_file(path: str, seekable: bool = True) -> Iterator[IO[bytes]]:
    """A hidden file beside `path`, renamed to it if the block ends well and removed if not.

    A stream gets its content at the end from a temporary file or, unless it has to be `seekable`, directly.
    """
    try:
        with _stream_file(path, seekable) if is_stream(path) else _hidden_file(Path(path).resolve()) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        name = "standard output" if path == STDOUT else path
        raise DataError(f"{name}: cannot be written: {error.strerror or error}") from error


def write_bytes(path: str, data: bytes) -> None:
    """Write a whole file, or standard output for "-"."""
    with atomic_file(path, seekable=False) as file:
        file.write(data)


def remove_leftovers(path: Path) -> None:
    """Remove the hidden files that a killed process left on its way to `path`. A living one holds a lock on its own."""
    for hidden in path.parent.glob(f".{glob.escape(_short_name(path))}.{'[0-9a-f]' * 8}{_TEMPORARY}"):
        with suppress(OSError), hidden.open("r+b") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if isinstance(error, BlockingIOError) or time.time() - hidden.stat().st_mtime < _STALE_SECONDS:
                    continue
            hidden.unlink()


def _short_name(path: Path) -> str:
    return os.fsencode(path.name)[:_NAME_KEPT].decode(errors="ignore")


@contextmanager
def _hidden_file(target: Path) -> Iterator[IO[bytes]]:
    while True:
        hidden = target.with_name(f".{_short_name(target)}.{os.urandom(4).hex()}{_TEMPORARY}")
        try:
            with _closed_quietly_on_error(hidden.open("x+b")) as file:
                with suppress(OSError):
                    fcntl.flock(file, fcntl.LOCK_EX)
                # Until it was locked, another run could take it for a leftover.
                if not hidden.exists():
                    continue
                yield file
                file.flush()
                # Closing a second descriptor reports a network file system's late errors, and keeps the lock.
                os.close(os.dup(file.fileno()))
                with suppress(OSError):
                    shutil.copymode(target, hidden)
                hidden.replace(target)
                return
        finally:
            hidden.unlink(missing_ok=True)


@contextmanager
def _stream_file(path: str, seekable: bool) -> Iterator[IO[bytes]]:
    opened = os.fdopen(sys.stdout.fileno(), "wb", closefd=False) if path == STDOUT else Path(path).open("ab")  # noqa: SIM115
    with _closed_quietly_on_error(opened) as stream:
        if not seekable:
            yield stream
            return
        with tempfile.TemporaryFile() as copy:
            yield copy
            copy.seek(0)
            shutil.copyfileobj(copy, stream)


@contextmanager
def _closed_quietly_on_error(file: IO[bytes]) -> Iterator[IO[bytes]]:
    """Closing flushes, and a second failure there must not hide the first."""
    try:
        yield file
    except BaseException:
        with suppress(OSError):
            file.close()
        raise
    file.close()


def _identity(path: str, standard: IO[str]) -> tuple[int, int] | None:
    """What tells a regular file from every other, under any of its names."""
    try:
        status = os.fstat(standard.fileno()) if path == STDIN else Path(path).stat()
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if status.st_mode >> 12 == 0o10 else None
