"""Output that appears whole or not at all."""

import glob
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from xpcal.errors import DataError, UsageError
from xpcal.formats.files.streams import STDIN

STDOUT = "-"
_TEMPORARY = ".tmp"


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
    """Remove the hidden files that a killed process left on its way to `path`."""
    for leftover in path.parent.glob(f".{glob.escape(path.name[:200])}.{'[0-9a-f]' * 8}{_TEMPORARY}"):
        leftover.unlink(missing_ok=True)


@contextmanager
def _hidden_file(target: Path) -> Iterator[IO[bytes]]:
    hidden = target.with_name(f".{target.name[:200]}.{os.urandom(4).hex()}{_TEMPORARY}")
    try:
        with _closed_quietly_on_error(hidden.open("x+b")) as file:
            yield file
        with suppress(OSError):
            shutil.copymode(target, hidden)
        hidden.replace(target)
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
