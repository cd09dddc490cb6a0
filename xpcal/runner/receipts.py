"""The record of how one output of a folder was made, from which a later run knows whether to make it again."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from isal import isal_zlib

from xpcal import limits
from xpcal.errors import DataError
from xpcal.formats.files.atomic import write_bytes
from xpcal.formats.files.urls import url_signature

FOLDER = ".xpcal"


@dataclass(frozen=True)
class Signature:
    """A file's content, and the stamps that spare reading it again while they stay the same."""

    size: int
    stamps: list[int]
    crc32: int
    remote: str = ""
    """For a URL, its published checksum, or what its server says of it. Empty if there is neither."""

    @classmethod
    def of(cls, path: Path | str) -> "Signature":
        """Reads the whole of a file, or of a folder of parts. Text is a URL, which is not read."""
        if isinstance(path, str):
            return cls(0, [], 0, url_signature(path))
        size, stamps, crc32 = _size(path), _stamps(path), 0
        for part in _parts(path):
            with part.open("rb") as file:
                while block := file.read(limits.MB):
                    crc32 = isal_zlib.crc32(block, crc32)
        return cls(size, stamps, crc32)

    def matches(self, path: Path | str) -> bool:
        """Whether the file or the URL has this content now."""
        if isinstance(path, str):
            return bool(self.remote) and self.remote == url_signature(path)
        if not (path.is_file() or path.is_dir()) or _size(path) != self.size:
            return False
        return _stamps(path) == self.stamps or Signature.of(path).crc32 == self.crc32


@dataclass(frozen=True)
class Receipt:
    """Written after its output, so an output without one counts as not made."""

    recipe: str
    """A digest of the version, the model and the options."""
    source: Signature
    output: Signature
    written: int
    rejected: list[list[Any]] = field(default_factory=list)
    """The row, source, column and reason of each bad row."""
    notes: dict[str, int] = field(default_factory=dict)
    warnings: dict[str, bool] = field(default_factory=dict)
    """Whether each is a guess. They are given again when the output is skipped."""
    found: list[int | str] = field(default_factory=list)
    """The chosen ids that the input has."""


def receipt_path(output: Path) -> Path:
    """Where the receipt for an output is kept."""
    return output.parent / FOLDER / f"{output.name}.json"


def save_receipt(output: Path, receipt: Receipt) -> None:
    """Store the receipt for an output."""
    write_bytes(str(receipt_path(output)), json.dumps(asdict(receipt)).encode())


def valid_receipt(source: Path | str, output: Path, recipe: str) -> Receipt | None:
    """The receipt for an output, if that is whole and was made from this input by this recipe."""
    try:
        stored = json.loads(receipt_path(output).read_bytes())
        receipt = Receipt(**stored | {part: Signature(**stored[part]) for part in ("source", "output")})
        current = receipt.recipe == recipe and receipt.output.matches(output) and receipt.source.matches(source)
    except (OSError, ValueError, TypeError, KeyError, DataError):
        return None
    return receipt if current else None


def _parts(path: Path) -> list[Path]:
    return sorted(part for part in path.rglob("*") if part.is_file()) if path.is_dir() else [path]


def _size(path: Path) -> int:
    return sum(part.stat().st_size for part in _parts(path))


def _stamps(path: Path) -> list[int]:
    statuses = map(Path.stat, _parts(path))
    return [stamp for status in statuses for stamp in (status.st_ino, status.st_mtime_ns, status.st_ctime_ns)]
