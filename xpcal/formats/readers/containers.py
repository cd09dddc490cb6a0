"""The one way in for tables: any file or pipe, in any container, to `TableInput`s."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib import import_module

from xpcal.errors import DataError
from xpcal.formats.files.encoding import narrowed
from xpcal.formats.files.streams import Stream, Unpacked, label_of, open_input
from xpcal.formats.readers.input_table import NotATable, TableInput
from xpcal.products.kinds import Kind, kind_of

_XML_START = re.compile(rb"\s*<([?!]|html|(\w+:)?\w+(\s+[\w:]+=|>\s*<))")
_NEEDED_COLUMNS = {
    Kind.XP: "source_id, bp_coefficients and rp_coefficients",
    Kind.SPECTRA: "wavelength and flux",
    Kind.INTERNAL: "source_id, band, u and flux",
    Kind.PASSBAND: "wavelength and response",
    Kind.PHOTOMETRY: "source_id and NAME_mag",
    Kind.CALIBRATORS: "source_id and sed",
}
_REMEDIES = {
    (Kind.XP, Kind.SPECTRA): "download XP_CONTINUOUS, or make coefficients with `xpcal simulate`",
    (Kind.SPECTRA, Kind.XP): "pass it through `xpcal sample-ecs` first",
}


def open_tables(path: str) -> Iterator[TableInput]:
    """Every table in a file, or in standard input for "-"."""
    with open_input(path) as content:
        yield from content_tables(content)


def stream_tables(stream: Stream) -> Iterator[TableInput]:
    """Every table in an unpacked stream. Only the reader that it needs is imported."""
    magic = stream.peek(9)
    if magic == b"SIMPLE  =":
        container = "fits"
    elif magic.startswith(b"PAR1"):
        container = "parquet"
    else:
        stream = narrowed(stream)
        container = "votable" if _XML_START.match(stream.peek(1024)) else "text"
    for table in import_module(f"xpcal.formats.readers.{container}").read_tables(stream):
        yield replace(table, fields=[column for column in table.fields if not column.is_row_index])


def tables_of_kind(path: str, kinds: Sequence[Kind]) -> Iterator[tuple[Kind, TableInput]]:
    """The tables of one kind in a file, or in standard input for "-". Others in a zip are passed over.

    Of several `kinds`, a zip gives the first that it has, so that a download with both XP_CONTINUOUS and
    XP_SAMPLED gives each source once.
    """
    refusal = DataError(f"{label_of(path)}: holds no table of {' or '.join(kind.value for kind in kinds)}")
    with open_input(path) as content:
        for wanted in [[kind] for kind in kinds] if content.is_zip else [list(kinds)]:
            found = False
            for table in content_tables(content):
                kind = kind_of(table)
                if kind is Kind.CURVE and kind not in kinds:
                    kind = next((other for other in wanted if other in (Kind.SPECTRA, Kind.PASSBAND)), kind)
                if kind in wanted:
                    found, wanted = True, [kind]
                    yield kind, table
                elif content.is_zip or table.format in ("FITS", "VOTable"):
                    refusal = _wrong_kind(table, kind, kinds)
                else:
                    raise _wrong_kind(table, kind, wanted)
            if found:
                return
    raise refusal


def content_tables(content: Unpacked) -> Iterator[TableInput]:
    """Every table in an open input. A zip's members that are no tables are passed over."""
    for stream in content.streams():
        try:
            yield from stream_tables(stream)
        except NotATable:
            if not content.is_zip:
                raise


def _wrong_kind(table: TableInput, kind: Kind, wanted: Sequence[Kind]) -> DataError:
    remedy = _REMEDIES.get((wanted[0], kind)) or f"give a table with {_NEEDED_COLUMNS.get(wanted[0], 'those')}"
    return DataError(
        f"{table.label}: holds {kind.value} ({table.describe_columns()}), "
        f"not {' or '.join(kind.value for kind in wanted)}; {remedy}"
    )
