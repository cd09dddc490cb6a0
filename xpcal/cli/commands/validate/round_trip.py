"""`xpcal validate round-trip`"""

import click

from xpcal.cli import options
from xpcal.cli.commands.validate.checking import Results, check, load_models, models_option, xp_argument
from xpcal.products.xp import xp_reader
from xpcal.validation.inputs import first_sources
from xpcal.validation.round_trip import Normalisation, check_round_trip


@click.command("round-trip")
@xp_argument
@models_option
@click.option(
    "--limit", type=click.IntRange(1, 20_000), default=2000, show_default=True, metavar="N", help="Sources to use."
)
@click.option(
    "--normalise",
    type=click.Choice(["observed", "returned"]),
    default="observed",
    show_default=True,
    help="Divide by the errors of the observed spectra or, as the paper does, of those that come back.",
)
@check("percentiles", "sources", headline="rms_400_950, in per cent")
def command(xp: str, model_names: tuple[str, ...], limit: int, normalise: Normalisation) -> Results:
    """Coefficients to a spectrum, and back through the forward model.

    Writes P16, P50 and P84 of the change in the internal spectra at each wavelength: in per cent (raw), and over
    the errors (normalised). It needs no calibrators, and shows whether a model's two halves agree.

    \b
    Examples:
      xpcal validate round-trip sample_data/stars.csv --table summary
    """
    models = load_models(model_names)
    chosen = list(models.values())
    sources = first_sources(options.inputs_or_stdin([xp]), xp_reader(chosen[0]), limit, chosen)
    return {name: check_round_trip(model, sources, normalise) for name, model in models.items()}
