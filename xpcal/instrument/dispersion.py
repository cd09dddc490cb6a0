"""The dispersion (Montegriffo et al. 2023, Sect. 4.1, Eq. 6): u_d(λ) = Σ d_k·x(λ)^k.

x is the nominal curve of Eq. 5, in pixels.
"""

from dataclasses import dataclass

import numpy as np

from xpcal.arrays import Floats
from xpcal.instrument.curve import Curve

_FINE_POINTS = 4001  # about 0.2 nm apart across a band, over which the dispersion is as good as straight


@dataclass(frozen=True)
class Dispersion:
    """Where the origin of the LSF falls, in pixels. Outside the nominal curve's range it holds its end values."""

    nominal: Curve
    """x: the distance in pixels from where the reference wavelength falls."""
    coefficients: Floats
    """d: the zero point, the scale, and any higher terms."""

    def __call__(self, wavelength: Floats) -> Floats:
        return self.design(wavelength) @ self.coefficients

    def design(self, wavelength: Floats) -> Floats:
        """(len(wavelength), len(d)): the powers of x."""
        return np.vander(self.nominal(wavelength), len(self.coefficients), increasing=True)

    def grid(self, low: float, high: float, pixels: float, longest: float) -> Floats:
        """Wavelengths from `low` to `high`, about `pixels` apart on the detector but at most `longest` nm apart."""
        fine = np.linspace(low, high, _FINE_POINTS)
        steps = np.hypot(np.diff(self.nominal(fine)) / pixels, np.diff(fine) / longest)
        count = np.concatenate([[0.0], np.cumsum(steps)])
        return np.asarray(np.interp(np.linspace(0, count[-1], int(count[-1]) + 2), count, fine))
