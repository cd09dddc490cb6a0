"""FITS headers as dictionaries (FITS standard 4.0, Sect. 4, with its long-string and HIERARCH conventions).

The libraries cannot read a header from a stream or write one before its table, and astropy takes longer to
import than a small job takes to run.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

BLOCK = 2880
"""Bytes in a block of a FITS file, by the standard."""
CARD = 80
"""Characters in a card, by the standard."""
_FIXED_VALUE = 20
"""Characters in which the standard's fixed format sets a number to the right."""
_LONGEST_KEY = 56
"""Characters of a HIERARCH keyword that leave room on its card for a value to start."""
_STRING = re.compile(r"\s*'((?:[^']|'')*)'")
_END = "END".ljust(CARD)


@dataclass
class Cards:
    """All that a header says. Keywords are in lower case."""

    values: dict[str, Any] = field(default_factory=dict)
    """The last value of each keyword."""
    repeated: dict[str, list[Any]] = field(default_factory=dict)
    """Every value of each keyword that comes more than once, which is how astropy writes a list."""
    remarks: dict[str, str] = field(default_factory=dict)
    """What follows the value on its card."""
    comments: list[str] = field(default_factory=list)
    history: list[str] = field(default_factory=list)


def padding(size: int) -> int:
    """How many bytes fill `size` up to a whole block."""
    return -size % BLOCK


def parse_header(blocks: Iterable[bytes]) -> tuple[dict[str, Any], int] | None:
    """The values by their keywords in lower case, and the header's size; None if the blocks end first."""
    taken = []
    for block in blocks:
        taken.append(block)
        if find_end(block) is not None:
            return parse_cards(b"".join(taken)).values, len(taken) * BLOCK
    return None


def find_end(data: bytes) -> int | None:
    """Where the END card starts, in some whole cards."""
    at, end = -1, _END.encode()
    while (at := data.find(end, at + 1)) >= 0:
        if not at % CARD:
            return at
    return None


def parse_cards(data: bytes) -> Cards:
    """The cards up to END."""
    cards, key, text = Cards(), "", data[: find_end(data)].decode("latin-1")
    values = cards.values
    for card in (text[start : start + CARD] for start in range(0, len(text), CARD)):
        if card.startswith("CONTINUE") and str(values.get(key)).endswith("&"):
            values[key] = values[key][:-1] + str(_parse_value(card[8:])[0])
        elif card.startswith(("COMMENT ", "HISTORY ", " " * 8)):
            if line := card[8:].rstrip():
                (cards.history if card[0] == "H" else cards.comments).append(line)
        elif card[8:10] == "= " or (card.startswith("HIERARCH ") and "=" in card):
            key, value, remark = _parse_card(card)
            if key in values:
                cards.repeated.setdefault(key, [values[key]]).append(value)
            values[key] = value
            if remark:
                cards.remarks[key] = remark
    return cards


def format_header(cards: Iterable[tuple[str, Any]]) -> bytes:
    """Whole blocks. Text that FITS cannot hold is escaped, and long text goes on over further cards."""
    text = "".join(card.ljust(CARD) for key, value in cards for card in _format_card(key, value)) + _END
    return (text + " " * padding(len(text))).encode()


def escape(text: str) -> str:
    """Any text as printable ASCII."""
    return text.encode("unicode_escape").decode()


def unescape(text: str) -> str:
    """The inverse of `escape`."""
    return text.encode().decode("unicode_escape", "replace")


# The members of a DataLink zip have all but a card or two in common.
@lru_cache(maxsize=1024)
def _parse_card(card: str) -> tuple[str, Any, str]:
    name, _, rest = card.removeprefix("HIERARCH ").partition("=")
    return name.strip().lower(), *_parse_value(rest)


def _parse_value(text: str) -> tuple[Any, str]:
    """The value, and the remark after it."""
    if match := _STRING.match(text):
        return match[1].replace("''", "'").rstrip(), text[match.end() :].partition("/")[2].strip()
    word, _, remark = (part.strip() for part in text.partition("/"))
    for kind in (int, float):
        try:
            return kind(word.upper().replace("D", "E")), remark
        except ValueError:
            continue
    return {"T": True, "F": False}.get(word, word), remark


def _format_card(key: str, value: Any) -> Iterator[str]:
    if re.fullmatch(r"[A-Za-z0-9_-]{1,8}", key):
        lead = f"{key.upper():8}= "
    else:
        lead = f"HIERARCH {re.sub(r'[^A-Za-z0-9_.+-]', '_', key)[-_LONGEST_KEY:]} = "
    if isinstance(value, float) and not abs(value) < float("inf"):
        value = str(value)
    if not isinstance(value, str):
        word = "FT"[value] if isinstance(value, bool) else str(value).upper()
        if len(lead + word) <= CARD:
            yield (lead + word.rjust(_FIXED_VALUE)) if len(lead) == 10 else lead + word
            return
    rest = escape(str(value)).replace("'", "''")
    while len(lead) + len(rest) + 2 > CARD:
        part = rest[: CARD - len(lead) - 3]
        part = part[: len(part) - part.count("'") % 2]
        yield f"{lead}'{part}&'"
        lead, rest = "CONTINUE  ", rest[len(part) :]
    yield f"{lead}'{rest.ljust(8) if lead.endswith('= ') and len(lead) == 10 else rest}'"
