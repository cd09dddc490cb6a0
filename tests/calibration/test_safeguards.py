"""A fit that the calibrators cannot support keeps to its start, is refused, or says so."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from tests.calibration.test_fitting import NOMINAL, only, rp_alone
from tests.support import SAMPLES
from xpcal.calibration.fitting import Fit
from xpcal.calibration.observations import observe
from xpcal.calibration.schedule import Noise, Step
from xpcal.calibration.weighting import weigh
from xpcal.errors import DataError
from xpcal.products.lists.calibrators import load_calibrators
from xpcal.products.stages import load_schedule

START = rp_alone(NOMINAL)
WAVELENGTH = np.arange(660.0, 1000.0, 10.0)
RESPONSE = only(("dispersion", "response"), terms=8, cycles=2)


@pytest.fixture(scope="module")
def sources():
    return load_calibrators(*(str(SAMPLES / "calibrators" / name) for name in ("xp.fits", "calibrators.csv")), NOMINAL)


def level(instrument, start=NOMINAL):
    return np.median(instrument.response(WAVELENGTH) / start.instrument("rp").response(WAVELENGTH))


def scaled(sources, factor):
    return replace(sources, seds=tuple(replace(sed, flux=sed.flux * factor) for sed in sources.seds))


@pytest.mark.parametrize("role", ["lines", "variable"])
def test_calibrators_without_a_level_leave_the_starts(sources, role):
    grey = sources.take(sources.lines) if role == "lines" else replace(sources, variable=np.ones(len(sources), bool))
    model, _ = Fit(START, scaled(grey, 0.5), load_schedule()).run(4)
    best = model.instrument("rp")
    assert [level(each) for each in (best, *model.ensemble.members("rp", best))] == pytest.approx([1] * 5, abs=0.02)


def test_the_level_that_is_held_is_that_of_a_fitted_start(sources):
    start, _ = Fit(START, scaled(sources, 1.25), RESPONSE).run()
    model, _ = Fit(start, sources.take(sources.lines), load_schedule()).run()
    assert level(model.instrument("rp"), start) == pytest.approx(1, abs=0.01)


def test_a_step_on_lines_alone_keeps_the_level_that_flux_calibrators_set(sources):
    last = replace(load_schedule().stages[-1], steps=(Step(("response", "lsf"), "lines"),))
    model, _ = Fit(START, scaled(sources, 1.25), replace(RESPONSE, stages=(*RESPONSE.stages, last))).run()
    assert level(model.instrument("rp")) == pytest.approx(0.8, abs=0.02)


def test_no_member_of_the_ensemble_loses_the_only_flux_calibrator(sources):
    model, _ = Fit(START, sources.take(slice(13, None)), load_schedule()).run(12)
    levels = [level(member) for member in model.ensemble.members("rp", model.instrument("rp"))]
    assert levels == pytest.approx([1] * 12, abs=0.03)


def test_a_response_above_one_electron_per_photon_is_refused(sources):
    with pytest.raises(DataError, match=r"RP response comes to 1\.5\d electrons per photon at \d+ nm.*too faint"):
        Fit(START, scaled(sources, 0.5), RESPONSE).run()


def test_a_sound_fit_draws_no_warning(sources):
    with warnings.catch_warnings(action="error"):
        Fit(START, sources, load_schedule()).run()


@pytest.mark.parametrize("scatter", [True, False])
def test_the_floor_follows_the_other_calibrators_scatter_unless_told_not_to(sources, scatter):
    def weights_of_the_first(step):
        others = (replace(sed, flux=sed.flux * (1 + step * (sed.wavelength > 900))) for sed in sources.seds[1:])
        observations = observe(replace(sources, seds=(sources.seds[0], *others)), NOMINAL, "rp")
        root = weigh(observations, NOMINAL.instrument("rp"), None, Noise(scatter=scatter), "sample").root[0]
        return root.T @ root / np.sum(root**2)

    assert np.allclose(weights_of_the_first(0.0), weights_of_the_first(0.2)) is not scatter
