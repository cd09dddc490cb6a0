"""The bytes at a URL as a stream: resumed after a break, and checked against the folder's list of checksums."""

import hashlib
import re
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any
from urllib.parse import unquote, urlsplit

import requests

from xpcal import limits
from xpcal.errors import DataError, UsageError, warn
from xpcal.formats.files import web
from xpcal.formats.files.urls import without_password

CHECKSUMS = "_MD5SUM.txt"
_PATIENCE = 600.0
"""Seconds for which a server may be silent before it begins a reply, which it may first have to compute."""
_STALL = 60.0
"""Seconds of silence after which a file that is only being copied is asked for again."""
_REMEMBERED = 600.0
"""Seconds for which a folder's checksums are kept. A cluster's workers outlive a run."""
_BLOCK = 1 << 18
_CHECKSUM_LINE = re.compile(r"^([0-9a-fA-F]{32})[ \t]+\*?(?:\./)?(.*\S)", re.MULTILINE)
_CONTENT_RANGE = re.compile(r"bytes (\d+)-\d+/(\d+|\*)")

_folders: dict[str, tuple[float, dict[str, str]]] = {}
_folders_lock = threading.Lock()


class Download:
    """A file that can be read once, from start to end. The last read raises `DataError` if its checksum is wrong."""

    def __init__(self, url: str) -> None:
        self._url, self._client = url, _client_for(url)
        self._position, self._backoff = 0, web.Backoff()
        self._digest = hashlib.md5(usedforsecurity=False)
        with _explained(url):
            self._checksum = _listed_checksum(self._client, url)
            self._response = web.retrying(lambda: _get(self._client, url, self._patience, {}))
        self._size, self._stamp = _size_and_stamp(self._response)

    def __enter__(self) -> "Download":
        return self

    def __exit__(self, *_: object) -> None:
        self._response.close()
        self._client.session.close()

    def share_read(self) -> float | None:
        """How much has been read, if the server gave the size."""
        return self._position / self._size if self._size else None

    def readinto(self, view: Any) -> int:
        """Put the next bytes into a buffer, and return how many; none only at the end."""
        with _explained(self._url):
            data = self._read(min(len(view), _BLOCK))
        view[: len(data)] = data
        self._digest.update(data)
        self._position += len(data)
        is_whole = self._position == self._size or not data
        if is_whole and self._checksum not in ("", self._digest.hexdigest()):
            _folders.clear()
            raise DataError(
                f"{self._url}: its checksum is not the one in {CHECKSUMS}, so it was damaged on the server or on the "
                "way; run again, or use another copy"
            )
        return len(data)

    @property
    def _patience(self) -> float:
        return _STALL if self._checksum else _PATIENCE

    def _read(self, size: int) -> bytes:
        is_broken = False
        while self._position != self._size:
            try:
                if is_broken:
                    self._resume()
                data = self._take(size)
                if not data and self._size is not None:
                    raise web.Passing("the connection broke")
            except web.Passing as fault:
                is_broken = True
                self._backoff.pause(fault)
            else:
                self._backoff = web.Backoff()
                return data
        return b""

    def _take(self, size: int) -> bytes:
        with self._client.translating():
            return bytes(self._response.raw.read1(size, decode_content=False))

    def _resume(self) -> None:
        self._response.close()
        headers = {"Range": f"bytes={self._position}-"} | ({"If-Range": self._stamp} if self._stamp else {})
        self._response = _get(self._client, self._url, self._patience, headers)
        size, stamp = _size_and_stamp(self._response)
        if self._response.status_code == 206:
            sent = _CONTENT_RANGE.match(self._response.headers.get("Content-Range", ""))
            if not sent or int(sent[1]) != self._position:
                raise web.WebError("after a break, the server sent the wrong part of it")
            is_same = stamp in ("", self._stamp) and (None in (size, self._size) or size == self._size)
        else:
            # The server starts again, so what was read before has to come again, and be the same.
            is_same = size == self._size and self._skip(self._position) == self._digest.digest()
        if not is_same:
            raise web.WebError("it changed on the server while it was being read")

    def _skip(self, count: int) -> bytes:
        digest = hashlib.md5(usedforsecurity=False)
        while count and (data := self._take(min(count, _BLOCK))):
            digest.update(data)
            count -= len(data)
        if count:
            raise web.Passing("the connection broke")
        return digest.digest()


