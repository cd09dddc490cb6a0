import warnings
from dataclasses import replace

import numpy as np
import pytest

from tools.simulator_accuracy import inverse_rms
from xpcal.errors import UsageError, XpcalWarning
from xpcal.inversion.hermite import invert_hermite
from xpcal.observables import Spectra
from xpcal.products.models import load_model
from xpcal.spectra.sampling import ecs_operator
from xpcal.spectra.simulation import Simulator

GRID = np.arange(400.0, 1001.0, 2.0)


def test_dr3_gives_back_the_published_matrices_without_a_warning(dr3):
    with warnings.catch_warnings(action="error"):
        _, quality = invert_hermite(dr3)
    for band, found in quality.items():
        assert found.condition == pytest.approx(np.linalg.cond(dr3.inverse.bands[band].coefficients), rel=0.03)
        # As in the paper, the last few functions hold detail that N terms cannot sharpen.
        assert found.reconstruction_error[:40].max() < 0.02 < found.reconstruction_error[-1]


def test_real_stars_come_out_as_with_the_published_inverse(dr3, reference):
    assert np.median(inverse_rms(dr3, reference)) < 0.002


@pytest.mark.parametrize("terms", [None, 70, 200])
def test_a_smooth_spectrum_survives_the_round_trip(dr3, terms):
    wavelength = np.arange(300.0, 1200.0)
    xp = Simulator(dr3).coefficients(Spectra(np.array([1]), wavelength, wavelength[None] ** -2))
    model, _ = invert_hermite(dr3, terms)
    assert model.inverse.bands["bp"].coefficients.shape == (terms or 55, 55)
    assert np.sqrt(np.mean((ecs_operator(model, GRID).apply(xp).flux * GRID**2 - 1) ** 2)) < 0.02


def test_an_ill_conditioned_band_is_named_and_more_terms_tame_it():
    nominal = load_model("nominal")
    rp = replace(nominal, bases={"rp": nominal.bases["rp"]})
    with pytest.warns(XpcalWarning, match="RP inverse cannot be trusted: its condition number"):
        plain = invert_hermite(rp)[0].inverse.bands["rp"].coefficients
    assert np.linalg.norm(invert_hermite(rp, 70)[0].inverse.bands["rp"].coefficients, 2) < np.linalg.norm(plain, 2) / 2


def test_fewer_terms_than_coefficients_are_refused(dr3):
    with pytest.raises(UsageError, match="--terms 54"):
        invert_hermite(dr3, 54)
