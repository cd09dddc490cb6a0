"""The resolution of calibrated spectra.

N Hermite functions hold no frequency above that of the last. So the paper's inverse shows a narrow line as a sinc
of that frequency, whatever the LSF; its FWHM is called a resolution element here.
"""

import numpy as np

from xpcal.arrays import Floats, Integers
from xpcal.model import Model

_SINC_WIDTH = 1.2067 * np.pi  # FWHM × angular frequency
_LOWEST_FREQUENCY = 0.4  # of the highest, for what falls outside the window
_HANDOVER = 25.0  # nm before the overlap, over which BP's element gives way to RP's


def element_width(model: Model, wavelength: Floats) -> Floats:
    """In nm. Outside the model's range it is held."""
    wavelength = np.clip(wavelength, *model.wavelength_range)
    start, end = model.overlap[0] - _HANDOVER, model.overlap[0]
    share = np.clip((wavelength - start) / (end - start), 0.0, 1.0)
    bp, rp = (
        _band_width(model, "bp", np.minimum(wavelength, end)),
        _band_width(model, "rp", np.maximum(wavelength, start)),
    )
    return np.asarray(bp ** (1 - share) * rp**share)


def element_count(model: Model, wavelength: Floats) -> Floats:
    """The resolution elements from the first of these rising wavelengths to each."""
    middles = (wavelength[1:] + wavelength[:-1]) / 2
    return np.concatenate([[0.0], np.cumsum(np.diff(wavelength) / element_width(model, middles))])


def element_grid(model: Model, each: float) -> Floats:
    """Wavelengths from end to end of the model's range, with about `each` to an element."""
    fine = np.linspace(*model.wavelength_range, 2001)
    count = element_count(model, fine)
    return np.asarray(np.interp(np.linspace(0.0, count[-1], round(each * count[-1]) + 1), count, fine))


def response_grid(model: Model) -> Floats:
    """Wavelengths that span both responses and the model's range, closely enough to resolve all that Gaia sees."""
    ends = [
        *model.wavelength_range,
        *(end for band in model.bases for end in model.instrument(band).response.span(1e-6)),
    ]
    fine = np.linspace(min(ends), max(ends), 2001)
    # RP's cut-on and BP's cut-off lie where BP's elements are wide.
    steps = np.maximum(6 * np.diff(element_count(model, fine)), np.diff(fine) / 2.0)
    count = np.concatenate([[0.0], np.cumsum(steps)])
    return np.asarray(np.interp(np.linspace(0.0, count[-1], round(count[-1]) + 1), count, fine))


def line_widths(profiles: Floats, wavelength: Floats, centres: Floats, reach: Floats) -> Floats:
    """The FWHM of the highest peak within `reach` of the centre, for each row of profiles; NaN if it has none."""
    index, rows = np.arange(len(wavelength)), np.arange(len(profiles))
    peak = np.where(np.abs(wavelength - centres[:, None]) <= reach[:, None], profiles, -np.inf).argmax(axis=1)
    excess = profiles - profiles[rows, peak, None] / 2
    left = np.where((excess <= 0) & (index < peak[:, None]), index, -1).max(axis=1)
    right = np.where((excess <= 0) & (index > peak[:, None]), index, len(index)).min(axis=1)
    found = (left >= 0) & (right < len(index)) & (excess[rows, peak] > 0)

    def crossing(before: Integers) -> Floats:
        first, second = excess[rows[found], before], excess[rows[found], before + 1]
        return np.asarray(wavelength[before] + np.diff(wavelength)[before] * first / (first - second))

    widths = np.full(len(profiles), np.nan)
    widths[found] = crossing(right[found] - 1) - crossing(left[found])
    return widths


def _band_width(model: Model, band: str, wavelength: Floats) -> Floats:
    dispersion, basis = model.instrument(band).dispersion, model.bases[band]
    highest = basis.highest_frequency(np.array([np.mean(basis.u_range)]))
    frequency = np.maximum(basis.highest_frequency(dispersion(wavelength)), _LOWEST_FREQUENCY * highest)
    return np.asarray(_SINC_WIDTH / frequency / np.abs(dispersion(wavelength + 0.5) - dispersion(wavelength - 0.5)))
