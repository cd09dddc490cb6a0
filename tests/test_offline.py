"""The guard that keeps the tests to loopback. It is tried on a loopback address that it is told to refuse."""

import os
import runpy
import socket
import subprocess
import sys

import pytest

from tests.offline import GUARD, SERVICES
from tests.support import ROOT
from xpcal.archive.addresses import DEFAULTS

QUIET_TEST = """
import os, subprocess, sys

def test_that_ignores_a_child_that_connects():
    os.environ['XPCAL_GUARD_REFUSES'] = '127.0.0.1'
    subprocess.run([sys.executable, "-c", "import socket; socket.create_connection(('127.0.0.1', {port}))"])
"""


def test_only_loopback_is_allowed(monkeypatch):
    monkeypatch.setattr(sys, "addaudithook", lambda hook: None)
    is_allowed = runpy.run_path(str(GUARD / "sitecustomize.py"))["is_allowed"]
    assert all(map(is_allowed, ["127.0.0.1", "127.8.9.1", "::1", "localhost", b"localhost"]))
    assert not any(map(is_allowed, ["archive.invalid", "192.0.2.1", "2001:db8::1", "", "0.0.0.0", "127.0.0.1.invalid"]))


def test_every_service_points_at_loopback():
    assert set(SERVICES) == set(DEFAULTS)
    assert all(os.environ[name].startswith("http://127.0.0.1:") for name in DEFAULTS)


def test_a_refused_address_is_not_reached(guard_log, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as server, socket.socket() as client:
        monkeypatch.setenv("XPCAL_GUARD_REFUSES", "127.0.0.1")
        with pytest.raises(PermissionError):
            client.connect(server.getsockname())
        with pytest.raises(PermissionError):
            socket.getaddrinfo("127.0.0.1", 80)
    assert guard_log.read_text().count("127.0.0.1") == 2
    guard_log.write_text("")


def test_a_test_fails_if_its_child_was_refused(tmp_path, closed_url):
    (tmp_path / "test_quiet.py").write_text(QUIET_TEST.format(port=closed_url.rpartition(":")[2]))
    command = [sys.executable, "-m", "pytest", "-q", "-p", "tests.offline", "-p", "no:cacheprovider"]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    assert "the test tried to reach beyond loopback" in done.stdout
