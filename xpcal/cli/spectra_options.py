"""The options that say how to read a file of spectra."""

import functools
from collections.abc import Callable
from typing import Any

import click

from xpcal.cli.options import combine
from xpcal.products import units
from xpcal.products.spectra.reader import SpectraReader


def _checked_unit(context: click.Context, option: click.Parameter, unit: str | None) -> str | None:
    import numpy as np

    try:
        if unit is not None:
            units.nanometres_per(unit) if option.name == "wave_unit" else units.flux_factor(unit, np.ones(1))
    except units.UnknownUnit as error:
        raise click.BadParameter(str(error), context, option) from error
    return unit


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
    help="Unit of flux for files that name none: W/m2/nm (the default), flam, Jy, ...",
)
spectra_units = combine(wave_unit, flux_unit)


def spectra_reader(function: Callable[..., Any]) -> Any:
    """Adds the options, and passes their values as one `SpectraReader` named `reader`."""

    @spectra_units
    @functools.wraps(function)
    def command(wave_unit: str | None, flux_unit: str | None, **given: Any) -> Any:
        return function(reader=SpectraReader(wave_unit, flux_unit), **given)

    return command
