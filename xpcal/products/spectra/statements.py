"""What a file says of its curves, wherever it says it: units, air or vacuum, and what a filter's detector counts."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from xpcal.formats.patterns import lazy_pattern
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import TableInput
from xpcal.products import units
from xpcal.products.spectra.names import description_of, meaning_of, without_medium
from xpcal.products.unit_words import LENGTHS, plain_spelling

AIR, VACUUM = "air", "vacuum"

_WAVE_KEYS = (
    "wavelength_unit",
    "wavelengthunit",
    "wavelength_units",
    "wave_unit",
    "wave_units",
    "waveunit",
    "wl_unit",
    "wl_units",
    "sampling_unit",
    "wavunit",
    "xunit",
    "xunits",
    "x_units",
)
_FLUX_KEYS = ("flux_unit", "fluxunit", "flux_units", "bunit", "yunit", "yunits", "y_units")
_MEDIUM_KEYS = ("medium", "airorvac", "air_vac", "vacair", "wavetype", "refraction")
_DETECTOR_KEYS = ("detector", "detector_type", "detectortype", "dtype", "response_type")
_ALL_KEYS = "|".join((*_WAVE_KEYS, *_FLUX_KEYS, *_MEDIUM_KEYS, *_DETECTOR_KEYS, "vacuum", "cunit1")).replace(
    "_", "[ _]"
)
_KEYWORD = lazy_pattern(rf"(?i)({_ALL_KEYS})(?:\s*[:=,]\s*|\s+)(.+)")
_CARD_VALUE = lazy_pattern(r"'([^']+)'.*|([TF])\s+/.*")
"""The value of a FITS card that was copied into a comment."""

_LENGTH = "|".join(LENGTHS[name][1] for name in ("nm", "Angstrom", "um")).replace("|a|", "|(?-i:A)|")
_WAVE_WORD = r"(?:wave ?lengths?|wave|lambda|lam|wl|λ)"
_FILLER = r"(?:[\s:=,(\[/]+(?:is|are|in|units?|of|given|air|vacuum|vac|and|the|column|expressed|rest|frame|none)\b)*"
_WAVE_MENTION = lazy_pattern(
    rf"(?i)(?:\b{_WAVE_WORD}|\bunits?\b){_FILLER}[\s:=,(\[/_]+({_LENGTH})(?![\w^/*-]| [a-z]+ of)"
)
_ANY_LENGTH = lazy_pattern(rf"(?i)(?<![\w/.^*-])(?<!\d )(?<!per )({_LENGTH})(?![\w^/*-])")
_FLUX_TRIGGER = lazy_pattern(
    r"(?i)erg|jy|jansk|magg|flam|fnu|phot|\b[munk]?w|(?:ab|st)[ _]?mag|mag\w*[ _(]+(?:ab|st)\b"
)
_ABOUT_FLUX = lazy_pattern(r"(?i)flux|unit|col|irradiance|wave|lam|spectr|f_?nu|\bin\b")
_NOT_THIS_FILE = lazy_pattern(
    r"(?i)\b(from|originally|was|were|not|at|zero[ -]?point)\W*$|normali[sz]ed to|(?<![\w-])[\d.]+ $"
)
_POWER_OF_TEN = r"(?:1(?:\.0*)?e|10\^\(?)[-+]?\d{1,2}\)?"
_FACTOR_IN_NAME = lazy_pattern(rf"(?i)[^(\[]*?({_POWER_OF_TEN})\s*[(\[].*")
_RESCALED = lazy_pattern(
    rf"(?i)flux.*\b(?:(?:multiplied|divided|scaled) by (?:a factor of )?\d|units of {_POWER_OF_TEN})"
)
_OTHER_FLUX = lazy_pattern(r"(?i)(?<![a-z])(ergs?|cgs|[mun]?jy|janskys?|f_?nu|flam|photlam|ab[ _]?mag\w*)(?![a-z])")
_NO_SCALE = lazy_pattern(r"(?i)(norm(ali[sz]ed)?|arb(itrary|\.)?|rel(ative|\.)?)( units?| flux)?|a\.u\.")
_LONGEST_UNIT = 10
"""Words."""
_IN_MEDIUM = lazy_pattern(
    rf"(?i)(?<!from )\b(air|vac)(?:uum)?[ _-]{_WAVE_WORD}\b(?! (?:to|were) )"
    rf"|\b{_WAVE_WORD}(?:{_FILLER}[\s:=,(\[/_]+(?:{_LENGTH})\)?)?"
    rf"{_FILLER}[\s:=,(\[_-]+(air|vac)(?:uum)?(?![a-z]| ?mass)"
)
_COUNTS = lazy_pattern(r"(?i)\b(energy|photon)[ _-](?:count|respons|weighted|integrating)|\bper (photon|unit energy)\b")


class Weight(IntEnum):
    """How sure it is that a statement is about the column."""

    REMARK = 1
    """A sentence in the comments. An option overrides it."""
    LABEL = 2
    """A part of the column's name, its description or a keyword. It overrides an option."""
    DECLARED = 3
    """The column's own unit. One that cannot be read is an error, unless an option names another."""


