"""Colour and magnitude terms: the repeatable part of what the instrument model leaves over.

Montegriffo et al. 2023, Sect. 8.1.1, report these and leave them uncorrected. With s the internal spectrum that the
instrument model predicts, the published one is

    s(u) + Σ_j g_j(u; colour, G)·S_j[s](u)

where the shapes S_j are the continuum (a gain), its slope (a shift) and the mean of the band (stray light). They come
from the source's own spectrum, so a calibrator's line cannot be copied to another source.

No term acts on lines. The noise of the reference SEDs would pass for detail that Gaia has blurred away, and undoing
that blur would amplify the noise of every source.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.instrument.hermite import HermiteBasis
from xpcal.model.locator import Location, Locator
from xpcal.observables import Xp
from xpcal.smoothing import hats, on_grid

SHAPES = ("gain", "shift", "stray")

_STEP = 0.5  # pixels
_COLOUR_SLACK, _MAGNITUDE_SLACK = 0.005, 0.05  # about the scatter of the two measures
_IMPRINT_ROUNDS = 3
_INVERSE_COLOURS = 4  # between which the inverse of the terms is interpolated, as the terms are between two


def samples(basis: HermiteBasis) -> Floats:
    """The pseudo-wavelengths at which terms and scatter are tabulated."""
    return basis.window(_STEP)


def knot_weights(location: Location, colours: Floats, magnitudes: Floats) -> Floats:
    """(n, colours × magnitudes): each source's share of each knot of a table."""
    return on_grid(hats(location.colour, colours), hats(location.magnitude, magnitudes))


def shape_matrices(basis: HermiteBasis, continuum: Floats) -> Floats:
    """(len(SHAPES), samples, N): from coefficients to each shape."""
    u = samples(basis)
    design = basis.design(u)
    smooth = design @ continuum
    return np.array([smooth, np.gradient(smooth, u, axis=0), np.tile(design.mean(axis=0), (len(u), 1))])


def term_matrices(basis: HermiteBasis, gains: Floats, continuum: Floats) -> Floats:
    """(..., N, N): what (..., len(SHAPES), samples) gains add to coefficients."""
    change = np.einsum("...ju,jun->...un", gains, shape_matrices(basis, continuum))
    return np.asarray(np.linalg.pinv(basis.design(samples(basis))) @ change)


@dataclass(frozen=True)
class Terms:
    """The g_j, interpolated linearly in colour and magnitude, and held outside the calibrators' range."""

    locator: Locator
    colours: Floats
    """The knots, which span that range."""
    magnitudes: Floats
    gains: dict[str, Floats]
    """(colours, magnitudes, len(SHAPES), samples) for each band."""
    continuum: dict[str, Floats]
    """(N, N) for each band: from a source's coefficients to those of its smoothed SED."""

    @property
    def span(self) -> str:
        """The calibrators' range, for people."""
        ends = (*self.magnitudes[[0, -1]], *self.colours[[0, -1]])
        return "for G from {:.1f} to {:.1f}, and {:.0%} to {:.0%} of the electrons in RP".format(*ends)

    def outside(self, xp: Xp) -> Flags:
        """The sources that are bluer, redder, brighter or fainter than the calibrators."""
        location = self.locator(xp)
        colour = location.colour - np.clip(location.colour, *self.colours[[0, -1]])
        magnitude = location.magnitude - np.clip(location.magnitude, *self.magnitudes[[0, -1]])
        return np.asarray((np.abs(colour) > _COLOUR_SLACK) | (np.abs(magnitude) > _MAGNITUDE_SLACK))


@dataclass(frozen=True)
class Correction:
    """Terms, prepared to be taken out of coefficients, or put in."""

    terms: Terms
    bases: dict[str, HermiteBasis]

    def apply(self, xp: Xp) -> dict[str, Floats]:
        """(n, N) for each band: the coefficients without the terms."""
        weights = self._weights(self.terms.locator(xp))
        corrected: dict[str, Floats] = {band: np.zeros(part.values.shape) for band, part in xp.bands.items()}
        for knot in np.flatnonzero(weights.any(axis=0)):
            rows = np.flatnonzero(weights[:, knot])
            for band, inverses in self._inverses.items():
                corrected[band][rows] += weights[rows, knot, None] * (xp.bands[band].values[rows] @ inverses[knot].T)
        return corrected

    def imprint(self, xp: Xp) -> Xp:
        """What Gaia would publish, from what the instrument model predicts: the inverse of `apply`."""
        published = xp
        # The terms follow the published colour and magnitude, which they change a little.
        for _ in range(_IMPRINT_ROUNDS):
            location, bands = self.terms.locator(published), {}
            for band, part in xp.bands.items():
                values = np.linalg.solve(self.matrices(band, location), part.values[:, :, None])[:, :, 0]
                bands[band] = replace(part, values=values)
            published = replace(xp, bands=bands)
        return published

    def matrices(self, band: str, location: Location) -> Floats:
        """(n, N, N): what `apply` does at each location."""
        return np.tensordot(self._weights(location), self._inverses[band], 1)

    def _weights(self, location: Location) -> Floats:
        return knot_weights(location, self._colours, self.terms.magnitudes)

    @property
    def _colours(self) -> Floats:
        return np.linspace(self.terms.colours[0], self.terms.colours[-1], _INVERSE_COLOURS)

    @cached_property
    def _inverses(self) -> dict[str, Floats]:
        inverses: dict[str, Floats] = {}
        for band, basis in self.bases.items():
            change = term_matrices(basis, self.terms.gains[band], self.terms.continuum[band])
            change = np.tensordot(hats(self._colours, self.terms.colours), change, 1)
            inverses[band] = np.linalg.inv(np.eye(basis.size) + change).reshape(-1, basis.size, basis.size)
        return inverses
