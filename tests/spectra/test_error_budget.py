from dataclasses import replace

import numpy as np
import pytest

from tools.toy_seds import WAVELENGTH, at_magnitudes, quasar, star
from xpcal.calibration.calibrators import Calibrators
from xpcal.refinement.error_fit import hold_out, measure_errors
from xpcal.spectra.error_budget import truncated
from xpcal.spectra.noise import add_noise
from xpcal.spectra.sampling import ecs_operator, with_calibration_errors
from xpcal.spectra.simulation import Simulator

GRID = np.arange(400.0, 1001.0, 10)


def noisy(model, spectra, transits=30):
    generators = np.random.default_rng(0).spawn(len(spectra))
    return add_noise(model.bases, Simulator(model).coefficients(spectra), transits, generators)


def test_a_planted_scatter_of_levels_is_measured(dr3):
    true = at_magnitudes(np.arange(60), [WAVELENGTH**-1.0] * 60, [11] * 60)
    levels = np.random.default_rng(1).normal(1, 0.03, (60, 1))
    xp = noisy(dr3, replace(true, flux=true.flux * levels), 1000)
    model = measure_errors(
        replace(dr3, held_out=hold_out(dr3, Calibrators.of(xp, tuple(map(true.take, np.eye(60) > 0)))))
    )
    mean = np.full((1, len(GRID)), 1 / len(GRID))
    result = with_calibration_errors(ecs_operator(model, GRID, mean), model, GRID, mean).apply(xp)
    assert np.median(result.error / result.flux) == pytest.approx(levels.std(), rel=0.2)


def test_the_error_of_a_band_is_that_of_its_correlated_samples(dr3):
    xp, weights = noisy(dr3, at_magnitudes([0], [star(6000)], [12])), np.exp(-(((GRID[None] - 600) / 50) ** 2))
    samples = with_calibration_errors(ecs_operator(dr3, GRID), dr3, GRID)
    band = with_calibration_errors(ecs_operator(dr3, GRID, weights), dr3, GRID, weights).apply(xp)
    covariance = samples.apply(xp, covariance=True).covariance[0]
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), samples.apply(xp).error[0], rtol=1e-6)
    np.testing.assert_allclose(band.error[0] ** 2, np.diag(weights @ covariance @ weights.T), rtol=1e-6)


def test_dropped_coefficients_count_as_errors(dr3):
    spectra = at_magnitudes(np.arange(30), [quasar(z) for z in np.linspace(0.1, 3.5, 30)], [13] * 30)
    xp, operator = noisy(dr3, spectra), ecs_operator(dr3, GRID)
    xp = replace(xp, bands={name: replace(band, n_relevant=np.full(30, 20)) for name, band in xp.bands.items()})
    true = operator.apply(Simulator(dr3).coefficients(spectra), errors=False).flux
    formal, counted = (operator.apply(truncated(xp, count)) for count in (False, True))
    np.testing.assert_array_equal(counted.flux, formal.flux)
    assert np.std((formal.flux - true) / formal.error) > 5
    assert np.std((counted.flux - true) / counted.error) == pytest.approx(1, abs=0.2)
