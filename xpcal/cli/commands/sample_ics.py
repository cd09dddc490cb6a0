"""`xpcal sample-ics`"""

from functools import partial

import click
import numpy as np

from xpcal.arrays import Floats
from xpcal.cli import options
from xpcal.cli.pipeline import streaming
from xpcal.cli.provenance import model_meta
from xpcal.formats.writers.output_table import Table
from xpcal.observables import BANDS, InternalSpectra, Xp, split_covariance
from xpcal.products.models import load_model
from xpcal.products.reading import Batch
from xpcal.products.spectra.grid import read_grid
from xpcal.products.tabulation import internal_table
from xpcal.products.units import PIXEL_UNIT
from xpcal.runner.job import Job
from xpcal.runner.jobs.sampling import Sampling, error_options
from xpcal.spectra.projection import Operator
from xpcal.spectra.sampling import ics_operator


@click.command("sample-ics")
@options.model_option()
@options.grid_option("0:59:0.25", f"{PIXEL_UNIT}s")
@error_options
@streaming("XP")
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
    u = read_grid(grid, sampling.correlations)
    compute = partial(_sample, sampling, ics_operator(model, u), u)
    return Job((sampling.reader(model),), compute, model_meta(model), sampling.values_for_each_source(u, len(BANDS)))


def _sample(sampling: Sampling, operator: Operator, u: Floats, batch: Batch[Xp]) -> Table:
    result = sampling.project(operator, batch.data)
    shape = (len(batch.data), len(BANDS), len(u))
    error = None if result.error is None else result.error.reshape(shape)
    correlations = None
    if result.covariance is not None:
        _, correlations = split_covariance(np.einsum("nbibj->nbij", result.covariance.reshape(*shape, *shape[1:])))
    return internal_table(InternalSpectra(batch.data.source_id, u, result.flux.reshape(shape), error, correlations))
