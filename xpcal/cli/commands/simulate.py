"""`xpcal simulate`"""

from typing import Any

import click

from xpcal.cli import options
from xpcal.cli.dust_options import redden
from xpcal.cli.spectra_options import spectra_reader
from xpcal.cli.streaming import streaming
from xpcal.products.models import load_model
from xpcal.products.spectra.grid import read_grid
from xpcal.runner.job import Job
from xpcal.runner.jobs.simulate import simulate_job
from xpcal.spectra.noise import TYPICAL_TRANSITS


@click.command("simulate")
@options.model_option()
@click.option("--sampled", is_flag=True, help="Write internal spectra instead of coefficients.")
@options.grid_option("0:59:0.25", "pixels, with --sampled")
@click.option("--g-mag", type=float, metavar="M", help="Rescale each SED to this Gaia G magnitude.")
@click.option(
    "--pad",
    type=click.Choice(["edge", "zero"]),
    help="Accept an SED that does not cover the response: continue it level from its ends, or take it as zero.",
)
@click.option("--noise", is_flag=True, help="Add Gaia's noise, and write its errors and correlations.")
@click.option(
    "--transits",
    type=click.IntRange(1, 100_000),
    metavar="N",
    default=TYPICAL_TRANSITS,
    show_default=True,
    help="With --noise, the transits in each mean spectrum.",
)
@options.seed
@click.option("--model-errors", is_flag=True, help="Add the spread of a fitted model's ensemble to the errors.")
@click.option(
    "--numeric-ids",
    is_flag=True,
    help="Turn each name into a number, as GaiaXPy needs, and keep it in the column name.",
)
@redden
@spectra_reader
@streaming("SPECTRA", split=True)
def command(model_name: str, sampled: bool, grid: str, **given: Any) -> Job:
    """Turn SEDs into what Gaia would have measured.

    Writes XP coefficients in the archive's columns or, with --sampled, internal spectra. A row keeps its SED's
    source_id, or takes the stem of its file. The errors are those of the SED, if it has any, with those that
    --noise and --model-errors add.

    \b
    Examples:
      xpcal simulate sample_data/seds/sun_like.csv --g-mag 15 --noise --seed 1 -o xp.csv
      xpcal simulate sample_data/seds/quasar.csv --sampled --grid 10:50:1 | head -n 3
    """
    options.require_flag("grid", "--sampled", sampled, "; --input-grid is for spectra that have lost their grid")
    options.require_flag("transits", "--noise", given["noise"])
    return simulate_job(load_model(model_name), u=read_grid(grid) if sampled else None, **given)
