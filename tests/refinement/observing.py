"""Simulated stars, as an instrument that is not quite dr3's would see them."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from xpcal.calibration.calibrators import Calibrators
from xpcal.observables import Coefficients
from xpcal.products.models import load_model
from xpcal.spectra.noise import add_noise

DR3 = load_model("dr3")
U = np.arange(-5.0, 65.0, 0.1)


def changed(xp, change):
    """Coefficients whose internal spectra, on `U`, have been through a function."""
    bands = {}
    for band, part in xp.bands.items():
        design = DR3.bases[band].design(U)
        bands[band] = Coefficients(np.linalg.lstsq(design, change(part.values @ design.T).T)[0].T)
    return replace(xp, bands=bands)


def blurred(xp, sigma):
    """By a Gaussian of this many pixels."""
    return changed(xp, lambda spectra: gaussian_filter1d(spectra, sigma / 0.1))


def noisy(xp, transits=300, seed=0):
    return add_noise(DR3.bases, xp, transits, np.random.default_rng(seed).spawn(len(xp)))


def as_calibrators(xp, seds):
    return Calibrators.of(xp, tuple(seds.take([row]) for row in range(len(seds))))
