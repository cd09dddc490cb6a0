"""Synthetic against standard magnitudes (Montegriffo et al. 2023, Sects. 8.4 and 9.1, and Appendix E).

A residual is always standard − synthetic, so a saturated source has a negative one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from xpcal.arrays import AnyArray, Flags, Floats
from xpcal.errors import DataError
from xpcal.plotting.chart import GREY, Chart, Layer, Line, Panel, Points, Sky
from xpcal.validation.findings import Columns, Findings, Measure, joined, labelled, rows_to_columns
from xpcal.validation.sky import sky_medians
from xpcal.validation.statistics import LinearFit, largest, median, median_error, robust_fit, scatter

# In mag, from the paper's Table 2 and Sect. 8.4.2.
_PAPER_OFFSET = {"B": "0.005", "V": "0.005", "R": "0.018", "I": "0.009", "Hp": "0.022, then 0.01 more"}
_PAPER_SCATTER = {"B": "0.027", "V": "0.017", "R": "0.015", "I": "0.015", "Hp": "0.012", "BT": "0.034", "VT": "0.026"}
# Each Hipparcos band is defined to equal a Johnson band at B−V = 0. The zero points are those of Eqs. 51 to 53.
_HIPPARCOS = {"Hp": ("V", "0.022"), "BT": ("B", "0.054"), "VT": ("V", "0.011")}
_FAINTEST_ONSET = 8.0  # mag: saturation is sought up to here, three magnitudes past where the paper sees it
_FEWEST_FOR_ONSET = 10  # sources: over twice the parameters that are fitted
_MOST_FAINT = 3000  # sources: they fix only the level and the slopes, and this many are enough for that
_ONSET_SIGNIFICANCE, _ONSET_LOSS = 5.0, 0.02  # σ, and mag: the least fading that counts as saturation
_ZERO_COLOUR_RANGE = 0.35  # mag on each side of B−V = 0, over which the bands' differences are taken as linear
_MAP_CUTS = (-0.5, 3.0, 0.2)  # mag, the paper's: on colour, and on the size of a residual
_MAP_DEGREE, _SOURCES_FOR_EACH_POWER = 4, 37  # the paper's polynomial in colour, which is lowered for few sources
_FEWEST_IN_PIXEL = 3  # sources: the fewest whose median resists one outlier
_Y_LABEL = "Standard − synthetic (mag)"


@dataclass(frozen=True)
class Pair:
    """One band of n sources, from both tables."""

    name: str
    synthetic: Floats
    standard: Floats
    paper_band: str = ""
    """B, V, R, I, Hp, BT or VT, if it is one of those."""


@dataclass(frozen=True)
class Matched:
    """The n sources that are in both tables. What neither table gives is NaN."""

    source_id: AnyArray
    pairs: list[Pair]
    magnitude: Floats
    magnitude_name: str
    colour: Floats
    colour_name: str
    longitude: Floats
    latitude: Floats
    """This and the longitude are Galactic, in degrees."""
    paper_bands: dict[str, Floats]
    """The synthetic magnitudes in each of the paper's bands, whether or not they have a standard."""
    c_star: Floats | None = None
    """The corrected flux excess, if a table gives it or what it is made from."""


@dataclass(frozen=True)
class _Trends:
    """residual = constant + slope·magnitude + slope·colour + rate·max(onset − magnitude, 0)"""

    residual: Floats
    onset: float
    clean: Flags
    """The sources that have a residual, are not saturated, and pass any cut on magnitude."""
    fit: LinearFit

    @classmethod
    def of(cls, residual: Floats, magnitude: Floats, colour: Floats, kept: Flags) -> Self:
        onset = _saturation_onset(np.where(kept, residual, np.nan), magnitude, colour)
        clean = kept & np.isfinite(residual) & ~(magnitude < onset)
        return cls(residual, onset, clean, robust_fit(np.where(clean, residual, np.nan), magnitude, colour))


