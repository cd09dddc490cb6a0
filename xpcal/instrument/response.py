"""The response (Montegriffo et al. 2023, Sect. 4.3, Eqs. 11 and 12).

    R(λ) = nominal(λ) × cut-off(λ) × exp(Σ r_i·B_i(x(λ)))

The B_i are quadratic B-splines in the nominal pixel coordinate x, so that their detail follows the resolution.
The further factor du/dλ of Eq. 13 is left out: with it, r = 0 would not give the nominal curve.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import Floats
from xpcal.instrument.curve import Curve

_DEGREE = 2  # the paper's "spline functions of second order"
_REFIT_POINTS = 1000  # several for each of the most knots that a fit may ask for


@dataclass(frozen=True)
class Response:
    """Electrons detected for each photon that enters the pupil. It is zero outside the nominal curve's range."""

    nominal: Curve
    coordinate: Curve
    """x: the nominal position of each wavelength, in pixels."""
    cutoff: Floats
    """(λ_C, σ_C) of the error function, in nm; empty where the nominal curve has its cut-off built in."""
    passes_red: bool
    """Whether the cut-off removes the short wavelengths, as RP's does."""
    knots: Floats
    """The knots in x, rising, or none for no distortion. Beyond the first and last the distortion is constant."""
    shape: Floats
    """r: the weights of the splines, of which there is one more than there are knots."""

    def __call__(self, wavelength: Floats) -> Floats:
        distortion = np.exp(self.design(wavelength) @ self.shape)
        return np.asarray(self.uncut(wavelength) * self.transmission(wavelength) * distortion)

    def uncut(self, wavelength: Floats) -> Floats:
        """The nominal curve (Eq. 10), without the cut-off or the distortion."""
        inside = (wavelength >= self.nominal.wavelength[0]) & (wavelength <= self.nominal.wavelength[-1])
        return np.asarray(np.maximum(self.nominal(wavelength), 0.0) * inside)

    def transmission(self, wavelength: Floats) -> Floats:
        """The cut-off, between 0 and 1."""
        if not len(self.cutoff):
            return np.ones(len(wavelength))
        z = (wavelength - self.cutoff[0]) / (self.cutoff[1] * (-math.sqrt(2) if self.passes_red else math.sqrt(2)))
        return np.array([math.erfc(each) / 2 for each in z.tolist()])

    def transmission_derivatives(self, wavelength: Floats) -> Floats:
        """(len(wavelength), len(cutoff)): the derivatives of `transmission` by λ_C and σ_C."""
        if not len(self.cutoff):
            return np.empty((len(wavelength), 0))
        z = (wavelength - self.cutoff[0]) / self.cutoff[1]
        slope = np.exp(-(z**2) / 2) / (math.sqrt(2 * math.pi) * self.cutoff[1]) * (-1 if self.passes_red else 1)
        return np.column_stack([slope, slope * z])

    def design(self, wavelength: Floats) -> Floats:
        """(len(wavelength), len(r)): the B-splines."""
        if not len(self.knots):
            return np.empty((len(wavelength), 0))
        return _b_splines(self.coordinate(wavelength), self.knots)

    def with_knots(self, knots: Floats) -> Self:
        """The response on other knots, as nearly the same as they allow."""
        x = np.linspace(knots[0], knots[-1], _REFIT_POINTS)
        distortion = _b_splines(x, self.knots) @ self.shape if len(self.knots) else np.zeros(len(x))
        return replace(self, knots=knots, shape=np.linalg.lstsq(_b_splines(x, knots), distortion)[0])

    def span(self, share: float) -> tuple[float, float]:
        """The first and last wavelengths at which the response reaches this share of its peak."""
        wavelength = self.nominal.wavelength
        response = self(wavelength)
        inside = wavelength[response >= share * response.max()]
        return float(inside[0]), float(inside[-1])


def _b_splines(x: Floats, knots: Floats) -> Floats:
    """Clamped B-splines by the Cox-de Boor recurrence. SciPy's would add most of a second to each run."""
    t = np.pad(knots, _DEGREE, mode="edge")
    x = np.clip(x, knots[0], np.nextafter(knots[-1], -np.inf))[:, None]
    splines = ((t[:-1] <= x) & (x < t[1:])).astype(float)
    for degree in range(1, _DEGREE + 1):
        width = t[degree:] - t[:-degree]
        rising = (x - t[:-degree]) / np.where(width > 0, width, 1.0)
        splines = (rising * splines)[:, :-1] + ((1 - rising) * splines)[:, 1:]
    return splines
