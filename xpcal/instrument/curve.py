"""A tabulated function of wavelength, interpolated by a cubic spline."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from xpcal.arrays import Floats


@dataclass(frozen=True)
class Curve:
    """A cubic spline, held as its values and slopes so that using it does not pay for importing SciPy."""

    wavelength: Floats
    """The nodes in nm, in rising order."""
    value: Floats
    """A row for each wavelength; several columns make several curves."""
    slope: Floats

    @classmethod
    def through(cls, wavelength: Floats, value: Floats) -> Self:
        """The not-a-knot spline through a table."""
        from scipy.interpolate import CubicSpline

        return cls(wavelength, value, CubicSpline(wavelength, value)(wavelength, 1))

    def __call__(self, wavelength: Floats) -> Floats:
        """The curve at each wavelength. Outside the table it holds its end values."""
        x = np.clip(wavelength, self.wavelength[0], self.wavelength[-1])
        i = np.clip(np.searchsorted(self.wavelength, x, side="right") - 1, 0, len(self.wavelength) - 2)
        columns = (..., *[None] * (self.value.ndim - 1))
        step = (self.wavelength[i + 1] - self.wavelength[i])[columns]
        t = (x - self.wavelength[i])[columns] / step
        rise = self.value[i + 1] - self.value[i]
        bend = (1 - t) * (self.slope[i] * step - rise) - t * (self.slope[i + 1] * step - rise)
        return np.asarray(self.value[i] + t * rise + t * (1 - t) * bend)
