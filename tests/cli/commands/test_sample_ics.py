import fitsio
import numpy as np
import pytest

from tests import oracle
from tests.planted import planted_xp, write_xp_csv
from tests.support import needs_reference, run

GRID = np.arange(0, 59.1, 0.25)


@needs_reference
@pytest.mark.parametrize("truncate", [False, True], ids=["whole", "truncated"])
@pytest.mark.parametrize("name", oracle.FILES)
def test_every_archive_file_agrees_with_gaiaxpy(tmp_path, name, truncate):
    import gaiaxpy

    expected, _ = gaiaxpy.convert(oracle.csv_for_gaiaxpy(name, tmp_path), GRID, truncate, save_file=False)
    run("sample-ics", oracle.ARCHIVE / name, "--independent", *["--truncate"] * truncate, "-o", tmp_path / "out.fits")
    found = fitsio.read(tmp_path / "out.fits")[: 2 * oracle.MOST_ROWS]
    assert found["band"].tolist() == expected["xp"].str.lower().tolist()
    for column, tolerance in (("flux", 1e-6), ("flux_error", 1e-4)):
        values = [np.full(len(GRID), np.nan) if np.ndim(cell) == 0 else cell for cell in expected[column]]
        np.testing.assert_allclose(found[column], values, rtol=tolerance)


def test_each_band_has_its_own_correlations(tmp_path, dr3):
    arguments = ["sample-ics", write_xp_csv(tmp_path / "xp.csv"), "--grid", "20:21:1", "--keep", "bp_n_relevant_bases"]
    table = run(*arguments).table()
    assert list(table) == ["source_id", "band", "u", "flux", "flux_error", "bp_n_relevant_bases"]
    assert table["bp_n_relevant_bases"].tolist() == np.repeat(planted_xp().bands["bp"].n_relevant, 4).tolist()
    run(*arguments, "--correlations", "-o", tmp_path / "out.fits")
    design = dr3.bases["rp"].design(np.array([20.0, 21.0]))
    covariance = design @ planted_xp().bands["rp"].covariance()[0] @ design.T
    expected = covariance[1, 0] / np.sqrt(covariance[0, 0] * covariance[1, 1])
    assert fitsio.read(tmp_path / "out.fits")["flux_correlations"][1] == pytest.approx(expected)
