"""How an output was made, for its header and for deciding whether to make it again."""

import hashlib
import os
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from xpcal import __version__
from xpcal.formats.writers.output_table import Meta

# These say where and how fast, and do not change what is written.
_NEUTRAL = ("output", "output_format", "output_dir", "inputs_from", "jobs", "scheduler", "rejects", "report", "split")
# A shell's wildcard can give thousands, which would swell every header.
_MOST_ARGUMENTS = 20


def command_line(arguments: Sequence[str] | None = None) -> str:
    """The running command with the options that shape its result; with other `arguments`, if they are given."""
    context = click.get_current_context()
    if arguments is None:
        arguments = [str(value) for _, value in _given(context, click.Argument)]
    shown = [*arguments[:_MOST_ARGUMENTS], *["..."] * (len(arguments) > _MOST_ARGUMENTS)]
    options = []
    for option, value in _given(context, click.Option):
        name = max(option.opts if value is not False else option.secondary_opts, key=len)
        options += [name] if isinstance(value, bool) else [name, str(value)]
    return shlex.join([*context.command_path.split(), *shown, *options])


def provenance(extra: Meta | None = None, arguments: Sequence[str] | None = None) -> Meta:
    """The header entries of every table: the version and the command, then `extra`."""
    return {"xpcal_version": __version__, "command": command_line(arguments)} | (extra or {})


def recipe(meta: Meta) -> str:
    """A digest of the version, the options, the content of each file that an option names, and `meta`."""
    digest = hashlib.sha256(repr(provenance(meta, [])).encode())
    for _, value in _given(click.get_current_context(), click.Option):
        # A value may be too long for a file's name, which `Path.is_file` raises an error for. A band may be NAME=FILE.
        for path in filter(os.path.isfile, dict.fromkeys([str(value), str(value).partition("=")[2]])):
            with Path(path).open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _given(context: click.Context, kind: type[click.Parameter]) -> Iterator[tuple[click.Parameter, Any]]:
    for parameter in context.command.params:
        name = str(parameter.name)
        typed = context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE
        if isinstance(parameter, kind) and typed and name in context.params and name not in _NEUTRAL:
            value = context.params[name]
            for item in value if parameter.multiple or parameter.nargs == -1 else [value]:
                yield parameter, ",".join(map(str, item)) if isinstance(item, tuple) else item
