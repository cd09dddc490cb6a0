"""What the numbers of a spectrum show of units that its file does not name.

Three things are weighed: the range of the wavelengths, where the samples and the light are, and the size and sign of
the values. The thresholds are choices, made wide enough for model atmospheres, standards and galaxy templates.
"""

import math
import re

import numpy as np

from xpcal.arrays import Floats
from xpcal.photometry.passband import LIGHT_SPEED

GAIA_RANGE = (330.0, 1050.0)
"""The nm that XP spectra cover."""

_LYMAN_LIMIT = 91.2  # nm
_BALMER_LINES = (656.46, 486.27)  # nm
_FAR_ULTRAVIOLET = 150.0
"""nm. An SED that is meant for optical work seldom has half of its samples and half of its light below this."""
_SOFT_X_RAYS = 5.0
"""nm. Hardly any starts below this."""
_HOTTEST_LIGHT = 25.0
"""nm. Half of the light of a black body at 160,000 K is below this."""
_RED_END = 700.0
"""nm. Hardly any that starts in the extreme ultraviolet stops before this."""
_LIKELY_MAGNITUDES = (-5.0, 23.0)
"""AB. Brighter is the Sun, a star's surface or a normalised SED. Vega's f_ν in cgs, read as W/m2/nm, gives 23.5."""
_POSSIBLE_MAGNITUDES = (-5.0, 35.0)
"""AB, from brighter than Sirius to fainter than any image reaches."""
_NO_SOURCE = (-24.0, -14.0)  # AB
_AB_ZERO_POINT = -56.1  # mag, for W m⁻² Hz⁻¹
_LARGEST_CGS = 1e-15
"""erg s⁻¹ cm⁻² Hz⁻¹ is AB = -11, and the same number of janskys is AB = 46."""
_FEW = 16
"""Samples, which are enough for an order of magnitude."""
_FILL_VALUES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0)
_ALL_NINES = re.compile(r"-?9+(\.9+)?")
_NO_MAGNITUDE = 90.0
"""mag. Catalogues write 99 or -99 for none."""


def reaches_gaia(low: float, high: float) -> bool:
    """Whether a range in nm takes in at least the blue half of the visible, or a part of it from there on."""
    return low < _RED_END and high > GAIA_RANGE[0]


def other_wave_unit(wavelength: Floats, values: Floats, only_likelier: bool = False) -> str | None:
    """A unit other than nm that rising wavelengths could well be in; with `only_likelier`, one that beats nm."""
    low, high = wavelength[0], wavelength[-1]
    if reaches_gaia(1e3 * low, 1e3 * high):
        return "um" if not only_likelier or is_microns(wavelength, values) else None
    if not reaches_gaia(low / 10, high / 10):
        return "um" if high < GAIA_RANGE[0] and low < _HOTTEST_LIGHT and not only_likelier else None
    samples, light = _middles(wavelength, values)
    if only_likelier:
        return (
            "angstrom" if min(samples, light) / 10 > _FAR_ULTRAVIOLET and not _has_lines(wavelength, values) else None
        )
    is_odd = low / 10 < _SOFT_X_RAYS or high / 10 < _RED_END or light / 10 < _HOTTEST_LIGHT
    if is_odd and max(samples, light) / 10 < _FAR_ULTRAVIOLET and not _has_step(wavelength / 10, values, _LYMAN_LIMIT):
        return None
    return None if _has_lines(wavelength, values) else "angstrom"


def is_microns(wavelength: Floats, values: Floats) -> bool:
    """Whether, as nm, most of the samples and of the light would be X-rays, and as µm they reach the optical."""
    if not reaches_gaia(1e3 * wavelength[0], 1e3 * wavelength[-1]):
        return False
    samples, light = _middles(wavelength, values)
    return max(samples, light) < _HOTTEST_LIGHT and 1e3 * light > _HOTTEST_LIGHT


def counts_rows(wavelength: Floats) -> bool:
    """Whether a column counts 1, 2, 3, or 0, 1, 2."""
    return len(wavelength) > 2 and wavelength[0] in (0, 1) and bool((np.diff(wavelength) == 1).all())


