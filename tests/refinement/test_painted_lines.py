"""Nearly every calibrator has Balmer lines, and no other source may be given them."""

from dataclasses import replace

import numpy as np
import pytest

from tests.refinement.observing import DR3, as_calibrators, blurred, noisy
from tools.refined_simulations import false_balmer_lines
from tools.toy_seds import BALMER, at_magnitudes, star
from xpcal.model.terms import samples
from xpcal.products.models import load_model
from xpcal.refinement.regularised import invert_regularised
from xpcal.refinement.term_fit import measure_residuals
from xpcal.spectra.simulation import Simulator, internal_spectra

REFINED = load_model("dr3-refined")
LARGEST = 0.03
"""Real terms have fine structure of a per cent or two everywhere."""


def with_gain(model, wavelength, gain):
    band = "bp" if wavelength < 640 else "rp"
    offset = samples(model.bases[band]) - model.instrument(band).centroid(np.array([wavelength]))
    gains = model.terms.gains[band].copy()
    gains[:, :, 0] += gain * np.exp(-0.5 * offset**2)
    return replace(model, terms=replace(model.terms, gains=model.terms.gains | {band: gains}))


def test_the_built_in_model_gives_a_power_law_no_balmer_lines():
    assert false_balmer_lines(REFINED) < LARGEST


@pytest.mark.parametrize("gain", [0.1, -0.1])
@pytest.mark.parametrize("line", BALMER[:4], ids="{:.0f}".format)
def test_a_gain_planted_at_a_line_would_be_seen(line, gain):
    assert false_balmer_lines(with_gain(REFINED, line, gain)) > 2 * LARGEST


def test_a_mismatched_lsf_is_not_learned_as_lines():
    """The calibrators' lines are shallower than the model predicts, which a gain at those lines would make up for."""

    def observe(spectra):
        return blurred(Simulator(DR3).coefficients(spectra), 0.5)

    g_mag = np.random.default_rng(0).permutation(np.linspace(8, 15, 30))
    seds = at_magnitudes(np.arange(30), [star(each) for each in np.geomspace(7500, 20_000, 30)], g_mag)
    stars = as_calibrators(noisy(observe(seds)), seds)
    at_line = DR3.instrument("rp").centroid(BALMER[:1])
    seen, predicted = (internal_spectra(DR3, xp, at_line).flux[:, 1] for xp in (stars.xp, stars.predicted(DR3)))
    assert np.median(seen / predicted) > 1.01

    model = invert_regularised(measure_residuals(DR3, stars, official=DR3), official=DR3)
    assert false_balmer_lines(model, observe) < 0.01
