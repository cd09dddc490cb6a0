"""The `xpcal` entry point, and the one error handler."""

import gc
import os
import signal
import sys
from importlib import import_module
from pathlib import Path
from types import FrameType
from typing import NoReturn

import click

from xpcal import __version__
from xpcal.cli import messages
from xpcal.cli.startup import defer_dataclass_methods
from xpcal.errors import XpcalError
from xpcal.runner.threads import BLAS_THREAD_VARIABLES

_SECTIONS = {
    "Spectra and photometry": ("fetch", "sample-ecs", "sample-ics", "synphot", "lines", "simulate"),
    "Files and pictures": ("plot", "convert", "info"),
    "A calibration of your own": ("build-lsf-bases", "fit", "invert", "validate"),
}
COMMANDS = tuple(name for names in _SECTIONS.values() for name in names)

# Allocations between collections. At Python's usual 700, collecting takes a tenth of a small job, during its imports.
_GC_THRESHOLD = 100_000


class _LazyGroup(click.Group):
    """Imports a command's module only when that command is used."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"xpcal.cli.commands.{cmd_name.replace('-', '_')}").command
        # Left to itself, click cuts a summary short to fit it on one line.
        for each in (command, *getattr(command, "commands", {}).values()):
            each.short_help = " ".join(str(each.help).partition("\n\n")[0].split())
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, COMMANDS))
        for title, names in _SECTIONS.items():
            commands = {name: command for name in names if (command := self.get_command(ctx, name))}
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), str(each.short_help)) for name, each in commands.items()])

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            from difflib import get_close_matches

            hint = "".join(f"; did you mean {name}?" for name in get_close_matches(args[0], COMMANDS, 1))
            raise click.UsageError(f"no command {args[0]}{hint}", ctx)
        return super().resolve_command(ctx, args)


@click.group(
    "xpcal", cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, message="xpcal %(version)s")
@messages.verbosity_options
def cli() -> None:
    """Calibrate, simulate, fit and validate Gaia BP/RP (XP) spectra.

    Commands read files or standard input, in any format that the Gaia archive gives, and write CSV to standard
    output unless -o names a file. The exit status is 0 when done, 1 for bad data or I/O, 2 for bad usage, and 3
    when a validate threshold is missed.

    \b
    Examples:
      xpcal sample-ecs sample_data/stars.csv -o spectra.fits
      xpcal synphot sample_data/stars.csv --system SDSS | head -n 3
    """


class _Terminated(BaseException):
    """SIGTERM as an exception, so that partial files are removed on the way out."""


def main() -> NoReturn:
    """Run the command line, and turn every failure into one line and an exit status."""
    for variable in BLAS_THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")
    gc.set_threshold(_GC_THRESHOLD)
    defer_dataclass_methods()
    for name in ("SIGTERM", "SIGHUP"):
        if signal.getsignal(number := getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(number, _terminate)
    # A closed stream, as under `<&-`, reads as empty.
    sys.stdin = sys.stdin or Path(os.devnull).open()  # noqa: SIM115
    messages.show_warnings_as_lines()
    status = _run()
    messages.count_unshown_warnings()
    gc.freeze()
    sys.exit(status)


def _terminate(number: int, _frame: FrameType | None) -> NoReturn:
    signal.signal(number, signal.SIG_IGN)
    raise _Terminated(number)


def _run() -> int:
    try:
        _invoke()
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        return _fail(
            error.format_message() + (f" (see {context.command_path} --help)" if context else ""), error.exit_code
        )
    except BrokenPipeError:
        # The reader has had enough. Python must not try the pipe again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except XpcalError as error:
        return _fail(str(error), error.exit_status)
    except KeyboardInterrupt:
        return _fail("interrupted", 128 + signal.SIGINT)
    except _Terminated as stop:
        return _fail("terminated", 128 + stop.args[0])
    except MemoryError:
        return _fail("out of memory; try fewer --jobs, or a coarser grid", 1)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except Exception as error:
        return _fail(f"unexpected {type(error).__name__}: {error}; run with -v for a traceback to report", 1)
    return 0


def _invoke() -> None:
    if "_XPCAL_COMPLETE" in os.environ:
        cli.main(prog_name="xpcal")
    # Not `cli.main`, which has error handling of its own.
    with cli.make_context("xpcal", sys.argv[1:]) as context:
        cli.invoke(context)
    sys.stdout.flush()


def _fail(message: str, status: int) -> int:
    messages.error(message)
    return status
