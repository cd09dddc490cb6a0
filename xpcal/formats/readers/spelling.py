"""Numbers, arrays and ids, as programs and people spell them. Each parser raises `BadCell` with the cause."""

import math
import re

from xpcal.formats.patterns import lazy_pattern

MISSING = frozenset(
    {"", "null", "nan", "none", "--", "-", "na", "n/a", "#n/a", "<na>", "masked", "\\n", "()", "[]", "{}"}
)
FAILED_FORMULA = lazy_pattern(r"#(?:N/A|NAME\?|(?:REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC)!)")
"""What a spreadsheet writes in place of a value that it could not work out."""
SPREADSHEET_CELL = 32_767
"""Characters at which spreadsheets cut a cell."""

_NUMBER = lazy_pattern(r"[+-]?((\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?|inf|infinity)", re.ASCII | re.IGNORECASE)
_FORTRAN_NUMBER = lazy_pattern(r"([+-]?\d?\.\d{2,})([+-][1-3]\d\d)")
"""Fortran drops the letter from an exponent of three digits."""
_COMMA_NUMBER = lazy_pattern(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
_GROUPED = {mark: lazy_pattern(rf"[+-]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+") for mark in ",."}
_GROUPING_SPACE = lazy_pattern(r"(?<=\d)[\xa0\u202f](?=\d{3})")
_NUMPY_SCALAR = lazy_pattern(r"(?:np|numpy)\.\w+\(([^()]*)\)")
_NUMPY_ARRAY = lazy_pattern(r"(?:np\.)?array\((\[[^\]]*\])[^\]]*\)")
_PLAIN_ID = lazy_pattern(r"[1-8][0-9]{0,18}")
_GAIA_ID = lazy_pattern(r"(?:gaia[\s_]*e?dr3[\s_]*)?(-?(?:0|[1-9]\d{0,18}))", re.ASCII | re.IGNORECASE)
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class BadCell(ValueError):
    """A cell that cannot be read correctly. Its text is the cause and the remedy."""


def excerpt(text: str) -> str:
    """A cell as a message quotes it."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def is_missing(text: str) -> bool:
    """Whether a cell says that it has no value."""
    return text.strip().lower() in MISSING


def is_number(text: str) -> bool:
    """Whether a cell is one number, with a decimal point or a decimal comma."""
    return bool(_NUMBER.fullmatch(text) or _COMMA_NUMBER.fullmatch(text) or _FORTRAN_NUMBER.fullmatch(text))


def shows_decimal_comma(text: str) -> bool:
    """Whether a cell is a number whose comma cannot be a thousands separator."""
    return bool(_COMMA_NUMBER.fullmatch(text)) and not _GROUPED[","].fullmatch(text)


def parse_number(text: str, decimal_comma: bool = False) -> float:
    """One number, or NaN for a missing one."""
    plain = _NUMPY_SCALAR.sub(r"\1", text).strip().replace("−", "-")
    if is_missing(plain):
        return math.nan
    plain = _GROUPING_SPACE.sub("", plain)
    if _GROUPED["." if decimal_comma else ","].fullmatch(plain):
        raise BadCell(f"{excerpt(text)} may have a decimal mark or a thousands separator; write plain numbers")
    if decimal_comma and _COMMA_NUMBER.fullmatch(plain):
        plain = plain.replace(",", ".")
    if match := _FORTRAN_NUMBER.fullmatch(plain):
        plain = f"{match[1]}e{match[2]}"
    if not _NUMBER.fullmatch(plain):
        raise BadCell(f"{excerpt(text)} is not a number; mend it or leave the cell empty")
    return float(plain.lower().replace("d", "e"))


def parse_array(text: str) -> list[float]:
    """The numbers of an array cell; none for a missing one."""
    plain = text.strip()
    if is_missing(plain):
        return []
    if "..." in plain or "…" in plain:
        raise BadCell("the array was shortened to '...' when it was saved; save it as Parquet or FITS, or as lists")
    if match := _NUMPY_ARRAY.fullmatch(plain):
        plain = match[1]
    if plain[0] in _CLOSING:
        if plain[-1] != _CLOSING[plain[0]]:
            if abs(len(text) - SPREADSHEET_CELL) < 100:
                raise BadCell(f"the array was cut at a spreadsheet's {SPREADSHEET_CELL} characters; use the original")
            raise BadCell("the array is cut short, with no closing bracket; download or write the file again")
        plain = plain[1:-1].strip()
    semicolons = ";" in plain
    words = re.split(r"\s*;\s*" if semicolons else r"\s*,\s*|\s+", plain.removesuffix(",")) if plain else []
    if "" in words:
        raise BadCell("the array has an empty place between two commas; download or write the file again")
    return [parse_number(word.replace(",", ".") if semicolons else word) for word in words]


def parse_id(text: str) -> int | str:
    """A Gaia source id as a number, and any other name as it stands."""
    name = text.strip()
    if _PLAIN_ID.fullmatch(name):
        return int(name)
    if is_missing(name) or FAILED_FORMULA.fullmatch(name):
        raise BadCell("the id is missing; give each row one")
    # The ways in which a spreadsheet is told to leave a long number alone, and its digit grouping.
    plain = _NUMPY_SCALAR.sub(r"\1", name).removeprefix("=").strip("'\"")
    if re.fullmatch(r"\d{1,3}([,. \xa0\u202f])\d{3}(\1\d{3})+", plain):
        plain = re.sub(r"\D", "", plain)
    if (match := _GAIA_ID.fullmatch(plain)) and abs(int(match[1])) < 2**63:
        return int(match[1])
    if re.fullmatch(r"\d+([.,]\d*([eE][+-]?\d+)?|[eE]\+\d+)", plain):
        raise rounded_id(name)
    return name


def rounded_id(text: str) -> BadCell:
    """The error for an id that has been through a floating-point number."""
    return BadCell(
        f"the id {text} was rounded by a spreadsheet or stored as a float; "
        "export it again from the original, as text or a 64-bit integer"
    )
