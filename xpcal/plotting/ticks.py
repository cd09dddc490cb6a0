"""Round places along an axis, and their numbers as plain text: typesetting mathematics is most of a page's time."""

import math

import numpy as np

from xpcal.plotting.ranges import Range

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PLAIN_POWERS = range(-2, 5)
"""The powers of ten at which numbers are short enough to be written out."""


def ticks(limits: Range, most: int, log: bool = False) -> tuple[dict[float, str], str]:
    """Give up to about `most` places with their labels, and the factor that all the labels leave out, if any."""
    low, high = sorted(limits)
    if log and high > 5 * low:
        return _log_ticks(low, high, most), ""
    rough = (high - low) / max(most, 2)
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(size * decade for size in (1, 2, 5, 10) if size * decade >= rough)
    places = np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step
    power = math.floor(math.log10(max(abs(low), abs(high))))
    power = 0 if power in _PLAIN_POWERS else power
    decimals = max(power - math.floor(math.log10(step) + 1e-9), 0)
    labels = {float(place): signed(f"{place / 10.0**power + 0.0:.{decimals}f}") for place in places}
    return labels, f"×10{raised(power)}" if power else ""


def raised(exponent: int | str) -> str:
    """A whole number as a superscript."""
    return str(exponent).translate(_RAISED)


def signed(number: str) -> str:
    """A number with a true minus sign."""
    return number.replace("-", "−")


def _log_ticks(low: float, high: float, most: int) -> dict[float, str]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for digits in ((1, 2, 5), (1, 3), (1,)) if high < 1000 * low else ((1,),):
        places = [(digit, power) for power in powers for digit in digits if low <= digit * 10.0**power <= high]
        if len(places) <= most:
            break
    places = places[:: -(-len(places) // most)]
    if all(power in _PLAIN_POWERS[:-1] for _, power in places):
        return {digit * 10.0**power: f"{digit * 10.0**power:g}" for digit, power in places}
    return {digit * 10.0**power: f"{digit}×" * (digit > 1) + f"10{raised(power)}" for digit, power in places}
