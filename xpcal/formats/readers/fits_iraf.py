"""IRAF's WAT cards, and its multispec dispersion functions (Valdes 1993, "The IRAF/NOAO spectral world coordinate
systems").

Line N of the image has the attribute specN = "ap beam dtype w1 dw nw z aplow aphigh [functions]". At the physical
pixel p, the wavelength times 1 + z is w1 + dw (p - 1) for dtype 0, and ten to that power for dtype 1. For dtype 2 it
is the weighted mean of functions, each given as "weight offset ftype order [pmin pmax] coefficients".
"""

import re
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

from xpcal.arrays import Floats

_WAT_CHARACTERS = 68
"""Each card but the last holds this many. A header loses the spaces at their end, which separate numbers."""
_CHEBYSHEV, _LEGENDRE, _CUBIC_SPLINE, _LINEAR_SPLINE, _PIXEL_ARRAY = range(1, 6)
"""IRAF's codes for the kinds of function."""
_FURTHER_COEFFICIENTS = {_CHEBYSHEV: 0, _LEGENDRE: 0, _CUBIC_SPLINE: 3, _LINEAR_SPLINE: 1}
"""How many a function has beyond its order, which for a spline counts the pieces."""


class UnreadableAxis(ValueError):
    """An image whose wavelengths cannot be worked out. Its text is the cause."""


def wat_attributes(header: dict[str, Any], axis: int) -> dict[str, str]:
    """What the WAT cards say of an axis, or for axis 0 of the whole image."""
    keys = sorted(
        (key for key in header if re.fullmatch(rf"wat{axis}_?\d+", key)), key=lambda key: int(key[4:].strip("_"))
    )
    text = "".join(str(header[key]).ljust(_WAT_CHARACTERS) for key in keys)
    return {name.lower(): value.strip('"') for name, value in re.findall(r'(?<!\w)(\w+)\s*=\s*("[^"]*"|\S+)', text)}


def is_multispec(header: dict[str, Any]) -> bool:
    """Whether each line of the image has a dispersion function of its own."""
    return str(header.get("ctype1")).upper().startswith("MULTISPE") or "multispec" in str(header.get("wat0_001"))


@np.errstate(all="ignore")
def multispec_lines(header: dict[str, Any], lines: int, size: int) -> list[tuple[int, Floats]]:
    """The aperture number of each line, and the wavelengths of those of its `size` pixels that are in use."""
    attributes = wat_attributes(header, 2)
    pixels = (np.arange(1, size + 1) - header.get("ltv1", 0)) / (header.get("ltm1_1") or 1)
    physical = (np.arange(1, lines + 1) - header.get("ltv2", 0)) / (header.get("ltm2_2") or 1)
    # A section of one line records which it was.
    mapping = str(header.get("waxmap01", "")).split()
    physical += int(mapping[3]) if mapping[2:3] == ["0"] else 0
    found = []
    for line in np.rint(physical).astype(int).tolist():
        try:
            numbers = [float(word) for word in attributes[f"spec{line}"].upper().replace("D", "E").split()]
            found.append((int(numbers[0]), _wavelengths(numbers, pixels)))
        except UnreadableAxis:
            raise
        except (KeyError, IndexError, ValueError, ArithmeticError) as error:
            raise UnreadableAxis(f"has WAT2 cards whose spec{line} is missing or damaged") from error
    return found


def _wavelengths(numbers: list[float], pixels: Floats) -> Floats:
    _, _, dtype, first, step, count, redshift, _, _, *functions = numbers
    pixels = pixels[pixels <= count + 0.5]
    if dtype not in (0, 1, 2):
        raise UnreadableAxis("has no wavelength calibration (its multispec dispersion type is -1)")
    linear = first + step * (pixels - 1)
    wavelengths = _weighted_mean(functions, pixels) if dtype == 2 else 10**linear if dtype == 1 else linear
    return wavelengths / (1 + redshift)


def _weighted_mean(numbers: list[float], pixels: Floats) -> Floats:
    values, weights = [], []
    while numbers:
        weight, offset, kind, order = numbers[0], numbers[1], int(numbers[2]), int(numbers[3])
        if kind != _PIXEL_ARRAY and kind not in _FURTHER_COEFFICIENTS:
            raise UnreadableAxis(f"has a multispec dispersion function of type {kind}, which xpcal does not read")
        count = order if kind == _PIXEL_ARRAY else 2 + order + _FURTHER_COEFFICIENTS[kind]
        if not 0 < count <= len(numbers) - 4:
            raise ValueError("too few coefficients")
        values.append(offset + _function(kind, order, np.array(numbers[4 : 4 + count]), pixels))
        weights.append(weight)
        numbers = numbers[4 + count :]
    return np.asarray(np.average(values, axis=0, weights=weights))


def _function(kind: int, order: int, numbers: Floats, pixels: Floats) -> Floats:
    if kind == _PIXEL_ARRAY:
        return np.interp(pixels, np.arange(1, order + 1), numbers)
    share, coefficients = (pixels - numbers[0]) / (numbers[1] - numbers[0]), numbers[2:]
    if kind in (_CHEBYSHEV, _LEGENDRE):
        evaluate = chebyshev.chebval if kind == _CHEBYSHEV else legendre.legval
        return np.asarray(evaluate(2 * share - 1, coefficients))
    piece = np.clip((share * order).astype(int), 0, order - 1)
    b = share * order - piece
    a = 1 - b
    # The cubic ones are uniform B-splines, times six.
    bases = [a, b] if kind == _LINEAR_SPLINE else [a**3, 1 + 3 * a * (1 + a * b), 1 + 3 * b * (1 + a * b), b**3]
    return np.asarray(sum(basis * coefficients[piece + index] for index, basis in enumerate(bases)))
