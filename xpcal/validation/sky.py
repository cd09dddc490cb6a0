"""Maps of residuals over the sky, in nested HEALPix pixels of Galactic coordinates."""

import numpy as np

from xpcal.arrays import AnyArray, Floats
from xpcal.validation.findings import Columns

_ID_SHIFT, _ID_LEVEL = 35, 12  # a Gaia source id over 2³⁵ is its nested HEALPix index at level 12


def galactic(ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
    """ICRS to (l, b), in degrees."""
    from astropy.coordinates import SkyCoord

    known = np.isfinite(ra + dec)
    found = SkyCoord(np.where(known, ra, 0.0), np.where(known, dec, 0.0), unit="deg").galactic
    return np.where(known, found.l.deg, np.nan), np.where(known, found.b.deg, np.nan)


def position_in_ids(source_id: AnyArray) -> tuple[Floats, Floats] | None:
    """(ra, dec) to an arcminute, from the HEALPix pixel that a Gaia id begins with. None for other ids."""
    from astropy_healpix import healpix_to_lonlat

    if source_id.dtype.kind not in "iu":
        return None
    pixel = source_id >> _ID_SHIFT
    if pixel.min() < 0 or pixel.max() >= 12 * 4**_ID_LEVEL or not np.median(pixel):
        return None
    ra, dec = healpix_to_lonlat(pixel, 2**_ID_LEVEL, order="nested")
    return ra.deg, dec.deg


def sky_medians(longitude: Floats, latitude: Floats, values: Floats, level: int) -> Columns:
    """A row for each pixel that has a value: its index, its centre, how many it has and their median."""
    from astropy import units
    from astropy_healpix import HEALPix

    healpix, known = HEALPix(2**level, "nested"), np.isfinite(longitude + latitude + values)
    pixels = healpix.lonlat_to_healpix(longitude[known] * units.deg, latitude[known] * units.deg)
    order = np.lexsort([values[known], pixels])
    index, starts, counts = np.unique(pixels[order], return_index=True, return_counts=True)
    ranked, centres = values[known][order], healpix.healpix_to_lonlat(index)
    medians = (ranked[starts + (counts - 1) // 2] + ranked[starts + counts // 2]) / 2
    return {"healpix": index, "l": centres[0].deg, "b": centres[1].deg, "count": counts, "median": medians}
