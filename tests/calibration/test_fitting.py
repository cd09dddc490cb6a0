from dataclasses import replace

import numpy as np
import pytest

from tools.cross_validate_fit import cross_validate, measures
from tools.recover_instrument import LIMITS, coverage, largest_errors, observed, perturbed
from xpcal.calibration.diagnosis import parameter_names
from xpcal.calibration.fitting import Fit
from xpcal.calibration.observations import observe
from xpcal.calibration.prediction import Prediction
from xpcal.calibration.schedule import GROUPS, Schedule, Stage, Step
from xpcal.errors import DataError
from xpcal.observables import Coefficients, Xp
from xpcal.products.lists.calibrators import load_calibrators
from xpcal.products.models import load_model
from xpcal.products.stages import load_schedule

NOMINAL = load_model("nominal")
TRUTH = perturbed(NOMINAL, np.random.default_rng(2))


def only(free, order=(0, 0), terms=0, **settings):
    """One stage."""
    sizes = dict.fromkeys(NOMINAL.bases, order), dict.fromkeys(NOMINAL.bases, terms)
    return Schedule((Stage("only", (Step(free),), *sizes, **settings),))


def rp_alone(model):
    return replace(model, bases={"rp": model.bases["rp"]})


def with_values(calibrators, change):
    bands = {name: replace(band, values=change(band.values)) for name, band in calibrators.xp.bands.items()}
    return replace(calibrators, xp=Xp(calibrators.xp.source_id, bands))


@pytest.fixture(scope="module")
def sources():
    return observed(TRUTH, 30, 30, np.random.default_rng(0))


@pytest.fixture(scope="module")
def few(sources):
    return sources.take(slice(1, None, 4))


def test_the_prediction_is_the_simulators_and_its_derivatives_are_right(few):
    instrument, whole = TRUTH.instrument("bp"), few.take(~few.lines)
    prediction, parameters = Prediction(instrument, observe(whole, TRUTH, "bp")), instrument.parameters
    simulated = whole.predicted(TRUTH).bands["bp"].values
    assert np.abs((prediction(parameters) - simulated) / simulated[:, :1]).max() < 5e-4
    jacobian = prediction.jacobian(parameters, np.ones(len(parameters), bool))
    for index, step in enumerate(1e-6 * np.eye(len(parameters))):
        slope = (prediction(parameters + step) - prediction(parameters - step)) / 2e-6
        assert jacobian[:, :, index] == pytest.approx(slope, abs=1e-5 * np.abs(slope).max())


@pytest.mark.parametrize("space", ["sample", "coefficient"])
def test_a_planted_instrument_is_recovered(sources, space):
    model, reports = Fit(NOMINAL, sources, load_schedule(), space=space).run()
    assert np.all(largest_errors(model, TRUTH) < LIMITS)
    assert np.all(largest_errors(NOMINAL, TRUTH) > np.multiply(LIMITS, 2))
    assert np.std(np.log(reports["bp"].weights.level[sources.lines])) == pytest.approx(0.2, abs=0.06)


def test_differential_evolution_recovers_the_dispersion_and_response(few):
    truth = TRUTH.instrument("rp")
    wrong = truth.parameters
    truth.split(wrong)["dispersion"][:2] += [0.6, 0.01]
    truth.split(wrong)["response"][:] = 0
    start = replace(rp_alone(TRUTH), instruments={"rp": truth.with_parameters(wrong)})
    found = Fit(start, few, only(("dispersion", "response"), cycles=2), solver="de").run()[0].instruments
    assert np.all(largest_errors(replace(TRUTH, instruments=TRUTH.instruments | found), TRUTH) < LIMITS)


def test_the_ensembles_interval_holds_the_truth_about_two_times_in_three():
    shares, schedule = [], only(("dispersion", "response"), cycles=2)
    for rng in np.random.default_rng(0).spawn(8):
        shares.append(coverage(Fit(TRUTH, observed(TRUTH, 14, 6, rng), schedule).run(30)[0], TRUTH))
    assert np.mean(shares) == pytest.approx(0.68, abs=0.13)


