"""The summaries that `info` prints, as (heading, text) pairs."""

import platform
from collections.abc import Iterator

import numpy as np

from xpcal import __version__, native
from xpcal.data import BUILT_IN
from xpcal.products.survey import Survey
from xpcal.runner.threads import usable_cores

Lines = Iterator[tuple[str, str]]
_MOST_COLUMNS = 30


def installation_lines() -> Lines:
    """The version, and which path the hot loops take."""
    yield "version", f"xpcal {__version__}, on Python {platform.python_version()}"
    portable = "NumPy fallback: the same numbers, more slowly; install with a compiler for the fast path"
    yield "kernels", "C extension (the fast path)" if native.COMPILED else portable
    yield "cores", str(usable_cores())
    yield "models", ", ".join(BUILT_IN)


def listing_lines(subject: str) -> Lines:
    """The built-in "models", "bands" or "systems"."""
    if subject == "models":
        yield from BUILT_IN.items()
        return
    from xpcal.products.passbands.library import band_listing
    from xpcal.products.passbands.systems import system_listing

    table = band_listing() if subject == "bands" else system_listing()
    columns = [[name, *map(_listed, np.asarray(column).tolist())] for name, column in table.columns.items()]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns[1:]]
    yield from ((name, "  ".join(cells).rstrip()) for name, *cells in zip(columns[0], *padded, strict=True))


def _listed(value: object) -> str:
    return (
        ("no", "yes")[value] if isinstance(value, bool) else f"{value:.4g}" if isinstance(value, float) else str(value)
    )


def table_lines(found: Survey) -> Lines:
    """One kind of table in a file."""
    yield "holds", found.kind.value
    yield "format", found.format
    yield from ((name, f"{count:,}") for name, count in found.counts.items() if (name, count) != ("tables", 1))
    if found.first_bad_row:
        yield "first bad row", str(found.first_bad_row)
    if found.grid:
        yield "grid", found.grid
    more = len(found.columns) - _MOST_COLUMNS
    yield "columns", ", ".join(found.columns[:_MOST_COLUMNS]) + (f", and {more} more" if more > 0 else "")
    yield from ((key, str(value)) for key, value in found.provenance.items())
