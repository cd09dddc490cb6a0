"""`xpcal plot`"""

from dataclasses import replace
from pathlib import PurePath
from typing import Any

import click

from xpcal.cli import messages, options
from xpcal.cli.spectra_options import spectra_reader
from xpcal.errors import DataError, UsageError
from xpcal.formats.files.atomic import STDOUT, check_output, write_bytes
from xpcal.formats.files.streams import STDIN, label_of
from xpcal.instrument.lsf_bases import LsfBases
from xpcal.model import Model
from xpcal.plotting.chart import Chart
from xpcal.plotting.instrument import lsf_bases_chart, model_chart
from xpcal.plotting.render import FORMATS, picture
from xpcal.products.any_file import open_anything
from xpcal.products.drawing import POINTS_LIMIT, SPECTRA_LIMIT, Drawing, TablePlot
from xpcal.products.spectra.reader import SpectraReader

_MOST_PAGES, _MOST_STACKED = 500, 30


@click.command("plot")
@click.argument("subject", metavar="[FILE|MODEL]", default=STDIN, type=options.PATH)
@options.output
@click.option(
    "--format",
    "picture_format",
    type=click.Choice(FORMATS, case_sensitive=False),
    help="By default that of FILE's extension, or png.",
)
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
@click.option("--title", metavar="TEXT", help="By default the name of the file.")
@options.model_option()
@spectra_reader
@options.verbosity
def command(
    subject: str, output: str, picture_format: str | None, title: str | None, reader: SpectraReader, **given: Any
) -> None:
    """Draw any table or model of xpcal's.

    Spectra and internal spectra get bands of one error, and XP coefficients are calibrated with --model first.
    Photometry becomes a colour-magnitude diagram. A model shows its response, dispersion, LSF, instrument matrix
    and inverse bases, and LSF bases their error of reconstruction. The columns of any other table are drawn against
    its first. If there are more sources than are drawn, the picture says so.

    \b
    Examples:
      xpcal sample-ecs sample_data/stars.csv | xpcal plot -o spectra.png
      xpcal synphot sample_data/stars.csv --system JKC | xpcal plot --colour V-I -o diagram.svg
      xpcal plot dr3 -o dr3.pdf
    """
    picture_format = picture_format or ("png" if output == STDOUT else PurePath(output).suffix[1:].lower())
    if picture_format not in FORMATS:
        raise UsageError(f"{output}: its name gives no format for a picture; end it in .png, .pdf or .svg")
    check_output(output, [subject, given["model_name"]], picture_format != "svg")
    settings = TablePlot(**given, wave_unit=reader.wave_unit, flux_unit=reader.flux_unit, reader=reader)
    most = _MOST_PAGES if picture_format == "pdf" else _MOST_STACKED
    if settings.each and (settings.limit or 0) > most:
        raise UsageError(f"--each draws at most {_MOST_STACKED} sources, or {_MOST_PAGES} as PDF; lower --limit")
    with open_anything(options.inputs_or_stdin([subject])[0]) as content:
        if isinstance(content, Model | LsfBases):
            chart = model_chart(content) if isinstance(content, Model) else lsf_bases_chart(content)
            charts, note = [chart if title is None else replace(chart, title=title)], ""
        elif drawing := settings.draw(content):
            name = PurePath(subject).name * (subject != STDIN) if title is None else title
            charts, note = _charts(drawing, name, settings.each and picture_format == "pdf"), drawing.note
        else:
            raise DataError(f"{label_of(subject)}: holds no table")
    write_bytes(output, picture(charts, picture_format))
    if note:
        messages.say(f"xpcal: drew {note}; --limit sets how many" if "first" in note else f"xpcal: {note}")


def _charts(drawing: Drawing, name: str, paged: bool) -> list[Chart]:
    if len(drawing.rows) == 1 and (source := drawing.rows[0][0].title) and name.startswith(f"{source}."):
        name = ""
    title, columns = ": ".join(filter(None, (name, drawing.note))), len(drawing.rows[0])
    pages = drawing.rows if paged else [[panel for row in drawing.rows for panel in row]]
    size = (10.0 / columns, 5.0 if len(pages[0]) == columns == 1 else 3.8 if len(pages[0]) == columns else 2.8)
    if pages[0][0].flip_y:
        size = (6.5, 6.0)
    return [Chart(title, panels, columns, size) for panels in pages]
