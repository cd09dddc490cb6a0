"""Finding the tables of a wanted kind in a file, and saying what it holds instead."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext

from xpcal.errors import DataError
from xpcal.formats.files.streams import Unpacked, label_of, open_input
from xpcal.formats.readers import fields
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
_HAS_SEVERAL_TABLES = ("FITS", "VOTable")


def kind_for(table: TableInput, readers: Iterable[object]) -> Kind:
    """The kind of a table, or that of the first reader whose options, such as `--columns`, make it claim the table.

    Such a reader has a method `claims`, which takes the table and the kind that its columns show.
    """
    kind = kind_of(table)
    for reader in readers:
        if (claims := getattr(reader, "claims", None)) and claims(table, kind):
            return Kind(getattr(reader, "kind", kind))
    return kind


def tables_of_kind(
    path: str, kinds: Sequence[Kind], readers: Iterable[object] = (), content: Unpacked | None = None
) -> Iterator[tuple[Kind, TableInput]]:
    """The tables of one kind in a file, or in standard input for "-". Others in a zip are passed over.

    Of several `kinds`, a zip gives the first that it has, so that a download with both XP_CONTINUOUS and
    XP_SAMPLED gives each source once. `readers` are for `kind_for`. `content` is the input, if it is open already.
    """
    refusal, readers = None, list(readers)
    with nullcontext(content) if content else open_input(path) as content:
        for wanted in [[kind] for kind in kinds] if content.is_zip else [list(kinds)]:
            first: TableInput | None = None
            for table in content_tables(content):
                # Numbers would pick columns from any table that follows a spectrum, such as a list of lines.
                is_appendix = first and table.format in _HAS_SEVERAL_TABLES and table.fields != first.fields
                kind = kind_for(table, () if is_appendix else readers)
                if kind not in kinds and (kind is Kind.CURVE or (not content.is_zip and _has_lost_grid(table, kind))):
                    kind = next((other for other in wanted if other in (Kind.SPECTRA, Kind.PASSBAND)), kind)
                if kind in wanted:
                    first, wanted = first or table, [kind]
                    yield kind, table
                elif content.is_zip or table.format in _HAS_SEVERAL_TABLES:
                    refusal = _wrong_kind(table, kind, kinds)
                else:
                    raise _wrong_kind(table, kind, wanted)
            if first:
                return
    raise refusal or DataError(f"{label_of(path)}: holds no table of {' or '.join(kind.value for kind in kinds)}")


def _has_lost_grid(table: TableInput, kind: Kind) -> bool:
    keys = {column.key for column in table.fields}
    # The magnitudes beside such spectra make their table look like photometry.
    is_plain = kind is Kind.OTHER or (kind is Kind.PHOTOMETRY and not any(key.endswith("_flux") for key in keys))
    return is_plain and "flux" in keys and bool(keys & set(fields.SOURCE_ID)) and "line" not in keys


def _wrong_kind(table: TableInput, kind: Kind, wanted: Sequence[Kind]) -> DataError:
    has_ids = any(column.key in fields.SOURCE_ID for column in table.fields)
    if Kind.SPECTRA not in wanted and _has_lost_grid(table, kind):
        kind = Kind.SPECTRA
    if has_ids and kind in (Kind.OTHER, Kind.PHOTOMETRY) and Kind.XP in wanted and not _has_lost_grid(table, kind):
        return DataError(
            f"{table.label}: has no spectra or XP coefficients, only {table.describe_columns()}; download those of its "
            f"sources with `xpcal fetch --ids-from {table.label}`, or as XP_CONTINUOUS from the archive's DataLink"
        )
    remedy = _REMEDIES.get((wanted[0], kind)) or f"give a table with {_NEEDED_COLUMNS.get(wanted[0], 'those')}"
    if kind is Kind.OTHER and not has_ids and (Kind.SPECTRA in wanted or Kind.PASSBAND in wanted):
        option = "--band-columns WAVE,RESPONSE" if Kind.PASSBAND in wanted else "--columns WAVE,FLUX[,ERROR]"
        remedy = f"choose its columns with {option}, by name or by number from 1"
    return DataError(
        f"{table.label}: holds {kind.value} ({table.describe_columns()}), "
        f"not {' or '.join(kind.value for kind in wanted)}; {remedy}"
    )
