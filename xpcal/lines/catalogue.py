"""The lines that have names. Wavelengths are in nm, in vacuum; a number in a name is the customary one, in Å in air.

A multiplet that XP cannot split stands at its mean wavelength.
"""

import difflib
import math
import re
from dataclasses import dataclass

from xpcal.errors import UsageError

_SAME_LINE = 5e-4  # of its wavelength: air's 2.8e-4, and the rounding to 0.1 nm
_OIII_RATIO = 2.98  # of 5007 to 4959, which atomic physics fixes (Storey & Zeippen 2000)


@dataclass(frozen=True)
class Line:
    """A line at rest."""

    name: str
    wavelength: float
    description: str = ""
    partner: tuple[float, float] | None = None
    """The wavelength of a line that always comes with this one, and its flux over this one's."""

    @property
    def forbidden(self) -> bool:
        """Whether it comes from thin gas alone, so that it is never in absorption and stays narrow in a quasar."""
        return self.description.startswith("[")


LINES = {
    line.name: line
    for line in (
        Line("Lyalpha", 121.567, "H I, Lyman alpha"),
        Line("SiIV_1400", 139.98, "Si IV with O IV]"),
        Line("CIV_1549", 154.906, "C IV doublet"),
        Line("HeII_1640", 164.042, "He II"),
        Line("CIII_1909", 190.873, "C III]"),
        Line("MgII_2798", 279.875, "Mg II doublet"),
        Line("OII_3727", 372.848, "[O II] doublet"),
        Line("NeIII_3869", 386.986, "[Ne III]"),
        Line("H8", 389.015, "H I, Balmer"),
        Line("CaII_K", 393.478, "Ca II"),
        Line("CaII_H", 396.959, "Ca II"),
        Line("Hepsilon", 397.120, "H I, Balmer"),
        Line("Hdelta", 410.289, "H I, Balmer"),
        Line("Hgamma", 434.168, "H I, Balmer"),
        Line("OIII_4363", 436.444, "[O III]"),
        Line("HeI_4471", 447.273, "He I"),
        Line("CIII_4650", 465.1, "C III triplet, of Wolf-Rayet stars"),
        Line("HeII_4686", 468.702, "He II"),
        Line("Hbeta", 486.268, "H I, Balmer"),
        Line("OIII_4959", 496.030, "[O III], fitted with 5007 at their fixed ratio", (500.824, _OIII_RATIO)),
        Line("OIII_5007", 500.824, "[O III], fitted with 4959 at their fixed ratio", (496.030, 1 / _OIII_RATIO)),
        Line("MgI_b", 517.67, "Mg I triplet"),
        Line("HeII_5411", 541.302, "He II"),
        Line("CIV_5808", 580.65, "C IV doublet, of Wolf-Rayet stars"),
        Line("HeI_5876", 587.725, "He I"),
        Line("NaI_D", 589.46, "Na I doublet"),
        Line("OI_6300", 630.205, "[O I]"),
        Line("Halpha", 656.461, "H I, Balmer"),
        Line("NII_6583", 658.527, "[N II]"),
        Line("HeI_6678", 667.999, "He I"),
        Line("SII_6724", 672.548, "[S II] doublet"),
        Line("HeI_7065", 706.714, "He I"),
        Line("ArIII_7136", 713.776, "[Ar III]"),
        Line("OII_7325", 732.7, "[O II] multiplet"),
        Line("OI_7774", 777.55, "O I triplet"),
        Line("OI_8446", 844.87, "O I"),
        Line("CaII_8498", 850.036, "Ca II"),
        Line("CaII_8542", 854.444, "Ca II"),
        Line("CaII_8662", 866.452, "Ca II"),
        Line("SIII_9069", 907.11, "[S III]"),
        Line("SIII_9531", 953.32, "[S III]"),
        Line("Padelta", 1005.213, "H I, Paschen"),
    )
}

STRONG = tuple(
    LINES[name]
    for name in ("Halpha", "Hbeta", "OIII_5007", "Hgamma", "Hdelta", "MgII_2798", "CIII_1909", "CIV_1549", "Lyalpha")
)
"""What is measured when no line is named."""

COMPANIONS = (*STRONG, LINES["Hepsilon"], LINES["SiIV_1400"])
"""What is fitted beside a line that it lies near, whether it was asked for or not."""

_SHORT_NAMES = {
    "ha": "Halpha",
    "hb": "Hbeta",
    "hg": "Hgamma",
    "hd": "Hdelta",
    "lya": "Lyalpha",
    "civ": "CIV_1549",
    "ciii": "CIII_1909",
    "mgii": "MgII_2798",
    "oii": "OII_3727",
    "oiii": "OIII_5007",
    "nad": "NaI_D",
}
_GREEK = str.maketrans({"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "epsilon"})


def named(text: str) -> Line | None:
    """The line of this name. Case, brackets, spaces and dashes do not count."""
    key = _key(text)
    return LINES.get(_SHORT_NAMES.get(key, "")) or next((LINES[name] for name in LINES if _key(name) == key), None)


def at_wavelength(wavelength: float) -> Line | None:
    """The line at this wavelength in nm, whether that is in air or in vacuum."""
    nearest = min(LINES.values(), key=lambda line: abs(line.wavelength - wavelength))
    return nearest if abs(wavelength / nearest.wavelength - 1) < _SAME_LINE else None


def parse_line(given: str | float) -> Line:
    """A line from its name, or from its wavelength in nm."""
    try:
        wavelength = float(given)
    except ValueError:
        if line := named(str(given)):
            return line
        keys = {_key(name): name for name in LINES}
        close = difflib.get_close_matches(_key(str(given)), keys, 1)
        hint = f"is it {keys[close[0]]}?" if close else "give a name or a wavelength in nm."
        raise UsageError(f"--line {given}: no line has this name; {hint} `xpcal info lines` lists them") from None
    if not 0 < wavelength < math.inf:
        raise UsageError(f"--line {given}: a wavelength must be above zero; give it in nm")
    return Line(f"{wavelength:.10g}", wavelength)


def _key(name: str) -> str:
    return re.sub(r"[\s_\-\[\]]", "", name.lower().translate(_GREEK))
