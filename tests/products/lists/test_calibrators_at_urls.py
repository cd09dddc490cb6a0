import numpy as np
import pytest

from tests.support import SAMPLES
from xpcal.products.lists.calibrators import load_calibrators

FOLDER = SAMPLES / "calibrators"


@pytest.mark.parametrize("is_remote", [True, False])
def test_a_list_and_its_seds_may_be_urls(archive, dr3, tmp_path, is_remote):
    base = archive.urls["bulk"]
    archive.files["sed/star #2.csv"] = (FOLDER / "sed/star_2.csv").read_bytes()
    archive.files["list.csv"] = b"source_id,sed\n302,sed/star #2.csv\n"
    (tmp_path / "list.csv").write_text(f"source_id,sed\n302,{base}/sed/star%20%232.csv\n")
    found = load_calibrators(str(FOLDER / "xp.fits"), f"{base if is_remote else tmp_path}/list.csv", dr3)
    expected = load_calibrators(str(FOLDER / "xp.fits"), str(FOLDER / "calibrators.csv"), dr3)
    np.testing.assert_array_equal(found.seds[0].flux, expected.seds[1].flux)
