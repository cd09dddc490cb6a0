"""astropy's and specutils' mask columns, in every container."""

import numpy as np
import pytest
from astropy.table import MaskedColumn, Table

from tests.formats.readers.reading import read_one
from xpcal.errors import GuessWarning

pytestmark = pytest.mark.filterwarnings("error::xpcal.errors.GuessWarning")
GRID = [400.0, 500.0, 600.0]


@pytest.mark.parametrize("suffix", ["parquet", "fits", "ecsv"])
def test_masked_cells_of_every_type_are_missing(tmp_path, suffix):
    mask = [False, True, False]
    table = Table(
        {
            "x": MaskedColumn([1.5, 2.5, 3.5], mask=mask),
            "n": MaskedColumn([1, 2, 3], mask=mask),
            "good": MaskedColumn([True, True, False], mask=mask),
            "name": MaskedColumn(["a", "b", "c"], mask=mask),
            "flux": MaskedColumn(np.arange(6.0).reshape(3, 2), mask=[[0, 0], [1, 0], [1, 1]]),
        }
    )
    table.write(tmp_path / f"t.{suffix}", serialize_method="data_mask")
    assert b"x.mask" in (tmp_path / f"t.{suffix}").read_bytes()
    found = read_one(tmp_path / f"t.{suffix}", max_rows=2)
    expected = {name: table[name].tolist() for name in table.colnames} | {"name": ["a", "", "c"]}
    assert {name: found.values(name) for name in found.columns} == expected


@pytest.mark.parametrize("suffix", ["parquet", "fits", "ecsv", "csv", "vot"])
@pytest.mark.parametrize("mask", [[False, True, False], [0, 1024, 0]])
def test_a_mask_beside_a_spectrum_marks_its_bad_samples(tmp_path, suffix, mask):
    table = Table({"wavelength": GRID, "flux": [1.5, 2.5, 3.5], "uncertainty": [0.1, 0.2, 0.3], "mask": mask})
    table.write(tmp_path / f"t.{suffix}", format="votable" if suffix == "vot" else None)
    found = read_one(tmp_path / f"t.{suffix}")
    assert found.values("wavelength") == GRID
    assert found.values("flux") == [1.5, None, 3.5]
    assert found.values("uncertainty") == [0.1, None, 0.3]


def test_a_mask_of_arrays(tmp_path):
    Table({"wavelength": [GRID], "flux": [[1.0, 2.0, 3.0]], "mask": [[False, True, False]]}).write(tmp_path / "t.fits")
    assert read_one(tmp_path / "t.fits").values("flux") == [[1, None, 3]]


def test_a_mask_that_is_mostly_set_marks_good_samples(tmp_path):
    (tmp_path / "t.csv").write_text("wavelength,flux,mask\n400,1,1\n500,2,0\n600,3,1\n")
    with pytest.warns(GuessWarning, match="mask is set for most samples"):
        assert read_one(tmp_path / "t.csv").values("flux") == [1, 2, 3]


@pytest.mark.parametrize(
    "text",
    [
        "source_id,flux,mask\n1,1,0\n2,2,1\n3,3,0\n",
        "wavelength,flux,mask\n400,1,0\n500,2,0.5\n600,3,0\n",
        "wavelength,flux,mask\n400,1,slit\n500,2,slit\n600,3,slit\n",
    ],
)
def test_other_columns_of_that_name_are_left_alone(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    assert read_one(tmp_path / "t.csv").values("flux") == [1, 2, 3]


@pytest.mark.parametrize("names", ["Wavelength/nm,flux_mJy", "lambda_air,ABmag"])
def test_a_mask_is_applied_whatever_the_flux_is_called(tmp_path, names):
    (tmp_path / "t.csv").write_text(f"{names},mask\n400,1,0\n500,2,1\n600,3,0\n")
    found = read_one(tmp_path / "t.csv")
    assert [found.values(name) for name in names.split(",")] == [GRID, [1, None, 3]]
