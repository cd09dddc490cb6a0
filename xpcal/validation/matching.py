"""Joining synthetic photometry to a table of standards: rows by source id, and columns by band."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from xpcal.arrays import AnyArray, Floats, Integers
from xpcal.errors import DataError, UsageError, warn
from xpcal.products.lists.loaded import LoadedTable
from xpcal.validation.excess import corrected_excess
from xpcal.validation.photometry import Matched, Pair
from xpcal.validation.sky import galactic, position_in_ids

_GAIA = r"(?i)(gaia_dr3_vega|gaiadr3|gaia)[_-]"
_G_COLUMNS = ("phot_g_mean_mag", "g_mag")
_HIPPARCOS_CURVES = {"hipparcos_H": "Hp", "hipparcos_B": "BT", "hipparcos_V": "VT"}
_PAPER_BAND = r"(?:JKC_(?:Std_)?|bessell[_-]|Hipparcos_Tycho_)?(B|V|R|I|Hp|BT|VT)"
_C_STAR = ("c_star", "cstar", "phot_bp_rp_excess_factor_corrected")
_EXCESS_FACTOR = "phot_bp_rp_excess_factor"
_LARGEST_MAGNITUDE = 50.0  # mag: beyond any star's, and short of the 99 that catalogues write for none


@dataclass(frozen=True)
class _Side:
    """The rows of one table that the other has too."""

    table: LoadedTable
    rows: Integers

    def numbers(self, *names: str) -> Floats:
        return self.table.numbers(*names)[self.rows]

    def magnitudes(self, name: str) -> Floats:
        """Catalogues write 99 or -999 for a magnitude that they lack."""
        values = self.numbers(name)
        return np.where(np.abs(values) < _LARGEST_MAGNITUDE, values, np.nan)


def match_photometry(
    synthetic: LoadedTable,
    reference: LoadedTable,
    given: Sequence[str] = (),
    tell: Callable[[str], None] = lambda _: None,
    *,
    c_star: bool = False,
) -> Matched:
    """The sources and bands that both tables have, and with `c_star` their corrected flux excess.

    `given` are the values of --pair; without any, columns are paired by their names. `tell` hears of each pair.
    """
    columns = [_given_pair(text, synthetic, reference) for text in given] or _paired_columns(synthetic, reference)
    ids, ours, theirs = _join(synthetic, reference)
    pairs = []
    for own, other in dict(columns).items():
        pair = Pair(_stem(own), ours.magnitudes(own), theirs.magnitudes(other), _paper_band(own))
        if count := int(np.isfinite(pair.synthetic + pair.standard).sum()):
            tell(f"{own} against {other}, for {count:,} sources")
            pairs.append(pair)
        else:
            warn(f"no source has both {own} and {other}")
    if not pairs:
        raise DataError("no source has both a synthetic and a standard magnitude; check the columns that are paired")
    own_bands = {name: ours.magnitudes(name) for name in _magnitude_columns(synthetic)}
    magnitude, colour = _magnitude(ours, theirs, own_bands, pairs[0]), _colour(ours, theirs, own_bands)
    paper_bands = {_paper_band(name): values for name, values in reversed(own_bands.items())}
    excess = _c_star(*colour, theirs, ours) if c_star else None
    return Matched(ids, pairs, *magnitude, *colour, *_position(ids, theirs, ours), paper_bands, excess)


def _join(synthetic: LoadedTable, reference: LoadedTable) -> tuple[AnyArray, _Side, _Side]:
    ids, others = synthetic.ids(), reference.ids()
    for table, own in (synthetic, ids), (reference, others):
        for source, count in Counter(own.tolist()).most_common(1):
            if count > 1:
                raise table.fault(int(np.flatnonzero(own == source)[1]), "source_id", "is repeated; keep one row")
    numeric = ids.dtype.kind == others.dtype.kind == "i"
    keys = [own if numeric else own.astype(str) for own in (ids, others)]
    _, ours, theirs = np.intersect1d(keys[0], keys[1], assume_unique=True, return_indices=True)
    if not len(ours):
        raise DataError(f"{synthetic.header.label} and {reference.header.label} have no source_id in common")
    order = np.argsort(ours)
    return ids[ours[order]], _Side(synthetic, ours[order]), _Side(reference, theirs[order])


def _given_pair(text: str, synthetic: LoadedTable, reference: LoadedTable) -> tuple[str, str]:
    own, equals, other = (part.strip() for part in text.partition("="))
    if not (own and equals and other):
        raise UsageError(f"--pair {text} is not COLUMN=COLUMN, as in JKC_V_mag=Vmag")
    return synthetic.header.require(own, f"{own}_mag").name, reference.header.require(other, f"{other}_mag").name


def _paired_columns(synthetic: LoadedTable, reference: LoadedTable) -> list[tuple[str, str]]:
    """Letter case is overlooked only for columns that have no partner otherwise, since r is not R."""
    own, found = _magnitude_columns(synthetic), dict[str, str]()
    # Not `b`, which is the Galactic latitude if there is an `l`.
    others = [each.name for each in reference.header.fields if each.name != "b" or not reference.has("l")]
    gaia_g = _gaia_g(reference)
    for fold in (str, str.lower):
        free = [other for other in others if other not in found.values()]
        for name in (name for name in own if name not in found):
            usable = [other for other in free if other != gaia_g or other == name or re.match(_GAIA, name)]
            matches = [other for alias in _aliases(name) for other in usable if fold(_stem(other)) == fold(alias)]
            found |= {name: matches[0]} if matches else {}
    if not found:
        raise DataError(
            f"{reference.header.label}: none of its columns ({reference.header.describe_columns()}) is a band of "
            f"{synthetic.header.label} ({', '.join(own[:8]) or 'it has no NAME_mag'}); give --pair COLUMN=COLUMN"
        )
    return [(name, found[name]) for name in own if name in found]


def _magnitude_columns(table: LoadedTable) -> list[str]:
    """The columns of magnitudes that synphot wrote, if they can be told from any that it copied."""
    names = [column.name for column in table.header.fields if column.key.endswith("_mag")]
    return [name for name in names if table.has(f"{_stem(name)}_flux")] or names


def _stem(column: str) -> str:
    return re.sub(r"(?i)[_ ]?mag(\s*[(\[]mag[)\]])?$|^mag_", "", column)


def _aliases(column: str) -> list[str]:
    """What a reference may call a band, the most specific first."""
    name = _stem(column)
    if name in _HIPPARCOS_CURVES:
        return [name, _HIPPARCOS_CURVES[name]]
    band = re.split(r"[_-]", name)[-1]
    short = band[0] if re.fullmatch(r"[ugrizy][p0]", band) else band
    return [name, name.replace("_Std", ""), *[f"phot_{band.lower()}_mean"] * bool(re.match(_GAIA, name)), band, short]


def _paper_band(column: str) -> str:
    match = re.fullmatch(_PAPER_BAND, _HIPPARCOS_CURVES.get(_stem(column), _stem(column)))
    return match[1] if match else ""


def _gaia_g(table: LoadedTable) -> str:
    """The table's column of Gaia's G, if any. Beside r_mag, g_mag is a Sloan-like band."""
    names = {column.name for column in table.header.fields}
    is_sloan = "g_mag" in names and bool(names & {"r_mag", "i_mag", "g_flux"})
    column = table.header.find(*_G_COLUMNS[: 1 if is_sloan else 2])
    return column.name if column else ""


def _synthetic_gaia(bands: dict[str, Floats], band: str) -> Floats | None:
    return next((values for name, values in bands.items() if re.fullmatch(f"{_GAIA}{band}_mag", name)), None)


def _magnitude(ours: _Side, theirs: _Side, bands: dict[str, Floats], first: Pair) -> tuple[Floats, str]:
    for side in theirs, ours:
        if column := _gaia_g(side.table):
            return side.magnitudes(column), "G"
    own = _synthetic_gaia(bands, "g")
    return (first.standard, first.name) if own is None else (own, "G")


def _colour(ours: _Side, theirs: _Side, bands: dict[str, Floats]) -> tuple[Floats, str]:
    for side in theirs, ours:
        if side.table.has("bp_rp"):
            return side.magnitudes("bp_rp"), "BP-RP"
    bp, rp = _synthetic_gaia(bands, "bp"), _synthetic_gaia(bands, "rp")
    if bp is not None and rp is not None:
        return bp - rp, "BP-RP"
    names = [name for name, values in bands.items() if np.isfinite(values).any()]
    if len(names) < 2:
        warn("there is no colour to look for trends in; give the reference a column bp_rp")
        return np.full(len(ours.rows), np.nan), "colour"
    # Systems list their bands from blue to red, and the bluest is the least trustworthy.
    blue, red = names[len(names) > 3], names[-1]
    return bands[blue] - bands[red], f"{_stem(blue)} - {_stem(red)}"


def _c_star(colour: Floats, colour_name: str, *sides: _Side) -> Floats | None:
    for side in sides:
        if side.table.has(*_C_STAR):
            return side.numbers(*_C_STAR)
        if side.table.has(_EXCESS_FACTOR) and colour_name == "BP-RP":
            return corrected_excess(side.numbers(_EXCESS_FACTOR), colour)
    return None


def _position(ids: AnyArray, *sides: _Side) -> tuple[Floats, Floats]:
    for side in sides:
        names = {column.name for column in side.table.header.fields}
        if side.table.has("ra") and side.table.has("dec"):
            return galactic(side.numbers("ra"), _latitude(side, "dec"))
        for longitude, latitude in ("l", "b"), ("GLON", "GLAT"), ("glon", "glat"):
            if {longitude, latitude} <= names:
                return side.numbers(longitude), _latitude(side, latitude)
    if position := position_in_ids(ids):
        return galactic(*position)
    warn("there are no positions for a map of the sky; give the reference the columns ra and dec")
    return np.full(len(ids), np.nan), np.full(len(ids), np.nan)


def _latitude(side: _Side, name: str) -> Floats:
    values = side.numbers(name)
    for row in np.flatnonzero(np.abs(values) > 90):
        raise side.table.fault(int(side.rows[row]), name, f"{values[row]:g} is not a latitude; give degrees")
    return values
