"""`xpcal build-lsf-bases`"""

import click

from xpcal.cli import messages, options
from xpcal.formats.files.atomic import check_output
from xpcal.formats.stored.fits_container import LSF_BASES
from xpcal.instrument.lsf_bases import DEFAULT_MAPS, DEFAULT_ORDER, build_lsf_bases
from xpcal.products.models import save_record


def _order(context: click.Context, option: click.Parameter, text: str) -> tuple[int, int]:
    try:
        along_scan, chromatic = map(int, text.split(","))
    except ValueError as error:
        raise click.BadParameter(f"{text} is not two whole numbers, such as 20,10", context, option) from error
    return along_scan, chromatic


@click.command("build-lsf-bases")
@click.option("--maps", type=int, metavar="N", default=DEFAULT_MAPS, show_default=True, help="Random wavefronts.")
@click.option(
    "--order",
    metavar="L1,L2",
    default=",".join(map(str, DEFAULT_ORDER)),
    show_default=True,
    callback=_order,
    help="The number of bases along scan, and in wavelength.",
)
@options.seed
@options.output
@options.verbosity
def command(maps: int, order: tuple[int, int], seed: int | None, output: str) -> None:
    """Build the bases of the line spread function from simulated optics.

    Draws random wavefront errors, computes their LSFs, and reduces these to a mean and a few bases, for
    `xpcal fit --lsf`. The defaults, with seed 0, give the bases that the built-in models use.

    \b
    Examples:
      xpcal build-lsf-bases --maps 100 --order 8,4 --seed 1 -o lsf.fits
    """
    check_output(output, binary=True)
    with messages.progress("xpcal build-lsf-bases") as show:
        bases = build_lsf_bases(maps, order, seed or 0, show)
    fewest, all_bases = bases.rmse[0, 0], bases.rmse[-1, -1]
    messages.say(f"{2 * maps:,} LSFs: RMSE {fewest:.4f} with 1,1 bases, {all_bases:.4f} with {order[0]},{order[1]}")
    save_record(output, bases, LSF_BASES)
