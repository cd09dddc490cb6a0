"""A file's wavelengths brought to rising nanometres, with a refusal where they cannot be what they claim."""

import numpy as np

from xpcal.arrays import Floats, Integers
from xpcal.errors import DataError, guess
from xpcal.formats.readers.spelling import BadCell
from xpcal.products import units
from xpcal.products.spectra.evidence import GAIA_RANGE, counts_rows

_LEAST_DISTINCT = 0.9
"""The share of one curve's wavelengths that differ. Overlapping orders repeat a few."""
_LEAST_ROWS, _FAR_STEPS = 10, 5
"""A title is told from a sample only above this many rows, and this many steps away from the next."""
_NUDGE = 1e-12
"""The share of a wavelength by which its repeat is moved."""
_INFRARED = (700.0, 2500.0)
"""nm. A spectrum that starts past the first and ends past the second is of no use to Gaia, unless it is in Å."""
_LEAST_TOP = 100.0
"""nm. A spectrum that ends before this is in a larger unit."""
_LEAST_FREQUENCY = 1e8  # Hz, and 1 cm if it were Å
_GREEN_ANGSTROMS = 5000.0
_DARK_AND_LIT = ((330.0, 900.0), (3300.0, 1e4))
"""Å: below the Lyman limit, which as nm would be the optical; and the optical."""
_DARK = 1e-3
"""The ratio of their fluxes, which is below this for any star cooler than about 12,000 K."""


def wavelength_scale(label: str, declared: str, option: str | None) -> float | None:
    """Nanometres in the file's unit, else in the user's; None if neither names one."""
    for unit in filter(units.is_given, (declared, option or "")):
        try:
            return units.nanometres_per(unit)
        except units.UnknownUnit as error:
            if not option:
                raise DataError(f"{label}: {error}; name the unit with --wave-unit") from error
    return None


def rising_order(wavelength: Floats) -> Integers | slice:
    """The samples that have a wavelength, from blue to red. Raises `BadCell` if two curves seem to be mixed."""
    if wavelength[0] > 0 and np.isfinite(wavelength[-1]) and (wavelength[1:] > wavelength[:-1]).all():
        return slice(None)
    # Some model grids start at a wavelength of zero, and some arrays are padded with it.
    known = np.flatnonzero(np.isfinite(wavelength) & ((wavelength != 0) | counts_rows(wavelength)))
    if not len(known):
        raise BadCell("has no wavelengths")
    steps = np.diff(wavelength[known])
    if (steps <= 0).all():
        return known[::-1]
    if (steps < 0).any() and len(np.unique(wavelength[known])) < _LEAST_DISTINCT * len(known):
        raise BadCell("goes through the same wavelengths more than once; give each spectrum its own source_id")
    return known[np.argsort(wavelength[known], kind="stable")]


def order_of_samples(label: str, wavelength: Floats) -> Integers | slice:
    """As `rising_order`, for a file of one curve, whose first row may be a title that is all numbers."""
    if len(wavelength) > _LEAST_ROWS and _is_title(wavelength):
        if wavelength[0] != len(wavelength) - 1:
            guess(f"{label}: its first row is out of order, and is skipped as a title; remove it, or sort the rows")
        return np.arange(1, len(wavelength))[rising_order(wavelength[1:])]
    order = rising_order(wavelength)
    if not isinstance(order, slice) and _starts_again(wavelength):
        guess(f"{label}: its wavelengths start again, and are sorted into one curve; give each curve a file or an id")
    return order


def _is_title(wavelength: Floats) -> bool:
    """Whether the first row is far from the next, and either counts the rest or is the only one out of order."""
    first, step, next_step = wavelength[0], wavelength[1] - wavelength[0], wavelength[2] - wavelength[1]
    if not abs(step) > _FAR_STEPS * abs(next_step) > 0:
        return False
    is_count = first == len(wavelength) - 1
    return bool((is_count or step * next_step < 0) and (np.diff(wavelength[1:]) * next_step >= 0).all())


def _starts_again(wavelength: Floats) -> bool:
    """Whether wavelengths that mostly rise go back over most of their range, as those of two spectra in a row do."""
    steps = np.diff(wavelength)
    if not 0 < np.count_nonzero(steps < 0) < len(steps) / 10:
        return False
    turn = int(np.nanargmin(steps)) + 1
    before, after = wavelength[:turn], wavelength[turn:]
    overlap = min(np.nanmax(before), np.nanmax(after)) - max(np.nanmin(before), np.nanmin(after))
    return bool(overlap > (np.nanmax(wavelength) - np.nanmin(wavelength)) / 2)


def in_nanometres(wavelength: Floats, scale: float | None, values: Floats) -> Floats:
    """Sorted wavelengths in nm, strictly rising. Raises `BadCell` if they make no sense in their unit."""
    low, high = wavelength[0], wavelength[-1]
    if low <= 0:
        raise BadCell(f"has a wavelength of {low:g}; are the columns in the right order? --columns chooses them")
    if scale is None and (remedy := _not_nanometres(wavelength, values)):
        raise BadCell(f"wavelengths of {low:g} to {high:g} make no sense as nm; {remedy}")
    # Division keeps 3300 Å at exactly 330 nm.
    nanometres = wavelength if scale is None else wavelength / (1 / scale)
    if (nanometres[1:] <= nanometres[:-1]).any():
        # A repeated wavelength is a vertical step, as at the edge of a box filter.
        repeats = np.arange(len(nanometres)) - np.searchsorted(nanometres, nanometres)
        nanometres = nanometres * (1 + _NUDGE * repeats)
    return nanometres


def _not_nanometres(wavelength: Floats, values: Floats) -> str:
    """The remedy for wavelengths that cannot be nm, or nothing."""
    low, high = wavelength[0], wavelength[-1]
    if low > _LEAST_FREQUENCY:
        return "if they are frequencies, write the wavelengths instead"
    is_infrared = low > GAIA_RANGE[1] or (low >= _INFRARED[0] and high > _INFRARED[1])
    if is_infrared or _is_dark_below_lyman_limit(wavelength, values):
        return "is it --wave-unit angstrom?"
    if high >= _LEAST_TOP:
        return ""
    unit = next((name for name, nm in (("um", 1e3), ("cm", 1e7), ("m", 1e9)) if nm * high > GAIA_RANGE[0]), None)
    return f"is it --wave-unit {unit}?" if unit else "are the columns in the right order? --columns chooses them"


def _is_dark_below_lyman_limit(wavelength: Floats, values: Floats) -> bool:
    """A model spectrum in ångströms can start below 330. It then has next to no light before 912."""
    if wavelength[-1] < _GREEN_ANGSTROMS:
        return False
    blue, red = (np.nan_to_num(values[(wavelength > low) & (wavelength < high)]) for low, high in _DARK_AND_LIT)
    return bool(len(blue) and len(red) and np.median(blue) < _DARK * np.median(red))