def test_outliers_are_named_and_do_no_harm(sources):
    def spoil(values):
        values = values.copy()
        values[3] = values[25] * values[3, 0] / values[25, 0]
        values[7] *= 1.3
        return values

    model, reports = Fit(NOMINAL, with_values(sources, spoil), load_schedule()).run()
    assert np.all(largest_errors(model, TRUTH) < LIMITS)
    assert list(np.flatnonzero(reports["bp"].weights.weight < 0.1)) == [3]
    assert 7 in np.flatnonzero(reports["bp"].weights.off_level)


def test_total_least_squares_discounts_noisy_seds(few):
    rng = np.random.default_rng(0)
    seds = list(few.seds)
    for row, sed in enumerate(seds[:5]):
        seds[row] = replace(sed, flux=sed.flux * rng.normal(1, 0.5, sed.flux.shape), flux_error=0.5 * sed.flux)
    fits = [
        Fit(TRUTH, replace(few, seds=tuple(seds)), only(("response",), total_least_squares=total)).run()[1]["rp"]
        for total in (False, True)
    ]
    assert fits[0].weights.weight[:5].max() < 0.5
    assert fits[1].weights.weight[:5].min() == 1


def test_smooth_spectra_leave_more_to_the_priors_and_the_scale_does_not_drift(few):
    wavelength = few.seds[0].wavelength
    seds = tuple(
        replace(few.seds[0], flux=1e-15 * (wavelength[None] / 500) ** power) for power in np.linspace(-1, 1, 6)
    )
    smooth = replace(few.take(slice(6)), seds=seds)
    smooth = replace(smooth, xp=smooth.predicted(NOMINAL))
    schedule = only(GROUPS, (4, 2), 20, dispersion_degree=2)
    loose, firm = (
        Fit(rp_alone(start), each, schedule).run()[1]["rp"] for each, start in ((smooth, NOMINAL), (few, TRUTH))
    )
    scale = parameter_names(loose.instrument).index("dispersion scale")
    assert loose.errors[scale] > 5 * firm.errors[scale]
    assert loose.unconstrained.sum() > firm.unconstrained.sum()
    assert loose.instrument.dispersion.coefficients[1] == pytest.approx(1, abs=0.005)


def test_calibrators_without_errors_or_without_a_band_are_used(few):
    bp = few.xp.bands["bp"].values.copy()
    bp[0] = np.nan
    bare = replace(
        few, xp=Xp(few.xp.source_id, {"bp": Coefficients(bp), "rp": Coefficients(few.xp.bands["rp"].values)})
    )
    model, reports = Fit(TRUTH, bare, only(("dispersion", "response")), space="coefficient").run()
    assert (len(reports["bp"].rows), len(reports["rp"].rows)) == (len(few) - 1, len(few))
    assert np.all(largest_errors(model, TRUTH) < LIMITS)
    with pytest.raises(DataError, match=r"no calibrator .* in BP"):
        Fit(TRUTH, bare.take([0]), load_schedule())


def test_no_stages_keep_the_start(dr3, few):
    model, _ = Fit(dr3, few, Schedule(())).run(2)
    assert np.array_equal(model.instrument("bp").parameters, dr3.instrument("bp").parameters)
    assert model.inverse is None


def test_real_stars_left_out_are_predicted_better_than_by_dr3(dr3, reference):
    stars = load_calibrators(*(str(reference / "calibrators" / name) for name in ("xp.csv", "calibrators.csv")), dr3)
    with_terms, _ = cross_validate(stars, NOMINAL, load_schedule(), 2)
    ratios = np.median(with_terms, 0) / np.median(measures(dr3, stars, dr3), 0)
    assert np.all(ratios[[0, 1, 3]] < [1.0, 1.1, 1.5])
