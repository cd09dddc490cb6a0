"""`xpcal validate wavelength`"""

from dataclasses import replace

import click

from xpcal.cli import options
from xpcal.cli.commands.validate.checking import LIST_HELP, Results, check, load_models, models_option, xp_argument
from xpcal.cli.spectra_options import spectra_reader
from xpcal.errors import UsageError
from xpcal.products.lists.calibrators import load_calibrators
from xpcal.products.spectra.reader import SpectraReader
from xpcal.products.xp import xp_reader
from xpcal.validation.inputs import listed_lines
from xpcal.validation.wavelength import check_against_list, check_against_seds


@click.command("wavelength")
@xp_argument
@click.option("--calibrators", type=options.PATH, metavar="LIST", help=LIST_HELP)
@click.option("--lines", type=options.PATH, metavar="TABLE", help="A line list: source_id, wavelength and redshift.")
@models_option
@spectra_reader
@check("lines", headline="the largest median offset, in nm")
def command(
    xp: str,
    calibrators: str | None,
    lines: str | None,
    model_names: tuple[str, ...],
    reader: SpectraReader,
) -> Results:
    """Measured against expected line centroids.

    With --calibrators, lines are found in the simulation of each SED. With --lines, they are expected at their
    rest wavelength (in vacuum) times 1 + redshift. A list without source_id applies to every source, and one with
    redshifts alone takes the strong lines of quasars. Writes a row for each line, in internal spectra (ics) and in
    calibrated ones (ecs).

    Only lines that `xpcal lines` finds at 5 sigma count, and only with the expected sign. A column named sign may say
    emission or absorption. Otherwise forbidden lines and those of quasars are in emission, and any other line has the
    sign that it has in most of the sources.

    \b
    Examples:
      xpcal validate wavelength sample_data/calibrators/xp.fits --calibrators sample_data/calibrators/calibrators.csv \\
        --max 1 -o lines.csv
    """
    if (calibrators is None) == (lines is None):
        raise UsageError("give either --calibrators LIST or --lines TABLE")
    models, (xp,) = load_models(model_names), options.inputs_or_stdin([xp])
    chosen = list(models.values())
    if calibrators is not None:
        stars = load_calibrators(
            xp, calibrators, replace(chosen[0], instruments=None), reader=reader, sampled_for=chosen
        )
        return {name: check_against_seds(model, stars) for name, model in models.items()}
    coefficients = replace(xp_reader(chosen[0]), warn_uncorrelated=False)
    sources, listed = listed_lines(str(lines), xp, coefficients, reader.wave_unit, chosen)
    return {name: check_against_list(model, sources, listed) for name, model in models.items()}