def check_photometry(
    matched: Matched, level: int = 3, *, max_g: float | None = None, max_c_star: float | None = None
) -> Findings:
    """Offsets, scatter and trends leave out the saturated sources. `level` is that of the HEALPix maps.

    The paper's cuts are a `max_g` of 17 on all the figures, and a `max_c_star` of 0.05 on the maps. A source for which
    a cut cannot be judged is left out.
    """
    kept, mapped = _bright_enough(matched, max_g), _isolated(matched, max_c_star)
    residual_of = (pair.standard - pair.synthetic for pair in matched.pairs)
    trends = [_Trends.of(residual, matched.magnitude, matched.colour, kept) for residual in residual_of]
    position = matched.longitude, matched.latitude
    maps = [sky_medians(*position, _less_colour(each, matched, mapped), level) for each in trends]
    bands = list(zip(matched.pairs, trends, maps, strict=True))
    found = [_measures(matched, *band) for band in bands]
    names = [pair.name for pair in matched.pairs]
    rows = [[name, *(measure.value for measure in each.values())] for name, each in zip(names, found, strict=True)]
    residuals = {f"{pair.name}_residual": each.residual for pair, each, _ in bands}
    tables = {
        "bands": rows_to_columns(["band", *found[0]], rows),
        "sky": joined([labelled(pixels, band=pair.name) for pair, _, pixels in bands]),
        "sources": {"source_id": matched.source_id, "magnitude": matched.magnitude, "colour": matched.colour}
        | {"l": matched.longitude, "b": matched.latitude}
        | residuals,
    }
    measures = [Measure("offset", largest(tables["bands"]["offset"]), "mag", "largest of the offsets below")]
    measures += [measure for each in found for measure in each.values()] + _hipparcos_zero_points(matched.paper_bands)
    units = {name: measure.unit for name, measure in found[0].items() if measure.unit == "mag"}
    units |= dict.fromkeys(("median", "magnitude", "colour", *residuals), "mag") | {"l": "deg", "b": "deg"}
    return Findings(measures, tables, [_chart(matched, *band, level, kept) for band in bands], units)


def _bright_enough(matched: Matched, max_g: float | None) -> Flags:
    if max_g is None:
        return np.ones(len(matched.source_id), bool)
    if matched.magnitude_name != "G":
        raise DataError("--max-g needs Gaia's G, which neither table has; give one a column phot_g_mean_mag")
    if not (kept := matched.magnitude < max_g).any():
        raise DataError(f"no source is brighter than G = {max_g:g}; raise --max-g")
    return kept


def _isolated(matched: Matched, max_c_star: float | None) -> Flags:
    if max_c_star is None:
        return np.ones(len(matched.source_id), bool)
    if matched.c_star is None:
        raise DataError(
            "--max-c-star needs the corrected flux excess, which neither table has; give one a column c_star, "
            "or phot_bp_rp_excess_factor and bp_rp"
        )
    if not (kept := np.abs(matched.c_star) < max_c_star).any():
        raise DataError(f"no source has |C*| below {max_c_star:g}; raise --max-c-star")
    return kept


