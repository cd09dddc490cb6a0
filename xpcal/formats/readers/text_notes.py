"""What the title and the comments above a text table say: of the table, and of each column."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from xpcal.formats.files.encoding import decode
from xpcal.formats.patterns import lazy_pattern
from xpcal.formats.readers import fields
from xpcal.formats.readers.fields import Field

_MOST_NOTES, _NOTE_LENGTH = 400, 400
"""The lines nearest to the table that are kept, and the characters of each."""
_SHORT_PREAMBLE = 4096
"""Bytes. The notes in a header of up to this size are remembered, since many small files may share it."""

_BRACKETED = r"\((?:[^()]|\([^()]*\))*\)|\[[^\]]*\]"
_SPACED_NAME = lazy_pattern(rf"(?:[^\s(\[]+|{_BRACKETED})(?:(?<![)\]])\s*(?:{_BRACKETED}))?")
_UNIT = lazy_pattern(
    r"[(\[]?((0\.1 ?)?nm|a|aa|å|ang|angstroms?|[uµμ]m|microns?|(nano|micro)met\w+|(ab|st)?mag|deg|[munµ]?jy|flam|fnu|%"
    r"|(\S*\d[ *]?)?(ergs?|m?w)[\W_].*)[)\]]?[,;]?",
    re.IGNORECASE,
)
_LITTLE_WORDS = frozenset({"of", "the", "for", "from", "in", "is", "are", "and", "with", "at", "by", "vs", "vs."})
_NUMBERED = lazy_pattern(r"(?:col(?:umn)?\.?\s*#?\s*\(?(\d+)\)?\s*[-:=.)]?|\(?(\d+)[:.)]?\s)\s*([^\W\d].*)", re.I)
_LIST_OF_COLUMNS = lazy_pattern(r"/?(?:columns|fields)\s*[:=]\s*(.+)", re.IGNORECASE)
_KEYWORD = lazy_pattern(r"([\w.-]+)\s*[:=]\s*(.*)")
_COMMENT_LINES = lazy_pattern(rb"(?:\s*#[^\r\n]*)*")


def spaced_names(line: str) -> list[str]:
    """The names in a line with spaces between them. `flux (W m-2 nm-1)` is one name."""
    return _SPACED_NAME.findall(line)


def is_unit_row(cells: Sequence[str]) -> bool:
    """Whether cells that hold no numbers are the units of their columns."""
    has_arrays = any(re.match(r"[(\[][-+.\deE]+,", cell) for cell in cells)
    return not has_arrays and any(_UNIT.fullmatch(cell) for cell in cells if len(cell) < _NOTE_LENGTH)


def is_prose(words: Sequence[str]) -> bool:
    """Whether a line is a title, though it has as many words as the table has columns."""
    keys = [Field(0, word[:100]).key for word in words]
    if any(word.startswith(("in ", "and ", "from ")) for word in words):
        return True
    if {*fields.WAVELENGTH} & {*keys} and {*fields.FLUX, *fields.RESPONSE} & {*keys} and "vs" not in keys:
        return False
    if keys[:1] == ["flux"] and not re.search(r"wav|lam|wl|nm|ang|micron|\bx\b", " ".join(keys)):
        return True
    has_little_word = bool(_LITTLE_WORDS & {*keys[1:-1]}) or any(word.endswith(":") for word in words[:1])
    return len(keys) <= 3 and has_little_word


def read_notes(head: bytes, start: int, names: Sequence[str]) -> dict[str, Any]:
    """The metadata of a table whose rows begin at `start`: its `comments`, and the `descriptions` of its columns.

    The `key: value` comments of a file that xpcal wrote are keywords too.
    """
    below = _COMMENT_LINES.match(head, start)
    preamble = head[: below.end() if below else start]
    return dict((_remembered_notes if len(preamble) < _SHORT_PREAMBLE else _notes)(preamble, tuple(names)))


@lru_cache(maxsize=256)
def _remembered_notes(preamble: bytes, names: Sequence[str]) -> dict[str, Any]:
    return _notes(preamble, names)


def _notes(preamble: bytes, names: Sequence[str]) -> dict[str, Any]:
    lines = decode(preamble).splitlines()[-_MOST_NOTES:]
    notes = [note for line in lines if (note := line[:_NOTE_LENGTH].strip().strip('#"\\!;, \t'))]
    if any(Field(0, name).is_familiar for name in names):
        notes = [note for note in notes if not _is_header(note, names)]
    if not notes:
        return {}
    keywords = {match[1].lower(): match[2] for note in notes if (match := _KEYWORD.fullmatch(note))}
    meta = {"comments": notes, "descriptions": _descriptions(notes, names)}
    return keywords | meta if "xpcal_version" in keywords else meta


def _is_header(note: str, names: Sequence[str]) -> bool:
    return re.sub(r"\W", "", note) == re.sub(r"\W", "", "".join(names))[:_NOTE_LENGTH]


def _descriptions(notes: list[str], names: Sequence[str]) -> dict[str, str]:
    """From lines such as `column 2: flux (Jy)`, or from a line with a unit for each column."""
    numbered = {int(match[1] or match[2]): match for note in notes if (match := _NUMBERED.fullmatch(note))}
    # Bare numbers count only as a whole list, which a sentence that starts with a number is not.
    is_list = set(numbered) == set(range(1, len(names) + 1))
    found = {
        names[number - 1]: match[3]
        for number, match in numbered.items()
        if 1 <= number <= len(names) and (is_list or match[1])
    }
    line = next((match[1] for note in notes if (match := _LIST_OF_COLUMNS.fullmatch(note))), notes[-1])
    for cells in (re.split(r"\s*[,;|\t]\s*|\s{2,}", line), spaced_names(line)):
        if found or len(cells) != len(names):
            continue
        if is_unit_row(cells[:1]) or (Field(0, cells[0]).key in fields.WAVELENGTH and not is_prose(cells)):
            found = dict(zip(names, cells, strict=True))
    return found