@dataclass(frozen=True)
class Statement:
    """One thing that a file says, and where it says it."""

    text: str
    weight: Weight
    place: str


def wave_statements(table: TableInput, column: Field | None) -> Iterator[Statement]:
    """The units of wavelength that a file names, the surest first."""
    if column:
        if units.is_given(unit := without_medium(column.unit)):
            yield Statement(unit, Weight.DECLARED, f"column {column.name}")
        if unit := meaning_of(column.name).unit:
            yield Statement(unit, Weight.LABEL, f"column {column.name}")
        if column.name == "A" and not column.position:
            yield Statement("Angstrom", Weight.REMARK, "column A")
    # In a FITS table, CUNIT1 is that of some image. In text, it comes from the spectrum's own header.
    if units.is_given(unit := keyword(table, _WAVE_KEYS + ("cunit1",) * (table.format == "CSV"))):
        yield Statement(without_medium(unit), Weight.LABEL if column else Weight.DECLARED, "its header")
    if column and (match := _ANY_LENGTH.search(plain_spelling(description_of(table, column)))):
        yield Statement(match[1], Weight.LABEL, f"the description of column {column.name}")
    yield from _remarks(table, _wave_mentions)


def flux_statements(table: TableInput, column: Field, own_only: bool = False) -> Iterator[Statement]:
    """The units of flux that a file names, the surest first. `own_only` leaves out those of the file as a whole."""
    if (match := _FACTOR_IN_NAME.fullmatch(plain_spelling(column.name))) and not column.declared_unit:
        yield Statement(f"{column.unit} x {match[1]}", Weight.LABEL, f"column {column.name}")
    if units.is_given(column.unit) and not _NO_SCALE.fullmatch(column.unit):
        yield Statement(column.unit, Weight.DECLARED, f"column {column.name}")
    # A column may be called flam or fnu for what it is, and yet be in another unit.
    if (unit := meaning_of(column.name).unit) and column.name.lower() not in ("flam", "fnu"):
        yield Statement(unit, Weight.LABEL, f"column {column.name}")
    for unit in _flux_mentions(f"unit {description_of(table, column)}")[-1:]:
        yield Statement(unit, Weight.LABEL, f"the description of column {column.name}")
    if not own_only:
        if units.is_given(unit := keyword(table, _FLUX_KEYS)):
            yield Statement(unit, Weight.LABEL, "its header")
        yield from _remarks(table, _flux_mentions)


def flux_word(table: TableInput, column: Field) -> str:
    """A word in the column's name or the comments, such as erg or Jy, that belongs to another unit than ours."""
    if _NO_SCALE.fullmatch(column.unit):
        return f"{column.unit} values"
    text = " ".join([column.name, description_of(table, column), *comments_of(table)])
    return match[1] if (match := _OTHER_FLUX.search(text)) else ""


def says_rescaled(table: TableInput) -> bool:
    """Whether a comment says that the fluxes carry a factor."""
    return any(_RESCALED.search(plain_spelling(line)) for line in comments_of(table))


