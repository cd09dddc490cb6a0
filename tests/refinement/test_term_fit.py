from dataclasses import replace

import numpy as np
import pytest

from tools.toy_seds import WAVELENGTH, at_magnitudes, star
from xpcal.calibration.calibrators import Calibrators
from xpcal.errors import XpcalWarning
from xpcal.model.terms import Correction
from xpcal.products.models import load_model
from xpcal.refinement.term_fit import measure_residuals
from xpcal.spectra.noise import add_noise
from xpcal.spectra.simulation import Simulator, internal_spectra

DR3 = load_model("dr3")


def observed(temperatures, g_mag, seed):
    """Red stars are too bright in the blue, and bright stars too faint around 800 nm."""
    true = at_magnitudes(np.arange(len(g_mag)), [star(each) for each in temperatures], g_mag)
    gain = 0.06 * np.outer(6000 / temperatures - 0.7, np.exp(-0.5 * ((WAVELENGTH - 430) / 40) ** 2))
    gain -= 0.005 * np.outer(np.maximum(11 - g_mag, 0), np.exp(-0.5 * ((WAVELENGTH - 800) / 60) ** 2))
    xp = Simulator(DR3).coefficients(replace(true, flux=true.flux * (1 + gain)))
    xp = add_noise(DR3.bases, xp, 300, np.random.default_rng(seed).spawn(len(g_mag)))
    return Calibrators.of(xp, tuple(true.take([row]) for row in range(len(g_mag))))


@pytest.fixture(scope="module")
def model():
    g_mag = np.random.default_rng(0).permutation(np.linspace(5, 14, 40))
    return measure_residuals(DR3, observed(np.geomspace(4500, 25_000, 40), g_mag, 0))


def test_planted_terms_predict_other_stars(model):
    stars, u = observed(np.array([4600.0, 5000, 20_000, 9000]), np.array([13.0, 6, 13, 5.5]), 1), np.arange(18.0, 38)
    seen = internal_spectra(DR3, stars.xp, u).flux
    before, after = (np.abs(internal_spectra(DR3, stars.predicted(each), u).flux / seen - 1) for each in (DR3, model))
    assert before.max(axis=(1, 2)).min() > 0.02
    assert after.max() < 0.01


def test_terms_are_held_and_flagged_outside_the_calibrators(model):
    spectra = at_magnitudes(np.arange(5), [star(each) for each in (8000, 8000, 8000, 3000, 2500)], [9, 16, 19, 12, 12])
    xp = Simulator(DR3).coefficients(spectra)
    assert model.terms.outside(xp).tolist() == [False, True, True, True, True]
    location = replace(model.terms.locator(xp), magnitude=np.array([9.0, 16, 19, 12, 12]))
    matrices = Correction(model.terms, model.bases).matrices("bp", location)
    np.testing.assert_allclose(matrices[[1, 3]], matrices[[2, 4]], atol=1e-9)


def test_the_correction_undoes_what_the_simulation_adds(model):
    spectra = at_magnitudes([0, 1], [star(5000), star(15_000)], [7, 13])
    plain, published = (Simulator(each).coefficients(spectra) for each in (DR3, model))
    for band, values in Correction(model.terms, model.bases).apply(published).items():
        assert np.abs((values - plain.bands[band].values) / values[:, :1]).max() < 1e-6


def test_a_few_calibrators_give_no_terms():
    with pytest.warns(XpcalWarning, match="need 10 flux calibrators"):
        assert measure_residuals(DR3, observed(np.full(3, 6000.0), np.full(3, 10.0), 0)).terms is None
