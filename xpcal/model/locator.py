"""A source's colour and magnitude, from its coefficients alone.

The colour is RP's share of the electrons in both bands: 0.27 for the hottest stars, 0.55 for the Sun, and 0.98 for
a late M dwarf. A source with one band is given the colour of the black body that has the same centroid in that band.
"""

from dataclasses import dataclass

import numpy as np

from xpcal.arrays import Floats
from xpcal.observables import Xp

_FEWEST_ELECTRONS = 1e-30  # stands in for a sum that noise has made negative; numerical


@dataclass(frozen=True)
class Location:
    """(n,) each, and finite even for a source without data."""

    colour: Floats
    magnitude: Floats
    """Gaia's G, to about 0.02 mag."""


@dataclass(frozen=True)
class Locator:
    """The tables are for black bodies."""

    moments: dict[str, Floats]
    """(N, 2) for each band: from coefficients to Σ s(u) and Σ u·s(u)."""
    colours: Floats
    """RP's share of the electrons of each black body, rising."""
    centroids: dict[str, Floats]
    zero_points: Floats
    """G at 1 e⁻ s⁻¹ in both bands together."""

    def __call__(self, xp: Xp) -> Location:
        sums = {band: xp.bands[band].values @ moments for band, moments in self.moments.items()}
        counts = {band: np.maximum(each[:, 0], _FEWEST_ELECTRONS) for band, each in sums.items()}
        total = counts["bp"] + counts["rp"]
        colour = counts["rp"] / total
        for band, centroids in self.centroids.items():
            alone = np.isnan(total) & ~np.isnan(counts[band])
            if alone.any():
                order = np.argsort(centroids)
                share = np.interp(sums[band][alone, 1] / counts[band][alone], centroids[order], self.colours[order])
                colour[alone], total[alone] = share, counts[band][alone] / (share if band == "rp" else 1 - share)
        colour, total = np.nan_to_num(colour, nan=0.5), np.nan_to_num(total, nan=1.0)
        return Location(colour, np.interp(colour, self.colours, self.zero_points) - 2.5 * np.log10(total))
