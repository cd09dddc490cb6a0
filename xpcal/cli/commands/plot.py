"""`xpcal plot`"""

import os
import shutil
import sys
from pathlib import PurePath
from typing import Any

import click

from xpcal.cli import messages, options
from xpcal.cli.choice_options import choice_options
from xpcal.cli.dust_options import deredden
from xpcal.cli.spectra_options import band_file_options, spectra_reader
from xpcal.errors import UsageError
from xpcal.formats.files.atomic import STDOUT, check_output, write_bytes
from xpcal.plotting.render import FORMATS, picture
from xpcal.plotting.terminal import Screen, text_picture
from xpcal.products.drawing import POINTS_LIMIT, SPECTRA_LIMIT, Settings, draw_files
from xpcal.products.lists.ids import load_choice
from xpcal.products.output_units import OutputUnits

_TEXT = "text"
_MOST_PAGES, _MOST_STACKED = 500, 30
"""The sources that --each draws as pages of a PDF, and as rows of one image, which viewers can still open."""


@click.command("plot")
@click.argument("subjects", metavar="[FILE|MODEL]...", nargs=-1, type=options.PATH)
@options.output
@click.option(
    "--format",
    "picture_format",
    type=click.Choice([*FORMATS, _TEXT], case_sensitive=False),
    help="By default that of FILE's extension; without -o, text on a terminal and png into a pipe.",
)
@click.option(
    "--model",
    "model_names",
    metavar="NAME|FILE",
    multiple=True,
    help="dr3 (the default), dr3-refined, nominal, a model file, or -. Repeat it to compare models.",
)
@choice_options
@click.option(
    "--reference",
    "references",
    type=options.PATH,
    metavar="SED",
    multiple=True,
    help="Take this file for a reference SED, even if it looks like one of Gaia's spectra.",
)
@click.option("--lines", is_flag=True, help="Search XP coefficients for lines, and mark those found at 5 sigma.")
@click.option("--each", is_flag=True, help="Draw each spectrum alone: a page each in PDF, a row each otherwise.")
@click.option(
    "--limit",
    type=click.IntRange(1, 1_000_000),
    metavar="N",
    help=f"Draw the first N sources. By default {SPECTRA_LIMIT} spectra, or {POINTS_LIMIT:,} points.",
)
@click.option("--log/--linear", default=None, help="The scale of flux. By default log if sources differ 30-fold.")
@click.option("--colour", "--color", metavar="A-B", help="The colour of a colour-magnitude diagram.")
@click.option("--magnitude", metavar="BAND", help="Its magnitude.")
@click.option("--title", metavar="TEXT", help="By default the names of the files, and the models.")
@click.option(
    "--join", type=options.PATH, metavar="TABLE", help="Take the sources' names or E(B-V) from TABLE, by source_id."
)
@options.independent
@deredden
@options.output_units
@spectra_reader
@band_file_options
@options.verbosity
def command(
    subjects: tuple[str, ...],
    output: str,
    picture_format: str | None,
    title: str | None,
    references: tuple[str, ...],
    ids: tuple[str, ...],
    ids_from: str | None,
    to_wave_unit: str | None,
    to_flux_unit: str | None,
    **given: Any,
) -> None:
    """Draw spectra, photometry, models or any table.

    Spectra and internal spectra get bands of one error, and XP coefficients are calibrated with each --model first.
    An SED given beside them is a reference: it is drawn at XP's resolution, with the residuals below. A table of
    `xpcal lines` marks its lines. Photometry becomes a colour-magnitude diagram. A model shows its response,
    dispersion, LSF, instrument matrix and inverse bases, and LSF bases their error of reconstruction. The columns of
    any other table are drawn against its first. If there are more sources than are drawn, the picture says so.

    \b
    Examples:
      xpcal plot sample_data/quasars.csv --id 202 --format text
      xpcal sample-ecs sample_data/stars.csv | xpcal plot -o spectra.png
      xpcal plot sample_data/calibrators/xp.fits sample_data/calibrators/sed/star_2.csv --id 302 -o both.png
      xpcal synphot sample_data/stars.csv --system JKC | xpcal plot --colour V-I -o diagram.svg
      xpcal plot dr3 -o dr3.pdf
    """
    on_screen = output == STDOUT and sys.stdout.isatty()
    picture_format = picture_format or _format_of(output, on_screen)
    paths = options.inputs_or_stdin(subjects)
    named = [*paths, *references, *given["model_names"], *filter(None, (ids_from, given["join"]))]
    options.check_stdin_once(named)
    check_output(output, named, picture_format in ("png", "pdf"))
    if given["each"] and (given["limit"] or 0) > (_MOST_PAGES if picture_format in ("pdf", _TEXT) else _MOST_STACKED):
        raise UsageError(f"--each draws at most {_MOST_STACKED} sources, or {_MOST_PAGES} as PDF; lower --limit")
    settings = Settings(**given, choice=load_choice(ids, ids_from), units=OutputUnits.of(to_wave_unit, to_flux_unit))
    drawing = draw_files(paths, settings, references)
    charts = drawing.charts(title, paged=settings.each and picture_format == "pdf")
    if picture_format == _TEXT:
        write_bytes(output, text_picture(charts, _screen(on_screen)).encode())
    else:
        write_bytes(output, picture(charts, picture_format))
    if drawing.is_cut:
        messages.tell(f"drew {drawing.note}; --limit sets how many, and --id which")
    elif drawing.note:
        messages.tell(drawing.note)


def _format_of(output: str, on_screen: bool) -> str:
    if output == STDOUT:
        return _TEXT if on_screen else "png"
    suffix = PurePath(output).suffix[1:].lower()
    if suffix not in (*FORMATS, "txt"):
        raise UsageError(f"{output}: its name gives no format for a picture; end it in .png, .pdf, .svg or .txt")
    return _TEXT if suffix == "txt" else suffix


def _screen(on_screen: bool) -> Screen:
    """The terminal's size, or that in COLUMNS and LINES. Colours follow the convention of NO_COLOR."""
    columns, rows = shutil.get_terminal_size((Screen.columns, Screen.rows))
    coloured = on_screen and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    return Screen(columns, rows, coloured)
