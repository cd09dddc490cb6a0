"""What stars without reference spectra say of the terms: twins agree, and dust is smooth.

Stars with the same labels, such as temperature and metallicity, have the same spectrum but for distance and dust. So
in a regression of ln f(λ) on a cubic in the labels, the colour excess and G,

- the coefficient of any function of G is grey, or like that of the colour excess;
- that of the colour excess is an extinction curve.

Only these coefficients are used. A single star's departure from its twins may be real, and is left alone.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise
from math import comb
from typing import Self

import numpy as np

from xpcal.arrays import Flags, Floats, Integers
from xpcal.model.locator import Location
from xpcal.observables import Xp
from xpcal.smoothing import blurring

STARS_FOR_EACH_UNKNOWN = 10
"""So many are needed for each coefficient of the regression; a choice."""

_DEGREE = 3  # of the polynomial in the labels; a choice
_OTHER_UNKNOWNS = 12  # about as many as describe dust and G
_TAIL = 0.5  # per cent of the stars at each end of each label, which a polynomial would follow too closely; a choice
_FEWEST_AT_KNOT = 20  # stars on each side of a step in G; a choice
_ROUNDS = 3  # reweightings; numerical
_NEIGHBOURS = 6.0  # samples over which a star's misfit is averaged for its weight; numerical
_FAINTEST = 1e-4  # of a star's mean flux; numerical: it keeps the logarithm finite

# How far real twins may depart from the rules, in ln f, as (fine, smooth). Chosen on the APOGEE and CALSPEC stars.
_MAGNITUDE_TOLERANCE = (0.001, 0.0)  # for each step from one knot to the next
_DUST_TOLERANCE = (0.01, 0.03)  # of the extinction curve's range
_SMOOTH_SCALE = 0.1  # in ln λ; likewise
_FREE = 10.0  # the prior of what is free; numerical


@dataclass(frozen=True)
class Twins:
    """n field stars with both bands, and labels that fix their spectra but for distance and dust."""

    xp: Xp
    labels: Floats
    """(n, labels), all finite."""

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, rows: Flags | Integers | slice) -> Self:
        """Some of the stars."""
        return type(self)(self.xp.take(rows), self.labels[rows])

    @property
    def fewest(self) -> int:
        """How many stars a regression on these labels needs."""
        return STARS_FOR_EACH_UNKNOWN * (comb(self.labels.shape[1] + _DEGREE, _DEGREE) + _OTHER_UNKNOWNS)

    def central(self) -> Self:
        """Without the stars at the far ends of the labels."""
        low, high = np.percentile(self.labels, [_TAIL, 100 - _TAIL], axis=0)
        return self.take(np.all((self.labels >= low) & (self.labels <= high), axis=1))


@dataclass(frozen=True)
class Trend:
    """One coefficient of the regression, at m wavelengths, for n stars."""

    departure: Floats
    """(m,): what the rules do not allow for, with unit variance."""
    whitening: Floats
    """(m, m): from the coefficient to the departure."""
    influence: Floats
    """(m, n): the change in the coefficient for a change in each star's flux."""


def polynomial(labels: Floats) -> Floats:
    """(n, terms): the products of up to three of (n, labels) labels, each scaled to unit variance."""
    spread = labels.std(axis=0)
    scaled = (labels - labels.mean(axis=0)) / np.where(spread > 0, spread, 1.0)
    powers = (
        each for degree in range(_DEGREE + 1) for each in combinations_with_replacement(range(len(spread)), degree)
    )
    return np.column_stack([np.prod(scaled[:, list(each)], axis=1) for each in powers])


