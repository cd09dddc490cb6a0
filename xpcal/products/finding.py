"""Finding the tables of a wanted kind in a file, and saying what it holds instead."""

from collections.abc import Iterator, Sequence

from xpcal.errors import DataError
from xpcal.formats.files.streams import label_of, open_input
from xpcal.formats.readers.containers import content_tables
from xpcal.formats.readers.input_table import TableInput
from xpcal.products.kinds import Kind, kind_of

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


def _wrong_kind(table: TableInput, kind: Kind, wanted: Sequence[Kind]) -> DataError:
    remedy = _REMEDIES.get((wanted[0], kind)) or f"give a table with {_NEEDED_COLUMNS.get(wanted[0], 'those')}"
    return DataError(
        f"{table.label}: holds {kind.value} ({table.describe_columns()}), "
        f"not {' or '.join(kind.value for kind in wanted)}; {remedy}"
    )
