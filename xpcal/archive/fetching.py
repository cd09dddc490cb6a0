"""A whole fetch: from a request to tables of XP, and an account of each source that did not come."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from xpcal.archive import adql
from xpcal.archive.archives import ArchiveError, Archives
from xpcal.archive.bulk import bulk_urls, bulk_urls_for
from xpcal.archive.cache import Cache
from xpcal.archive.catalogue import Catalogue, Report
from xpcal.archive.names import Resolver
from xpcal.archive.records import columns_of
from xpcal.archive.spectra import Downloader
from xpcal.archive.targets import Missing, Request, Targets, find_targets
from xpcal.archive.workers import batches
from xpcal.arrays import AnyArray
from xpcal.errors import warn
from xpcal.formats.writers.output_table import Table, Verbatim
from xpcal.products.tabulation import ARCHIVE_COLUMNS

POSITION = ("ra", "dec")
"""The columns of gaia_source that always come along."""
_ROWS_AT_ONCE = 32
"""In one table, which then takes about 1.5 MB as text."""


class Fetch:
    """One run. Go through `tables`, and then read `missing`."""

    def __init__(
        self,
        request: Request,
        cache: Cache,
        *,
        keep: Sequence[str] = (),
        archive: str | None = None,
        report: Report = lambda share, status: None,
    ) -> None:
        self._request, self._cache, self._report = request, cache, report
        names = [adql.column_name(name) for name in keep]
        self._keep = [name for name in names if name not in (*ARCHIVE_COLUMNS, "name")]
        self._always_named = "name" in names
        self._archives = Archives(archive)
        self._catalogue = Catalogue(self._archives, cache)
        self.missing: list[Missing] = []
        self.written = 0

    def bulk_urls(self) -> list[str]:
        """The bulk files that hold what is asked for, or all of them if nothing is. A cone takes no query."""
        if not (self._request.named or self._request.cones or self._request.query):
            return bulk_urls(self._cache)
        ids = self._targets(replace(self._request, cones=())).ids
        urls, outside = bulk_urls_for(self._cache, ids, self._request.cones)
        self.missing += [Missing(source, "", "no bulk file covers this id; copy it again") for source in outside]
        return urls

    def tables(self) -> Iterator[Table]:
        """The archive's columns of XP, then `name` if any source was named, the position and the kept columns."""
        targets = self._targets(self._request)
        names = list(dict.fromkeys([*POSITION, *self._keep]))
        doubt = self._load_columns(targets, names)
        downloader, done = Downloader(self._archives, self._cache), 0
        self._report(0.0, f"0 of {len(targets.ids):,} sources")
        for batch in downloader.download(targets.ids):
            absent = self._cache.lacking_spectra(batch)
            for source, reason in zip(absent, downloader.reasons(absent), strict=True):
                self.missing.append(Missing(source, targets.names.get(source, ""), reason))
            for part in batches(batch, lambda: _ROWS_AT_ONCE):
                if len(records := self._cache.spectra(part)):
                    self.written += len(records)
                    yield self._table(records, targets, names)
            done += len(batch)
            self._report(done / len(targets.ids), f"{done:,} of {len(targets.ids):,} sources")
        if doubt and self.written:
            warn(f"ra and dec are left empty where they could not be looked up, as {doubt}; run again to fill them")

    def _targets(self, request: Request) -> Targets:
        targets = find_targets(request, self._catalogue, Resolver(self._cache), self._report)
        self.missing = list(targets.missing)
        return targets

    def _load_columns(self, targets: Targets, names: list[str]) -> str:
        """Returns the cause, if gaia_source is out of reach and the spectra can do without it."""
        # The user's query may have columns that gaia_source lacks.
        needed = [name for name in names if name in POSITION or name not in targets.query.cells]
        try:
            self._catalogue.load(targets.ids, needed, self._report)
        except ArchiveError as error:
            if set(needed) & set(self._keep):
                raise
            return error.causes
        return ""

    def _table(self, records: AnyArray, targets: Targets, names: list[str]) -> Table:
        ids: list[int] = records["source_id"].tolist()
        columns = columns_of(records)
        units: dict[str, str] = {}
        if (targets.names or self._always_named) and "name" not in targets.query.cells:
            columns["name"] = Verbatim(
                np.array([targets.names.get(source, str(source)) for source in ids], object), "str"
            )
        for name in dict.fromkeys([*names, *targets.query.cells]):
            cells = self._cache.cells(name, ids) | (targets.names if name == "name" else {})
            dtype, unit = targets.query.kinds.get(name) or self._catalogue.kind_of(name)
            if name in targets.query.cells:
                rows = targets.query_rows
                cells |= {source: targets.query.cells[name][rows[source]] for source in ids if source in rows}
            columns[name] = Verbatim(np.array([cells.get(source, "") for source in ids], object), dtype)
            units |= {name: unit} if unit else {}
        return Table(columns, units, exact=frozenset(columns))
