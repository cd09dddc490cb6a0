"""`xpcal info`"""

from collections.abc import Iterable, Iterator

import click

from xpcal.cli import options
from xpcal.cli.commands.info import summaries
from xpcal.cli.messages import one_line
from xpcal.cli.provenance import provenance
from xpcal.cli.spectra_options import spectra_reader
from xpcal.errors import DataError, UsageError
from xpcal.formats.files.atomic import STDOUT, check_output
from xpcal.formats.files.streams import label_of
from xpcal.formats.writers.destination import choose_format, is_binary, write_table
from xpcal.products.any_file import open_anything
from xpcal.products.spectra.grid import read_grid
from xpcal.products.spectra.reader import SpectraReader
from xpcal.products.survey import survey
from xpcal.products.xp import XpReader

_LISTS = ("models", "bands", "systems", "lines")


@click.command("info")
@click.argument("subjects", metavar="[FILE|MODEL|models|bands|systems|lines]...", nargs=-1, type=options.PATH)
@click.option("--table", is_flag=True, help="Write a model's centroid dispersion and response. -o implies it.")
@options.grid_option("320:1100:0.5", "nm")
@options.table_output
@spectra_reader
@options.verbosity
def command(
    subjects: tuple[str, ...],
    table: bool,
    grid: str,
    output: str,
    output_format: str | None,
    reader: SpectraReader,
) -> None:
    """Say what a file or a model holds, or list what is built in.

    With nothing to look at, shows the version and whether the C extension is in use. A table is read to its end,
    so its bad rows are counted too.

    With --table, writes wavelength, band, dispersion and response for a model. The dispersion is the u at which
    the centroid of a narrow line falls; it is empty where the band has no response.

    \b
    Examples:
      xpcal info
      xpcal info sample_data/stars.csv
      xpcal info systems
      xpcal info lines
      xpcal info dr3 --table --grid 400:900:100
    """
    if table or output != STDOUT or output_format:
        if len(subjects) != 1 or subjects[0] in _LISTS:
            raise UsageError("--table, -o and --format are for one model, as in `xpcal info dr3 --table`")
        from xpcal.cli.commands.info.stored import instrument_table
        from xpcal.products.models import load_model, model_meta

        output_format = choose_format(output, output_format)
        check_output(output, [*subjects, grid], is_binary(output_format))
        model = load_model(subjects[0])
        write_table(output, output_format, instrument_table(model, read_grid(grid)), provenance(model_meta(model)))
        return
    piped = not subjects and options.stdin_has_data()
    blocks = [] if subjects or piped else [summaries.installation_lines()]
    for subject in ["-"] if piped else subjects:
        blocks += _describe(subject, reader)
    click.echo("\n\n".join(map(_aligned, blocks)))


def _describe(subject: str, spectra_reader: SpectraReader) -> list[summaries.Lines]:
    if subject == "lines":
        return [_line_names()]
    if subject in _LISTS:
        return [summaries.listing_lines(subject)]
    with open_anything(subject) as content:
        if not isinstance(content, Iterator):
            from xpcal.cli.commands.info.stored import stored_lines

            return [stored_lines(content)]
        surveys = survey(content, [XpReader(), spectra_reader, spectra_reader.internal])
    if not surveys:
        raise DataError(f"{label_of(subject)}: holds no table")
    return [iter([("file", label_of(subject)), *summaries.table_lines(found)]) for found in surveys]


def _line_names() -> summaries.Lines:
    from xpcal.lines.catalogue import LINES

    yield "name", "nm, vacuum  what it is"
    yield from ((name, f"{line.wavelength:10.2f}  {line.description}") for name, line in LINES.items())


def _aligned(lines: Iterable[tuple[str, str]]) -> str:
    pairs = list(lines)
    width = max(len(heading) for heading, _ in pairs)
    return "\n".join(one_line(f"{heading:{width}}  {text}") for heading, text in pairs)
