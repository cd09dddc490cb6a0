"""`xpcal sample-ecs`"""

import click

from xpcal.cli import options
from xpcal.cli.dust_options import deredden
from xpcal.cli.streaming import streaming
from xpcal.products.models import load_model
from xpcal.products.spectra.grid import read_grid
from xpcal.runner.job import Job
from xpcal.runner.jobs.per_source import Dust
from xpcal.runner.jobs.sample_ecs import sample_ecs_job
from xpcal.runner.jobs.sampling import Sampling


@click.command("sample-ecs")
@options.model_option()
@options.grid_option("336:1020:2", "nm")
@options.error_options
@options.calibration_errors
@deredden
@streaming("XP", split=True, units=True)
def command(model_name: str, grid: str, calibration_errors: bool, dust: Dust | None, **flags: bool) -> Job:
    """Calibrate XP coefficients into spectra.

    Writes source_id, wavelength (nm, in vacuum), flux and flux_error (W/m2/nm). CSV has a row for each sample.
    The other formats have a row for each source, with arrays, and the grid in the same file.

    A source without BP is empty below 635 nm, and one without RP above 643 nm. A model with colour and magnitude
    terms, such as dr3-refined, adds the column outside_calibration: 1 for a source with too few of its stars near it
    in colour and magnitude. Any model but dr3 also takes the archive's XP_SAMPLED.

    \b
    Examples:
      xpcal sample-ecs sample_data/stars.csv -o spectra.fits
      xpcal sample-ecs sample_data/stars.csv --grid 400:900:10 --truncate | head -n 3
      xpcal sample-ecs sample_data/stars.csv --model dr3-refined --calibration-errors -o refined.fits
      xpcal sample-ecs sample_data/stars.csv sample_data/quasars.csv --output-dir spectra --format parquet
    """
    sampling, model = Sampling(**flags), load_model(model_name)
    return sample_ecs_job(model, read_grid(grid, sampling.correlations), sampling, calibration_errors, dust)
