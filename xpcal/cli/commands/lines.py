"""`xpcal lines`"""

from typing import Any

import click

from xpcal.cli import options
from xpcal.cli.dust_options import deredden
from xpcal.cli.streaming import streaming
from xpcal.lines.search import THRESHOLD
from xpcal.products.models import load_model
from xpcal.runner.job import Job
from xpcal.runner.jobs.lines import lines_job

_line_options = options.combine(
    click.option(
        "--line",
        "lines",
        metavar="NAME|NM",
        multiple=True,
        help="A line to measure, by name or by its rest wavelength in vacuum. May be repeated.",
    ),
    click.option(
        "--redshift",
        metavar="Z|COLUMN",
        default="0",
        help="The redshift of every source, or a column of the input or of --join that has each one's.",
    ),
    click.option("--search", is_flag=True, help="List every significant line, with no list given."),
    click.option(
        "--threshold",
        type=float,
        default=THRESHOLD,
        show_default=True,
        metavar="SIGMA",
        help="The significance that --search asks for. It says what false rate that has.",
    ),
    click.option(
        "--fwhm",
        type=float,
        metavar="KM/S",
        help="Fix the width of the listed lines, but for the forbidden ones. By default it is fitted where it shows.",
    ),
    click.option(
        "--calibration-errors/--formal-errors",
        " /--no-calibration-errors",
        default=True,
        help="Include the calibration's uncertainty in the errors, as by default, or give the formal ones alone.",
    ),
)


@click.command("lines")
@_line_options
@options.model_option()
@options.independent
@deredden
@streaming("XP")
def command(model_name: str, **given: Any) -> Job:
    """Find and measure emission and absorption lines.

    Writes a row for each line of each source: source_id, line, wavelength, centroid, flux (W/m2) and
    equivalent_width (nm), each of the last three with its error, and significance. Emission has a positive flux and
    significance, and a negative equivalent width. Then come continuum, the line's own fwhm, reduced_chi2, and the flags
    poor_fit and blended. A poor fit can mean an extended source, an unlisted line or a rough continuum.

    `xpcal info lines` lists the names. With neither --line nor --search, the strong lines are measured. Neighbours
    that blend, such as Hbeta and OIII_5007, are fitted together.

    \b
    Examples:
      xpcal lines sample_data/stars.csv --line Halpha --line Hbeta | head -n 5
      xpcal lines sample_data/quasars.csv --search
      xpcal lines sample_data/quasars.csv --line Halpha --redshift 0.3 -o halpha.fits
    """
    options.require_flag("threshold", "--search", given["search"])
    return lines_job(load_model(model_name), **given)
