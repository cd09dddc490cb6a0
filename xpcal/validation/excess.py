"""The corrected BP and RP flux excess, C* (Riello et al. 2021, A&A 649, A3, Eq. 6 and Table 2).

C = (I_BP + I_RP) / I_G is the catalogue's `phot_bp_rp_excess_factor`, and C* = C − f(BP−RP) is near zero for an
isolated, constant star.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval

from xpcal.arrays import Floats

_BREAKS = (0.5, 4.0)  # BP−RP, in mag, at which f changes from one polynomial to the next
_POLYNOMIALS = ((1.154360, 0.033772, 0.032277), (1.162004, 0.011464, 0.049255, -0.005879), (1.057572, 0.140537))


def corrected_excess(excess_factor: Floats, bp_rp: Floats) -> Floats:
    """C* for each source, or NaN where C or the colour is not known."""
    expected = np.choose(np.digitize(bp_rp, _BREAKS), [polyval(bp_rp, each) for each in _POLYNOMIALS])
    return np.asarray(excess_factor - expected)
