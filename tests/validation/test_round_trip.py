"""The two ways to normalise a round trip."""

import numpy as np
import pytest

from tests.support import SAMPLES, run
from xpcal.observables import GRID, Coefficients, Spectra, Xp
from xpcal.products.xp import XpReader, load_xp
from xpcal.spectra.sampling import ecs_operator
from xpcal.spectra.simulation import Simulator
from xpcal.validation.comparison import internal_by_wavelength, within
from xpcal.validation.round_trip import check_round_trip

STARS = SAMPLES / "stars.csv"


@pytest.fixture(scope="module")
def star():
    return load_xp([str(STARS)], XpReader()).take([0])


def relative_error(model, xp, *normalise):
    """What the residuals of one source were divided by."""
    table = check_round_trip(model, xp, *normalise).tables["percentiles"]
    raw, normalised = table["p50"].reshape(2, -1)
    return raw / normalised / 100


def test_by_default_the_residuals_are_divided_by_the_observed_errors(dr3, star):
    observed = internal_by_wavelength(dr3).apply(star)
    core = within(400, 950)
    assert relative_error(dr3, star)[core] == pytest.approx((observed.error / observed.flux)[0, core], rel=0.02)


def test_the_returned_errors_are_the_scatter_of_noisy_seds_on_the_archives_grid(dr3, star):
    calibrated, count = ecs_operator(dr3, GRID).apply(star), 2000
    flux = np.random.default_rng(0).normal(calibrated.flux, calibrated.error, (count, len(GRID)))
    back = Simulator(dr3, "edge").coefficients(Spectra(np.arange(count), GRID, flux))
    spectra, core = internal_by_wavelength(dr3).apply(back, errors=False).flux, within(400, 950)
    scatter = spectra.std(axis=0) / spectra.mean(axis=0)
    assert relative_error(dr3, star, "returned")[core] == pytest.approx(scatter[core], rel=0.07)
    assert relative_error(dr3, star)[core] != pytest.approx(scatter[core], rel=0.3)


def test_a_source_without_errors_has_no_normalised_residuals(dr3, star):
    bare = Xp(star.source_id, {name: Coefficients(band.values) for name, band in star.bands.items()})
    assert np.isnan(relative_error(dr3, bare, "returned")).all()


def test_the_command_changes_the_normalised_residuals_alone():
    first, second = (run("validate", "round-trip", STARS, "--normalise", by).table() for by in ("observed", "returned"))
    assert np.array_equal(first.p50 == second.p50, first.residual == "raw")
