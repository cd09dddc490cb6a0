"""`xpcal fetch`"""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from xpcal import limits
from xpcal.cli import messages, options
from xpcal.cli.provenance import provenance
from xpcal.errors import UsageError
from xpcal.formats.files.atomic import STDOUT, check_output, write_bytes
from xpcal.formats.files.streams import STDIN
from xpcal.formats.writers.destination import choose_format, is_binary, open_output

# The package `archive` loads the HTTP library, which `xpcal --help` has no need of.
if TYPE_CHECKING:
    from xpcal.archive.targets import Request


@click.command("fetch")
@click.argument("sources", metavar="[ID|NAME]...", nargs=-1)
@click.option(
    "--ids-from",
    type=options.PATH,
    metavar="FILE",
    help="The sources in FILE: a table with a column source_id or name, or one id or name a line.",
)
@click.option(
    "--cone",
    "cones",
    type=(float, float, float),
    metavar="RA DEC RADIUS",
    multiple=True,
    help="The sources in this circle, nearest first. All three are in degrees.",
)
@click.option("--query", metavar="ADQL", help="The sources in the column source_id of a query, with its other columns.")
@click.option("--keep", metavar="COL,COL", multiple=True, help="Add these columns of gaia_source to ra and dec.")
@click.option(
    "--archive",
    type=click.Choice(["aip", "esa"], case_sensitive=False),
    help="Use only this archive. By default AIP's, and ESA's if that fails.",
)
@click.option("--bulk-urls", is_flag=True, help="List the bulk files that hold the sources, or all of them, instead.")
@options.table_output
@click.option("--rejects", type=options.PATH, metavar="FILE", help="List the sources that did not come in FILE.")
@click.option("--no-cache", is_flag=True, help="Ask the services again, and keep nothing.")
@click.option("--list-cache", is_flag=True, help="List what the cache holds, and stop.")
@click.option("--clear-cache", is_flag=True, help="Remove the cache first.")
@options.verbosity
def command(
    sources: tuple[str, ...],
    ids_from: str | None,
    cones: tuple[tuple[float, float, float], ...],
    query: str | None,
    keep: tuple[str, ...],
    archive: str | None,
    bulk_urls: bool,
    output: str,
    output_format: str | None,
    rejects: str | None,
    no_cache: bool,
    list_cache: bool,
    clear_cache: bool,
) -> None:
    """Download the XP of chosen sources from the Gaia DR3 archive.

    Takes source ids, names that SIMBAD knows, a list, cones or an ADQL query. Each source comes out once, in the
    order asked for, or is named with the reason; the exit status is 1 if none came. Downloads are kept in
    ~/.cache/xpcal, so an interrupted run resumes, and a second run needs no network.

    To sign in, which is optional, set XPCAL_AIP_TOKEN, or XPCAL_ESA_USER and XPCAL_ESA_PASSWORD, or use ~/.netrc.

    \b
    Examples:
      xpcal fetch "GD 71" | xpcal sample-ecs -o gd71.fits
      xpcal fetch --cone 56.75 24.12 0.5 --keep parallax,phot_g_mean_mag -o pleiades.fits
      xpcal fetch --query "SELECT TOP 5 source_id FROM gaiadr3.gaia_source WHERE parallax > 7" -o near.fits
      xpcal fetch --bulk-urls --cone 56.75 24.12 0.5
    """
    from xpcal.archive import cache
    from xpcal.archive.fetching import Fetch
    from xpcal.cli.commands.fetch import accounts

    is_chosen = bool(sources or cones) or ids_from is not None or query is not None
    if list_cache and (is_chosen or bulk_urls or no_cache or clear_cache):
        raise UsageError("--list-cache only lists the cache; give it alone")
    if bulk_urls and (keep or output_format):
        raise UsageError("--bulk-urls writes a URL on each line, and takes neither --keep nor --format")
    if clear_cache:
        messages.tell(f"removed {cache.cache_file()}, of {cache.clear_cache() / limits.MB:,.1f} MB")
        if not (is_chosen or bulk_urls):
            return
    if not (is_chosen or bulk_urls or list_cache):
        if not options.stdin_has_data():
            raise UsageError('name a source, as in `xpcal fetch "GD 71"`, or give --ids-from, --cone, --query or -')
        ids_from = STDIN
    output_format = "csv" if bulk_urls else choose_format(output, output_format)
    _check_outputs(output, output_format, rejects, ids_from)
    if list_cache:
        accounts.list_cache(output, output_format)
        return
    request = _request(sources, ids_from, cones, query)
    kept = [name.strip() for names in keep for name in names.split(",") if name.strip()]
    on_screen = output == STDOUT and sys.stdout.isatty()
    with cache.open_cache(not no_cache) as store, messages.progress("xpcal fetch", enabled=not on_screen) as show:
        fetch = Fetch(request, store, keep=kept, archive=archive, report=show)
        if bulk_urls:
            urls = fetch.bulk_urls()
            accounts.account_for(fetch.missing, len(urls), rejects)
            write_bytes(output, "".join(f"{url}\n" for url in urls).encode())
            return
        with open_output(output, output_format, provenance({"release": "Gaia DR3"})) as tables:
            for table in fetch.tables():
                tables.write(table)
            accounts.account_for(fetch.missing, fetch.written, rejects)
    if on_screen:
        messages.tell("these are coefficients; to see spectra, add `| xpcal plot` or `| xpcal sample-ecs`")


def _check_outputs(output: str, output_format: str, rejects: str | None, ids_from: str | None) -> None:
    inputs = [ids_from] if ids_from else []
    check_output(output, inputs, is_binary(output_format))
    if rejects:
        check_output(rejects, inputs)
        if Path(rejects).resolve() == Path(output).resolve():
            raise UsageError("--rejects and the output are the same file; give them different names")


def _request(
    sources: Sequence[str], ids_from: str | None, cones: Sequence[tuple[float, float, float]], query: str | None
) -> "Request":
    from xpcal.archive.adql import Cone
    from xpcal.archive.targets import Request
    from xpcal.products.lists.ids import read_ids, typed_ids

    lists = [STDIN] * (STDIN in sources) + ([] if ids_from is None else [ids_from])
    options.check_stdin_once(lists)
    if query is not None and not (query.strip() and "".join(query.split()).isprintable()):
        raise UsageError("--query is empty, or is not text; give ADQL that selects source_id")
    named = [source for text in sources if text != STDIN for source in typed_ids(text, "")]
    if files := [name for name in named if isinstance(name, str) and _is_file(name)]:
        raise UsageError(f"{files[0]} is a file; to fetch the sources in it, give --ids-from {files[0]}")
    circles = [Cone(*cone) for cone in cones]
    return Request([*named, *(source for path in lists for source in read_ids(path))], circles, query)


def _is_file(name: str) -> bool:
    """A file with no extension may well be named after its star."""
    return "." in name[-9:] and os.path.isfile(name)  # noqa: PTH113 (Path's raises on a name that is too long)
