"""What the numbers of a filter's curve show: the unit of its wavelengths, and whether it is a transmission at all."""

import re

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import guess
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import TableInput
from xpcal.formats.readers.spelling import BadCell
from xpcal.products.spectra.evidence import GAIA_RANGE
from xpcal.products.spectra.names import Role, description_of, meaning_in, meaning_of
from xpcal.products.spectra.settling import Settled
from xpcal.products.spectra.statements import comments_of
from xpcal.products.units import WaveUnit, nanometres_per

_NEGATIVE_NOISE = 0.02
"""The share of its peak by which a measured curve may dip below zero."""
_MOST_NEGATIVE = 0.05
"""The sum of the negative responses, as a share of the others, past which they are more than noise."""
_OPTICAL = (300.0, 1200.0)
"""nm. The middle of a usable band is in this range, which is narrower than a factor of ten and so settles the unit."""
_UNITS = {"nm": 1.0, "angstrom": 0.1, "um": 1e3, "m": 1e9}
_NO_VALUE = 99.99
"""What DPAC's tables of Gaia's passbands have where a band is not defined."""
_DENSITIES = (1.5, 15.0)
"""The optical densities with which filters block light, from a poor one to past any measurement."""


def as_response(table: TableInput, column: Field, values: Floats) -> Floats:
    """The values of a column as a transmission."""
    meaning = meaning_in(table, column)
    is_density = Role.DENSITY in (meaning.role, meaning_of(column.unit).role)
    if is_density or meaning_of(description_of(table, column)).role is Role.DENSITY:
        # Some makers plot densities downwards, and write them with a minus sign.
        return 10.0 ** (values if np.median(values) < 0 else -values)
    if re.match(r"log(10)?(_|$)", column.key):
        return 10.0**values
    if column.unit.lower() == "mag":
        return 10.0 ** (-0.4 * values)
    if column.unit == "dB" and np.median(values) < 0:
        return 10.0 ** (values / 10)
    is_filled = np.isclose(values, _NO_VALUE)
    if is_filled[[0, -1]].any() and not is_filled.all() and not (values[~is_filled] > 2).any():
        guess(f"{table.label}: responses of {_NO_VALUE} are taken as zero; write 0 where a band is not defined")
        return np.where(is_filled, 0.0, values)
    if meaning.role is not Role.RESPONSE and _looks_like_density(values):
        if any(re.search(r"(?i:optical density|absorbance)|\bOD\b", line) for line in comments_of(table)):
            return 10.0**-values
        guess(
            f"{table.label}: is read as a transmission, but is lowest in its middle, as an optical density is; "
            "call its column OD or transmission"
        )
    return values


def _looks_like_density(values: Floats) -> bool:
    blocked = max(values[0], values[-1])
    return bool(_DENSITIES[0] < blocked < _DENSITIES[1] and values.min() < min(1.0, values[0], values[-1]) / 2)


def wave_scale(
    label: str, wavelength: Floats, response: Floats, wave: Settled[WaveUnit], own: str | None, shared: str | None
) -> float | None:
    """Nanometres in the unit of a curve's wavelengths. Raises `BadCell` if it has none, and they cannot be nm.

    `own` is the unit that the user gave for curves, and `shared` that for spectra.
    """
    area = np.cumsum(np.where(response > 0, response, 0.0)[1:] * np.diff(wavelength))
    middle = wavelength[1:][np.searchsorted(area, area[-1] / 2)] if len(area) else wavelength[0]
    fitting = next((name for name, nm in _UNITS.items() if _OPTICAL[0] < nm * middle < _OPTICAL[1]), None)
    is_sure = not wave.is_remark and (wave.statement or own)
    if wave.unit and (is_sure or not fitting or _UNITS[fitting] == wave.unit.nanometres):
        return wave.unit.nanometres
    if wave.unit and fitting and shared and nanometres_per(shared) == _UNITS[fitting]:
        guess(f"{label}: is read as {shared}, though a comment says {wave.unit.spelling}; remove that comment")
        return _UNITS[fitting]
    if fitting == "nm":
        if wave.unit and wave.is_remark:
            guess(f"{label}: is read as nm, though a comment says {wave.unit.spelling}; --band-wave-unit settles it")
        return 1.0
    if fitting or middle > _OPTICAL[1] * 10 or middle < GAIA_RANGE[0] / 10:
        unit = fitting or ("angstrom" if middle > _OPTICAL[1] else "um")
        raise BadCell(
            f"wavelengths of {wavelength[0]:g} to {wavelength[-1]:g} make no sense as "
            f"{wave.unit.spelling if wave.unit else 'nm'}; is it --band-wave-unit {unit}? "
            f"(--wave-unit {unit} says so of the spectra too)"
        )
    return 1.0


def check_response(label: str, wavelength: Floats, response: Floats) -> None:
    """Raise `BadCell` for a curve that cannot be a passband."""
    if not np.isfinite(response).all():
        raise BadCell(f"has no response at {wavelength[~np.isfinite(response)][0]:g} nm; fill it in or remove the row")
    if len(response) < 2 or response.max() <= 0:
        raise BadCell("a passband needs two or more rows, and a response above zero")
    if response.min() >= -_NEGATIVE_NOISE * response.max():
        return
    if -response[response < 0].sum() > _MOST_NEGATIVE * response[response > 0].sum():
        raise BadCell(f"has a response of {response.min():g}; give a transmission, not its logarithm")
    guess(f"{label}: responses down to {response.min():g} are taken as noise, and as zero; write 0 there")
