"""Quick Gaia magnitudes from the electrons in the internal spectra, and the sources that may be saturated.

The limits are those of Montegriffo et al. 2023, Sect. 9.1. No inverse is needed, so any model will do.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from xpcal.arrays import Floats
from xpcal.model import Model
from xpcal.observables import Xp

LIMITS = {"g": 5.0, "bp": 4.5, "rp": 3.0}
SATURATED = "spectra may be saturated for {sources} brighter than G = 5, BP = 4.5 or RP = 3"

# Fitted to the synthetic magnitudes of 2,073 DR3 sources; 98% come back to 0.06 mag in G, and 0.03 in BP and RP.
_ZERO_POINTS = {"g": 25.687, "bp": 25.336, "rp": 24.761}
_G_SHARES = {"bp": 1.027, "rp": 0.668}


@dataclass(frozen=True)
class Brightness:
    """Sums the internal spectra over their windows."""

    totals: dict[str, Floats]
    """(N,) for each band: the e⁻ s⁻¹ in each basis function."""

    @classmethod
    def of(cls, model: Model) -> Self:
        """For the bases of a model."""
        return cls({band: basis.design(basis.window()).sum(axis=0) for band, basis in model.bases.items()})

    def magnitudes(self, xp: Xp) -> dict[str, Floats]:
        """G, BP and RP. For G, a band that is missing is taken to be as bright as the other."""
        counts = {band: xp.bands[band].values @ total for band, total in self.totals.items()}
        either = np.fmax(*counts.values())
        g = sum(share * np.where(np.isnan(counts[band]), either, counts[band]) for band, share in _G_SHARES.items())
        return {
            band: _ZERO_POINTS[band] - 2.5 * np.log10(np.where(count > 0, count, np.nan))
            for band, count in (counts | {"g": np.asarray(g)}).items()
        }

    def g_and_colour(self, xp: Xp) -> tuple[Floats, Floats]:
        """G and BP−RP."""
        own = self.magnitudes(xp)
        return own["g"], own["bp"] - own["rp"]

    def saturated(self, xp: Xp) -> int:
        """How many sources are brighter than one of the `LIMITS`."""
        return int(np.any([mag < LIMITS[band] for band, mag in self.magnitudes(xp).items()], axis=0).sum())
