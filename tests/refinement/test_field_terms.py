"""What field stars add to the terms, on planted truths."""

from dataclasses import replace

import numpy as np
import pytest

from tests.refinement.observing import DR3, as_calibrators, changed, noisy
from tools.toy_seds import WAVELENGTH, at_magnitudes, star
from xpcal.errors import DataError
from xpcal.model.terms import samples
from xpcal.observables import GRID
from xpcal.refinement.background import measure_background
from xpcal.refinement.black_bodies import BlackBodies
from xpcal.refinement.error_fit import measure_errors
from xpcal.refinement.regularised import invert_regularised
from xpcal.refinement.term_fit import measure_residuals
from xpcal.refinement.twins import Twins
from xpcal.spectra.degrading import at_xp_resolution
from xpcal.spectra.dust import ExtinctionLaw
from xpcal.spectra.resolution import response_grid
from xpcal.spectra.sampling import ecs_operator, with_calibration_errors
from xpcal.spectra.simulation import Simulator
from xpcal.validation.comparison import within

DUST = ExtinctionLaw.of("G23", 3.1).depth(WAVELENGTH)
SKY = -0.3


def stars_at(temperatures, g_mag, ebv=0.0):
    shapes = np.array([star(each) for each in temperatures]) * np.exp(-np.outer(ebv, DUST))
    return at_magnitudes(np.arange(len(shapes)), shapes, g_mag)


def observe(seds, g_mag):
    """Stars brighter than G = 11 lack up to 4% around 560 nm, and all have too much sky taken out."""
    gain = -0.04 * np.outer(np.clip((11 - g_mag) / 2, 0, 1), np.exp(-0.5 * ((WAVELENGTH - 560) / 30) ** 2))
    return changed(Simulator(DR3).coefficients(replace(seds, flux=seds.flux * (1 + gain))), lambda each: each + SKY)


@pytest.fixture(scope="module")
def faint():
    rng = np.random.default_rng(1)
    g_mag = rng.uniform(15, 18, 300)
    return noisy(observe(stars_at(rng.uniform(3300, 7000, 300), g_mag), g_mag), 30)


@pytest.fixture(scope="module")
def model(faint):
    """No calibrator is bright, so only the twins show the magnitude term."""
    rng = np.random.default_rng(0)
    g_mag = rng.uniform(11.5, 14, 20)
    seds = stars_at(np.geomspace(4500, 20_000, 20), g_mag)
    calibrators = as_calibrators(noisy(observe(seds, g_mag)), seds)
    temperatures, g_mag = rng.uniform(4500, 6000, 600), rng.uniform(7, 14, 600)
    xp = noisy(observe(stars_at(temperatures, g_mag, rng.uniform(0, 0.2, 600)), g_mag))
    fitted = measure_residuals(DR3, calibrators, twins=Twins(xp, temperatures[:, None]), faint=faint, official=DR3)
    return measure_errors(invert_regularised(fitted, official=DR3))


def test_the_planted_background_is_found(model):
    for band, basis in DR3.bases.items():
        level = basis.design(samples(basis)) @ model.terms.background[band]
        assert np.median(level) == pytest.approx(SKY, abs=0.05)


def test_twins_take_out_a_magnitude_term_that_no_calibrator_shows(model):
    g_mag = np.array([8.0, 10.0, 13.0])
    seds = stars_at([4800.0, 5300, 5000], g_mag)
    xp, true = observe(seds, g_mag), at_xp_resolution(seds, GRID)
    before, after = (
        np.abs(np.mean((ecs_operator(each, GRID).apply(xp).flux / true)[:, within(545, 575)], axis=1) - 1)
        for each in (replace(model, terms=None), model)
    )
    assert before[0] > 0.03
    assert after.max() < 0.01


def test_a_gap_inside_the_range_of_the_stars_is_outside_and_has_larger_errors(model):
    """Hot stars are all faint here, and bright ones all cool, so a box would hold a bright hot star."""
    g_mag = np.array([12.5, 8.0, 8.0])
    xp = noisy(observe(stars_at([15_000.0, 5000, 15_000], g_mag), g_mag))
    assert model.terms.outside(xp).tolist() == [False, False, True]

    def added(model):
        plain = ecs_operator(model, GRID)
        return np.sqrt(with_calibration_errors(plain, model, GRID).apply(xp).error ** 2 - plain.apply(xp).error ** 2)

    growth = np.median(added(model) / added(replace(model, terms=replace(model.terms, support=None))), axis=1)
    assert growth == pytest.approx([1, 1, 2], abs=0.15)


def test_too_few_faint_stars_are_refused(faint):
    with pytest.raises(DataError, match="needs 100 stars fainter than G = 14 with BP, and there are 20"):
        measure_background(DR3, BlackBodies(DR3, response_grid(DR3)), faint.take(slice(20)))
