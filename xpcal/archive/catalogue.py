"""Questions to gaia_source, and the user's own queries. Answers come from the cache where they can."""

import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from difflib import get_close_matches

from xpcal.archive import adql, faults
from xpcal.archive.archives import Archive, Archives
from xpcal.archive.cache import Cache
from xpcal.archive.rows import Rows, read_rows
from xpcal.archive.tap import MOST_ROWS
from xpcal.archive.workers import batches, in_pairs
from xpcal.errors import DataError, UsageError, warn
from xpcal.formats.files import web

Report = Callable[[float | None, str], None]
"""Takes the share that is done, if it is known, and a few words on where things stand."""

NO_SUCH_SOURCE = "absent"
"""Kept as `has_xp_continuous` for an id that gaia_source lacks."""
_IDS_IN_QUERY = 1000
_STALE_SECONDS = 86400.0
"""A user's query may read tables that change, so an answer older than this is used with a warning."""


class Catalogue:
    """DR3's gaia_source, through whichever archive works."""

    def __init__(self, archives: Archives, cache: Cache) -> None:
        self._archives, self._cache = archives, cache

    def cone(self, cone: adql.Cone) -> list[int]:
        """The sources in a cone that have XP, the nearest to its centre first."""
        if held := self._cache.answer("cone", str(cone)):
            return list(held.value)
        separations = self._archives.ask(lambda archive: self._search(archive, cone))
        ids = sorted(separations, key=lambda source: (separations[source], source))
        self._cache.add_answer("cone", str(cone), ids)
        return ids

    def query(self, query: str) -> Rows:
        """The whole result of a user's query."""
        if held := self._cache.answer("query", query):
            if time.time() - held.time > _STALE_SECONDS:
                day = time.strftime("%Y-%m-%d", time.localtime(held.time))
                warn(f"the query's result is the one kept on {day}; if its tables have changed, give --no-cache")
            return Rows(**held.value)
        rows = self._archives.ask(lambda archive: _run(archive, query))
        self._cache.add_answer("query", query, asdict(rows))
        return rows

    def load(self, ids: Sequence[int], names: Sequence[str], report: Report) -> None:
        """See that the cache has these columns for these sources, and whether each has XP."""
        names = list(dict.fromkeys([adql.HAS_XP, *names]))
        lacking = [
            source for part in batches(list(ids), lambda: _IDS_IN_QUERY) for source in self._lacking(part, names)
        ]

        def load_batch(part: list[int]) -> int:
            self._archives.ask(lambda archive: self._load(archive, part, names))
            return len(part)

        done = 0
        for count in in_pairs(load_batch, batches(lacking, lambda: _IDS_IN_QUERY)):
            done += count
            report(done / len(lacking), f"{done:,} of {len(lacking):,} looked up in gaia_source")

    def kind_of(self, name: str) -> tuple[str, str]:
        """The type and the unit of a column that has been loaded."""
        held = self._cache.answer("column", name)
        return (held.value[0], held.value[1]) if held else ("float64", "")

    def _lacking(self, ids: list[int], names: Sequence[str]) -> list[int]:
        columns = [self._cache.cells(name, ids) for name in names]
        return [source for source in ids if not all(source in column for column in columns)]

    def _load(self, archive: Archive, ids: list[int], names: Sequence[str]) -> None:
        """A result may be cut in silence, so ids count as absent only when a query for them alone gives none."""
        while ids:
            try:
                rows, overflowed = archive.tap.patient_query(
                    adql.by_id(adql.SOURCES, ["source_id", *names], ids), read_rows
                )
            except faults.Refused:
                _check_columns(archive, names)
                raise
            self._keep(rows, {name: rows.column(name) for name in names})
            if len(rest := sorted(set(ids) - set(rows.ids()))) == len(ids):
                if overflowed:
                    raise web.WebError("it cuts every result to nothing")
                blanks = {name: [NO_SUCH_SOURCE if name == adql.HAS_XP else ""] * len(rest) for name in names}
                self._cache.add_cells(rest, blanks)
                return
            ids = rest

    def _keep(self, rows: Rows, columns: dict[str, list[str]]) -> None:
        for name in columns.keys() & rows.kinds.keys():
            if not self._cache.answer("column", name):
                self._cache.add_answer("column", name, rows.kinds[name])
        self._cache.add_cells(rows.ids(), columns)

    def _search(self, archive: Archive, cone: adql.Cone) -> dict[int, float]:
        """Each source's angle from the centre. A result that is cut is split at its middle id, and asked for again."""
        separations: dict[int, float] = {}
        parts: list[tuple[int, int] | None] = [None]
        while parts:
            query = adql.in_cone(cone, part := parts.pop())
            try:
                rows, overflowed = archive.tap.patient_query(query, read_rows)
            except faults.TimedOut as error:
                raise web.WebError(f"{error}; a smaller cone, or --bulk-urls, would do") from error
            ids, ra, dec = rows.ids(), rows.column("ra"), rows.column("dec")
            separations |= {ids[row]: cone.separation(float(ra[row]), float(dec[row])) for row in range(len(ids))}
            if len(separations) > MOST_ROWS:
                raise too_many("the cone holds")
            self._keep(rows, {"ra": ra, "dec": dec, adql.HAS_XP: ["True"] * len(ids)})
            if archive.tap.is_cut(query, len(ids), overflowed):
                low, high = part or (0, 2**63 - 1)
                if len(set(ids)) < 2 or not low <= min(ids) <= max(ids) <= high:
                    raise web.WebError("it cuts the result, however the cone is split")
                middle = sorted(set(ids))[len(set(ids)) // 2]
                parts += [(low, middle - 1), (middle, high)]
        return separations


def too_many(subject: str) -> DataError:
    """The error for a request past the limit."""
    return DataError(
        f"{subject} more than the limit of {MOST_ROWS:,} sources; ask for fewer, or run on the files of --bulk-urls"
    )


def _run(archive: Archive, query: str) -> Rows:
    """A fault of the query is the user's to mend, so the other archive is not asked."""
    other = "try --archive esa" if archive.name == "AIP" else "sign in"
    try:
        rows, overflowed = archive.tap.patient_query(query, read_rows)
    except faults.Refused as error:
        hint = "; for a table that only ESA has, give --archive esa" if archive.name == "AIP" else ""
        raise DataError(f"--query: {archive.name} refuses it ({error}); mend the query{hint}") from error
    except faults.TooMuch as error:
        raise DataError(f"--query: {archive.name} did not finish it ({error}); narrow it, or {other}") from error
    if len(rows) > MOST_ROWS:
        raise too_many("the query gives")
    if archive.tap.is_cut(query, len(rows), overflowed):
        raise DataError(
            f"--query: {archive.name} cut the result at {len(rows):,} rows; split it by ranges of source_id or "
            f"random_index, or {other}"
        )
    return rows


def _check_columns(archive: Archive, names: Sequence[str]) -> None:
    """Find out whether a query was refused for a column that the user named."""
    known, _ = archive.tap.query(
        f"SELECT TOP 1 * FROM {adql.SOURCES}", lambda table: [f.name.lower() for f in table.fields]
    )
    if unknown := [name for name in names if name not in (*known, adql.HAS_XP, "ra", "dec")]:
        close = get_close_matches(unknown[0], known, 1)
        hint = (
            f"did you mean {close[0]}?" if close else "for a column of your own table, give --join to the next command"
        )
        raise UsageError(f"--keep {unknown[0]}: gaia_source has no such column; {hint}")