def medium_of(table: TableInput, column: Field | None) -> str | None:
    """`AIR` or `VACUUM`, if the file says which its wavelengths are in, and does not say both."""
    if "xpcal_version" in table.meta:
        return VACUUM
    own = f"{column.name} {column.unit} {description_of(table, column)}" if column else ""
    ucds = table.meta.get("ucds")
    # The IVOA marks wavelengths in air with this word.
    if column and (column.key == "awav" or (isinstance(ucds, dict) and "obs.atmos" in ucds.get(column.name, ""))):
        return AIR
    is_vacuum = keyword(table, ("vacuum",)).lower()
    flag = {"true": "vac", "t": "vac", "1": "vac", "false": "air", "f": "air", "0": "air"}.get(is_vacuum, "")
    for text in (own, f"{keyword(table, _MEDIUM_KEYS)} {flag}"):
        if found := set(re.findall(r"(?<![a-z])(air|vac)(?:uum)?(?![a-z])", text.lower())):
            return _medium(found)
    return _medium({"".join(pair).lower() for line in comments_of(table) for pair in _IN_MEDIUM.findall(line)})


def detector_statement(table: TableInput, column: Field) -> Statement | None:
    """Whether a passband is the response to "energy" or to each "photon", if its file says."""
    if match := re.match(r"(energy|photon)_response", column.key):
        return Statement(match[1], Weight.DECLARED, f"column {column.name}")
    # SVO's DetectorType is 0 for an energy counter and 1 for a photon counter.
    said = keyword(table, _DETECTOR_KEYS).lower()
    said = {"0": "energy", "1": "photon"}.get(keyword(table, ("detectortype",)), said)
    if match := re.match(r"energy|photon", said):
        return Statement(match[0], Weight.LABEL, "its header")
    if re.search(r"(?i)\bm?A/W\b", f"{column.name} {column.unit}"):
        return Statement("energy", Weight.LABEL, f"column {column.name}")
    lines = [description_of(table, column), *comments_of(table)]
    found = {"".join(pair).lower().split()[-1] for line in lines for pair in _COUNTS.findall(line)}
    # CIGALE's filters have the bare word on a line of its own.
    found |= {"energy", "photon"} & {line.lower() for line in lines}
    return Statement(found.pop(), Weight.REMARK, "a comment") if len(found) == 1 else None


def comments_of(table: TableInput) -> list[str]:
    """The lines of a file's title and comments."""
    comments = table.meta.get("comments", [])
    return [comments] if isinstance(comments, str) else [str(line) for line in comments]


def keyword(table: TableInput, keys: tuple[str, ...]) -> str:
    """The value of the first of these keys that the header has, or that starts a comment."""
    for key in keys:
        if key in table.meta:
            return str(table.meta[key]).strip()
    for line in comments_of(table):
        if (match := _KEYWORD.fullmatch(line)) and match[1].lower().replace(" ", "_") in keys:
            card = _CARD_VALUE.fullmatch(match[2])
            return (card[1] or card[2] if card else match[2]).strip("'\" ")
    return ""


def _medium(words: set[str]) -> str | None:
    return {"air": AIR, "vac": VACUUM}.get(words.pop()) if len(words) == 1 else None


def _remarks(table: TableInput, mentions: Callable[[str], tuple[str, ...]]) -> Iterator[Statement]:
    """The comments nearest to the table come first."""
    for line in reversed(comments_of(table)):
        yield from (Statement(unit, Weight.REMARK, "a comment") for unit in mentions(line))


@lru_cache(maxsize=1024)
def _wave_mentions(line: str) -> tuple[str, ...]:
    return tuple(_WAVE_MENTION.findall(plain_spelling(line)))


@lru_cache(maxsize=1024)
def _flux_mentions(line: str) -> tuple[str, ...]:
    """The longest runs of words in a sentence that are units of flux, unless it speaks of something else."""
    if not (_FLUX_TRIGGER.search(line) and _ABOUT_FLUX.search(line)):
        return ()
    line = plain_spelling(line)
    words = list(re.finditer(r"[(\[]?[^\s,;:=(\[]+", line))
    found, first = [], 0
    while first < len(words):
        start, length = words[first].start(), 1
        for last in reversed(range(first, min(first + _LONGEST_UNIT, len(words)))):
            text = line[start : words[last].end()].rstrip(".")
            if _FLUX_TRIGGER.search(text) and _is_flux_unit(text):
                found += [] if _NOT_THIS_FILE.search(line[:start]) else [text]
                length = last + 1 - first
                break
        first += length
    return tuple(found)


def _is_flux_unit(text: str) -> bool:
    """A plain number in front, as in `3631 Jy`, makes it a quantity."""
    is_quantity = re.match(r"[(\[]?[\d.]+ (?![x*])", text)
    return not is_quantity and units.common_flux_unit(text) is not None
