"""Variances of large batches, which start in single precision, against A·K·Aᵀ in double."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

from tests.in_process import call
from tests.planted import planted_xp
from xpcal.observables import GRID, Coefficients
from xpcal.products.xp import XpReader, load_xp
from xpcal.spectra import variance
from xpcal.spectra.sampling import ecs_operator, ics_operator
from xpcal.spectra.variance import Variances

BANDS = np.array([np.abs(GRID - centre) <= half for centre in range(350, 1000, 26) for half in (1, 5, 60)], float)
OPERATORS = {
    "spectrum": lambda model: ecs_operator(model, GRID),
    "internal spectrum": lambda model: ics_operator(model, np.arange(0, 60, 0.1)),
    "narrow and broad bands": lambda model: ecs_operator(model, GRID, BANDS),
    "colours": lambda model: ecs_operator(model, GRID, BANDS[3:] - BANDS[:-3]),
}


def worst_error(matrix, coefficients):
    """The largest relative error of a standard deviation."""
    matrix = matrix[matrix.any(axis=1)]
    exact = np.array([((matrix @ covariance) * matrix).sum(axis=1) for covariance in coefficients.covariance()])
    return np.abs(np.sqrt(Variances(matrix)(coefficients) / exact) - 1).max()


@pytest.mark.parametrize("operator", OPERATORS.values(), ids=OPERATORS)
def test_emitters_keep_their_errors(dr3, reference, operator):
    xp = load_xp([str(reference / "field" / "emitters.parquet")], XpReader())
    for band, matrix in operator(dr3).matrices.items():
        assert worst_error(matrix, xp.bands[band].take(xp.bands[band].present)) < 3e-5


@pytest.mark.parametrize("cancelling", [slice(5, 6), slice(None)], ids=["one source", "all"])
def test_sums_that_cancel_are_made_again(dr3, monkeypatch, cancelling):
    matrix, coefficients = ecs_operator(dr3, GRID).matrices["bp"], planted_xp(70).bands["bp"]
    # Noise that leaves one sample almost alone, as beside a strong line.
    quiet = matrix[40] / np.linalg.norm(matrix[40])
    damping = np.eye(55) - 0.999 * np.outer(quiet, quiet)
    covariance = coefficients.covariance()
    covariance[cancelling] = damping @ covariance[cancelling] @ damping
    coefficients = Coefficients.from_covariance(coefficients.values, covariance)
    assert worst_error(matrix, coefficients) < 1e-5
    monkeypatch.setattr(variance, "MOST_CANCELLATION", 1e30)
    assert worst_error(matrix, coefficients) > 1e-3


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_scales_beyond_single_precision_do_no_harm(dr3, scale):
    coefficients = planted_xp(70).bands["rp"]
    scaled = replace(coefficients, errors=coefficients.errors * scale)
    assert worst_error(ecs_operator(dr3, GRID).matrices["rp"] * scale, scaled) < 1e-5


def test_unknown_and_zero_errors_stay_with_their_sources(dr3):
    coefficients, matrix = planted_xp(70).bands["bp"], ecs_operator(dr3, GRID).matrices["bp"][:150]
    coefficients.errors[1], coefficients.errors[2], coefficients.correlations[3], matrix[7] = 0, np.nan, np.nan, np.nan
    found = Variances(matrix)(coefficients)
    unknown = np.isin(np.arange(70), [2, 3])[:, None] | (np.arange(150) == 7)
    np.testing.assert_array_equal(np.isnan(found), unknown)
    assert not found[1, ~unknown[1]].any()


@pytest.fixture(scope="module")
def emitters_in_files(reference, tmp_path_factory):
    """As CSV, which GaiaXPy reads, and as FITS, whose correlations are used where they were read."""
    folder, frame = tmp_path_factory.mktemp("emitters"), pd.read_parquet(reference / "field" / "emitters.parquet")
    template = pd.read_csv(reference / "archive" / "datalink.csv").iloc[[0] * len(frame)].reset_index(drop=True)
    arrays = frame.filter(like="_coefficient").map(lambda cell: str(tuple(cell.tolist())))
    template.assign(source_id=frame["source_id"], **arrays).to_csv(folder / "xp.csv", index=False)
    Table({name: np.stack(frame[name]) for name in ["source_id", *arrays]}).write(folder / "xp.fits")
    return folder


def test_spectra_of_emitters_have_gaiaxpys_errors(emitters_in_files, tmp_path):
    import gaiaxpy

    expected, _ = gaiaxpy.calibrate(str(emitters_in_files / "xp.csv"), GRID, save_file=False)
    for name in ("xp.csv", "xp.fits"):
        found = call(tmp_path, "sample-ecs", emitters_in_files / name).table
        np.testing.assert_allclose(found["flux_error"], np.concatenate(expected["flux_error"]), rtol=1e-4)
