"""Queries to a service of the Table Access Protocol (TAP 1.1), at once or as a job (UWS 1.1)."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TypeVar
from urllib.parse import urljoin

import requests

from xpcal.archive import adql, faults
from xpcal.archive.service import Service
from xpcal.formats.files import web
from xpcal.formats.readers.input_table import TableInput

Result = TypeVar("Result")

MOST_ROWS = 500_000
"""The limit on the sources of one run, whose XP takes 6.5 GB. Beyond it, the bulk files are the better way."""
_PATIENCE = 90.0
"""Seconds. The services end a synchronous query themselves, after 30 or 60."""
_JOB_SECONDS = 7200.0
"""The longest that either archive lets a job run."""
_POLLS = (0.1, 5.0)
"""The first and the longest pause between two looks at a job, in seconds."""
_RUNNING = ("PENDING", "QUEUED", "EXECUTING", "SUSPENDED", "UNKNOWN")


@dataclass(frozen=True)
class Tap:
    """The TAP endpoint at a path on a service."""

    service: Service
    path: str
    row_cap: int | None = None
    """A result of exactly so many rows is taken to be cut, whether or not it says so."""
    job_options: dict[str, str] = field(default_factory=dict)

    def query(self, query: str, read: Callable[[TableInput], Result]) -> tuple[Result, bool]:
        """What `read` makes of a synchronous query's table, and whether the service says that it is cut."""
        return self._result(lambda: self.service.send("POST", f"{self.path}/sync", _PATIENCE, data=_form(query)), read)

    def patient_query(self, query: str, read: Callable[[TableInput], Result]) -> tuple[Result, bool]:
        """As `query`. One that runs out of time is tried again, on the database's warm cache, and then as a job."""
        for _ in range(2):
            with suppress(faults.TimedOut):
                return self.query(query, read)
        with self._job(query) as job:
            self._wait_for(job)
            return self._result(lambda: self.service.send("GET", f"{job}/results/result", _PATIENCE), read)

    def is_cut(self, query: str, rows: int, overflowed: bool) -> bool:
        """Whether a result lacks rows that its query asked for."""
        return (overflowed or rows == self.row_cap or rows > MOST_ROWS) and not (
            rows <= MOST_ROWS and adql.asks_for_at_most(query, rows)
        )

    def _result(
        self, send: Callable[[], requests.Response], read: Callable[[TableInput], Result]
    ) -> tuple[Result, bool]:
        def attempt() -> tuple[Result, bool]:
            results, overflowed = self.service.read_tables(send(), read)
            if not results:
                raise web.Passing("its reply is empty")
            return results[0], overflowed

        return web.retrying(attempt)

    @contextmanager
    def _job(self, query: str) -> Iterator[str]:
        """A job's URL. The job is deleted afterwards, since the queues are shared."""
        options = {"data": _form(query) | self.job_options | {"PHASE": "RUN"}, "allow_redirects": False}
        with web.retrying(lambda: self.service.send("POST", f"{self.path}/async", _PATIENCE, **options)) as response:
            if not response.is_redirect:
                raise web.WebError("the query ran out of time, and the service did not take it as a job")
            job = urljoin(response.url, response.headers["Location"]).rstrip("/")
        try:
            yield job
        finally:
            with suppress(web.WebError):
                self._post(job, {"ACTION": "DELETE"})

    def _wait_for(self, job: str) -> None:
        pause, deadline, was_started = _POLLS[0], time.monotonic() + _JOB_SECONDS, False
        while (phase := self.service.text(f"{job}/phase").strip()) in _RUNNING and time.monotonic() < deadline:
            if phase == "PENDING" and not was_started:
                # A service may ignore PHASE in the request that makes the job, or start it in this very moment.
                was_started = True
                with suppress(faults.Refused):
                    web.retrying(lambda: self._post(f"{job}/phase", {"PHASE": "RUN"}))
            time.sleep(pause)
            pause = min(1.5 * pause, _POLLS[1])
        if phase == "ERROR":
            text = self.service.text(f"{job}/error")
            raise faults.fault_for(faults.reason_in(text) or ("" if "<" in text else " ".join(text.split())[:300]))
        if phase in (*_RUNNING, "ABORTED"):
            raise faults.TimedOut("the query ran out of time, as a job too")
        if phase != "COMPLETED":
            raise web.WebError("it did not run the query's job")

    def _post(self, url: str, form: dict[str, str]) -> None:
        self.service.send("POST", url, data=form, allow_redirects=False).close()


def _form(query: str) -> dict[str, str]:
    # Without MAXREC, a service applies a default that is often far below its limit.
    return {"REQUEST": "doQuery", "LANG": "ADQL", "FORMAT": "votable", "MAXREC": str(MOST_ROWS + 1), "QUERY": query}
