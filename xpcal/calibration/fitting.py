"""A whole fit: both bands through the stages, then the ensemble."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xpcal.calibration.bootstrap import bootstrap
from xpcal.calibration.calibrators import Calibrators
from xpcal.calibration.cost import Cost
from xpcal.calibration.diagnosis import BandReport, diagnose
from xpcal.calibration.observations import observe
from xpcal.calibration.schedule import Schedule
from xpcal.calibration.solvers import relaxed_walkers
from xpcal.calibration.staging import BandFit
from xpcal.calibration.weighting import Space
from xpcal.errors import DataError
from xpcal.instrument.instrument import Instrument
from xpcal.model import Model
from xpcal.model.ensemble import Ensemble

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""`map`, or one that runs the bands side by side."""


@dataclass(frozen=True)
class Checkpoint:
    """All that a fit carries from one stage to the next."""

    stages_done: int
    instruments: dict[str, Instrument]
    fingerprint: str = ""
    """A checksum of the inputs and settings, for whoever stores this."""


class Fit:
    """The fit of a model's instruments to calibrators. The same seed gives the same result, also when resumed."""

    def __init__(
        self,
        start: Model,
        calibrators: Calibrators,
        schedule: Schedule,
        *,
        solver: str = "trf",
        space: Space = "sample",
        seed: int = 0,
        mapper: Mapper = map,
    ) -> None:
        self._start, self._schedule, self._seed, self._map = start, schedule, seed, mapper
        self._bands = {
            band: BandFit(band, start.instrument(band), observe(calibrators, start, band), schedule, space, solver)
            for band in start.bases
        }
        for fit in self._bands.values():
            _check(fit)
        self.beginning = Checkpoint(0, {band: fit.start for band, fit in self._bands.items()})

    def advance(self, checkpoint: Checkpoint) -> Checkpoint:
        """The state after one more stage."""

        def run_band(band: str) -> Instrument:
            stage = self._schedule.stages[checkpoint.stages_done]
            return self._bands[band].run(stage, checkpoint.instruments[band], self._generator(checkpoint, band))

        instruments = dict(zip(self._bands, self._map(run_band, self._bands), strict=True))
        return replace(checkpoint, stages_done=checkpoint.stages_done + 1, instruments=instruments)

    def finish(self, checkpoint: Checkpoint, members: int) -> tuple[Model, dict[str, BandReport]]:
        """The fitted model, with an ensemble of so many members, and the report on each band.

        A response above one electron for each photon raises DataError.
        """
        for band, instrument in checkpoint.instruments.items():
            _check_response(band, instrument)

        def finish_band(band: str) -> BandReport:
            fit, instrument = self._bands[band], checkpoint.instruments[band]
            weights, priors = fit.final_weights(instrument), fit.priors(instrument)
            cost = Cost(instrument, fit.ever_free(instrument), fit.observations, weights, priors)
            rng, settings = self._generator(checkpoint, band), self._schedule.solver
            if settings.ensemble == "walkers" and members:
                ensemble = relaxed_walkers(cost, members, rng, settings)
                instrument = instrument.with_parameters(ensemble[0])
            else:
                ensemble = bootstrap(cost, members, rng)
            return diagnose(instrument, cost, fit.observations, weights, ensemble)

        reports = dict(zip(self._bands, self._map(finish_band, self._bands), strict=True))
        ensemble = Ensemble({band: report.members for band, report in reports.items()}) if members else None
        start = self._start
        model = Model("fitted", start.bases, start.wavelength_range, start.overlap, history=start.history)
        instruments = checkpoint.instruments | {band: report.instrument for band, report in reports.items()}
        return replace(model, instruments=instruments, ensemble=ensemble), reports

    def run(self, members: int = 0) -> tuple[Model, dict[str, BandReport]]:
        """Every stage, then `finish`."""
        checkpoint = self.beginning
        for _ in self._schedule.stages:
            checkpoint = self.advance(checkpoint)
        return self.finish(checkpoint, members)

    def _generator(self, checkpoint: Checkpoint, band: str) -> np.random.Generator:
        return np.random.default_rng([self._seed, checkpoint.stages_done, list(self._bands).index(band)])


def _check_response(band: str, instrument: Instrument) -> None:
    wavelength = instrument.response.nominal.wavelength
    response = instrument.response(wavelength)
    if not response.max() <= 1:
        raise DataError(
            f"the {band.upper()} response comes to {response.max():.2f} electrons per photon at "
            f"{wavelength[response.argmax()]:.0f} nm, and no instrument passes 1; check that the SEDs are not too "
            "faint and that --start is sound, or mark the calibrators as variable"
        )


def _check(fit: BandFit) -> None:
    if not len(fit.observations):
        raise DataError(f"no calibrator has both coefficients and an SED in {fit.band.upper()}; add some that do")
    available = fit.start.lsf.bases.order
    for stage in fit.schedule.stages:
        wanted = stage.lsf_order[fit.band]
        if wanted[0] > available[0] or wanted[1] > available[1]:
            raise DataError(
                f"stage {stage.name!r} needs LSF bases of order {wanted[0]},{wanted[1]}, and these have "
                f"{available[0]},{available[1]}; build more with --order, or lower lsf_order in the stages"
            )
