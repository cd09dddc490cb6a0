"""Loading calibrators: their list, their SEDs and their XP, with every check that can be made before using them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote, urljoin

import numpy as np

from xpcal.calibration.calibrators import Calibrators
from xpcal.calibration.levels import level_faults
from xpcal.errors import DataError
from xpcal.formats.files.atomic import check_output
from xpcal.formats.files.urls import is_url
from xpcal.formats.readers import spelling
from xpcal.model import Model
from xpcal.observables import Spectra, Xp, join_xp
from xpcal.products.lists.loaded import LoadedTable, load_table
from xpcal.products.reading import read_batches
from xpcal.products.sampled import with_sampled
from xpcal.products.spectra.reader import SpectraReader, load_spectra
from xpcal.products.xp import XpReader, xp_reader

_MOST_NAMED = 8
_Faults = dict[int, str]


def load_calibrators(
    xp_path: str,
    list_path: str,
    model: Model,
    wave_unit: str | None = None,
    flux_unit: str | None = None,
    output: str | None = None,
    *,
    reader: SpectraReader | None = None,
    sampled_for: Sequence[Model] = (),
) -> Calibrators:
    """The calibrators of a list. All that are unusable are named in one `DataError`.

    The command's `output` is refused if it is one of the SEDs. A `reader` for them takes the place of the units.
    With models in `sampled_for`, XP_SAMPLED is taken too.
    """
    table = load_table(list_path)
    ids, paths = [str(source) for source in table.ids()], _sed_paths(table, list_path)
    if not ids:
        raise DataError(f"{table.header.label}: lists no calibrators")
    if output:
        check_output(output, [str(path) for path in paths if path])
    known = _optional_columns(table, ids)
    xp, xp_faults = _matching_xp(xp_path, ids, model, sampled_for)
    seds, sed_faults = _seds(paths, ids, reader or SpectraReader(wave_unit, flux_unit))
    faults = [_repeats(ids), xp_faults, sed_faults]
    usable = [row for row in range(len(ids)) if not any(row in found for found in faults)]
    xp_rows = {str(source): row for row, source in enumerate(xp.source_id)}
    calibrators = Calibrators.of(
        xp.take(np.array([xp_rows[ids[row]] for row in usable], int)),
        tuple(seds[row] for row in usable),
        **{name: column[usable] for name, column in known.items()},
    )
    if usable and model.instruments is not None:
        faults.append({usable[row]: reason for row, reason in level_faults(calibrators, model).items()})
    _raise_if_any(faults, table.header.label, ids, known["names"])
    return calibrators


def listed_sources(path: str, reader: XpReader, ids: list[str], sampled_for: Sequence[Model] = ()) -> Xp:
    """Only these sources are kept, so the XP file may be of any size."""
    batches = (batch.data for batch in read_batches([path], *with_sampled(reader, *sampled_for)))
    return join_xp([batch.take(np.isin(batch.source_id.astype(str), ids)) for batch in batches])


def _sed_paths(table: LoadedTable, list_path: str) -> list[Path | str | None]:
    """The SED of each row of a list: a path, the text of a URL, or None for an empty cell."""

    def located(text: str) -> Path | str:
        if is_url(text):
            return text
        return urljoin(list_path, quote(text)) if is_url(list_path) else Path(list_path).parent / text

    return [located(text.replace("\\", "/")) if text else None for text in table.texts("sed")]


def _optional_columns(table: LoadedTable, ids: list[str]) -> dict[str, Any]:
    columns: dict[str, Any] = {name: table.numbers(name) for name in ("g_mag", "bp_rp") if table.has(name)}
    names = table.texts("name") if table.has("name") else ids
    columns["names"] = np.array([name or source for name, source in zip(names, ids, strict=True)])
    if table.has("variable"):
        columns["variable"] = table.flags("variable")
    if table.has("role"):
        roles = [role.lower() for role in table.texts("role")]
        for row, role in enumerate(roles):
            if role not in ("flux", "lines") and not spelling.is_missing(role):
                raise table.fault(row, "role", f"{spelling.excerpt(role)} is not a role; write flux or lines")
        columns["lines"] = np.array(roles) == "lines"
    return columns


def _repeats(ids: list[str]) -> _Faults:
    first = {source: row for row, source in reversed(list(enumerate(ids)))}
    return {
        row: f"its id is repeated from row {first[source] + 1}; list each source once"
        for row, source in enumerate(ids)
        if first[source] != row
    }


def _matching_xp(path: str, ids: list[str], model: Model, sampled_for: Sequence[Model]) -> tuple[Xp, _Faults]:
    xp = listed_sources(path, replace(xp_reader(model), warn_uncorrelated=False), ids, sampled_for)
    observed = np.any([band.present for band in xp.bands.values()], axis=0)
    counts = Counter(map(str, xp.source_id[observed]))
    problems = {0: f"it has no XP row in {path}; add one, or take it off the list"}
    repeated = f"its id is repeated in {path}; keep one XP row"
    faults = {row: problems.get(counts[source], repeated) for row, source in enumerate(ids) if counts[source] != 1}
    return xp.take(observed), faults


def _seds(paths: list[Path | str | None], ids: list[str], reader: SpectraReader) -> tuple[dict[int, Spectra], _Faults]:
    """A file with several spectra serves each calibrator by its id."""
    files: dict[Path | str, list[Spectra]] = {}
    seds, faults = {}, {}
    for row, (path, source) in enumerate(zip(paths, ids, strict=True)):
        try:
            if path is None or (isinstance(path, Path) and not path.exists()):
                raise DataError(f"its SED {path or 'path'} is missing; give a path relative to the list")
            if path not in files:
                files[path] = load_spectra([str(Path(path).absolute() if str(path) == "-" else path)], reader)
            found = [sed for sed in files[path] if len(files[path]) == 1 or str(sed.source_id[0]) == source]
            if len(found) != 1:
                raise DataError(f"{path} has {len(found)} spectra with its id; give it exactly one")
            if np.isfinite(found[0].flux).sum() < 2:
                raise DataError(f"its SED {path} has fewer than two fluxes; give a whole spectrum")
            seds[row] = found[0]
        except DataError as error:
            faults[row] = str(error)
    return seds, faults


def _raise_if_any(faults: list[_Faults], label: str, ids: list[str], names: Any) -> None:
    parts = []
    for row, reason in sorted(item for found in faults for item in found.items()):
        name = "" if names[row] == ids[row] else f" ({names[row]})"
        parts.append(f"row {row + 1}, source {ids[row]}{name}: {reason}")
    if parts:
        rest = [f"and {len(parts) - _MOST_NAMED} more"] * (len(parts) > _MOST_NAMED)
        raise DataError(f"{label}: {' | '.join(parts[:_MOST_NAMED] + rest)}")
