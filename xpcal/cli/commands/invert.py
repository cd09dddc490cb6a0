"""`xpcal invert`"""

from dataclasses import replace

import click
import numpy as np

from xpcal.cli import messages, options
from xpcal.cli.provenance import command_line
from xpcal.errors import UsageError
from xpcal.formats.files.atomic import check_output
from xpcal.formats.stored.fits_container import MODEL
from xpcal.inversion.hermite import InversionQuality, invert_hermite
from xpcal.products.models import load_model, official_for, save_record
from xpcal.refinement.error_fit import measure_errors
from xpcal.refinement.regularised import DEFAULT_LINE_WIDTH, LINE_WIDTHS, invert_regularised


@click.command("invert")
@click.argument("model_name", metavar="[MODEL]", default="-", type=options.PATH)
@click.option(
    "--method",
    type=click.Choice(["regularised", "hermite"]),
    default="regularised",
    show_default=True,
    help="How to invert.",
)
@click.option(
    "--line-width",
    type=float,
    metavar="FACTOR",
    help="With --method regularised, the width of a narrow line over that in the official spectra, from "
    f"{LINE_WIDTHS[0]:g} to {LINE_WIDTHS[1]:g}; by default {DEFAULT_LINE_WIDTH:g}. Wider lines give less noise.",
)
@click.option(
    "--terms",
    type=int,
    metavar="K",
    help="With --method hermite, the Hermite functions in each inverse basis. By default as many as there are "
    "coefficients, as in the paper; more give a regularised solution.",
)
@click.option("--name", metavar="TEXT", help="What outputs call the model. By default its name and the method.")
@options.output
@options.verbosity
def command(
    model_name: str, method: str, line_width: float | None, terms: int | None, name: str | None, output: str
) -> None:
    """Give a model its inverse, so that it can calibrate spectra.

    MODEL is a built-in model, a file, or standard input. The regularised method solves for the SED from BP and RP
    together, under a smoothness prior. The hermite method is the paper's. It reports each band's condition number
    and reconstruction error, and warns if the result cannot be trusted.

    For a model that comes straight from `xpcal fit`, either method also measures the errors that
    --calibration-errors adds.

    \b
    Examples:
      xpcal invert dr3-refined --line-width 1.5 -o smooth.fits
      xpcal invert dr3 --method hermite -o hermite.fits
      xpcal invert dr3 --method hermite --terms 70 | xpcal sample-ecs --model - sample_data/stars.csv | head -n 3
    """
    if method == "hermite" and line_width is not None:
        raise UsageError("--line-width is for --method regularised; drop one of the two")
    if method == "regularised" and terms is not None:
        raise UsageError("--terms is for the Hermite inverse; add --method hermite")
    check_output(output, options.inputs_or_stdin([model_name]), binary=True)
    model = load_model(model_name)
    if method == "hermite":
        model, quality = invert_hermite(model, terms)
        for band, found in quality.items():
            messages.say(_describe(band, found))
    else:
        width = DEFAULT_LINE_WIDTH if line_width is None else line_width
        model = invert_regularised(model, width, official=official_for(model))
        if model.scatter is None:
            messages.say(f"xpcal: model {model.name} has no residuals of calibrators, so typical ones are assumed")
    model = replace(measure_errors(model), name=name or f"{model.name}-{method}")
    save_record(output, replace(model, history=(*model.history, command_line())), MODEL)


def _describe(band: str, quality: InversionQuality) -> str:
    errors = quality.reconstruction_error
    return (
        f"{band.upper()}: condition number {quality.condition:.0f}; reconstruction error {np.median(errors):.2%} "
        f"(median), {errors.max():.1%} (worst); a flat spectrum comes back {quality.continuum_error:.1%} off"
    )
