"""An SED as XP could show it: convolved with a Gaussian whose width follows that of a line in a calibrated spectrum.

The width is the same whatever the model, so that models are compared with one reference.
"""

import numpy as np

from xpcal.arrays import Floats
from xpcal.observables import Spectra

_FWHM_TO_SIGMA = 1 / np.sqrt(8 * np.log(2))
_WIDENING = 1.1
"""A Gaussian this much wider than a calibrated line's core holds no detail that the coefficients lack."""
_STEP = 0.2
"""The SED is first averaged in bins of this many nm, a tenth of the narrowest Gaussian's σ."""
_REACH = 60.0
"""The Gaussians are followed this many nm to each side, which is over four times the widest σ."""
_COVERED = 0.98
"""The share of a Gaussian's weight that must fall where the SED has fluxes."""

# The FWHM in nm of a narrow line in a calibrated spectrum, every 20 nm, from the table of Montegriffo et al. 2023.
_BP_WIDTHS = (4.893, 5.508, 6.355, 7.417, 8.611, 9.994, 11.36, 12.88, 14.56, 16.31, 18.31, 20.11, 23.12, 24.21, 28.63)
_RP_WIDTHS = (
    *(8.576, 8.478, 8.741, 9.116, 9.662, 10.11, 10.69, 11.33, 11.95),
    *(12.60, 13.24, 13.85, 14.50, 15.47, 16.07, 17.13, 17.86, 18.83),
)
_TABULATED = (*range(350, 631, 20), *range(640, 981, 20))


def xp_fwhm(wavelength: Floats) -> Floats:
    """The FWHM of the Gaussian at each wavelength, both in nm. It is held beyond 350 and 980 nm."""
    return np.asarray(_WIDENING * np.interp(wavelength, _TABULATED, _BP_WIDTHS + _RP_WIDTHS))


def at_xp_resolution(seds: Spectra, wavelength: Floats) -> Floats:
    """(n, m): n SEDs at m wavelengths in nm. A flux is NaN where its SED has a gap or has ended."""
    edges = np.arange(wavelength.min() - _REACH, wavelength.max() + _REACH, _STEP)
    offsets = (edges[:-1, None] + _STEP / 2 - wavelength) / (_FWHM_TO_SIGMA * xp_fwhm(wavelength))
    weights = np.exp(-0.5 * np.minimum(offsets**2, 100.0))
    weights /= _STEP * weights.sum(axis=0)
    light, known = np.array([_binned(seds.wavelength, flux, edges) for flux in seds.flux]).transpose(1, 0, 2) @ weights
    return np.asarray(light / np.where(known >= _COVERED, known, np.nan))


def _binned(wavelength: Floats, flux: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """The integral in each bin of an SED that is linear between its samples, and the nm of the bin that it covers."""
    nodes = np.union1d(edges, wavelength[(wavelength > edges[0]) & (wavelength < edges[-1])])
    values = np.interp(nodes, wavelength, flux, left=np.nan, right=np.nan)
    areas, starts = np.diff(nodes) * (values[1:] + values[:-1]) / 2, np.searchsorted(nodes, edges[:-1])
    known = np.isfinite(areas)
    return np.add.reduceat(np.where(known, areas, 0.0), starts), np.add.reduceat(np.diff(nodes) * known, starts)
