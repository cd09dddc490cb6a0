"""The solvers on costs whose minimum is known, and their settings on the way from a stages file."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pytest

from tests.calibration.test_fitting import NOMINAL, only, rp_alone
from tests.calibration.test_safeguards import sources  # noqa: F401
from xpcal.calibration.fitting import Fit
from xpcal.calibration.schedule import Solver
from xpcal.calibration.solvers import SOLVERS, differential_evolution, trust_region
from xpcal.errors import UsageError, XpcalWarning
from xpcal.products.stages import load_schedule


@dataclass
class Valley:
    """Rosenbrock's, with its minimum at (1, 1). The steeper its sides, the longer the way along it."""

    steepness: float
    label = "the valley"
    start = np.array([-1.2, 1.0])

    def residuals(self, x):
        return 100 * np.array([self.steepness * (x[1] - x[0] ** 2), 1 - x[0]])

    def jacobian(self, x):
        return 100 * np.array([[-2 * self.steepness * x[0], self.steepness], [-1, 0]])


@pytest.mark.parametrize("name", SOLVERS)
def test_a_solver_that_reaches_the_minimum_is_silent(name):
    with warnings.catch_warnings(action="error"):
        assert SOLVERS[name](Valley(3), np.random.default_rng(0)) == pytest.approx([1, 1], abs=0.01)


def test_trf_says_when_it_runs_out_of_evaluations_and_its_remedy_works():
    with pytest.warns(XpcalWarning, match="the valley: trf has not converged after 60 evaluations.*raise evaluations"):
        trust_region(Valley(20), None)
    assert trust_region(Valley(20), None, Solver(evaluations=2000)) == pytest.approx([1, 1], abs=0.01)


def test_de_says_when_its_walkers_gather_short_of_the_minimum():
    with pytest.warns(XpcalWarning, match="de has not converged.*raise walkers"):
        found = differential_evolution(Valley(1e3), np.random.default_rng(0), Solver(walkers=5))
    assert abs(found[0] - 1) > 0.01


def test_walkers_on_the_parameters_own_axes_find_the_same_minimum_by_another_way():
    found = [
        differential_evolution(Valley(3), np.random.default_rng(0), Solver(decorrelate=on)) for on in (True, False)
    ]
    assert found[1] == pytest.approx([1, 1], abs=0.01)
    assert not np.array_equal(*found)


@pytest.mark.parametrize(("name", "key"), [("trf", "evaluations"), ("de", "generations")])
def test_a_fit_names_the_band_and_the_stage_that_fell_short(sources, tmp_path, name, key):  # noqa: F811
    path = tmp_path / "stages.toml"
    path.write_text(f"[solver]\n{key} = 1\n[[stage]]\nname = 'x'\nlsf_order = [4, 1]\nsteps = [{{ free = ['lsf'] }}]")
    with pytest.warns(XpcalWarning, match=f"RP, stage 'x': {name} has not converged after 1 {key}.*raise {key}"):
        Fit(rp_alone(NOMINAL), sources, load_schedule(str(path)), solver=name).run()


def test_the_papers_ensemble_is_the_walkers_gathered_about_the_minimum(sources):  # noqa: F811
    schedule = only(("dispersion",), cycles=3)
    formal = Fit(rp_alone(NOMINAL), sources, schedule).run()[1]["rp"]
    fit = Fit(rp_alone(NOMINAL), sources, replace(schedule, solver=Solver(ensemble="walkers")))
    model, _ = fit.run(10)
    offsets = (model.ensemble.parameters["rp"] - model.instrument("rp").parameters)[:, formal.free] / formal.errors[
        formal.free
    ]
    assert (offsets.shape, offsets[0].any()) == ((10, 2), False)
    assert np.all((offsets.std(axis=0) > 0) & (np.abs(offsets).max(axis=0) < 0.5))
    with pytest.raises(UsageError, match="--ensemble 3 is too few walkers"):
        fit.run(3)
