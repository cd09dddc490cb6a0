"""The colour and magnitude terms as a sum of simple pieces, whose weights the regression finds.

Each piece is a function of colour and G, times one of the `SHAPES`, times a Gaussian in u.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from xpcal.arrays import Flags, Floats, Integers
from xpcal.model.terms import SHAPES, Terms

WINDOW_CHANGE = (11.0, 12.0)
"""G; physical: brighter sources are read in two dimensions, and gated."""

_POOLING_LENGTH, _POOLING_FLOOR = 6.0, 0.02  # pixels, and the weight of the whole band; chosen on the CALSPEC stars
_GAUSSIAN_WIDTH = 0.8  # σ over the spacing; numerical: their sum is level
_COLOUR_SCALE = 0.4  # from the hottest stars to K giants; fixed, so that a narrow range does not give steep terms
_BRIGHTEST = 4.0  # G, where the catalogue saturates

# What a piece depends on, the shape that it multiplies, and its finest detail in pixels. Chosen on the CALSPEC stars.
_PIECES = (
    *(("nothing", "gain", 1), ("nothing", "gain", 4), ("nothing", "shift", 3)),
    *(("nothing", "stray", 1), ("nothing", "tilt", 1)),
    *(("colour", "gain", 1), ("colour", "gain", 4), ("colour", "shift", 8)),
    *(("window", "gain", 1), ("colour and window", "gain", 3), ("magnitude", "gain", 4), ("brightness", "shift", 4)),
)
# Nearly every calibrator has Balmer lines, so a wrong LSF or dispersion would pass for a gain at those lines, which
# every source would then be given. These pieces take that up. They are not kept: the noise of the reference SEDs passes
# for detail that Gaia has blurred away, and undoing that blur would amplify the noise of every source.
_DISCARDED_PIECES = (("nothing", "line blur", 10), ("nothing", "line shift", 10))
# Those that only twins can determine; chosen on the APOGEE stars. Twins are red, so they leave the blue end alone.
_FINER_PIECES = (
    *(("red magnitude", "gain", 1.6), ("red magnitude", "gain", 5)),
    *(("brightness", "line shift", 10), ("brightness", "line blur", 10)),
)


@dataclass(frozen=True)
class Unknowns:
    """k pieces of one band."""

    tables: Floats
    """(k, colours × magnitudes): each one's factor at each knot."""
    shapes: Integers
    """(k,): its place in `SHAPES`."""
    gaussians: Floats
    """(k, len(u)): its profile along the window."""
    pooling: Floats
    """See `regression.Problem`."""
    kept: Flags
    """(k,): the pieces that become terms. The others only describe the calibrators."""

    @classmethod
    def of(cls, terms: Terms, mean: Floats, u: Floats, shapes: Sequence[str], finer: bool) -> Self:
        """For the knots of these terms, of which the calibrators have these `mean` shares."""
        dependences = _dependences(terms, mean)
        pieces = [piece for piece in _PIECES + _FINER_PIECES * finer if piece[1] in shapes]
        kept, pieces = len(pieces), [*pieces, *_DISCARDED_PIECES]
        rows = [
            (table, SHAPES.index(shape), centre, _GAUSSIAN_WIDTH * detail, group)
            for group, (dependence, shape, detail) in enumerate(pieces)
            for table in dependences[dependence]
            for centre in np.arange(u[0] - detail / 2, u[-1] + detail, detail)
        ]
        tables, index, centres, widths, groups = map(np.array, zip(*rows, strict=True))
        near = np.exp(-0.5 * (np.subtract.outer(centres, centres) / _POOLING_LENGTH) ** 2) + _POOLING_FLOOR
        # The cut keeps denormal numbers, which are slow, out of the products.
        gaussians = np.exp(-0.5 * np.minimum((u - centres[:, None]) / widths[:, None], 99) ** 2)
        return cls(tables, index, gaussians * (gaussians > 1e-12), near * np.equal.outer(groups, groups), groups < kept)

    def design(self, shapes: Floats, shares: Floats, projection: Floats) -> Floats:
        """(n, N, k): what each piece adds to the coefficients of n sources.

        They have (len(SHAPES), n, len(u)) `shapes` and (n, knots) `shares`. The `projection` is from u to coefficients.
        """
        design = np.array([projection @ (each[self.shapes] * self.gaussians).T for each in shapes.swapaxes(0, 1)])
        return np.asarray(design * (shares @ self.tables.T)[:, None, :])

    def gains(self, factors: Floats) -> Floats:
        """(n, len(SHAPES), len(u)), for (n, k) factors of the pieces."""
        own = [(self.shapes == index) & self.kept for index in range(len(SHAPES))]
        return np.stack([factors[:, each] @ self.gaussians[each] for each in own], axis=1)


def _dependences(terms: Terms, mean: Floats) -> dict[str, list[Floats]]:
    """Functions of colour and magnitude at the knots, less their means over the calibrators."""
    colour, magnitude = (each.ravel() for each in np.meshgrid(terms.colours, terms.magnitudes, indexing="ij"))

    def ramp(x: Floats, start: float, end: float) -> Floats:
        rising = np.clip((x - start) / (end - start), 0.0, 1.0)
        return np.asarray(rising - rising @ mean)

    redness = np.interp(colour, terms.colours[[0, -1]], [0.0, 1.0])
    colours = ramp(colour, 0.0, 1.0) / _COLOUR_SCALE
    bright, window = ramp(magnitude, _BRIGHTEST, WINDOW_CHANGE[0]), ramp(magnitude, *WINDOW_CHANGE)
    steps = [ramp(magnitude, start, max(end, start + 1)) for start, end in pairwise(terms.magnitudes)]
    return {
        "nothing": [np.ones(len(colour))],
        "colour": [colours],
        "window": [window],
        "colour and window": [colours * window],
        "brightness": [bright, window],
        "magnitude": steps,
        "red magnitude": [redness * step for step in steps],
    }
