"""The options that say how to read files of spectra, and files of passbands."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import click

from xpcal.cli.options import combine
from xpcal.products import units
from xpcal.products.spectra.columns import column_words
from xpcal.products.spectra.reader import SpectraReader


def _checked_unit(context: click.Context, option: click.Parameter, unit: str | None) -> str | None:
    try:
        if unit is not None:
            units.flux_unit(unit) if option.name == "flux_unit" else units.wave_unit(unit)
    except units.UnknownUnit as error:
        raise click.BadParameter(str(error), context, option) from error
    return unit


def _checked_columns(context: click.Context, option: click.Parameter, text: str | None) -> str | None:
    words = column_words(text)
    too_many = option.name == "columns" and len(words) > 3
    if text is not None and (len(words) < 2 or too_many or not all(words) or len(set(words)) < len(words)):
        raise click.BadParameter(
            f"{text!r} is not {option.metavar}: different names, or numbers from 1", context, option
        )
    return text


wave_unit = click.option(
    "--wave-unit",
    metavar="UNIT",
    callback=_checked_unit,
    help="Unit of wavelength for files that name none: nm (the default), angstrom, um, ...",
)
flux_unit = click.option(
    "--flux-unit",
    metavar="UNIT",
    callback=_checked_unit,
    help="Unit of flux for files that name none: W/m2/nm (the default), flam, Jy, abmag, stmag, ...",
)
spectra_units = combine(wave_unit, flux_unit)

_columns = click.option(
    "--columns",
    metavar="WAVE,FLUX[,ERROR]",
    callback=_checked_columns,
    help="The columns that hold the spectra, by name or by number from 1.",
)
_air = click.option("--air", is_flag=True, help="The wavelengths are in air, in files that do not say.")

band_file_options = combine(
    click.option(
        "--band-wave-unit",
        metavar="UNIT",
        callback=_checked_unit,
        help="Unit of wavelength for curves that name none. By default that of --wave-unit.",
    ),
    click.option(
        "--band-columns",
        metavar="WAVE,RESPONSE[,...]",
        callback=_checked_columns,
        help="The columns that hold the curves, by name or by number from 1. Each response is a band.",
    ),
)


def spectra_reader(function: Callable[..., Any]) -> Any:
    """Adds the options, and passes their values as one `SpectraReader` named `reader`.

    `--grid` is another name for `--input-grid`, unless the function has a `grid` of its own.
    """
    has_grid = "grid" in inspect.signature(function).parameters
    input_grid = click.option(
        *(["--input-grid"] if has_grid else ["--grid", "--input-grid"]),
        "input_grid",
        metavar="START:STOP:STEP|FILE",
        help="The grid of spectra whose file has lost it, in nm.",
    )

    @combine(spectra_units, _columns, _air, input_grid)
    @functools.wraps(function)
    def command(
        wave_unit: str | None,
        flux_unit: str | None,
        columns: str | None,
        air: bool,
        input_grid: str | None,
        **given: Any,
    ) -> Any:
        reader = SpectraReader(wave_unit, flux_unit, columns=column_words(columns), air=air, grid=input_grid)
        return function(reader=reader, **given)

    return command
