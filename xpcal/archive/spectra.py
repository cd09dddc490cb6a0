"""Downloading XP into the cache, in batches that the archive takes, until each source has come or will not."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from xpcal.archive import adql, faults
from xpcal.archive.archives import Archive, ArchiveError, Archives
from xpcal.archive.cache import Cache
from xpcal.archive.catalogue import NO_SUCH_SOURCE
from xpcal.archive.workers import batches, in_pairs
from xpcal.errors import warn
from xpcal.formats.files import web

NOT_SENT = "not sent"
"""The kind of the cache's note that a source was asked for in vain."""
_REASONS = {
    NO_SUCH_SOURCE: "DR3 has no such source; is the id from another release?",
    "false": "DR3 has no XP spectrum for it",
    "true": "DR3 lists an XP spectrum for it, but the archive did not send one whole; run again later",
    "": "the archive sent no XP spectrum for it",
}


class Downloader:
    """Fills the cache. The archives drop ids in silence, so what comes is compared with what was asked for."""

    def __init__(self, archives: Archives, cache: Cache) -> None:
        self._archives, self._cache = archives, cache

    def download(self, ids: list[int]) -> Iterator[list[int]]:
        """The ids again, in batches, each when the cache has all of it that can be had."""
        return in_pairs(self._download, batches(ids, lambda: self._archives.current.batch_size))

    def reasons(self, ids: list[int]) -> list[str]:
        """Why each of these sources did not come."""
        return [_REASONS[flag] for flag in self._flags(ids)]

    def _flags(self, ids: list[int]) -> list[str]:
        """What gaia_source says of each source's XP, as a key of `_REASONS`."""
        cells = self._cache.cells(adql.HAS_XP, ids)
        words = {"t": "true", "1": "true", "f": "false", "0": "false", NO_SUCH_SOURCE[0]: NO_SUCH_SOURCE}
        return [words.get(cells.get(source, "")[:1].lower(), "") for source in ids]

    def _expected(self, ids: list[int]) -> list[int]:
        """Those that are not in the cache, and may have XP."""
        lacking = self._cache.lacking_spectra(ids)
        return [source for source, flag in zip(lacking, self._flags(lacking), strict=True) if flag in ("true", "")]

    def _download(self, ids: list[int]) -> list[int]:
        if not (wanted := self._expected(ids)):
            return ids
        try:
            self._archives.ask(lambda archive: self._exhaust(archive, wanted))
        except ArchiveError:
            # With no network, a second run gives what the first did.
            if not all(self._cache.answer(NOT_SENT, str(source)) for source in self._expected(wanted)):
                raise
            return ids
        for archive in self._archives.reserve:
            if dropped := self._expected(wanted):
                with suppress(web.WebError):
                    self._exhaust(archive, dropped)
                if len(self._expected(dropped)) < len(dropped):
                    warn(f"{self._archives.current.name} left some sources out, so they come from {archive.name}")
        for source in self._expected(wanted):
            self._cache.add_answer(NOT_SENT, str(source), None)
        return ids

    def _exhaust(self, archive: Archive, ids: list[int]) -> None:
        """Ask for the sources that have not come, until two rounds in a row bring none."""
        lacking, idle_rounds = self._cache.lacking_spectra(ids), 0
        while lacking and idle_rounds < 2:
            for part in batches(lacking, lambda: archive.batch_size):
                self._request(archive, part)
            rest = self._cache.lacking_spectra(lacking)
            lacking, idle_rounds = rest, idle_rounds + 1 if len(rest) == len(lacking) else 0

    def _request(self, archive: Archive, ids: list[int]) -> None:
        """One batch, in smaller ones if it proves too much."""
        backoff = web.Backoff()
        while ids:
            part = ids[: archive.batch_size]
            try:
                records = archive.spectra(part)
            except faults.TooManyIds as error:
                if not 0 < error.most < len(part):
                    raise
                archive.batch_size = error.most
            except faults.TooMuch as error:
                backoff.pause(web.Passing(str(error)))
                # One time-out may be chance. A second says that the batch is too large.
                if backoff.faults > 1:
                    archive.batch_size = max(len(part) // 4, 1)
            else:
                self._cache.add_spectra(records[np.isin(records["source_id"], part)])
                ids, backoff = ids[len(part) :], web.Backoff()
