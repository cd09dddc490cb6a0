"""`xpcal synphot`"""

from typing import Any

import click

from xpcal.cli import options
from xpcal.cli.dust_options import deredden
from xpcal.cli.spectra_options import band_file_options, spectra_reader
from xpcal.cli.streaming import streaming
from xpcal.photometry.magnitudes import AB, VEGA
from xpcal.photometry.photometer import TOLERANCE
from xpcal.products.models import load_model
from xpcal.runner.job import Job
from xpcal.runner.jobs.synphot import synphot_job

_band_options = options.combine(
    click.option(
        "--band", "bands", metavar="NAME|[NAME=]FILE", multiple=True, help="A named curve, or a file of curves."
    ),
    click.option(
        "--system", "systems", metavar="NAME|FILE", multiple=True, help="A photometric system, or DPAC's XML for one."
    ),
    click.option(
        "--mag",
        type=click.Choice([AB, VEGA], case_sensitive=False),
        help="The scale of the magnitudes. By default each system's own, and ab for curves.",
    ),
    click.option(
        "--response",
        type=click.Choice(["photon", "energy"], case_sensitive=False),
        default="photon",
        show_default=True,
        help="What the curves count, for files that do not say.",
    ),
    click.option(
        "--max-missing",
        type=click.FloatRange(0, 1),
        default=TOLERANCE,
        show_default=True,
        metavar="SHARE",
        help="The share of a band's response that may lie outside the spectrum.",
    ),
    click.option(
        "--colour", "--color", "colours", metavar="A-B", multiple=True, help="Add this colour and its exact error."
    ),
    click.option("--covariance", is_flag=True, help="Add the covariance of each pair of fluxes."),
    click.option("--error-correction", is_flag=True, help="Scale a system's errors by DPAC's factors for its G."),
    click.option("--plain-names", is_flag=True, help="Write _ for each hyphen or dot in a band's name, as SQL needs."),
)


@click.command("synphot")
@_band_options
@band_file_options
@options.model_option()
@options.truncate
@options.independent
@options.calibration_errors
@deredden
@spectra_reader
@streaming("XP or SPECTRA")
def command(model_name: str, **given: Any) -> Job:
    """Synthetic photometry in any filter.

    Writes source_id, then NAME_mag, NAME_mag_error, NAME_flux and NAME_flux_error for each band of each --system,
    then for each --band. Both may be repeated; `xpcal info systems` and `xpcal info bands` list the names.

    Fluxes are in W/m2/Hz beside AB magnitudes, and in W/m2/nm beside Vega magnitudes. A flux of zero or less has no
    magnitude. Errors from XP coefficients are exact. Those from sampled spectra are rough, unless the spectra come
    with their correlations. With a model such as dr3-refined, the archive's XP_SAMPLED is calibrated anew, and other
    spectra are integrated as they are.

    \b
    Examples:
      xpcal synphot sample_data/stars.csv --system JKC --colour B-V | head -n 3
      xpcal synphot sample_data/stars.csv --system SDSS_Std --error-correction -o sdss.fits
      xpcal sample-ecs sample_data/stars.csv | xpcal synphot --band gaiadr3-G --mag vega | head -n 3
    """
    return synphot_job(load_model(model_name), **given)
