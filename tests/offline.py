"""Fixtures that keep every test, and each process that it starts, away from the network and the user's accounts."""

import os
import runpy
import socket
from pathlib import Path

import pytest

GUARD = Path(__file__).parent / "guard"
SERVICES = ("XPCAL_AIP_URL", "XPCAL_ESA_URL", "XPCAL_SESAME_URL", "XPCAL_BULK_URL")
_PRIVATE = ("XPCAL_AIP_TOKEN", "XPCAL_ESA_USER", "XPCAL_ESA_PASSWORD", "XPCAL_TIMEOUT")


@pytest.fixture(scope="session")
def closed_url():
    """A loopback port that refuses connections, and that nothing else can take."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture(scope="session", autouse=True)
def guard_log(tmp_path_factory, closed_url):
    """Sets the guard, and gives the file in which it notes what it refused."""
    folder = tmp_path_factory.mktemp("offline")
    log = folder / "refused.txt"
    log.touch()
    # A proxy on loopback would carry requests past the guard.
    for name in [*_PRIVATE, *(name for name in os.environ if name.lower().endswith("_proxy"))]:
        os.environ.pop(name, None)
    # Matplotlib keeps its list of fonts under XDG_CACHE_HOME too, and takes seconds to make it again.
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    os.environ.setdefault("MPLCONFIGDIR", str(caches / "matplotlib"))
    os.environ.update(
        dict.fromkeys(SERVICES, closed_url),
        NETRC=os.devnull,
        XDG_CACHE_HOME=str(folder),
        XPCAL_GUARD_LOG=str(log),
        PYTHONPATH=os.pathsep.join(filter(None, [str(GUARD), os.environ.get("PYTHONPATH")])),
    )
    runpy.run_path(str(GUARD / "sitecustomize.py"))
    return log


@pytest.fixture(autouse=True)
def _only_loopback(guard_log):
    yield
    if refused := guard_log.read_text():
        guard_log.write_text("")
        pytest.fail(f"the test tried to reach beyond loopback:\n{refused}")


@pytest.fixture(scope="session")
def _mock_archive():
    from tests.archive.mock import MockArchive

    with MockArchive() as mock:
        yield mock


@pytest.fixture
def archive(_mock_archive, monkeypatch, tmp_path_factory):
    """The mock archive with no faults, every XPCAL_*_URL pointing at it, and an empty cache."""
    _mock_archive.reset()
    for name, url in _mock_archive.environment.items():
        monkeypatch.setenv(name, url)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
    return _mock_archive
