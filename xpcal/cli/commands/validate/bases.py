"""`xpcal validate bases`"""

import click

from xpcal.cli.commands.validate.checking import Results, check, load_models, models_option
from xpcal.validation.bases import check_bases


@click.command("bases")
@models_option
@check("errors", headline="the median error of the canonical bases in the worse band, in per cent")
def command(model_names: tuple[str, ...]) -> Results:
    """The reconstruction error of each inverse basis.

    Passes each inverse basis through the instrument, and compares the image with the function that it stands for.
    Writes band, n, and the error in per cent for the canonical Hermite function and for the rotated basis.

    \b
    Examples:
      xpcal validate bases --max 5 | head -n 4
    """
    return {name: check_bases(model) for name, model in load_models(model_names).items()}