def signature(url: str) -> str:
    """See `urls.url_signature`."""
    client = _client_for(url)
    with closing(client.session), _explained(url):
        if checksum := _listed_checksum(client, url):
            return f"md5 {checksum}"
        with web.retrying(lambda: _get(client, url, _PATIENCE, {"Range": "bytes=0-0"})) as response:
            size, stamp = _size_and_stamp(response)
    return f"{size} {stamp}" if stamp else ""


def folder_checksums(client: web.Client, folder: str) -> dict[str, str]:
    """The MD5 digest of each file that a folder's list names, in its order; none if it has no list."""

    def attempt() -> bytes:
        response = client.send("GET", f"{folder}/{CHECKSUMS}")
        if response.ok:
            with client.translating():
                return web.read_start(response, limits.ROW_BYTES)
        response.close()
        if isinstance(fault := web.refusal(response), web.Passing):
            raise fault
        return b""

    text = web.retrying(attempt).decode(errors="replace")
    return {name: digest.lower() for digest, name in _CHECKSUM_LINE.findall(text) if name != CHECKSUMS}


def _listed_checksum(client: web.Client, url: str) -> str:
    folder, _, name = url.partition("#")[0].rpartition("/")
    if "?" in url or not urlsplit(url).path:
        client.knock(url)
        return ""
    with _folders_lock:
        if folder not in _folders or time.monotonic() - _folders[folder][0] > _REMEMBERED:
            try:
                _folders[folder] = time.monotonic(), folder_checksums(client, folder)
            except web.WebError as error:
                if not client.has_answered:
                    raise
                warn(f"{folder}/{CHECKSUMS} cannot be read ({error}), so the files beside it are not checked")
                _folders[folder] = time.monotonic(), {}
        return _folders.get(folder, (0.0, {}))[1].get(unquote(name), "")


def _client_for(url: str) -> web.Client:
    if without_password(url) != url:
        raise UsageError(f"{without_password(url)}: a URL must not hold a login or a password; put them in ~/.netrc")
    client = web.Client()
    with _explained(url), client.translating():
        if web.is_private(url) and (entry := web.netrc_entry(url)):
            client.session.auth = entry
    return client


def _get(client: web.Client, url: str, patience: float, headers: dict[str, str]) -> requests.Response:
    # Ranges and checksums count the bytes of the file itself.
    response = client.send("GET", url, patience, headers={"Accept-Encoding": "identity"} | headers)
    if not response.ok:
        response.close()
        raise web.refusal(response)
    return response


def _size_and_stamp(response: requests.Response) -> tuple[int | None, str]:
    """The whole file's size, and what If-Range can tell its versions by, which a weak ETag is not."""
    headers = response.headers
    part = _CONTENT_RANGE.match(headers.get("Content-Range", ""))
    size = part[2] if part else "" if "Transfer-Encoding" in headers else headers.get("Content-Length", "")
    tag = headers.get("ETag", "")
    stamp = tag if tag and not tag.startswith("W/") else headers.get("Last-Modified", "")
    return int(size) if size.isdecimal() else None, stamp


@contextmanager
def _explained(url: str) -> Iterator[None]:
    try:
        yield
    except web.Unreachable as error:
        raise DataError(
            f"{url}: cannot be reached ({error}); check the address and the network, or download it by hand and name "
            "the file"
        ) from error
    except web.WebError as error:
        remedies = {401: "put a login for its host in ~/.netrc", 403: "check that it is public"}
        remedy = remedies.get(error.status, "check the address" if error.status in (400, 404, 410) else "run again")
        raise DataError(f"{url}: cannot be downloaded ({error}); {remedy}") from error
