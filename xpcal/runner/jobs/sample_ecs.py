"""The work of `sample-ecs`: coefficients to calibrated spectra."""

from dataclasses import dataclass, replace

from xpcal.arrays import Floats
from xpcal.errors import UsageError
from xpcal.formats.writers.output_table import Table
from xpcal.model import Model
from xpcal.observables import Spectra, Xp, split_covariance
from xpcal.products.models import model_meta
from xpcal.products.reading import Batch, Reader
from xpcal.products.tabulation import spectra_table
from xpcal.runner.job import Job
from xpcal.runner.jobs.per_source import Dust, with_dust
from xpcal.runner.jobs.sampling import Sampling, range_flag
from xpcal.spectra.projection import Operator
from xpcal.spectra.sampling import ecs_operator, with_calibration_errors
from xpcal.spectra.saturation import SATURATED, Brightness


def sample_ecs_job(
    model: Model, wavelength: Floats, sampling: Sampling, calibration_errors: bool = False, dust: Dust | None = None
) -> Job:
    """Spectra at `wavelength`, in nm."""
    if calibration_errors and sampling.no_errors:
        raise UsageError("--calibration-errors adds to the errors; drop --no-errors")
    operator = ecs_operator(model, wavelength)
    if calibration_errors:
        operator = with_calibration_errors(operator, model, wavelength)
    compute = _Sampler(model, sampling, operator, wavelength, Brightness.of(model), calibration_errors, dust)
    size = sampling.values_for_each_source(wavelength)
    return with_dust(Job(_readers(model, sampling), compute, model_meta(model), size), dust)


def _readers(model: Model, sampling: Sampling) -> tuple[Reader, ...]:
    """XP_SAMPLED is what dr3 makes, so only another model has anything to do with it."""
    if model.name == "dr3":
        return (sampling.reader(model),)
    from xpcal.products.sampled import with_sampled

    return with_sampled(sampling.reader(model), model)


@dataclass(frozen=True)
class _Sampler:
    model: Model
    sampling: Sampling
    operator: Operator
    wavelength: Floats
    brightness: Brightness
    calibration_errors: bool
    dust: Dust | None

    def __call__(self, batch: Batch[Xp]) -> Table:
        xp = batch.data
        batch.notes[SATURATED] += self.brightness.saturated(xp)
        result = self.sampling.project(self.operator, xp, self.calibration_errors)
        correlations = None if result.covariance is None else split_covariance(result.covariance)[1]
        spectra = Spectra(xp.source_id, self.wavelength, result.flux, result.error, correlations)
        if self.dust:
            spectra = self.dust.law.redden(spectra, -self.dust.values(batch))
        table = spectra_table(spectra)
        return replace(table, columns=table.columns | range_flag(self.model, batch))