def _saturation_onset(residual: Floats, magnitude: Floats, colour: Floats) -> float:
    """The knee that fits best, if the sources brighter than it are significantly too faint; else NaN."""
    known = np.sort(magnitude[np.isfinite(residual + magnitude)])
    if len(known) < _FEWEST_FOR_ONSET:
        return np.nan
    rows = (magnitude < _FAINTEST_ONSET) | (np.arange(len(magnitude)) % -(-len(known) // _MOST_FAINT) == 0)
    residual, magnitude, colour = residual[rows], magnitude[rows], colour[rows]
    knees = np.arange(np.ceil(10 * known[2]), 10 * min(_FAINTEST_ONSET, known[len(known) // 2])) / 10
    fits = [robust_fit(residual, magnitude, colour, np.maximum(knee - magnitude, 0.0)) for knee in knees]
    losses = [np.nansum(np.abs(fit.residuals)) if np.isfinite(fit.coefficients[-1]) else np.inf for fit in fits]
    if not np.isfinite(losses).any():
        return np.nan
    knee, fit = knees[np.argmin(losses)], fits[int(np.argmin(losses))]
    rate = -fit.coefficients[-1]
    seen = rate > _ONSET_SIGNIFICANCE * fit.errors[-1] and rate * (knee - known[1]) > _ONSET_LOSS
    return float(knee) if seen else np.nan


def _less_colour(trends: _Trends, matched: Matched, mapped: Flags) -> Floats:
    """The residuals less a polynomial in colour: of the fourth degree, as in the paper, given 150 sources or more."""
    blue, red, most = _MAP_CUTS
    outside = (matched.colour < blue) | (matched.colour > red)
    centred = trends.residual - median(trends.residual[trends.clean])
    centred = np.where(trends.clean & mapped & ~outside & (np.abs(centred) < most), centred, np.nan)
    degree = min(_MAP_DEGREE, int(np.isfinite(centred).sum()) // _SOURCES_FOR_EACH_POWER)
    return robust_fit(centred, *(matched.colour**power for power in range(1, degree + 1))).residuals


def _measures(matched: Matched, pair: Pair, trends: _Trends, pixels: Columns) -> dict[str, Measure]:
    residual, (_, *slopes), (_, *errors) = trends.residual[trends.clean], trends.fit.coefficients, trends.fit.errors
    error = median_error(residual)
    at_zero = robust_fit(residual, matched.colour[trends.clean])
    zero_point = at_zero.coefficients[0] if np.isfinite(at_zero.coefficients[1]) else np.nan
    # A pixel with few sources is mostly noise, so the worst is the one that is most significant.
    worst = np.argsort(-np.abs(pixels["median"]) * np.sqrt(pixels["count"]))
    worst = worst[pixels["count"][worst] >= _FEWEST_IN_PIXEL][:1]
    where = "".join(f", at l = {pixels['l'][row]:.0f}, b = {pixels['b'][row]:.0f}" for row in worst)
    band, colour = pair.paper_band, matched.colour_name
    found = {
        "count": (len(residual), "", "sources, less any that are saturated or cut"),
        "offset": (median(residual), "mag", "median of standard - synthetic", _PAPER_OFFSET.get(band, ""), error),
        "scatter": (scatter(residual), "mag", "(P84-P16)/2", _PAPER_SCATTER.get(band, "")),
        "magnitude_slope": (slopes[0], "mag/mag", f"trend with {matched.magnitude_name}", "", errors[0]),
        "colour_slope": (slopes[1], "mag/mag", f"trend with {colour}", "", errors[1]),
        "zero_point": (zero_point, "mag", f"the offset at {colour} = 0", "", at_zero.errors[0]),
        "saturation_onset": (trends.onset, "mag", f"{matched.magnitude_name} at which it sets in, if seen", "4 to 5"),
        "sky_worst": (largest(pixels["median"][worst]), "mag", f"median of the worst pixel{where}", "mostly < 0.005"),
    }
    return {key: Measure(f"{pair.name}_{key}", *parts) for key, parts in found.items()}  # type: ignore[arg-type]


def _hipparcos_zero_points(bands: dict[str, Floats]) -> list[Measure]:
    """What to add to synthetic Hipparcos and Tycho magnitudes for them to meet their definition."""
    if not {"B", "V"} <= set(bands):
        return []
    colour, measures = bands["B"] - bands["V"], []
    for band, (johnson, paper) in _HIPPARCOS.items():
        if band in bands:
            fit = robust_fit(
                np.where(np.abs(colour) < _ZERO_COLOUR_RANGE, bands[johnson] - bands[band], np.nan), colour
            )
            meaning = f"synthetic {johnson} - {band} at B-V = 0"
            measures.append(Measure(f"hipparcos_{band}", fit.coefficients[0], "mag", meaning, paper, fit.errors[0]))
    return measures


def _chart(matched: Matched, pair: Pair, trends: _Trends, pixels: Columns, level: int, kept: Flags) -> Chart:
    middle, reach = median(trends.residual), float(np.fmax(0.03, 8 * scatter(trends.residual)))
    saturated = trends.residual[np.isfinite(trends.residual) & kept & ~trends.clean]
    low = min(middle - reach, 1.1 * float(saturated.min(initial=np.inf)))
    panels = []
    for name, x in ((matched.magnitude_name, matched.magnitude), (matched.colour_name, matched.colour)):
        # As in the paper, the trend with magnitude still shows the faint sources that were cut.
        y = trends.residual if x is matched.magnitude else np.where(kept, trends.residual, np.nan)
        layers: list[Layer] = [Points(x, y), Line(*_running_median(x, y), "median", "C3")]
        if x is matched.magnitude and np.isfinite(trends.onset):
            layers.append(Line(np.full(2, trends.onset), np.array([low, middle + reach]), "saturation", GREY, "--"))
        limits = (low, middle + reach) if np.isfinite(middle) else None
        panels.append(Panel("", f"{name} (mag)", _Y_LABEL, layers, limits, guides=(-0.02, 0, 0.02)))
    if len(pixels["median"]):
        values = np.full(12 * 4**level, np.nan)
        values[pixels["healpix"]] = pixels["median"]
        sky = Sky(values, "Median residual (mag)")
        panels.append(Panel("Less the trend with colour", "Galactic longitude", "Galactic latitude", [sky]))
    caption = "Dotted lines mark ±0.02 mag. Most pixels of the paper's Hipparcos maps lie within 0.005 mag."
    return Chart(pair.name, panels, 2, (5.0, 3.0), caption)


def _running_median(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    known = np.flatnonzero(np.isfinite(x + y))
    bins = np.array_split(known[np.argsort(x[known])], int(np.clip(np.sqrt(len(known)) / 1.5, 1, 40)))
    return np.array([median(x[rows]) for rows in bins]), np.array([median(y[rows]) for rows in bins])
