"""Units as people type them, taken apart into a number and words with powers.

A flux density has its energy on top and everything else below. So the signs of the powers, and the slashes, can be
ignored, and `erg/cm/cm/s/A`, `ERG S-1 CM-2 ANGSTROM-1`, `erg_s_cm2_A` and `W m⁻² nm⁻¹` are all read alike.
"""

import re
from dataclasses import dataclass

from xpcal.formats.patterns import lazy_pattern

LENGTHS = {
    "nm": (0, r"nanomet(?:er|re)s?|nm"),
    "Angstrom": (-1, r"[aå]ngs?tr[oö]e?ms?|angs?|aa|a|å"),
    "um": (3, r"microns?|micromet(?:er|re)s?|mum|mkm|um"),
    "mm": (6, r"millimet(?:er|re)s?|mm"),
    "cm": (7, r"centimet(?:er|re)s?|cm"),
    "m": (9, r"met(?:er|re)s?|m"),
}
"""By astropy's name: the power of ten in nanometres, and the spellings."""

PREFIXES = {"": 0, "m": -3, "u": -6, "n": -9, "k": 3, "M": 6}
"""Powers of ten."""

_WORDS = {
    "erg": r"ergs?",
    "photon": r"photons?|phot|ph",
    "Jy": r"(?:milli|micro|nano|mu|[munk])?-?(?:janskys?|janskies|jy)",
    "W": r"(?:milli|micro|[munk])?(?:watts?|w)",
    "J": r"joules?|j",
    "flam": r"flam",
    "fnu": r"fnu",
    "photlam": r"photlam",
    "photnu": r"photnu",
    "Hz": r"hertz|hz",
    "sr": r"steradians?|ster|str|sr",
    "s": r"seconds?|secs?|s",
} | {name: pattern for name, (_, pattern) in LENGTHS.items()}
# The longer of two words that start alike is tried first.
_ORDER = sorted(_WORDS, key=lambda name: name not in ("photlam", "photnu"))
_ANY_WORD = "|".join(f"(?P<{name}>{_WORDS[name]})" for name in _ORDER)
_TERM = lazy_pattern(rf"(?:{_ANY_WORD})(?:\^?\(?[-+]?(?P<power>[123])(?!\d|e[-+]?\d)\)?)?", re.IGNORECASE)
_BETWEEN = lazy_pattern(r"(?:[\s/.*_()\[\]]|per(?=[\s_]))*", re.IGNORECASE)
_NUMBER = lazy_pattern(
    r"[x*]?\s*(?:(?:(?P<times>\d+\.?\d*)\s*[x*]\s*)?10(?:\^\(?|(?=[-+]))(?P<power>[-+]?\d{1,2})\)?"
    r"|(?P<plain>\d+\.?\d*(?:[ed][-+]?\d{1,2})?))",
    re.IGNORECASE,
)
_PLAIN_LETTERS = str.maketrans(
    "⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹\u2212\u2013\xb5\u03bc\u212b\xd7\xb7\u22c5", "-+0123456789--uu\xc5x..", "${}\\\"'"
)
_LONG_PREFIXES = {"milli": "m", "micro": "u", "nano": "n", "mu": "u"}


@dataclass(frozen=True)
class Words:
    """A unit's parts."""

    number: float
    """The factor written before the words."""
    trailing: float
    """The factor written after them."""
    prefix: str
    """Of the first word."""
    powers: tuple[tuple[str, int], ...]
    """Each word by astropy's name, with its power less the sign."""


def plain_spelling(text: str) -> str:
    """Without LaTeX, superscripts and Greek letters, and with `^` for a power."""
    text = re.sub(r"\\(?:mathrm|rm|text)\b|\\[,; ]|~", " ", text).replace("\\times", "x")
    text = re.sub(r"\\mu[\s$}]*", "u", re.sub(r"(?<=10)(?=[⁰¹²³⁴⁵⁶⁷⁸⁹])", "^", text))
    return text.translate(_PLAIN_LETTERS).replace("**", "^").strip()


def split_words(text: str) -> Words | None:
    """The parts of a unit, or None if it has a word that is not known here."""
    # The Rubin Observatory's SEDs have cm^s for cm^2.
    text = plain_spelling(text).replace("cm^s/s/", "cm^2/s/")
    number, at = _number_at(text, _skip(text, 0))
    powers: dict[str, int] = {}
    prefix = ""
    while match := _TERM.match(text, at := _skip(text, at)):
        name = next(name for name in _ORDER if match[name])
        if not powers and name in ("Jy", "W"):
            prefix = _prefix(match[name])
        elif name in ("Jy", "W") or (name == "s" and powers and text[at - 1] in "mun"):
            return None
        powers[name] = powers.get(name, 0) + int(match["power"] or 1)
        at = match.end()
    trailing, at = _number_at(text, at)
    if not powers or _skip(text, at) < len(text) or not number * trailing > 0:
        return None
    return Words(number, trailing, prefix, tuple(powers.items()))


def _skip(text: str, at: int) -> int:
    match = _BETWEEN.match(text, at)
    return match.end() if match else at


def _number_at(text: str, at: int) -> tuple[float, int]:
    if not (match := _NUMBER.match(text, at)):
        return 1.0, at
    spelled = match["plain"] or f"{match['times'] or 1}e{match['power']}"
    return float(spelled.lower().replace("d", "e")), match.end()


def _prefix(word: str) -> str:
    """MJy is a million janskys, but in a unit that is all in capitals M stands for milli."""
    prefix = re.sub(r"(?i)-?(jansk\w+|jy|watts?|w)$", "", word)
    return "M" if word == "MJy" else _LONG_PREFIXES.get(prefix.lower(), prefix.lower())