def typical_value(wavelength: Floats, values: Floats) -> float:
    """The median of the values in Gaia's range that are not zero, or else of all of them; NaN if there are none."""
    first, last = wavelength.searchsorted(GAIA_RANGE).tolist()
    for part in (values[first : last : (last - first) // _FEW + 1], values[:: len(values) // _FEW + 1]):
        if known := sorted(value for value in part.tolist() if value and math.isfinite(value)):
            return float(known[len(known) // 2])
    return math.nan


def odd_size(wavelength: Floats, flux: Floats, is_stated: bool = False) -> str:
    """Why fluxes in W m⁻² nm⁻¹ are unlike those of a star, or nothing. A stated unit is given more room."""
    magnitude = _rough_magnitude(wavelength, flux)
    brightest, faintest = _POSSIBLE_MAGNITUDES if is_stated else _LIKELY_MAGNITUDES
    if magnitude < brightest:
        return "far brighter than any star in the night sky"
    return "far fainter than Gaia sees" if magnitude > faintest else ""


def look_normalised(wavelength: Floats, flux: Floats) -> bool:
    """Whether fluxes in W m⁻² nm⁻¹ are brighter than the Moon and fainter than the Sun, as values near 1 flam are."""
    return _NO_SOURCE[0] < _rough_magnitude(wavelength, flux) < _NO_SOURCE[1]


def look_like_magnitudes(values: Floats) -> bool:
    """Whether the values lie where magnitudes do, and clear of the 0 to 1 of a normalised spectrum."""
    if abs(values[len(values) // 2]) < 1:
        return False
    known = values[np.abs(values) < _NO_MAGNITUDE]
    return len(known) > len(values) / 2 and bool(known.min() > 2 and known.max() < _POSSIBLE_MAGNITUDES[1])


def look_like_logarithms(values: Floats) -> bool:
    """Whether nine in ten of the values are negative, and too large for that to be the noise of a flux."""
    negative = np.count_nonzero(values < -0.1)
    return bool(negative and negative > 0.9 * np.count_nonzero(np.isfinite(values)))


def look_like_widths(wavelength: Floats, values: Floats, beside_magnitudes: bool) -> bool:
    """Whether a column holds the widths of the bins, as the third of a standard star's table often does."""
    if beside_magnitudes:
        return bool(np.count_nonzero(values >= 1) > len(values) / 2)
    return bool(np.count_nonzero(np.isclose(values[1:], np.diff(wavelength), 0.01, 0)) > len(values) / 2)


def look_like_cgs(wavelength: Floats, f_nu: Floats) -> bool:
    """Whether values of f_ν are too small to be janskys."""
    return not abs(typical_value(wavelength, f_nu)) > _LARGEST_CGS


def fill_values(values: Floats, are_magnitudes: bool) -> list[float]:
    """The numbers, such as -999, that stand for missing values. They are far from all the others."""
    if are_magnitudes:
        far = values[np.abs(values) >= _NO_MAGNITUDE].tolist()
        return sorted({value for value in far if _ALL_NINES.fullmatch(f"{value:.6g}")})
    if not (values <= _FILL_VALUES[0]).any():
        return []
    filled = np.isin(values, [*_FILL_VALUES, *np.array(_FILL_VALUES, np.float32).tolist()])
    is_apart = not (values[~filled] < _FILL_VALUES[0] / 2).any()
    return sorted(set(values[filled].tolist())) if is_apart else []


def _rough_magnitude(wavelength: Floats, flux: Floats) -> float:
    """AB, or NaN if there is no light."""
    typical, middle = typical_value(wavelength, flux), sum(GAIA_RANGE) / 2
    if not typical > 0:
        return math.nan
    return _AB_ZERO_POINT - 2.5 * (math.log10(typical) + math.log10(middle**2 / LIGHT_SPEED))


def _middles(wavelength: Floats, values: Floats) -> tuple[float, float]:
    """The wavelength of the middle sample, and that below which half of the light lies."""
    light = np.cumsum(np.where(values[1:] > 0, values[1:], 0.0) * np.diff(wavelength))
    samples = float(wavelength[len(wavelength) // 2])
    return samples, float(wavelength[1:][np.searchsorted(light, light[-1] / 2)]) if len(light) else samples


def _between(wavelength: Floats, values: Floats, centre: float, low: float, high: float) -> Floats:
    first, last = np.searchsorted(wavelength, [centre * low, centre * high])
    return values[first:last]


def _has_step(wavelength: Floats, values: Floats, edge: float) -> bool:
    """Whether the flux changes by half across an edge, and by much less just beyond it."""
    parts = [_between(wavelength, values, edge, low, low + 0.06) for low in (0.87, 0.93, 1.04)]
    if not all(map(len, parts)):
        return False
    far, below, above = np.log(np.maximum([np.median(part) for part in parts], 1e-300))
    return bool(abs(above - below) > np.log(1.5) + 3 * abs(below - far))


def _has_lines(wavelength: Floats, values: Floats) -> bool:
    """Whether Hα and Hβ stand out, as they would only if the wavelengths are nm."""
    for line in _BALMER_LINES:
        core = _between(wavelength, values, line, 0.998, 1.002)
        blue, red = (_between(wavelength, values, line, low, low + 0.02) for low in (0.97, 1.01))
        if not len(core) or min(len(blue), len(red)) < 4:
            return False
        level = (np.median(blue) + np.median(red)) / 2
        scatter = max(np.median(np.abs(side - np.median(side))) for side in (blue, red))
        if not abs(core.mean() - level) > max(4 * scatter, 0.03 * abs(level)):
            return False
    return True