def trends(labels: Floats, location: Location, knots: Floats, wavelength: Floats, flux: Floats) -> list[Trend]:
    """For stars with (n, m) spectra: the trends with the colour excess, and with G between the knots."""
    stellar = _orthonormal(polynomial(labels))
    colour = -np.log(1 / np.clip(location.colour, 0.01, 0.99) - 1)
    excess = colour - stellar @ (colour @ stellar) / len(colour)
    ramps = [np.clip((location.magnitude - start) / (end - start), 0, 1) for start, end in pairwise(knots)]
    ramps = [ramp for ramp in ramps if _FEWEST_AT_KNOT < ramp.sum() < len(ramp) - _FEWEST_AT_KNOT]
    dust = _orthonormal(np.column_stack([excess, excess**2]), stellar)
    steps = _orthonormal(np.reshape(ramps, (len(ramps), len(colour))).T, np.hstack([stellar, dust]))
    flux = np.maximum(flux, _FAINTEST * np.abs(flux).mean(axis=1, keepdims=True))
    # Distance is taken out beforehand, so that the misfits are those of the shape.
    logarithm = np.log(flux / flux.mean(axis=1, keepdims=True))
    influences, misfit = _regression(np.hstack([stellar, dust, steps]), logarithm, dust.shape[1] + steps.shape[1])
    coefficients = np.vecdot(influences, logarithm.T)
    found = []
    for index, (coefficient, influence) in enumerate(zip(coefficients, influences, strict=True)):
        if index < dust.shape[1]:
            allowed = _allowance(
                wavelength, _extinction(wavelength), np.ptp(coefficients[0]) * np.array(_DUST_TOLERANCE)
            )
        else:
            height = np.abs(np.array(ramps) @ steps[:, index - dust.shape[1]]).max() / len(steps)
            allowed = _allowance(wavelength, coefficients[:1], height * np.array(_MAGNITUDE_TOLERANCE))
        noise = influence * misfit.T
        whitening = np.linalg.inv(np.linalg.cholesky(allowed + noise @ noise.T))
        found.append(Trend(whitening @ coefficient, whitening, influence / flux.T))
    return found


def _orthonormal(columns: Floats, others: Floats | None = None) -> Floats:
    """Columns of unit rms that span these in the same order, less what the `others` span."""
    kept = np.empty((len(columns), 0)) if others is None else others
    start = kept.shape[1]
    for column in columns.T:
        rest = column - kept @ (column @ kept) / len(column)
        if (size := np.sqrt(np.mean(rest**2))) > 1e-4 * np.sqrt(np.mean(column**2)):
            kept = np.column_stack([kept, rest / size])
    return kept[:, start:]


def _regression(design: Floats, values: Floats, last: int) -> tuple[Floats, Floats]:
    """The (last, m, n) weights that give the last coefficients from (n, m) values, and the (n, m) misfits.

    A star counts for less at wavelengths around which it fits badly, as in the ultraviolet of a faint red one.
    """
    smoothing = blurring(np.arange(float(values.shape[1])), _NEIGHBOURS)
    misfit = values - design @ (design.T @ values) / len(design)
    influences = np.empty((last, *values.T.shape))
    for _ in range(_ROUNDS):
        variance = misfit**2 @ smoothing.T
        for index, weight in enumerate(1 / (variance + np.median(variance, axis=0) + 1e-12).T):
            weighted = design.T * weight
            inverse = np.linalg.inv(weighted @ design)
            misfit[:, index] = values[:, index] - design @ (inverse @ (weighted @ values[:, index]))
            influences[:, index] = inverse[len(inverse) - last :] @ weighted
    return influences, misfit


def _extinction(wavelength: Floats) -> Floats:
    """(2, m): curves that span those of every R(V), after Gordon et al. 2023, ApJ 950, 86."""
    from astropy import units
    from dust_extinction.parameter_averages import G23

    return np.array([G23(Rv=rv)(wavelength * units.nm) for rv in (2.5, 4.0)])


def _allowance(wavelength: Floats, curves: Floats, tolerance: Floats) -> Floats:
    """The (m, m) covariance of a coefficient that is any sum of a constant and these curves."""
    free = np.vstack([np.ones(len(wavelength)), curves / np.ptp(curves, axis=1, keepdims=True)])
    smooth = np.exp(-0.5 * (np.subtract.outer(np.log(wavelength), np.log(wavelength)) / _SMOOTH_SCALE) ** 2)
    return np.asarray(_FREE**2 * free.T @ free + tolerance[1] ** 2 * smooth + tolerance[0] ** 2 * np.eye(len(smooth)))
