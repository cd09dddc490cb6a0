"""Tables of magnitudes as a colour-magnitude diagram: which bands, and which groups of sources."""

import re
from dataclasses import dataclass

import numpy as np

from xpcal.arrays import AnyArray, Floats
from xpcal.errors import DataError, UsageError
from xpcal.formats.readers.input_table import TableInput
from xpcal.photometry.magnitudes import colour_splits
from xpcal.plotting.chart import Points
from xpcal.plotting.tables import MOST_GROUPS, diagram_panel
from xpcal.products.drawing.pages import Drawing
from xpcal.products.drawing.rows import Rows, total_count
from xpcal.products.drawing.settings import Settings
from xpcal.products.drawing.sources import NAME_COLUMNS

_USUAL_BANDS = (
    *(("BP", "RP", "G"), ("B", "V", "V"), ("g", "r", "r"), ("gp", "rp", "rp"), ("BT", "VT", "VT")),
    *(("b", "y", "y"), ("V", "I", "V"), ("F606W", "F814W", "F814W")),
)
"""The blue, the red and the magnitude of the customary diagrams, in the order in which they are looked for."""
_SIZE = (6.0, 6.8)
"""The width and height in inches of the diagram, which is drawn upright by custom."""
_CATALOGUE = {"phot_g_mean": "G", "phot_bp_mean": "BP", "phot_rp_mean": "RP"}
_MAGNITUDE = re.compile(r"(.+)_mag|(.+)_mag_(?!err)([^_]+)", re.IGNORECASE)
"""Our SYSTEM_BAND_mag, or GaiaXPy's SYSTEM_mag_BAND."""
_RESIDUAL = re.compile(r"(.*_)?(rms|chi2|residual)(_.*)?")


@dataclass(frozen=True)
class _Axes:
    """What a diagram shows of one table."""

    colour: Floats
    colour_name: str
    magnitude: Floats
    magnitude_name: str


def is_photometry(table: TableInput, settings: Settings) -> bool:
    """Whether a table has magnitudes. Residuals beside just one are better drawn against it, unless bands are named."""
    bands = len(_band_columns(table))
    has_residuals = any(_RESIDUAL.fullmatch(column.key) for column in table.fields)
    return bands > 1 or (bands == 1 and bool(settings.colour or settings.magnitude or not has_residuals))


def photometry_drawing(parts: list[Rows], settings: Settings) -> Drawing:
    """One diagram, in which files, models or a few named sources have colours of their own."""
    axes = [_axes(part, settings) for part in parts]
    first = axes[0]
    for part, own in zip(parts, axes, strict=True):
        if (own.colour_name, own.magnitude_name) != (first.colour_name, first.magnitude_name) and not settings.colour:
            raise UsageError(
                f"{part.file} would show {own.colour_name}, and {parts[0].file} {first.colour_name}; choose bands "
                "that both have with --colour A-B"
            )
    x, y = np.concatenate([each.colour for each in axes]), np.concatenate([each.magnitude for each in axes])
    names = np.concatenate([_groups(part, len(parts) > 1 and parts[0].file != parts[-1].file) for part in parts])
    names = names if len(set(names)) <= 2 * MOST_GROUPS else np.full(len(x), "")
    groups = [Points(x[names == name], y[names == name], name) for name in dict.fromkeys(names)]
    panel, outliers = diagram_panel(groups, first.colour_name, first.magnitude_name)
    lacking, count = int((~np.isfinite(x + y)).sum()), total_count(parts)
    notes = [count.note("sources"), f"{lacking:,} without these magnitudes left out" * bool(lacking)]
    notes.append(f"{outliers:,} far outlier{'s' * (outliers > 1)} left out" * bool(outliers))
    details = f"{count.total:,} source{'s' * (count.total > 1)}" * (not notes[0])
    files = list(dict.fromkeys(part.file for part in parts))
    return Drawing([[panel]], "; ".join(filter(None, notes)), files, details, "Photometry", _SIZE)


def _groups(part: Rows, by_file: bool) -> AnyArray:
    table = part.table
    if by_file:
        return np.full(len(table), part.file, object)
    if table.has("model"):
        return np.array(table.texts("model"), object)
    is_few = table.has(*NAME_COLUMNS) and len(table) <= MOST_GROUPS
    return np.array(table.texts(*NAME_COLUMNS) if is_few else [""] * len(table), object)


def _band_columns(table: TableInput) -> dict[str, str]:
    """The column of each band, by the band's name."""
    matches = [(_MAGNITUDE.fullmatch(re.sub(r"\s*[(\[].*", "", each.name)), each.name) for each in table.fields]
    return {match[1] or f"{match[2]}_{match[3]}": name for match, name in matches if match}


def _axes(part: Rows, settings: Settings) -> _Axes:
    table, label = part.table, part.table.header.label
    bands = {band: table.numbers(column) for band, column in _band_columns(table.header).items()}
    names = [name for name, values in bands.items() if np.isfinite(values).any()] or list(bands)
    usual = _usual(names)
    blue, red, magnitude = usual or (names[0], names[-1], names[-1])
    if settings.colour:
        pairs = ([_band(names, side) for side in split] for split in colour_splits(settings.colour))
        blue, red = next(filter(all, pairs), ("", ""))
        magnitude = red
    has_gaias = table.has("bp_rp") and not settings.colour and not usual
    if has_gaias:
        magnitude = _band(names, "G") or magnitude
    magnitude = _band(names, settings.magnitude) if settings.magnitude else magnitude
    if not (blue and red and magnitude):
        raise UsageError(f"{label}: --colour A-B and --magnitude A take its bands: {', '.join(names[:20])}")
    if has_gaias:
        shown = "G" if magnitude == "g" else _printed(magnitude)
        return _Axes(table.numbers("bp_rp"), "BP − RP", bands[magnitude], shown)
    if blue == red:
        raise DataError(f"{label}: a colour-magnitude diagram needs two bands; add one to synphot")
    colour_name = f"{_printed(blue)} − {_printed(red)}"
    return _Axes(bands[blue] - bands[red], colour_name, bands[magnitude], _printed(magnitude))


def _usual(names: list[str]) -> tuple[str, ...] | None:
    """A customary diagram within one system. Letter case is heeded first, since Strömgren's b and v are not B and V."""
    systems: dict[str, list[str]] = {}
    for name in names:
        systems.setdefault("catalogue" if name in _CATALOGUE else re.sub(r"[^_.-]*$", "", name), []).append(name)
    # The catalogue's own magnitudes come last, since they are mostly kept beside synthetic ones.
    for own in sorted(systems.values(), key=lambda own: own[0] in _CATALOGUE):
        for flags in (re.NOFLAG, re.IGNORECASE):
            found = (tuple(_band(own, band, (flags,)) for band in trio) for trio in _USUAL_BANDS)
            if trio := next(filter(all, found), None):
                return trio
    return None


def _band(names: list[str], given: str, cases: tuple[re.RegexFlag, ...] = (re.NOFLAG, re.IGNORECASE)) -> str:
    """The band of that name, with or without its system's, however they are joined; empty if there is none."""
    words = re.split(r"[_.-]", given.strip().removesuffix("_mag"))
    pattern = r"(.*[_.-])?" + "[_.-]".join(map(re.escape, words))
    spelled = [(name, text) for name in names for text in (name, _printed(name))]
    return next((name for flags in cases for name, text in spelled if re.fullmatch(pattern, text, flags)), "")


def _printed(band: str) -> str:
    return _CATALOGUE.get(band, band)
