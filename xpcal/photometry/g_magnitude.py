"""Gaia's G magnitude of an SED, for rescaling it."""

from dataclasses import replace

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import DataError
from xpcal.observables import Spectra
from xpcal.photometry.passband import LIGHT_SPEED, Passband
from xpcal.spectra.coverage import fill_gaps
from xpcal.spectra.rebinning import rebinning_matrix

G_BAND = "gaiadr3-G"
"""Its name among the curves that come with xpcal."""

_AB_MINUS_VEGA = 25.8010 - 25.6874  # the two zero points of G in DR3
_AB_FLUX = 3631e-26 * LIGHT_SPEED  # f_λ·λ² of a source of AB magnitude zero, in W m⁻² nm


def g_magnitude(spectra: Spectra, g_band: Passband, *, hold_ends: bool = True) -> Floats:
    """(n,), in the Vega system of the DR3 catalogue; NaN for a spectrum with no positive flux in G."""
    wavelength, weight = g_band.wavelength, g_band.response * g_band.wavelength
    weight = weight / np.trapezoid(weight * _AB_FLUX / wavelength**2, wavelength)
    rebinning = rebinning_matrix(spectra.wavelength, wavelength, hold_ends=hold_ends)
    flux = fill_gaps(spectra, zero=not hold_ends).flux @ (weight @ rebinning)
    return np.asarray(-2.5 * np.log10(np.where(flux > 0, flux, np.nan)) - _AB_MINUS_VEGA)


def scaled_to_g(spectra: Spectra, g_band: Passband, magnitude: float | Floats, *, hold_ends: bool = True) -> Spectra:
    """The spectra, and their errors, times the factor that gives each this G."""
    factor = 10 ** (0.4 * (g_magnitude(spectra, g_band, hold_ends=hold_ends) - magnitude))[:, None]
    if np.isnan(factor).any():
        raise DataError("the SED has no positive flux in the G band, so --g-mag cannot scale it; check its fluxes")
    errors = None if spectra.flux_error is None else spectra.flux_error * factor
    return replace(spectra, flux=spectra.flux * factor, flux_error=errors)
