"""The options that take dust out of spectra, or put it in."""

import functools
from collections.abc import Callable
from typing import Any

import click

from xpcal.cli import options
from xpcal.runner.jobs.per_source import Dust
from xpcal.spectra.dust import DEFAULT_LAW, DEFAULT_RV, LAWS

_law_options = options.combine(
    click.option("--rv", type=float, default=DEFAULT_RV, show_default=True, metavar="R", help="A(V) over E(B-V)."),
    click.option(
        "--dust-law",
        type=click.Choice(list(LAWS), case_sensitive=False),
        default=DEFAULT_LAW,
        show_default=True,
        metavar="LAW",
        help=f"The extinction curve, from dust_extinction: {', '.join(LAWS)}.",
    ),
)


def _dust(flag: str, text: str) -> Callable[[Callable[..., Any]], Any]:
    """Adds the options, and passes their values as `dust`: a `Dust`, or None without `flag`."""

    def decorate(function: Callable[..., Any]) -> Any:
        @click.option(flag, "ebv", metavar="EBV|COLUMN", help=text)
        @_law_options
        @functools.wraps(function)
        def command(ebv: str | None, rv: float, dust_law: str, **given: Any) -> Any:
            for option in ("rv", "dust_law"):
                options.require_flag(option, flag, ebv is not None)
            return function(dust=Dust.of(ebv, rv, dust_law), **given)

        return command

    return decorate


deredden = _dust("--deredden", "Take out dust of this E(B-V), or of that in a column of the input or of --join.")
redden = _dust("--redden", "Put each SED behind dust of this E(B-V), or of that in a column, before --g-mag.")
