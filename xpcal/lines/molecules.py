"""The molecular bands of M stars, which leave a peak of continuum at Hα between troughs of TiO and CaH.

That peak would pass for emission of several nm. But the bands come as a pattern, and their depth can be read from the
part of it that lies beyond 690 nm. Where that part is seen, the rest is taken to be in the continuum too.
"""

import numpy as np

from xpcal.arrays import Floats

WAVELENGTH = np.arange(600.0, 781.0, 4.0)
"""In nm."""

# Mean DR3 spectra (ESA/Gaia/DPAC) of 72 dwarfs and 404 giants that SDSS APOGEE puts below 3,900 K, in thousandths of
# their level over 620-715 nm. tools/molecular_bands.py prints them.
# fmt: off
_DWARF = (
    751, 758, 760, 762, 770, 785, 813, 854, 899, 935, 960, 1007, 1058, 1148, 1176, 1131, 1058, 961, 880, 851,
    848, 841, 875, 987, 1133, 1217, 1210, 1131, 1030, 985, 1044, 1182, 1324, 1426, 1508, 1587, 1657, 1697, 1705,
    1677, 1617, 1530, 1459, 1430, 1435, 1460,
)
_GIANT = (
    660, 667, 671, 678, 692, 714, 748, 792, 838, 875, 923, 980, 967, 987, 997, 990, 966, 899, 842, 865, 944,
    1018, 1101, 1230, 1355, 1373, 1265, 1094, 952, 920, 1020, 1204, 1386, 1518, 1623, 1726, 1824, 1885, 1897,
    1854, 1771, 1671, 1603, 1593, 1623, 1672,
)
# fmt: on

REDDEST = 770.0
"""In nm: the bands are allowed for in windows that end before this."""

SCATTER = (0.2, 1.0, 0.003)
"""How far a star may depart from the mean pattern: in its depth, towards the dwarf or the giant, and in each sample.
Chosen so that the Hα of APOGEE M stars, which have next to none, scatters no more than its errors say."""

_READ_IN = (692.0, 780.0)  # nm: two peaks and two troughs of TiO
_LIKENESS = (0.75, 0.9)  # correlations with the pattern at which it begins to count, and counts in full
_GROWTH, _SATURATED = 1.6, 2.4  # the curve that the APOGEE M stars follow
_SMOOTH_TERMS = 3  # a parabola is taken out first


def spectra(wavelength: Floats) -> Floats:
    """(2, len(wavelength)): the dwarf and the giant, at a level of 1, and held beyond their ends."""
    return np.array([np.interp(wavelength, WAVELENGTH, each) for each in (_DWARF, _GIANT)]) / 1000


def depth(amount: Floats) -> Floats:
    """The pattern's depth below 720 nm, which saturates, from its `amount`. Both are shares of the level there."""
    return np.asarray(_GROWTH * amount / (1 + amount / _SATURATED))


def amount(wavelength: Floats, pattern: Floats, density: Floats) -> Floats:
    """(n,): how much of the (m,) pattern is in each of (n, m) spectra. Zero for one that is blue, or unlike it."""
    inside = (wavelength > _READ_IN[0]) & (wavelength < _READ_IN[1])
    if inside.sum() < 2 * _SMOOTH_TERMS:
        return np.zeros(len(density))
    offset, density = wavelength[inside] - wavelength[inside].mean(), density[:, inside]
    rough = np.linalg.svd(np.vander(offset / offset.max(), _SMOOTH_TERMS)).U[:, _SMOOTH_TERMS:]
    seen, pattern = density @ rough, pattern[inside] @ rough
    product = seen @ pattern
    norms = np.linalg.norm(seen, axis=1) * np.linalg.norm(pattern)
    likeness = np.divide(product, norms, out=np.zeros(len(seen)), where=(norms > 0) & (density @ offset > 0))
    return np.asarray(product / (pattern @ pattern) * np.interp(likeness, _LIKENESS, (0.0, 1.0)))
