"""The options that commands share. Each means the same everywhere."""

import os
import select
import stat
import sys
from collections.abc import Callable, Sequence
from typing import Any

import click

from xpcal.cli import messages
from xpcal.cli.messages import Function
from xpcal.errors import UsageError
from xpcal.formats.files.streams import STDIN
from xpcal.formats.writers.destination import OUTPUT_FORMATS, SYNONYMS

_PATIENCE_MILLISECONDS = 5000
_MOST_LABELS = 8  # a cubic in so many has 165 terms

PATH = click.Path(allow_dash=True, readable=False)
"""Only for shell completion: the readers say what is wrong with a path, with the exit status for I/O."""


def combine(*options: Callable[[Any], Any]) -> Callable[[Function], Function]:
    """Several options as one decorator, listed in the help in this order."""

    def add(function: Function) -> Function:
        for option in reversed(options):
            function = option(function)
        return function

    return add


class _Format(click.Choice[str]):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return value.lower() if value.lower() in SYNONYMS else super().convert(value, param, ctx)


def inputs_or_stdin(paths: Sequence[str]) -> list[str]:
    """The inputs that were named, or else standard input, with a hint if that is a terminal."""
    if (not paths or STDIN in paths) and sys.stdin.isatty():
        messages.say("xpcal: reading from the terminal; name a file, or end the input with Ctrl-D")
    return list(paths) or [STDIN]


def possible_paths(given: dict[str, Any]) -> list[str]:
    """Every text among the values of a command's options, since any may name an input, also as NAME=FILE."""
    values = [item for value in given.values() for item in (value if isinstance(value, tuple) else [value])]
    texts = [value for value in values if isinstance(value, str)]
    return texts + [text.partition("=")[2] for text in texts if "=" in text]


def check_stdin_once(inputs: Sequence[str]) -> None:
    """Refuse inputs of which more than one is standard input."""
    if inputs.count(STDIN) > 1:
        raise UsageError("standard input can be read only once; name a file for one of the inputs")


def require_flag(option: str, flag: str, given: bool, hint: str = "") -> None:
    """Refuse an option that was typed without the flag that it belongs to."""
    source = click.get_current_context().get_parameter_source(option)
    if source is click.core.ParameterSource.COMMANDLINE and not given:
        raise UsageError(f"--{option.replace('_', '-')} has no effect without {flag}; add that, or drop it{hint}")


def stdin_has_data() -> bool:
    """Whether standard input is a file, or a pipe that something comes through within a few seconds."""
    if sys.stdin.isatty():
        return False
    status = os.fstat(sys.stdin.fileno())
    if stat.S_ISREG(status.st_mode):
        return status.st_size > 0
    if not stat.S_ISFIFO(status.st_mode):
        return False
    poller = select.poll()
    poller.register(sys.stdin, select.POLLIN)
    # A pipe that a script has inherited may stay open and empty for ever.
    return any(events & select.POLLIN for _, events in poller.poll(_PATIENCE_MILLISECONDS))


def model_option(default: str = "dr3") -> Callable[[Function], Function]:
    """--model, passed as `model_name`."""
    text = "dr3, dr3-refined, nominal, a model file, or - for standard input."
    return click.option("--model", "model_name", metavar="NAME|FILE", default=default, show_default=True, help=text)


def grid_option(default: str, unit: str) -> Callable[[Function], Function]:
    """--grid, passed as the text for `read_grid`."""
    text = f"Where to sample, in {unit}: a range that includes STOP, or a file with one column."
    return click.option("--grid", metavar="START:STOP:STEP|FILE", default=default, show_default=True, help=text)


verbosity = messages.verbosity_options

output = click.option(
    "-o", "--output", type=PATH, metavar="FILE", default="-", help="Write to FILE instead of standard output."
)
table_format = click.option(
    "--format",
    "output_format",
    type=_Format(OUTPUT_FORMATS, case_sensitive=False),
    metavar="FORMAT",
    help="csv, tsv, txt, ecsv, votable (each also as .gz), fits, fits1d or parquet. By default that of FILE's "
    "extension, or csv.",
)
table_output = combine(output, table_format)

jobs = click.option(
    "-j", "--jobs", type=click.IntRange(1, 4096), metavar="N", help="Threads to use. By default the usable cores."
)
seed = click.option("--seed", type=click.IntRange(0, 2**63 - 1), metavar="N", help="Seed of the random numbers.")
truncate = click.option("--truncate", is_flag=True, help="Use only each source's relevant coefficients.")
independent = click.option(
    "--independent", is_flag=True, help="Treat coefficients that have errors but no correlations as uncorrelated."
)

error_options = combine(
    truncate,
    click.option("--no-errors", is_flag=True, help="Leave out flux_error, which is most of the work."),
    click.option("--correlations", is_flag=True, help="Add the correlations between samples."),
    independent,
)

calibration_errors = click.option(
    "--calibration-errors",
    is_flag=True,
    help="Add the calibration's uncertainty, as measured on CALSPEC stars, to the errors. With --truncate, add that "
    "of the dropped coefficients too.",
)


def _column_names(context: click.Context, option: click.Parameter, text: str) -> tuple[str, ...]:
    from xpcal.products.spectra.columns import column_words

    names = column_words(text)
    if not all(names) or len({name.lower() for name in names}) < len(names) or len(names) > _MOST_LABELS:
        raise click.BadParameter(f"{text!r} is not a list of up to {_MOST_LABELS} different columns", context, option)
    return names


labels = click.option(
    "--labels",
    metavar="COLUMN,...",
    default="teff,logg,fe_h,alpha_m",
    show_default=True,
    callback=_column_names,
    help="The columns of --twins that fix a star's spectrum, but for distance and dust.",
)

output_units = combine(
    click.option("--to-wave-unit", metavar="UNIT", help="Write wavelengths in this unit: angstrom, um, ..."),
    click.option("--to-flux-unit", metavar="UNIT", help="Write fluxes in this unit: flam, fnu, mJy, abmag, ..."),
)
