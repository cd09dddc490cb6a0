import numpy as np
import pytest

from tests.planted import planted_xp
from xpcal.observables import BANDS
from xpcal.spectra.projection import Projection
from xpcal.spectra.sampling import ecs_operator, ics_operator

GRID = np.array([400.0, 634.0, 635.0, 639.0, 643.0, 644.0, 900.0])


def full_covariance(band, row):
    correlation = np.zeros((55, 55))
    correlation[np.tril_indices(55, -1)] = band.correlations[row]
    return (correlation + correlation.T + np.eye(55)) * np.outer(band.errors[row], band.errors[row])


def expected_covariance(operator, xp, row):
    return sum(operator.matrices[b] @ full_covariance(xp.bands[b], row) @ operator.matrices[b].T for b in BANDS)


def without(xp, band, row):
    for part in (xp.bands[band].values, xp.bands[band].errors):
        part[row] = np.nan
    return xp


@pytest.mark.parametrize("count", [2, 120], ids=["double precision", "single precision"])
@pytest.mark.parametrize("points", [5, 343, 1400])
def test_errors_are_the_diagonal_of_a_k_at(dr3, count, points):
    xp, operator = planted_xp(count), ecs_operator(dr3, np.linspace(330, 1050, points))
    error = operator.apply(xp).error
    np.testing.assert_allclose(
        error[-1] ** 2, np.diag(expected_covariance(operator, xp, -1)), rtol=1e-9 if count == 2 else 1e-5
    )


def test_covariance_is_a_k_at_also_where_the_bands_overlap(dr3):
    xp, operator = planted_xp(), ecs_operator(dr3, GRID)
    covariance = operator.apply(xp, covariance=True).covariance
    np.testing.assert_allclose(covariance[1], expected_covariance(operator, xp, 1), rtol=1e-10)


def test_errors_match_the_scatter_of_noisy_coefficients():
    rng, xp = np.random.default_rng(0), planted_xp(1)
    operator = Projection({band: rng.normal(size=(4, 55)) for band in BANDS})
    draws = xp.take(np.zeros(4000, int))
    for band in BANDS:
        draws.bands[band].values[:] += rng.multivariate_normal(np.zeros(55), full_covariance(xp.bands[band], 0), 4000)
    np.testing.assert_allclose(
        operator.apply(draws, errors=False).flux.std(axis=0), operator.apply(xp).error[0], rtol=0.05
    )


@pytest.mark.parametrize(("band", "known"), [("bp", GRID >= 635), ("rp", GRID <= 643)])
def test_a_source_with_one_band_gets_that_band_alone(dr3, band, known):
    operator = ecs_operator(dr3, GRID)
    whole, result = operator.apply(planted_xp()), operator.apply(without(planted_xp(), band, 1), covariance=True)
    np.testing.assert_array_equal(np.isfinite([result.flux[1], result.error[1]]), [known, known])
    np.testing.assert_array_equal(np.isfinite(result.covariance[1]), np.outer(known, known))
    (other,) = set(BANDS) - {band}
    alone = dr3.inverse.bands[other].design(dr3.bases[other], GRID[known]) @ planted_xp().bands[other].values[1]
    np.testing.assert_allclose(result.flux[1, known], alone, rtol=1e-10)
    np.testing.assert_array_equal(result.flux[[0, 2]], whole.flux[[0, 2]])


def test_a_weighted_sum_needs_only_the_bands_under_its_weights(dr3):
    weights = np.array([[1, 1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 2, 1.0]])
    xp = without(planted_xp(), "bp", 0)
    sums, samples = ecs_operator(dr3, GRID, weights).apply(xp).flux, ecs_operator(dr3, GRID).apply(xp).flux
    assert np.isnan(sums[0, 0])
    np.testing.assert_allclose(sums[:, 1], 2 * samples[:, 5] + samples[:, 6], rtol=1e-10)


def test_the_internal_bases_are_orthonormal(dr3):
    u = np.arange(-10, 69, 0.05)
    design = ics_operator(dr3, u).matrices["bp"]
    step = np.diff(dr3.bases["bp"].theta(u))[0]
    np.testing.assert_allclose(design.T @ design * step, np.eye(55), atol=1e-6)
