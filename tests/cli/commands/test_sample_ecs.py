import io

import fitsio
import numpy as np
import pytest

from tests import oracle
from tests.planted import planted_xp, write_xp_csv
from tests.support import needs_reference, refusal, run
from xpcal.observables import BANDS
from xpcal.spectra.sampling import ecs_operator

GRID = np.arange(336, 1021, 2.0)


@needs_reference
@pytest.mark.parametrize("truncate", [False, True], ids=["whole", "truncated"])
@pytest.mark.parametrize("name", oracle.FILES)
def test_every_archive_file_agrees_with_gaiaxpy(tmp_path, name, truncate):
    import gaiaxpy

    expected, _ = gaiaxpy.calibrate(oracle.csv_for_gaiaxpy(name, tmp_path), GRID, truncate, save_file=False)
    run("sample-ecs", oracle.ARCHIVE / name, "--independent", *["--truncate"] * truncate, "-o", tmp_path / "out.fits")
    found = fitsio.read(tmp_path / "out.fits")[: oracle.MOST_ROWS]
    np.testing.assert_array_equal(fitsio.read(tmp_path / "out.fits", "WAVELENGTH"), GRID)
    np.testing.assert_array_equal(found["source_id"], expected["source_id"])
    np.testing.assert_allclose(found["flux"], np.stack(expected["flux"]), rtol=1e-6)
    np.testing.assert_allclose(found["flux_error"], np.stack(expected["flux_error"]), rtol=1e-4)


@needs_reference
@pytest.mark.parametrize("kind", ["csv", "fits"])
def test_flux_agrees_with_the_archives_own_sampling(kind):
    found, published = (
        run("sample-ecs", oracle.ARCHIVE / f"datalink_products_{kind}.zip").table(),
        oracle.zip_member("XP_SAMPLED"),
    )
    # The archive sampled with a rounded matrix, which tells most in the far blue.
    np.testing.assert_allclose(found["flux"], published["flux"], rtol=3e-3)
    assert np.median(abs(found["flux"] / published["flux"] - 1)) < 1e-4


def test_calibrators_without_errors_get_fluxes(reference):
    result = run("sample-ecs", reference / "calibrators" / "xp.csv", "--grid", "500:500:1")
    table = result.table()
    assert (len(table), table["flux"].count(), table["flux_error"].count()) == (73, 73, 11)


def test_correlations_are_those_of_a_k_at(tmp_path, dr3):
    xp, grid = planted_xp(), np.arange(630, 651, 4.0)
    matrices = ecs_operator(dr3, grid).matrices
    covariance = sum(matrices[band] @ xp.bands[band].covariance()[2] @ matrices[band].T for band in BANDS)
    expected = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    arguments = ["sample-ecs", write_xp_csv(tmp_path / "xp.csv"), "--grid", "630:650:4", "--correlations"]
    run(*arguments, "-o", tmp_path / "out.fits")
    np.testing.assert_allclose(
        fitsio.read(tmp_path / "out.fits")["flux_correlations"][2], expected[np.tril_indices(6, -1)]
    )
    cells = run(*arguments).table()["flux_correlations"][-6:]
    np.testing.assert_allclose(np.loadtxt(io.StringIO("\n".join(cells.str.strip("()"))), delimiter=","), expected)


def test_the_numbers_are_the_same_with_no_compiler_and_with_any_number_of_threads(tmp_path):
    path = write_xp_csv(tmp_path / "xp.csv", count=130)
    expected = run("sample-ecs", path, "--jobs", "1").raw
    assert expected.count(b"\n") == 1 + 130 * 343
    assert run("sample-ecs", "--jobs", "3", stdin=path.read_bytes()).raw == expected
    assert run("sample-ecs", path, env={"XPCAL_NO_NATIVE": "1"}).raw == expected


def test_no_errors_leaves_out_the_column(tmp_path):
    table = run("sample-ecs", write_xp_csv(tmp_path / "xp.csv"), "--no-errors", "--grid", "400:500:50").table()
    assert list(table) == ["source_id", "wavelength", "flux"]
    assert table["wavelength"].tolist() == [400, 450, 500] * 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--grid", "300:500:1"], "outside 330 to 1050 nm"),
        (["--grid", "400:500:0.0001"], "limit of 100,000"),
        (["--grid", "400:900:0.1", "--correlations"], "limit of 2,000 with --correlations"),
        (["--no-errors", "--correlations"], "drop --no-errors"),
        (["--model", "-"], "only once"),
    ],
)
def test_bad_options_are_refused_before_any_input_is_read(options, cause):
    assert cause in refusal("sample-ecs", *options, status=2)
