"""`xpcal validate resolution`"""

import click

from xpcal.cli import options
from xpcal.cli.commands.validate.checking import Results, check, load_models, models_option
from xpcal.errors import UsageError
from xpcal.products.spectra.grid import read_grid
from xpcal.validation.inputs import reference_widths
from xpcal.validation.resolution import PAPER_WAVELENGTHS, check_resolution


@click.command("resolution")
@models_option
@click.option("--grid", metavar="START:STOP:STEP|FILE", help="Where to measure, in nm. By default as the paper does.")
@click.option(
    "--reference", type=options.PATH, metavar="TABLE", help="Compare with these wavelength, ics_fwhm and ecs_fwhm."
)
@check("widths", headline="ecs_departure in per cent with --reference, and otherwise ecs_widest in nm")
def command(model_names: tuple[str, ...], grid: str | None, reference: str | None) -> Results:
    """The width of a narrow line, and the resolving power.

    Writes wavelength, band, ics_fwhm and ecs_fwhm (nm) and resolving_power, for a line that is simulated and then
    calibrated with the same model.

    \b
    Examples:
      xpcal validate resolution -o dr3_widths.csv
      xpcal validate resolution --model nominal --reference dr3_widths.csv --table summary
    """
    if grid and reference:
        raise UsageError("--reference sets the wavelengths; drop --grid")
    widths = reference_widths(reference) if reference else None
    wavelength = widths.wavelength if widths else read_grid(grid) if grid else PAPER_WAVELENGTHS
    return {name: check_resolution(model, wavelength, widths) for name, model in load_models(model_names).items()}
