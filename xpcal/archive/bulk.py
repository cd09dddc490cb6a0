"""The catalogue's bulk files, each of which holds a range of nested HEALPix pixels of level 8."""

import re
from collections.abc import Sequence

import numpy as np

from xpcal.archive.addresses import address
from xpcal.archive.adql import Cone
from xpcal.archive.cache import Cache
from xpcal.arrays import Integers
from xpcal.errors import DataError
from xpcal.formats.files import web
from xpcal.formats.files.download import CHECKSUMS, folder_checksums

_LEVEL = 8
_ID_SHIFT = 43
"""A source id holds its pixel of level 12 above 35 other bits, and each level takes two."""
_MARGIN_DEGREES = 0.05
"""An id keeps the pixel of the source's first detection. The fastest star, at 10″ a year, strays by less than this."""
_NAME = re.compile(r"XpContinuousMeanSpectrum_(\d{6})-(\d{6})\.csv\.gz")


def bulk_urls(cache: Cache) -> list[str]:
    """Every file, in the order of their pixels."""
    folder = address("XPCAL_BULK_URL")
    return [f"{folder}/{name}" for name in _index(folder, cache)]


def bulk_urls_for(cache: Cache, ids: Sequence[int], cones: Sequence[Cone]) -> tuple[list[str], list[int]]:
    """The files that may hold these sources or part of these cones, and the ids that belong in no file."""
    urls = bulk_urls(cache)
    first, last = np.array([_NAME.findall(url)[-1] for url in urls], np.int64).T
    pixels = np.concatenate([np.array(ids, np.int64) >> _ID_SHIFT, *map(_pixels_of, cones)])
    files = np.searchsorted(first, pixels, "right") - 1
    is_covered = (files >= 0) & (pixels <= last[files])
    outside = [source for source, covered in zip(ids, is_covered, strict=False) if not covered]
    return [urls[file] for file in np.unique(files[is_covered])], outside


def _index(folder: str, cache: Cache) -> list[str]:
    """The folder's own page needs JavaScript, so its list of checksums serves."""
    if held := cache.answer("bulk files", folder):
        return list(held.value)
    remedy = "check the network, or download the files by hand from that folder in a browser"
    try:
        names = sorted(filter(_NAME.fullmatch, folder_checksums(web.Client(), folder)))
    except web.WebError as error:
        raise DataError(f"{folder}/{CHECKSUMS}: cannot be downloaded ({error}); {remedy}") from error
    if not names:
        raise DataError(
            f"{folder}/{CHECKSUMS}: is missing, or lists no files of XP; set XPCAL_BULK_URL to their folder"
        )
    cache.add_answer("bulk files", folder, names)
    return names


def _pixels_of(cone: Cone) -> Integers:
    import astropy.units as u
    from astropy_healpix import HEALPix

    radius = min(cone.radius + _MARGIN_DEGREES, 180)
    pixels = HEALPix(2**_LEVEL, "nested").cone_search_lonlat(cone.ra * u.deg, cone.dec * u.deg, radius * u.deg)
    return np.asarray(pixels, np.int64)
