"""Wavelengths in standard air, brought to vacuum.

With σ = 1/λ in µm⁻¹ in vacuum, n - 1 = 0.05792105/(238.0185 - σ²) + 0.00167917/(57.362 - σ²) for dry air at 15 °C and
101,325 Pa (Ciddor 1996, Eq. 1).
"""

import numpy as np

from xpcal.arrays import Floats

_OPAQUE = 200.0
"""nm. Air is opaque below this, where wavelengths are by convention given in vacuum."""


def to_vacuum(air: Floats) -> Floats:
    """The wavelengths in vacuum of those in air, both in nm."""
    vacuum = air
    # n changes so slowly that two rounds are good to 1e-12.
    for _ in range(2):
        sigma2 = (1e3 / np.maximum(vacuum, _OPAQUE)) ** 2
        vacuum = air * (1 + 0.05792105 / (238.0185 - sigma2) + 0.00167917 / (57.362 - sigma2))
    return np.where(air < _OPAQUE, air, vacuum)
