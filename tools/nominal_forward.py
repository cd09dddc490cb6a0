"""The `nominal` instruments. Airbus's curves are not public, so these are the DR3 tables with their detail removed."""

import numpy as np
from numpy.polynomial import Polynomial
from scipy.signal import savgol_filter

from tools.dr3_forward import REFERENCE_WAVELENGTH
from xpcal.instrument.curve import Curve
from xpcal.instrument.dispersion import Dispersion
from xpcal.instrument.instrument import Instrument
from xpcal.instrument.lsf import Lsf
from xpcal.instrument.lsf_bases import LsfBases
from xpcal.instrument.response import Response
from xpcal.model.hermite_inverse import InverseBases

DISPERSED = {"bp": (275.0, 1500.0), "rp": (560.0, 1300.0)}
"""Where the Hermite functions are not negligible, in nm."""
PASSED = {"bp": (320.0, 720.0), "rp": (590.0, 1100.0)}
BEFORE_CUTOFF = {"bp": (320.0, 655.0), "rp": (642.0, 1100.0)}
CUTOFF = {"bp": (667.9, 4.71), "rp": (631.0, 4.0)}
SMOOTHING = 5.0
"""The width of the filter on the response, in pixels."""


def nominal_instrument(band: str, published: InverseBases, bases: LsfBases) -> Instrument:
    """Nominal parameters: zero point 30, scale 1, the paper's cut-off, no distortion, and the mean LSF."""
    wavelength = np.geomspace(*DISPERSED[band], 150)
    polynomial = Polynomial.fit(1 / wavelength, published.dispersion(wavelength), 6)
    nominal = Curve.through(wavelength, polynomial(1 / wavelength) - polynomial(1 / REFERENCE_WAVELENGTH[band]))
    dispersion = Dispersion(nominal, np.array([30.0, 1.0, 0.0]))
    smooth = _smoothed(band, published.response, dispersion)
    response = Response(smooth, nominal, np.array(CUTOFF[band]), band == "rp", np.empty(0), np.empty(0))
    return Instrument(dispersion, response, Lsf(bases, np.empty((0, 0))))


def _smoothed(band: str, response: Curve, dispersion: Dispersion) -> Curve:
    """The response through a Savitzky-Golay filter in pixels, held level across the cut-off."""
    step = 0.05
    even = dispersion.grid(*PASSED[band], step, np.inf)
    logarithm = np.log(np.maximum(response(np.clip(even, *BEFORE_CUTOFF[band])), 1e-9))
    smooth = savgol_filter(logarithm, round(SMOOTHING / step) + 1, 2)
    smooth = savgol_filter(smooth, round(SMOOTHING / step / 2) + 1, 2)
    wavelength = np.arange(PASSED[band][0], PASSED[band][1] + 0.25, 0.5)
    return Curve.through(wavelength, np.exp(Curve.through(even, smooth)(wavelength)))
