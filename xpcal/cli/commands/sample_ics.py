"""`xpcal sample-ics`"""

import click

from xpcal.cli import options
from xpcal.cli.streaming import streaming
from xpcal.products.models import load_model
from xpcal.products.spectra.grid import read_grid
from xpcal.products.units import PIXEL_UNIT
from xpcal.runner.job import Job
from xpcal.runner.jobs.sample_ics import sample_ics_job
from xpcal.runner.jobs.sampling import Sampling


@click.command("sample-ics")
@options.model_option()
@options.grid_option("0:59:0.25", f"{PIXEL_UNIT}s")
@options.error_options
@streaming("XP", split=True)
def command(model_name: str, grid: str, **flags: bool) -> Job:
    """Sample XP coefficients as internal spectra, as Gaia sees them.

    Writes source_id, band (bp or rp), the pseudo-wavelength u, and flux and flux_error in electrons a second
    for each sample. CSV has a row for each sample. The other formats have a row for each band of each source,
    with arrays, and the grid in the same file. A missing band is empty.

    \b
    Examples:
      xpcal sample-ics sample_data/stars.csv -o internal.fits
      xpcal sample-ics sample_data/stars.csv --grid 10:50:1 --no-errors | head -n 3
    """
    sampling, model = Sampling(**flags), load_model(model_name)
    return sample_ics_job(model, read_grid(grid, sampling.correlations), sampling)
