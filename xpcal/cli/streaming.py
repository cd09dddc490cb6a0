"""The options that the commands which stream tables share."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from xpcal.cli import options
from xpcal.cli.choice_options import choice_options
from xpcal.cli.pipeline import Pipeline
from xpcal.runner.job import Job


def streaming(
    metavar: str, *, keep: bool = True, folder: bool = True, split: bool = False, units: bool = False
) -> Callable[[Callable[..., Job]], Any]:
    """Makes a command of a function that takes its own options and returns a `Job`.

    Put it below the function's own options. `folder` adds --output-dir and what goes with it, `split`
    adds --split, and `units` the options for the units of spectra that are written.
    """
    shared = [
        click.argument("inputs", metavar=f"[{metavar}]...", nargs=-1, type=options.PATH),
        choice_options,
        *[_KEEP] * keep,
        *[options.output_units] * units,
        options.table_output,
        *[_SPLIT] * split,
        _REJECTS,
        *[_FOLDER] * folder,
        options.jobs,
        options.verbosity,
    ]

    def decorate(make_job: Callable[..., Job]) -> Any:
        @options.combine(*shared)
        @functools.wraps(make_job)
        def command(**given: Any) -> None:
            pipeline = Pipeline(
                **{field.name: given.pop(field.name) for field in fields(Pipeline) if field.name in given}
            )
            pipeline.check(options.possible_paths(given))
            pipeline.run(make_job(**given))

        return command

    return decorate


_KEEP = options.combine(
    click.option("--keep", metavar="COL,COL", multiple=True, help="Copy these input columns to the output."),
    click.option(
        "--join",
        type=options.PATH,
        metavar="TABLE",
        help="Take columns from TABLE too, matched on source_id. With no column named, copy them all.",
    ),
)
_SPLIT = options.combine(
    click.option(
        "--split",
        type=click.Path(),
        metavar="DIR",
        help="Write DIR/SOURCE_ID.FORMAT for each source. A spectrum has a row for each sample, as specutils needs.",
    ),
    click.option("--name-by", metavar="COLUMN", help="With --split, name each file by this column."),
)
_REJECTS = click.option(
    "--rejects", type=options.PATH, metavar="FILE", help="List bad rows in FILE, with reasons, instead of stopping."
)
_FOLDER = options.combine(
    click.option(
        "--inputs-from", type=options.PATH, metavar="FILE", help="Read the inputs' names from FILE, one a line."
    ),
    click.option(
        "--output-dir",
        type=click.Path(),
        metavar="DIR",
        help="Write DIR/STEM.FORMAT for each input, several at a time. Running it again resumes.",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="With --output-dir, run the files on this Dask scheduler."),
)
