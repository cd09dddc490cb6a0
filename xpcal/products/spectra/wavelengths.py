"""A file's wavelengths brought to rising nanometres, with a refusal where they cannot be what they claim."""

import numpy as np

from xpcal.arrays import Floats, Integers
from xpcal.errors import DataError
from xpcal.formats.readers.spelling import BadCell
from xpcal.products import units

_GAIA_RANGE = (330.0, 1050.0)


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
    steps = np.diff(wavelength)
    if (steps > 0).all() and np.isfinite(wavelength[[0, -1]]).all():
        return slice(None)
    known = np.flatnonzero(np.isfinite(wavelength))
    if not len(known):
        raise BadCell("has no wavelengths")
    steps = np.diff(wavelength[known])
    if (steps <= 0).all():
        return known[::-1]
    if (steps < 0).any() and len(np.unique(wavelength[known])) < 0.9 * len(known):
        raise BadCell("goes through the same wavelengths more than once; give each spectrum its own source_id")
    return known[np.argsort(wavelength[known], kind="stable")]


def in_nanometres(wavelength: Floats, scale: float | None, values: Floats) -> Floats:
    """Sorted wavelengths in nm, strictly rising. Raises `BadCell` if they make no sense in their unit."""
    low, high = wavelength[0], wavelength[-1]
    if low <= 0:
        raise BadCell(f"has a wavelength of {low:g}; are the columns in the right order?")
    if scale is None:
        if (low >= 700 and high > 2500) or low > _GAIA_RANGE[1] or _is_dark_below_lyman_limit(wavelength, values):
            raise BadCell(f"wavelengths of {low:g} to {high:g} make no sense as nm; is it --wave-unit angstrom?")
        if high < 100:
            raise BadCell(f"wavelengths of {low:g} to {high:g} make no sense as nm; is it --wave-unit um?")
    # Division keeps 3300 Å at exactly 330 nm.
    nanometres = wavelength if scale is None else wavelength / (1 / scale)
    if (np.diff(nanometres) <= 0).any():
        # A repeated wavelength is a vertical step, as at the edge of a box filter.
        repeats = np.arange(len(nanometres)) - np.searchsorted(nanometres, nanometres)
        nanometres = nanometres * (1 + 1e-12 * repeats)
    return nanometres


def _is_dark_below_lyman_limit(wavelength: Floats, values: Floats) -> bool:
    """A model spectrum in ångströms can start below 330. It then has next to no light before 912."""
    if wavelength[-1] < 5000:
        return False
    blue, red = (
        np.nan_to_num(values[(wavelength > low) & (wavelength < high)]) for low, high in ((0, 900), (3300, 1e4))
    )
    return bool(len(blue) and len(red) and np.median(blue) < 1e-3 * np.median(red))
