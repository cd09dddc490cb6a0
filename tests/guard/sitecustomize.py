"""Refuses every network address but loopback. conftest.py puts it into the tests and into each Python that they start.

A refusal is also written to the file in XPCAL_GUARD_LOG, so that the test fails even if the code goes on.
"""

import os
import sys

_LOOKUPS = ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr")
_CONTACTS = ("socket.connect", "socket.sendto", "socket.sendmsg", "socket.bind")


def is_allowed(host):
    """XPCAL_GUARD_REFUSES names a loopback address to refuse as well, with which the guard itself is tested."""
    import ipaddress

    host = host.decode() if isinstance(host, bytes) else host
    if host == os.environ.get("XPCAL_GUARD_REFUSES"):
        return False
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def check(event, arguments):
    """An audit hook, which Python calls before it acts. A Unix socket's address is a path, and no tuple."""
    if event in _LOOKUPS:
        host = arguments[0]
    elif event in _CONTACTS and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        return
    if host is not None and not is_allowed(host):
        with open(os.environ["XPCAL_GUARD_LOG"], "a") as log:  # noqa: PTH123
            log.write(f"{event} {host!r}\n")
        raise PermissionError(f"tests may use only loopback, not {host!r}")


sys.addaudithook(check)
