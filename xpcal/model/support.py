"""Where the stars behind a model's colour and magnitude terms are."""

from dataclasses import dataclass

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.model.locator import Location
from xpcal.smoothing import hats

_FEWEST = 0.5  # of a calibrator: a source with less near it is outside; a choice

# Far from all the stars, errors are this many times larger: about the ratio of dr3's residuals to the refined ones.
_MOST_GROWTH = 2.0


@dataclass(frozen=True)
class Support:
    """A map of colour and G, interpolated linearly."""

    colours: Floats
    magnitudes: Floats
    stars: Floats
    """(colours, magnitudes): the calibrators near each place, with twins as a fraction of one each."""

    def near(self, location: Location) -> Floats:
        """(n,): the stars near each source."""
        rows = hats(location.colour, self.colours) @ self.stars
        return np.asarray(np.vecdot(rows, hats(location.magnitude, self.magnitudes)))

    def outside(self, location: Location) -> Flags:
        """(n,): the sources with too few."""
        return self.near(location) < _FEWEST

    def error_factor(self, location: Location) -> Floats:
        """(n,): 1 among the stars, and larger where there are only a few."""
        return np.asarray(np.sqrt(1 + (_MOST_GROWTH**2 - 1) * np.exp(-self.near(location))))
