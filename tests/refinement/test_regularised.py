from dataclasses import replace

import numpy as np
import pytest

from tests.refinement.observing import blurred
from tools.refined_simulations import faint_rms, line_response
from tools.toy_seds import WAVELENGTH, at_magnitudes, star
from xpcal.observables import GRID as ARCHIVE_GRID
from xpcal.observables import Coefficients
from xpcal.products.models import load_model
from xpcal.refinement.regularised import DEFAULT_LINE_WIDTH, invert_regularised
from xpcal.spectra.noise import add_noise
from xpcal.spectra.sampling import ecs_operator
from xpcal.spectra.simulation import Simulator
from xpcal.validation.comparison import within
from xpcal.validation.field_measures import ringing

REFINED = load_model("dr3-refined")
GRID = np.arange(400.0, 1001.0, 5)


def noisy_copies(model, count, temperature=6000, g_mag=16):
    xp = Simulator(model).coefficients(at_magnitudes([0], [star(temperature)], [g_mag])).take(np.zeros(count, int))
    return add_noise(model.bases, xp, 30, np.random.default_rng(0).spawn(count))


@pytest.mark.parametrize("g_mag", [10, 17])
def test_a_narrow_line_keeps_its_flux_and_nearly_its_width(dr3, g_mag):
    width, flux = line_response(REFINED, g_mag)
    assert np.max(width / line_response(dr3, g_mag)[0]) < 1.15
    assert flux == pytest.approx(1, abs=0.05)


def test_an_extended_nebula_does_not_ring(dr3):
    """Its lines are wider than the LSF, and its continuum is flat, so all structure at 400-465 nm is false."""
    lines = sum(height * np.exp(-0.5 * (WAVELENGTH - at) ** 2) for at, height in ((501, 300), (496, 100), (656, 150)))
    xp = blurred(Simulator(REFINED).coefficients(at_magnitudes([0], [1 + lines], [14])), 2.0)
    official, ours = (ecs_operator(model, ARCHIVE_GRID).apply(xp, errors=False).flux for model in (dr3, REFINED))
    assert ringing(ours, official) < 1.25 * ringing(official, official)
    oxygen = ours[0, within(480, 520)]
    assert np.sum(np.diff(np.sign(np.diff(oxygen))) < 0) == 1, "[O III] is split"


def test_faint_stars_are_no_worse(dr3):
    assert np.all(faint_rms(REFINED, 19) < faint_rms(dr3, 19))


@pytest.mark.parametrize("name", ["nominal", "dr3-refined"])
def test_a_smooth_spectrum_of_any_slope_comes_back(name):
    model = invert_regularised(load_model(name))
    spectra = at_magnitudes(np.arange(13), [WAVELENGTH**power for power in np.linspace(-4, 2, 13)], np.arange(7, 20))
    flux = ecs_operator(model, GRID).apply(Simulator(model).coefficients(spectra), errors=False).flux
    assert np.abs(flux / spectra.flux[:, np.isin(WAVELENGTH, GRID)] - 1).max() < 0.025


def test_wider_lines_buy_less_noise():
    smooth, xp = invert_regularised(REFINED, 1.6), noisy_copies(REFINED, 1)
    assert np.median(line_response(smooth)[0] / line_response(REFINED)[0]) == pytest.approx(
        1.6 / DEFAULT_LINE_WIDTH, rel=0.05
    )
    assert np.median(ecs_operator(smooth, GRID).apply(xp).error / ecs_operator(REFINED, GRID).apply(xp).error) < 0.5


@pytest.mark.parametrize(("temperature", "g_mag"), [(9000, 16), (4000, 14.5)])
def test_the_errors_are_the_scatter(temperature, g_mag):
    result = ecs_operator(REFINED, GRID).apply(noisy_copies(REFINED, 400, temperature, g_mag))
    assert np.median(result.flux.std(axis=0) / result.error.mean(axis=0)) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(("missing", "kept"), [("bp", GRID >= 635), ("rp", GRID <= 640)])
def test_a_source_with_one_band_gets_its_half(missing, kept):
    xp = noisy_copies(REFINED, 1, g_mag=11)
    half = replace(xp, bands=xp.bands | {missing: Coefficients(np.full((1, 55), np.nan))})
    whole, found = (ecs_operator(REFINED, GRID).apply(each).flux[0] for each in (xp, half))
    assert np.array_equal(np.isfinite(found), kept)
    assert np.median(np.abs(found / whole - 1)[kept]) < 0.003
