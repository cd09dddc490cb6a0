"""`xpcal validate field`"""

from collections.abc import Callable
from typing import Any

import click

from xpcal.cli import options
from xpcal.cli.commands.validate.checking import Results, check, load_models, models_option
from xpcal.errors import UsageError
from xpcal.products.lists.field import load_field_stars
from xpcal.validation.field import HP, FieldSamples, check_field


def _sample(name: str, text: str) -> Callable[[Any], Any]:
    return click.option(name, type=options.PATH, metavar="FILE", help=text)


@click.command("field")
@_sample("--subdwarfs", "Hot subdwarfs, whose smooth spectra show the ripple.")
@_sample("--nebulae", "Planetary nebulae, whose lines show the ringing. Those with little [O III] are passed over.")
@_sample("--faint", "Any stars down to G > 17. The red ones show a wrong background.")
@_sample("--twins", "Stars with stellar labels, which show magnitude terms and the reddening curve.")
@options.labels
@_sample("--hipparcos", f"Constant stars with a column {HP}.")
@models_option
@check("summary", "curves", headline="the first measure")
def command(model_names: tuple[str, ...], labels: tuple[str, ...], **paths: str | None) -> Results:
    """Checks that need no reference spectra.

    Each FILE holds XP coefficients or XP_SAMPLED, and any one of them will do. Writes the measures, or with
    --table curves the median spectra behind them.

    \b
    Examples:
      xpcal validate field --faint sample_data/stars.csv --model dr3 --model dr3-refined --report field.html
    """
    if not any(paths.values()):
        raise UsageError(f"there is nothing to check; give one of {', '.join(f'--{name}' for name in paths)}")
    options.require_flag("labels", "--twins", bool(paths["twins"]))
    models, columns = load_models(model_names), {"twins": labels, "hipparcos": (HP,)}
    stars = {
        name: load_field_stars(path, list(models.values()), columns.get(name, ()))
        for name, path in paths.items()
        if path
    }
    return {name: check_field(model, FieldSamples(**stars)) for name, model in models.items()}
