"""Giving names to the lines that a search has found."""

from dataclasses import replace

import numpy as np

from xpcal.arrays import Floats
from xpcal.lines.catalogue import COMPANIONS, LINES
from xpcal.lines.measured import Measured
from xpcal.lines.meter import LineMeter
from xpcal.lines.profiles import Profiles
from xpcal.observables import Xp

_WITHIN = 0.4  # pixels from a strong line of the catalogue
_PAIR = (LINES["Hbeta"], LINES["OIII_5007"])
_PAIR_SPAN = (477.0, 507.0)  # nm at rest: where a search may put their blend, or its parts


def with_names(profiles: Profiles, found: Measured, stretch: Floats) -> Measured:
    """Lines of one band, named for the strong line at each centroid, or else for the centroid. `stretch` is 1 + z."""
    observed = np.outer(stretch[found.source], [line.wavelength for line in COMPANIONS])
    distance = np.abs(profiles.position(observed) - profiles.position(found.centroid)[:, None])
    impossible = np.outer(found.flux < 0, [line.forbidden for line in COMPANIONS])
    distance[np.isnan(distance) | impossible] = np.inf
    nearest, known = distance.argmin(axis=1), distance.min(axis=1) < _WITHIN
    names = [
        COMPANIONS[index].name if named else f"{centroid:.1f}nm"
        for index, named, centroid in zip(nearest, known, found.centroid, strict=True)
    ]
    expected = np.where(known, observed[np.arange(len(found)), nearest], found.centroid)
    return replace(found, line=np.array(names, object), wavelength=expected)


def with_blends_split(meter: LineMeter, xp: Xp, found: Measured, threshold: float, stretch: Floats) -> Measured:
    """The same lines, with Hβ and [O III] in place of the one peak that they make. `meter` has to assume errors.

    Any broad line could be split so. It is done only if Hα bears it out, or if two narrow lines fit well.
    """
    rest = found.centroid / stretch[found.source]
    peaks = (found.flux > 0) & (rest > _PAIR_SPAN[0]) & (rest < _PAIR_SPAN[1])
    sources = np.unique(found.source[peaks])
    if not len(sources):
        return found
    pairs = meter.measure(xp.take(sources), _PAIR, stretch[sources] - 1)
    pairs = replace(pairs, source=sources[pairs.source])
    seen = pairs.significance >= threshold
    narrow = np.all((seen & (pairs.fwhm == 0) & ~pairs.poor_fit).reshape(-1, 2), axis=1)
    with_halpha = np.isin(sources, found.source[(found.line == "Halpha") & (found.flux > 0)])
    split = sources[seen[1::2] & (narrow | with_halpha)]
    kept = found.take(~(peaks & np.isin(found.source, split)))
    return Measured.joined([kept, pairs.take(seen & np.isin(pairs.source, split))])
