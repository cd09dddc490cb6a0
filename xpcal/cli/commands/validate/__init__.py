"""`xpcal validate`"""

import click

from xpcal.cli import options
from xpcal.cli.commands.validate import bases, field, photometry, resolution, round_trip, spectra, wavelength


@click.group(
    "validate",
    commands=[
        spectra.command,
        resolution.command,
        bases.command,
        round_trip.command,
        wavelength.command,
        photometry.command,
        field.command,
    ],
)
@options.verbosity
def command() -> None:
    """Check a model, as the paper checks the official one.

    Each check writes a table, and a summary to standard error with the figures of Montegriffo et al. 2023 beside
    its own. --report adds a page of plots. --max turns a measure into an exit status.

    \b
    Examples:
      xpcal validate resolution --report resolution.html
      xpcal validate bases --model dr3 --model nominal --table summary
    """
