"""Inputs that are `http(s)` URLs. Only the functions that reach a server load the HTTP library."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from xpcal.formats.files.download import Download


def is_url(name: str) -> bool:
    """Whether an input is to be read from a server."""
    return name[:8].lower().startswith(("http://", "https://"))


def file_name_of(url: str) -> str:
    """The last part of a URL's path, which is safe as a file's name; "download" if there is none."""
    from urllib.parse import unquote

    path = url.partition("://")[2].partition("#")[0].partition("?")[0].partition("/")[2]
    name = unquote(path.rstrip("/").rpartition("/")[2])
    return "".join(letter if letter.isprintable() and letter not in "/\\" else "_" for letter in name).lstrip(".") or (
        "download"
    )


def without_password(url: str) -> str:
    """A URL as it may be shown or stored."""
    scheme, _, rest = url.partition("://")
    host, slash, path = rest.partition("/")
    return f"{scheme}://{host.rpartition('@')[2]}{slash}{path}"


def open_url(url: str) -> "Download":
    """The bytes at a URL, as they arrive."""
    from xpcal.formats.files.download import Download

    return Download(url)


def url_signature(url: str) -> str:
    """Text that changes when the content at a URL does, found without downloading it; empty if the server gives none.

    It is the file's line in its folder's `_MD5SUM.txt`, which takes one request for the whole folder, or else the
    size and the stamp that the server declares.
    """
    from xpcal.formats.files.download import signature

    return signature(url)
