"""Colour and magnitude terms: the repeatable part of what the instrument model leaves over.

Montegriffo et al. 2023, Sect. 8.1.1, report these and leave them uncorrected. With s the internal spectrum that the
instrument model predicts, the published one is

    s(u) + Σ_j g_j(u; colour, G)·S_j[s](u) + background(u)

where the shapes S_j are the continuum (a gain), its slope (a shift), the mean of the band and its tilt (stray light),
and the first two derivatives of what the continuum leaves (a shift and a blur of the lines). They come from the
source's own spectrum, so a calibrator's line cannot be copied to another source.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.instrument.hermite import HermiteBasis
from xpcal.model.locator import Location, Locator
from xpcal.model.support import Support
from xpcal.observables import Xp
from xpcal.smoothing import hats, on_grid

SHAPES = ("gain", "shift", "stray", "tilt", "line shift", "line blur")

_STEP = 0.5  # pixels; numerical
_COLOUR_SLACK, _MAGNITUDE_SLACK = 0.005, 0.05  # about the scatter of the two measures, on the CALSPEC stars
_IMPRINT_ROUNDS = 3  # numerical: each gains two digits or more
_INVERSE_COLOURS = 4  # between which the inverse of the terms is interpolated, as the terms are between two; numerical


def samples(basis: HermiteBasis) -> Floats:
    """The pseudo-wavelengths at which terms and scatter are tabulated."""
    return basis.window(_STEP)


def knot_weights(location: Location, colours: Floats, magnitudes: Floats) -> Floats:
    """(n, colours × magnitudes): each source's share of each knot of a table."""
    return on_grid(hats(location.colour, colours), hats(location.magnitude, magnitudes))


def shape_matrices(basis: HermiteBasis, continuum: Floats, held: Floats | None = None) -> Floats:
    """(len(SHAPES), samples, N): from coefficients to each shape. `Terms` describes the arguments."""
    u = samples(basis)
    design = basis.design(u)
    smooth = design @ continuum
    lines = design - smooth if held is None else design @ held.T @ held @ (np.eye(basis.size) - continuum)
    slope = np.gradient(lines, u, axis=0)
    # The spectrum lies in the middle half of the window.
    sums = np.array([np.ones(len(u)), np.clip(np.linspace(-2, 2, len(u)), -1, 1)]) @ design / len(u)
    stray, tilt = np.repeat(sums[:, None], len(u), axis=1)
    return np.array([smooth, np.gradient(smooth, u, axis=0), stray, tilt, slope, np.gradient(slope, u, axis=0)])


def term_matrices(basis: HermiteBasis, gains: Floats, continuum: Floats, held: Floats | None = None) -> Floats:
    """(..., N, N): what (..., shapes, samples) gains add to coefficients."""
    change = np.einsum("...ju,jun->...un", gains, shape_matrices(basis, continuum, held)[: gains.shape[-2]])
    return np.asarray(np.linalg.pinv(basis.design(samples(basis))) @ change)


@dataclass(frozen=True)
class Terms:
    """The g_j, interpolated linearly in colour and magnitude, and held outside the range of the data."""

    locator: Locator
    colours: Floats
    """The knots, which span that range."""
    magnitudes: Floats
    gains: dict[str, Floats]
    """(colours, magnitudes, len(SHAPES), samples) for each band. Format 1 has the first three shapes."""
    continuum: dict[str, Floats]
    """(N, N) for each band: from a source's coefficients to those of its smoothed SED."""
    background: dict[str, Floats] | None = None
    """(N,) for each band, in e⁻ s⁻¹: what the subtraction of the sky leaves in every source. It is negative in DR3."""
    support: Support | None = None
    """Where the stars behind the terms are. Without it, the range of the knots stands for that."""
    held: dict[str, Floats] | None = None
    """(k, N) orthonormal rows for each band: the part of the coefficients that lines are taken from."""

    def parts(self, band: str) -> tuple[Floats, Floats | None]:
        """The `continuum` and the `held` directions of one band."""
        return self.continuum[band], None if self.held is None else self.held[band]

    @property
    def span(self) -> str:
        """The range of the knots, for people."""
        ends = (*self.magnitudes[[0, -1]], *self.colours[[0, -1]])
        return "for G from {:.1f} to {:.1f}, and {:.0%} to {:.0%} of the electrons in RP".format(*ends)

    def background_words(self, bases: dict[str, HermiteBasis]) -> str:
        """The median of the background over each window, for people."""
        levels = {
            band: bases[band].design(samples(bases[band])) @ each for band, each in (self.background or {}).items()
        }
        return " and ".join(f"{np.median(each):+.2f} e-/s a sample in {band.upper()}" for band, each in levels.items())

    def outside(self, xp: Xp) -> Flags:
        """The sources that have too few of the stars behind the terms near them, in colour and magnitude."""
        location = self.locator(xp)
        if self.support is not None:
            return self.support.outside(location)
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
        # Each source is taken once for each of its knots, sorted by knot, so that a knot takes one product.
        knots, rows = np.nonzero(weights.T)
        edges = np.searchsorted(knots, np.arange(weights.shape[1] + 1)).tolist()
        places = np.cumsum(weights != 0, axis=1)[rows, knots] - 1
        corrected: dict[str, Floats] = {}
        for band, inverses in self._inverses.items():
            taken = (xp.bands[band].values - self._background(band))[rows] * weights[rows, knots, None]
            products = np.empty_like(taken)
            for inverse, (start, end) in zip(inverses, pairwise(edges), strict=True):
                if start < end:
                    np.dot(taken[start:end], inverse.T, out=products[start:end])
            parts = np.zeros((places.max(initial=0) + 1, len(weights), taken.shape[1]))
            parts[places, rows] = products
            corrected[band] = parts.sum(axis=0)
        return corrected

    def imprint(self, xp: Xp) -> Xp:
        """What Gaia would publish, from what the instrument model predicts: the inverse of `apply`."""
        published = xp
        # The terms follow the published colour and magnitude, which they change a little.
        for _ in range(_IMPRINT_ROUNDS):
            location, bands = self.terms.locator(published), {}
            for band, part in xp.bands.items():
                values = np.linalg.solve(self.matrices(band, location), part.values[:, :, None])[:, :, 0]
                bands[band] = replace(part, values=values + self._background(band))
            published = replace(xp, bands=bands)
        return published

    def matrices(self, band: str, location: Location) -> Floats:
        """(n, N, N): what `apply` does at each location, once the background is out."""
        return np.tensordot(self._weights(location), self._inverses[band], 1)

    def _background(self, band: str) -> Floats | float:
        return 0.0 if self.terms.background is None else self.terms.background[band]

    def _weights(self, location: Location) -> Floats:
        return knot_weights(location, self._colours, self.terms.magnitudes)

    @property
    def _colours(self) -> Floats:
        return np.linspace(self.terms.colours[0], self.terms.colours[-1], _INVERSE_COLOURS)

    @cached_property
    def _inverses(self) -> dict[str, Floats]:
        inverses: dict[str, Floats] = {}
        for band, basis in self.bases.items():
            change = term_matrices(basis, self.terms.gains[band], *self.terms.parts(band))
            change = np.tensordot(hats(self._colours, self.terms.colours), change, 1)
            inverses[band] = np.linalg.inv(np.eye(basis.size) + change).reshape(-1, basis.size, basis.size)
        return inverses
