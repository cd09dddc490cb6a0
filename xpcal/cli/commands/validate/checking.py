"""What the checks of `validate` have in common: their options, and what becomes of their findings."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import numpy as np

from xpcal import __version__
from xpcal.cli import messages, options
from xpcal.cli.provenance import command_line, provenance
from xpcal.errors import ThresholdError, UsageError
from xpcal.formats.files.atomic import STDOUT, check_output, write_bytes
from xpcal.formats.files.streams import STDIN
from xpcal.formats.writers.destination import choose_format, is_binary, write_table
from xpcal.formats.writers.output_table import Meta, Table
from xpcal.model import Model
from xpcal.products.models import load_model, model_checksum
from xpcal.validation.findings import Findings, joined
from xpcal.validation.report import html_report, summary_lines

Results = dict[str, Findings]
"""The findings of a check, by the name of the model."""

xp_argument = click.argument("xp", default="-", type=options.PATH)
LIST_HELP = "A calibrator list: source_id and sed."

models_option = click.option(
    "--model",
    "model_names",
    metavar="NAME|FILE",
    multiple=True,
    help="dr3 (the default), dr3-refined, nominal, a model file, or -. Repeat it to compare models side by side.",
)


@dataclass(frozen=True)
class _Threshold:
    measure: str
    """The name of the measure, or nothing for the check's first."""
    limit: float


def load_models(names: Sequence[str]) -> dict[str, Model]:
    """The models by the names that were typed, less their folders where that leaves them distinct."""
    names = list(dict.fromkeys(names or ["dr3"]))
    short = ["stdin" if name == STDIN else Path(name).name for name in names]
    labels = short if len(set(short)) == len(short) else names
    models = {label: load_model(name) for label, name in zip(labels, names, strict=True)}
    if len({tuple((basis.size, basis.function_id) for basis in each.bases.values()) for each in models.values()}) > 1:
        raise UsageError("the models are for different bases, so they cannot share input; check each on its own")
    click.get_current_context().meta["models"] = models
    return models


def check(*tables: str, headline: str) -> Callable[[Callable[..., Results]], Any]:
    """Makes a command of a function that returns `Results`. Put it below the function's own options."""
    shared = options.combine(
        click.option(
            "--table",
            type=click.Choice(list(dict.fromkeys([*tables, "summary"])), case_sensitive=False),
            default=tables[0],
            show_default=True,
            help="Which table to write.",
        ),
        options.table_output,
        click.option("--report", type=options.PATH, metavar="FILE.html", help="Also write a page of plots."),
        click.option(
            "--max",
            "limits",
            metavar="[MEASURE=]VALUE",
            multiple=True,
            help=f"Exit with status 3 if the size of a measure is past VALUE. By default that is {headline}.",
        ),
        options.verbosity,
    )

    def decorate(find: Callable[..., Results]) -> Any:
        @shared
        @functools.wraps(find)
        def command(
            table: str, output: str, output_format: str | None, report: str | None, limits: Sequence[str], **given: Any
        ) -> None:
            thresholds, output_format = [_threshold(text) for text in limits], choose_format(output, output_format)
            _check_paths(output, output_format, report, options.possible_paths(given))
            results = find(**given)
            missed = [fault for threshold in thresholds for fault in _missed(threshold, results)]
            _write(results, table, output, output_format, report, bool(missed))
            if missed:
                raise ThresholdError("; ".join(missed))

        return command

    return decorate


def _check_paths(output: str, output_format: str, report: str | None, inputs: list[str]) -> None:
    options.check_stdin_once(inputs)
    check_output(output, inputs, is_binary(output_format))
    if report is not None:
        check_output(report, inputs)
        if Path(report).resolve() == Path(output).resolve():
            raise UsageError("--report and the table go to the same place; give them different names")


def _threshold(text: str) -> _Threshold:
    measure, _, number = text.rpartition("=")
    try:
        limit = float(number.removesuffix("%"))
    except ValueError:
        limit = math.nan
    if not limit >= 0:
        raise UsageError(f"--max {text} is not a limit; give a number of zero or more, or MEASURE=NUMBER")
    return _Threshold(measure.strip(), limit)


def _missed(threshold: _Threshold, results: Results) -> list[str]:
    """A measure that the data cannot give has not met its limit."""
    faults = []
    for name, findings in results.items():
        found = [each for each in findings.measures if threshold.measure.lower() in ("", each.name.lower())]
        if not found:
            names = ", ".join(each.name for each in findings.measures)
            raise UsageError(f"--max names no measure {threshold.measure}; there are {names}")
        if not abs((measure := found[0]).value) <= threshold.limit:
            value = "unknown" if math.isnan(measure.value) else f"{measure.value:.4g} {measure.unit}".strip()
            faults.append(
                f"{measure.name}{f' of {name}' * (name != 'value')} is {value}, past --max {threshold.limit:g}"
            )
    return faults


def _write(results: Results, name: str, output: str, output_format: str, report: str | None, failed: bool) -> None:
    context = click.get_current_context()
    if report is not None:
        page = html_report(context.command_path, f"{command_line()} (xpcal {__version__})", results)
        write_bytes(report, page)
    try:
        write_table(output, output_format, _table(results, name), provenance(_meta(results, context)))
    except BrokenPipeError:
        # A reader that has had enough must not hide the verdict.
        if not failed or output != STDOUT:
            raise
    for line in summary_lines(results):
        messages.say(messages.one_line(line))


def _table(results: Results, name: str) -> Table:
    """With several models, a last column says whose each row is."""
    parts = [findings.table(name) for findings in results.values()]
    columns = joined(parts)
    if len(results) > 1:
        columns["model"] = np.repeat(
            np.array(list(results), object), [len(next(iter(part.values()))) for part in parts]
        )
    units = next(iter(results.values())).units
    # FITS and VOTable have no unit for a percentage.
    return Table(dict(columns), {column: units[column] for column in columns if units.get(column, "%") != "%"})


def _meta(results: Results, context: click.Context) -> Meta:
    models: dict[str, Model] = context.meta.get("models", {})
    meta: Meta = {}
    if models:
        meta["model"] = " ".join(model.name for model in models.values())
        meta["model_checksum"] = " ".join(map(model_checksum, models.values()))
    for name, findings in results.items():
        prefix = f"{name}." * (len(results) > 1)
        meta |= {prefix + each.name: float(each.value) for each in findings.measures if math.isfinite(each.value)}
    return meta
