"""One host of the archive: finding out that it is there, signing in, and taking its replies."""

import os
import re
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any, TypeVar

import requests

from xpcal import limits
from xpcal.archive import faults
from xpcal.archive.addresses import address
from xpcal.errors import DataError, UsageError
from xpcal.formats.files import web
from xpcal.formats.files.streams import open_input
from xpcal.formats.readers.containers import content_tables
from xpcal.formats.readers.input_table import NotATable, TableInput
from xpcal.formats.readers.votable_status import QueryFailed

Result = TypeVar("Result")

_WEB_PAGE = re.compile(rb"\s*<(!doctype\s+)?html", re.IGNORECASE)


class SignInError(DataError):
    """Credentials were refused. Going on without them, or elsewhere, would hide that."""


class Service:
    """Requests to the host in one of the variables of `addresses`. Two threads may use it at once."""

    def __init__(self, variable: str) -> None:
        self.url = address(variable)
        self.client = web.Client()
        self._lock = threading.RLock()
        self._unreachable: web.Unreachable | None = None

    def connect(self) -> None:
        """Raise `Unreachable` within seconds if the host is not there. A real request may rightly take minutes."""
        with self._lock:
            if not self._unreachable:
                try:
                    self.client.knock(self.url)
                except web.WebError as error:
                    self._unreachable = web.Unreachable(f"{self.url} cannot be reached: {error}")
            if self._unreachable:
                raise self._unreachable

    def send(self, method: str, url: str, patience: float | None = None, **options: Any) -> requests.Response:
        """One request, to a URL or to a path on the host. A bad status raises the error that `faults` gives it."""
        self.connect()
        url = self.url + url if url.startswith("/") else url
        self._sign_in_for(url)
        response = self.client.send(method, url, patience, **options)
        if not response.ok:
            self._check_sign_in(response)
            with self.client.translating():
                raise faults.fault_of(response)
        return response

    def text(self, url: str) -> str:
        """A short reply to GET, with retries."""

        def attempt() -> bytes:
            response = self.send("GET", url)
            with self.client.translating():
                return web.read_start(response, limits.MB)

        return web.retrying(attempt).decode(errors="replace")

    def read_tables(
        self, response: requests.Response, read: Callable[[TableInput], Result]
    ) -> tuple[list[Result], bool]:
        """What `read` makes of each table in a reply, and whether the service says that it left rows out."""
        overflows: list[bool] = []
        with self._received(response) as file:
            if not file.tell():
                return [], False
            file.seek(0)
            if _WEB_PAGE.match(head := os.pread(file.fileno(), 1 << 16, 0)):
                reason = faults.reason_in(head.decode(errors="replace"))
                raise faults.fault_for(reason) if reason else web.WebError(faults.NO_TABLE)
            path = f"/dev/fd/{file.fileno()}"
            try:
                with open_input(path) as content:
                    results = [read(table) for table in content_tables(content, lambda: overflows.append(True))]
            except QueryFailed as error:
                raise faults.fault_for(error.reason) from error
            except web.WebError:
                raise
            except NotATable as error:
                raise web.WebError(faults.NO_TABLE) from error
            except DataError as error:
                raise web.Passing("its reply is cut short or damaged") from error
        return results, bool(overflows)

    @contextmanager
    def _received(self, response: requests.Response) -> Iterator[IO[bytes]]:
        with tempfile.TemporaryFile() as file:
            with response, self.client.translating():
                for block in response.iter_content(1 << 18):
                    if file.tell() + len(block) > limits.LOADED_BYTES:
                        raise faults.TooMuch(f"its reply is past the limit of {limits.LOADED_BYTES // limits.MB} MB")
                    file.write(block)
            file.flush()
            yield file

    def _sign_in_for(self, url: str) -> None:
        """Sign in, if that is needed before a request to this URL."""

    def _check_sign_in(self, response: requests.Response) -> None:
        """Raise `SignInError` if a refusal is one of the credentials."""

    def _require_privacy(self) -> None:
        if not web.is_private(self.url):
            raise UsageError(f"{self.url} is not https, so credentials are not sent to it; unset them, or use https")


class AipService(Service):
    """Gaia@AIP, whose accounts have a token that goes with each request."""

    def __init__(self) -> None:
        super().__init__("XPCAL_AIP_URL")
        login, password = web.netrc_entry(self.url) or ("", "")
        self._token = os.environ.get("XPCAL_AIP_TOKEN", "").strip() or (password if login == "token" else "")
        if self._token:
            self._require_privacy()
            if not (self._token.isascii() and self._token.isprintable()):
                raise UsageError("the token for AIP has characters that no token has; copy it again")
            self.client.session.auth = self._authorise

    def _authorise(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        # A job's address comes from the server, and may be on another host.
        if str(request.url).lower().startswith(f"{self.url}/".lower()):
            request.headers["Authorization"] = f"Token {self._token}"
        return request

    def _check_sign_in(self, response: requests.Response) -> None:
        if self._token and response.status_code in (401, 403):
            raise SignInError("AIP refuses the token in XPCAL_AIP_TOKEN or ~/.netrc; mend it, or remove it")


class EsaService(Service):
    """ESA's archive, whose TAP server and data server each take a password and give a cookie."""

    def __init__(self) -> None:
        super().__init__("XPCAL_ESA_URL")
        user, password = os.environ.get("XPCAL_ESA_USER"), os.environ.get("XPCAL_ESA_PASSWORD")
        if bool(user) != bool(password):
            raise UsageError("set both XPCAL_ESA_USER and XPCAL_ESA_PASSWORD, or neither")
        entry = (user, password) if user and password else web.netrc_entry(self.url)
        self._account = entry if entry and entry[0] != "token" else None
        self._signed_in: set[str] = set()
        if self._account:
            self._require_privacy()

    @property
    def has_account(self) -> bool:
        """Whether requests are made as a user who has signed in."""
        return self._account is not None

    def _sign_in_for(self, url: str) -> None:
        server = next((name for name in ("tap-server", "data-server") if url.startswith(f"{self.url}/{name}/")), None)
        with self._lock:
            if not self._account or not server or server in self._signed_in:
                return
            form = dict(zip(("username", "password"), self._account, strict=True))
            # A redirect could take the form to another host.
            options = {"data": form, "allow_redirects": False}
            with self.client.send("POST", f"{self.url}/{server}/login", None, **options) as response:
                if response.status_code in (401, 403):
                    raise SignInError(
                        "ESA refuses the login in XPCAL_ESA_USER and XPCAL_ESA_PASSWORD, or in ~/.netrc; mend it, or "
                        "remove it"
                    )
                if not response.ok:
                    raise web.refusal(response)
            self._signed_in.add(server)
