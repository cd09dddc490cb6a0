"""The stages of a fit to one band (Montegriffo et al. 2023, Sect. 6 and Fig. 7): the model grows as it converges."""

from dataclasses import dataclass, replace

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.calibration.cost import Cost
from xpcal.calibration.observations import Observations
from xpcal.calibration.priors import Prior, candidate_priors, holding_level
from xpcal.calibration.schedule import Schedule, Stage, Step
from xpcal.calibration.solvers import SOLVERS
from xpcal.calibration.weighting import Space, Weights, weigh
from xpcal.instrument.instrument import Instrument

_KNOT_LEVEL = 0.02  # of the peak response: the knots span what is above it
_AVOIDED = 0.5  # pixels on each side of an avoided line
_KNOT_PLACES = 4000  # that a knot may take, about a hundredth of a pixel apart


@dataclass(frozen=True)
class BandFit:
    """What stays the same through the stages."""

    band: str
    start: Instrument
    observations: Observations
    schedule: Schedule
    space: Space
    solver: str

    def run(self, stage: Stage, instrument: Instrument, rng: np.random.Generator) -> Instrument:
        """The instrument after one more stage. Grey scales and outliers are found afresh before each step."""
        instrument = self._grown(instrument, stage)
        priors, label = self.priors(instrument), f"{self.band.upper()}, stage {stage.name!r}"
        for step in stage.steps * stage.cycles:
            free = self._free(instrument, stage, step)
            if free.any():
                observations = self._selected(step)
                weights = weigh(observations, instrument, stage, self.schedule.noise, self.space)
                # A step that leaves out every calibrator with a level keeps the level that they have set.
                unmeasured = observations.grey.all() and not self.observations.grey.all() and "response" in step.free
                held = holding_level(priors, instrument, instrument) if unmeasured else priors
                cost = Cost(instrument, free, observations, weights, held, label)
                values = SOLVERS[self.solver](cost, rng, self.schedule.solver)
                instrument = instrument.with_parameters(cost.parameters(values))
        return instrument

    def final_weights(self, instrument: Instrument) -> Weights:
        """The weights of all the calibrators, as the last stage finds them."""
        stage = self.schedule.stages[-1] if self.schedule.stages else None
        return weigh(self.observations, instrument, stage, self.schedule.noise, self.space)

    def ever_free(self, instrument: Instrument) -> Flags:
        """Which parameters of the final instrument any stage may have changed."""
        steps = [self._free(instrument, stage, step) for stage in self.schedule.stages for step in stage.steps]
        return np.asarray(np.any([np.zeros(len(instrument.parameters), bool), *steps], axis=0))

    def priors(self, instrument: Instrument) -> list[list[Prior]]:
        """The priors about the starting model, laid out as this instrument's parameters.

        If no calibrator has a level, they hold the response's at the start's.
        """
        degree = len(instrument.dispersion.coefficients) - 1
        start = _resized(self.start, degree, instrument.lsf.terms.shape, instrument.response.knots)
        priors = candidate_priors(start, self.observations.basis, self.schedule.priors)
        return holding_level(priors, instrument, self.start) if self.observations.grey.all() else priors

    def _free(self, instrument: Instrument, stage: Stage, step: Step) -> Flags:
        """Which of the instrument's parameters this step may change."""
        free = np.zeros(len(instrument.parameters), bool)
        parts = instrument.split(free)
        rows, columns = stage.lsf_order[self.band]
        parts["dispersion"][: stage.dispersion_degree + 1] = "dispersion" in step.free
        parts["lsf"].reshape(instrument.lsf.terms.shape)[:rows, :columns] = "lsf" in step.free
        parts["response"][:] = "response" in step.free
        parts["cutoff"][:] = "cutoff" in step.free
        return free

    def _selected(self, step: Step) -> Observations:
        chosen = self.observations.lines == (step.calibrators == "lines")
        return self.observations.take(chosen) if step.calibrators != "all" and chosen.any() else self.observations

    def _grown(self, instrument: Instrument, stage: Stage) -> Instrument:
        knots = instrument.response.knots
        if stage.response_terms[self.band] > len(instrument.response.shape):
            knots = _knots(self.start, stage.response_terms[self.band] - 1, stage.avoid)
        return _resized(instrument, stage.dispersion_degree, stage.lsf_order[self.band], knots)


def _resized(instrument: Instrument, degree: int, order: tuple[int, ...], knots: Floats) -> Instrument:
    coefficients = instrument.dispersion.coefficients
    coefficients = np.pad(coefficients, (0, max(degree + 1 - len(coefficients), 0)))
    response = instrument.response
    return Instrument(
        replace(instrument.dispersion, coefficients=coefficients),
        response if np.array_equal(knots, response.knots) else response.with_knots(knots),
        instrument.lsf.grown((order[0], order[1])),
    )


def _knots(start: Instrument, count: int, avoid: tuple[float, ...]) -> Floats:
    """Knots evenly spaced in pixels, with a gap at each avoided line: a response must not learn stellar features."""
    coordinate = start.response.coordinate
    ends = coordinate(np.array(start.response.span(_KNOT_LEVEL)))
    x = np.linspace(ends.min(), ends.max(), _KNOT_PLACES)
    allowed = np.abs(x[:, None] - coordinate(np.array(avoid))).min(axis=1, initial=np.inf) > _AVOIDED
    allowed[[0, -1]] = True
    return np.asarray(np.quantile(x[allowed], np.linspace(0, 1, count), method="nearest"))
