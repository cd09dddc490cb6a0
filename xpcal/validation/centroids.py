"""Finding lines and their centroids in spectra that are sampled finely and evenly in pixels.

A centroid is where the spectrum's product with Tukey's biweight vanishes
(Montegriffo et al. 2023, Sect. 4.2, Eqs. 8 and 9).
A wider biweight is subtracted from that one, so that a sloping continuum does not move it.
"""

import numpy as np

from xpcal.arrays import Flags, Floats

STEP = 0.05
"""Pixels between samples."""
REACH = 4.0
"""Pixels on each side of a line that its centroid depends on."""

_SCALE = 2.7  # pixels: s of Eq. 8
_CORE = 1.25  # pixels: about the half width of a narrow line at its foot
_SEARCH = 1.25  # pixels from where a line is expected
_WEAKEST = 0.02  # of the continuum: about twice the wiggle of an internal spectrum
_OFFSETS = np.arange(-round(REACH / STEP), round(REACH / STEP) + 1) * STEP


def _biweight(scale: float) -> Floats:
    z = np.clip(_OFFSETS / scale, -1, 1)
    weight = z * (1 - z**2) ** 2
    return np.asarray(weight / (weight @ _OFFSETS))


_KERNEL = _biweight(_SCALE) - _biweight(REACH)


def contrast(spectrum: Floats, pixels: float = _SCALE) -> Floats:
    """The height over the mean level so many pixels to either side, as a share of it; negative for absorption."""
    shift = round(pixels / STEP)
    padded = np.pad(spectrum, shift, mode="edge")
    continuum = (padded[: -2 * shift] + padded[2 * shift :]) / 2
    floor = np.maximum(np.abs(continuum), 0.5 * np.abs(spectrum))
    return np.asarray((spectrum - continuum) / np.where(floor > 0, floor, np.nan))


def find_lines(u: Floats, spectrum: Floats, searched: Flags) -> tuple[list[float], float]:
    """Where the lines are, and 1 for emission or −1 for absorption.

    The gap between two lines looks like a line of the other kind, so only the kind that is sharper is taken.
    """
    sharpness = np.nan_to_num(contrast(spectrum, _CORE))
    sign = 1.0 if (sharpness[searched] ** 3).sum() > 0 else -1.0
    height = sign * sharpness
    is_peak = (height > np.roll(height, 1)) & (height >= np.roll(height, -1))
    height[~(is_peak & searched & (height > _WEAKEST / 2) & (sign * contrast(spectrum) > _WEAKEST))] = 0.0
    found = []
    while height.max() > 0:
        found.append(float(u[np.argmax(height)]))
        height[np.abs(u - found[-1]) < _SCALE] = 0.0
    return sorted(found), sign


def line_sign(u: Floats, spectrum: Floats, guess: float) -> float:
    """1 for emission near `guess`, −1 for absorption, and 0 if there is no line to speak of."""
    near = np.nan_to_num(contrast(spectrum)[np.abs(u - guess) < 0.5])
    strongest = near[np.argmax(np.abs(near))]
    return float(np.sign(strongest)) if abs(strongest) > _WEAKEST else 0.0


def centroid(u: Floats, spectrum: Floats, guess: float, sign: float) -> float:
    """The centroid of the line nearest to `guess`, or NaN if there is none."""
    moment = sign * np.correlate(spectrum, _KERNEL, "same")
    falls = np.flatnonzero((moment[:-1] > 0) & (moment[1:] <= 0))
    crossings = u[falls] + STEP * moment[falls] / (moment[falls] - moment[falls + 1])
    crossings = crossings[np.abs(crossings - guess) < _SEARCH]
    return float(crossings[np.argmin(np.abs(crossings - guess))]) if len(crossings) else np.nan
