"""`xpcal sample-ecs`"""

from dataclasses import dataclass, replace

import click

from xpcal.arrays import Floats
from xpcal.cli import options
from xpcal.cli.pipeline import streaming
from xpcal.cli.provenance import model_meta
from xpcal.errors import UsageError
from xpcal.formats.writers.output_table import Table
from xpcal.model import Model
from xpcal.observables import Spectra, Xp, split_covariance
from xpcal.products.models import load_model
from xpcal.products.reading import Batch
from xpcal.products.spectra.grid import read_grid
from xpcal.products.tabulation import spectra_table
from xpcal.runner.job import Job
from xpcal.runner.jobs.sampling import Sampling, calibration_errors, error_options, range_flag
from xpcal.spectra.projection import Operator
from xpcal.spectra.sampling import ecs_operator, with_calibration_errors
from xpcal.spectra.saturation import SATURATED, Brightness


@click.command("sample-ecs")
@options.model_option()
@options.grid_option("336:1020:2", "nm")
@error_options
@calibration_errors
@streaming("XP")
def command(model_name: str, grid: str, calibration_errors: bool, **flags: bool) -> Job:
    """Calibrate XP coefficients into spectra.

    Writes source_id, wavelength (nm, in vacuum), flux and flux_error (W/m2/nm). CSV has a row for each sample.
    The other formats have a row for each source, with arrays, and the grid in the same file.

    A source without BP is empty below 635 nm, and one without RP above 643 nm. A model with colour and magnitude
    terms, such as dr3-refined, adds the column outside_calibration: 1 for a source unlike any of its calibrators.

    \b
    Examples:
      xpcal sample-ecs sample_data/stars.csv -o spectra.fits
      xpcal sample-ecs sample_data/stars.csv --grid 400:900:10 --truncate | head -n 3
      xpcal sample-ecs sample_data/stars.csv --model dr3-refined --calibration-errors -o refined.fits
      xpcal sample-ecs sample_data/stars.csv sample_data/quasars.csv --output-dir spectra --format parquet
    """
    sampling, model = Sampling(**flags), load_model(model_name)
    if calibration_errors and sampling.no_errors:
        raise UsageError("--calibration-errors adds to the errors; drop --no-errors")
    wavelength = read_grid(grid, sampling.correlations)
    operator = ecs_operator(model, wavelength)
    if calibration_errors:
        operator = with_calibration_errors(operator, model, wavelength)
    compute = _Sampler(model, sampling, operator, wavelength, Brightness.of(model), calibration_errors)
    return Job((sampling.reader(model),), compute, model_meta(model), sampling.values_for_each_source(wavelength))


@dataclass(frozen=True)
class _Sampler:
    model: Model
    sampling: Sampling
    operator: Operator
    wavelength: Floats
    brightness: Brightness
    calibration_errors: bool

    def __call__(self, batch: Batch[Xp]) -> Table:
        xp = batch.data
        batch.notes[SATURATED] += self.brightness.saturated(xp)
        result = self.sampling.project(self.operator, xp, self.calibration_errors)
        correlations = None if result.covariance is None else split_covariance(result.covariance)[1]
        table = spectra_table(Spectra(xp.source_id, self.wavelength, result.flux, result.error, correlations))
        return replace(table, columns=table.columns | range_flag(self.model, batch))
