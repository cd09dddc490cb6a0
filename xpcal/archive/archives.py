"""The two archives that serve XP, and going on to the second when the first fails."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np

from xpcal.archive import adql
from xpcal.archive.records import RECORD, read_records
from xpcal.archive.service import AipService, EsaService
from xpcal.archive.tap import Tap
from xpcal.arrays import AnyArray
from xpcal.errors import DataError, warn
from xpcal.formats.files import web

Result = TypeVar("Result")

BY_HAND = (
    "download by hand: run a query at https://gea.esac.esa.int/archive/, press its DataLink button and take "
    "'XP mean continuous spectra', which xpcal reads as it is"
)


class ArchiveError(DataError):
    """No archive could answer."""

    def __init__(self, causes: str, remedy: str) -> None:
        super().__init__(f"{causes}; {remedy}")
        self.causes = causes


class Aip:
    """Gaia@AIP, a mirror that has XP in a table of its TAP service."""

    name = "AIP"

    def __init__(self) -> None:
        self.tap = Tap(AipService(), "/tap", job_options={"QUEUE": "5m"})
        self.batch_size = 500
        """Ids in one request for XP. Its users send 500 or 1,000."""

    def spectra(self, ids: Sequence[int]) -> AnyArray:
        """The records of some or all of these sources."""
        return self.tap.query(adql.by_id(adql.SPECTRA, ["*"], ids), read_records)[0]


class Esa:
    """ESA's archive, which has XP behind its DataLink data server alone."""

    name = "ESA"
    _ANONYMOUS_IDS, _ANONYMOUS_ROWS = 50, 50_000
    """The quotas of the archive's version 3.15."""
    _PATIENCE = 600.0
    """Seconds. XP has been seen to take 5 s a source."""

    def __init__(self) -> None:
        service = EsaService()
        self.tap = Tap(service, "/tap-server/tap", None if service.has_account else self._ANONYMOUS_ROWS)
        # An account may ask for 5,000, but the reply has to come within our patience.
        self.batch_size = self._ANONYMOUS_IDS * (2 if service.has_account else 1)

    def spectra(self, ids: Sequence[int]) -> AnyArray:
        """The records of some or all of these sources. If it has none, the server sends an empty reply."""
        form = {
            "RETRIEVAL_TYPE": "XP_CONTINUOUS",
            "RELEASE": "Gaia DR3",
            "DATA_STRUCTURE": "DATAMODEL_GAIA",
            "FORMAT": "csv",
            "ID": ",".join(map(str, ids)),
        }

        def attempt() -> list[AnyArray]:
            service = self.tap.service
            return service.read_tables(
                service.send("POST", "/data-server/data", self._PATIENCE, data=form), read_records
            )[0]

        return np.concatenate([np.empty(0, RECORD), *web.retrying(attempt)])


Archive = Aip | Esa


class Archives:
    """The one that the user chose, or else AIP for as long as it works and then ESA."""

    def __init__(self, choice: str | None = None) -> None:
        kinds: dict[str, type[Archive]] = {"aip": Aip, "esa": Esa}
        self._working = [kind() for name, kind in kinds.items() if choice in (None, name)]
        self._failures: list[str] = []
        self._lock = threading.Lock()

    @property
    def current(self) -> Archive:
        """The archive that is asked first."""
        return self._working[0]

    @property
    def reserve(self) -> list[Archive]:
        """Those that would be asked if it failed."""
        return self._working[1:]

    def ask(self, request: Callable[[Archive], Result]) -> Result:
        """The result of `request` on the first archive where it raises no `WebError`."""
        while True:
            archive = self.current
            try:
                return request(archive)
            except web.WebError as error:
                self._give_up_on(archive, error)

    def _give_up_on(self, archive: Archive, error: web.WebError) -> None:
        failure = f"{archive.name} failed ({error})"
        with self._lock:
            if archive is not self.current:
                return
            if not self.reserve:
                remedy = "check the network, or " if isinstance(error, web.Unreachable) else "run again to resume, or "
                raise ArchiveError(", and ".join([*self._failures, failure]), remedy + BY_HAND) from error
            self._failures.append(failure)
            self._working = self.reserve
            # If that one is out of reach too, the error says it all.
            with suppress(web.Unreachable):
                self.current.tap.service.connect()
                warn(f"{failure}; falling back to {self.current.name}'s archive, which is much slower")
