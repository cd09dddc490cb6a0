"""HTTP requests with time-outs, and with retries for the faults that pass."""

import math
import os
import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar
from urllib.parse import urlsplit

import requests
import urllib3

from xpcal import __version__
from xpcal.errors import DataError, UsageError

Result = TypeVar("Result")

PAUSES = (0.5, 1.0, 2.0, 4.0)
"""Seconds before each retry. A choice: enough for a server to restart a worker, and soon over if it is down."""
_LONGEST_PAUSE = 120.0
"""Seconds. A server that asks for a longer wait is taken to be down."""
_FIRST_ANSWER = 4.0
"""Seconds in which a host that can be reached takes a connection, or answers a trivial request."""
_TRIVIAL_REQUEST = 30.0
"""Seconds for a request that takes the server no work, once the host is known to be there."""
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)


class WebError(DataError):
    """A request failed, and would fail again."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class Passing(WebError):
    """A request failed in a way that may pass."""

    def __init__(self, message: str, status: int = 0, wait: float = 0.0) -> None:
        super().__init__(message, status)
        self.wait = wait


class Silence(Passing):
    """A server said nothing for as long as it was given. That takes minutes, so it is tried only once more."""


class Unreachable(WebError):
    """A host has not answered at all, as when there is no network."""


def first_answer_seconds() -> float:
    """How long a host is given to show that it is there: `XPCAL_TIMEOUT`, or a few seconds."""
    given = os.environ.get("XPCAL_TIMEOUT") or _FIRST_ANSWER
    try:
        seconds = float(given)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds <= 86400:
        raise UsageError(f"XPCAL_TIMEOUT is {given}; set it to a number of seconds, such as 30")
    return seconds


class _Session(requests.Session):
    """Sends only the credentials that it is given. By itself, requests sends ~/.netrc's `default` to every host."""

    def __init__(self) -> None:
        super().__init__()
        self.auth = lambda request: request
        self.headers["User-Agent"] = f"xpcal/{__version__}"

    def rebuild_auth(self, prepared_request: Any, response: Any) -> None:
        if self.should_strip_auth(response.request.url, prepared_request.url):  # type: ignore[no-untyped-call]
            prepared_request.headers.pop("Authorization", None)


class Client:
    """The requests to one server, with its cookies."""

    def __init__(self) -> None:
        self.session = _Session()
        self.has_answered = False

    def knock(self, url: str) -> None:
        """Raise `Unreachable` within seconds if a URL's host is not there, before a request that may take minutes."""
        if not self.has_answered:
            root = urlsplit(url)._replace(path="/", query="", fragment="").geturl()
            retrying(lambda: self.send("HEAD", root, allow_redirects=False).close())

    def send(self, method: str, url: str, patience: float | None = None, **options: Any) -> requests.Response:
        """One request, whose body is left unread.

        The server may be silent for `patience` seconds at a time; by default, for as long as a trivial request takes.
        """
        first = first_answer_seconds()
        # Over https the handshake shows that the host is there, and it comes under the time-out for connecting.
        is_there = self.has_answered or url.lower().startswith("https")
        with self.translating():
            timeout = (first, patience or (max(first, _TRIVIAL_REQUEST) if is_there else first))
            response = self.session.request(method, url, timeout=timeout, stream=True, **options)
        self.has_answered = True
        return response

    @contextmanager
    def translating(self) -> Iterator[None]:
        """Turns the libraries' exceptions into ours. A host that has never answered is not worth waiting for."""
        try:
            yield
        except requests.TooManyRedirects as error:
            raise WebError("it redirects in a circle") from error
        except (requests.RequestException, urllib3.exceptions.HTTPError, ValueError) as error:
            causes = list(_causes(error))
            if isinstance(error, ValueError):
                raise WebError("it is not a valid URL", 400) from error
            if reason := next((cause.verify_message for cause in causes if hasattr(cause, "verify_message")), None):
                raise WebError(f"its certificate is not trusted: {reason}") from error
            if not self.has_answered and not any(isinstance(cause, ConnectionResetError) for cause in causes):
                raise Unreachable(_describe(causes, self.has_answered)) from error
            was_silent = any(isinstance(cause, urllib3.exceptions.ReadTimeoutError) for cause in causes)
            raise (Silence if was_silent else Passing)(_describe(causes, self.has_answered)) from error


def refusal(response: requests.Response, reason: str = "") -> WebError:
    """The error for a reply's status: `Passing` if that status may pass."""
    status = response.status_code
    message = f"HTTP {status}, {reason or response.reason or 'with no reason'}"
    if status in _PASSING_STATUSES:
        return Passing(message, status, _retry_after(response.headers.get("Retry-After", "")))
    return WebError(message, status)


def read_start(response: requests.Response, size: int) -> bytes:
    """At most the first `size` bytes of a reply, which is then closed."""
    data = bytearray()
    with response:
        for block in response.iter_content(1 << 16):
            data += block
            if len(data) >= size:
                break
    return bytes(data[:size])


@dataclass
class Backoff:
    """Counts the faults in a row."""

    faults: int = 0
    silences: int = 0

    def pause(self, fault: Passing) -> None:
        """Wait before another try, or raise `WebError` if there have been enough."""
        if fault.wait > _LONGEST_PAUSE:
            raise WebError(f"{fault}, and it asks for a wait of {fault.wait / 60:.0f} minutes", fault.status) from fault
        self.silences += isinstance(fault, Silence)
        if self.faults == len(PAUSES) or self.silences > 1:
            raise WebError(f"{fault}, in {self.faults + 1} tries", fault.status) from fault
        # The spread keeps a cluster's workers from all coming back at once.
        time.sleep(max(fault.wait, PAUSES[self.faults] * random.uniform(1, 1.25)))
        self.faults += 1


def retrying(attempt: Callable[[], Result]) -> Result:
    """Call `attempt` until it stops raising `Passing`, with longer and longer pauses."""
    backoff = Backoff()
    while True:
        try:
            return attempt()
        except Passing as fault:
            backoff.pause(fault)


def netrc_entry(url: str) -> tuple[str, str] | None:
    """The login and the password that ~/.netrc, or the file in `NETRC`, has for this very host."""
    import netrc
    from pathlib import Path

    try:
        entry = netrc.netrc(os.environ.get("NETRC") or Path.home() / ".netrc").hosts.get(urlsplit(url).hostname or "")
    except (OSError, RuntimeError, ValueError):
        return None
    except netrc.NetrcParseError as error:
        # The library's own message quotes the file.
        raise DataError(f"{error.filename}: line {error.lineno} cannot be understood; mend it") from None
    return (entry[0], entry[2] or "") if entry else None


def is_private(url: str) -> bool:
    """Whether what is sent to a URL cannot be read on the way."""
    parts = urlsplit(url)
    return parts.scheme == "https" or parts.hostname in ("localhost", "127.0.0.1", "::1")


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__ or error.__context__


def _describe(causes: list[BaseException], has_answered: bool) -> str:
    if any(isinstance(cause, TimeoutError) for cause in causes):
        return "no answer in time" + ("" if has_answered else "; XPCAL_TIMEOUT sets the seconds")
    reason = next((cause.strerror for cause in reversed(causes) if isinstance(cause, OSError) and cause.strerror), "")
    through = "the proxy: " if isinstance(causes[0], requests.exceptions.ProxyError) else ""
    return through + (reason[:1].lower() + reason[1:] or "the connection broke")


def _retry_after(text: str) -> float:
    """The header gives seconds or a date."""
    try:
        return float(text) if text.strip().isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
    except ValueError:
        return 0.0
