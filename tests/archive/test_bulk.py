import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from tests.archive.mock.sky import ids_at
from xpcal.archive.adql import Cone
from xpcal.archive.bulk import bulk_urls, bulk_urls_for
from xpcal.archive.cache import open_cache
from xpcal.errors import DataError

WIDTH = 256
"""Pixels in each file: about as many as in the real ones."""


@pytest.fixture
def cache(archive):
    names = [f"XpContinuousMeanSpectrum_{first:06}-{first + WIDTH - 1:06}.csv.gz" for first in range(0, 786432, WIDTH)]
    archive.files["_MD5SUM.txt"] = "".join(f"{'0' * 32}  {name}\n" for name in [*names, "_MD5SUM.txt"]).encode()
    with open_cache() as opened:
        yield opened


def test_every_file_is_listed_but_the_list_itself(cache, archive):
    urls = bulk_urls(cache)
    assert len(urls) == 786432 // WIDTH
    assert urls[-1] == f"{archive.urls['bulk']}/XpContinuousMeanSpectrum_786176-786431.csv.gz"


def test_an_id_at_either_end_of_a_range_finds_its_file(cache):
    ids = [(3 * WIDTH << 43) - 1, 5 * WIDTH << 43, 786432 << 43]
    assert bulk_urls_for(cache, ids, []) == ([bulk_urls(cache)[index] for index in (2, 5)], [786432 << 43])


@pytest.mark.parametrize(
    "cone", [(56.75, 24.12, 0.5), (0, 0, 0.001), (359.9, -41.8, 3), (10, 90, 1), (45, 41.81, 0.01)]
)
def test_the_files_of_a_cone_are_those_of_the_points_in_it(cache, cone):
    def files_within(radius):
        rng = np.random.default_rng(0)
        angles, distances = rng.uniform(0, 360, 20_000), radius * rng.uniform(0, 1, 20_000) ** 0.2
        points = SkyCoord(*cone[:2], unit="deg").directional_offset_by(angles * u.deg, distances * u.deg)
        return {(source >> 43) // WIDTH for source in ids_at(points.ra.deg, points.dec.deg)}

    listed = {bulk_urls(cache).index(url) for url in bulk_urls_for(cache, [], [Cone(*cone)])[0]}
    assert files_within(cone[2]) <= listed <= files_within(cone[2] + 0.3)


def test_a_folder_with_no_list_is_an_error(cache, archive):
    del archive.files["_MD5SUM.txt"]
    with pytest.raises(DataError, match="is missing, or lists no files"):
        bulk_urls(cache)
