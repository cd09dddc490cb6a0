"""Credentials go to their own service, and nowhere else."""

import pytest

from tests.archive.mock import PASSWORD, TOKEN, USER
from tests.archive.mock.wire import Reply
from tests.support import run
from xpcal.archive.service import EsaService
from xpcal.errors import DataError, UsageError


def carriers(archive, secret):
    """The service and the route of each request that held a secret."""
    return {(request.service, request.route) for request in archive.log if secret in repr(request)}


@pytest.fixture
def netrc(tmp_path_factory, monkeypatch):
    path = tmp_path_factory.mktemp("home") / "netrc"
    monkeypatch.setenv("NETRC", str(path))
    return path


@pytest.mark.parametrize("is_in_netrc", [False, True])
def test_an_esa_account_lifts_the_quotas(fetch, archive, monkeypatch, netrc, is_in_netrc):
    if is_in_netrc:
        netrc.write_text(f'machine 127.0.0.1 login {USER} password "{PASSWORD}"\n')
    else:
        monkeypatch.setenv("XPCAL_ESA_USER", USER)
        monkeypatch.setenv("XPCAL_ESA_PASSWORD", PASSWORD)
    archive.row_limits["esa"] = 5
    archive.fail("aip catalogue", "refusal", times=9)
    got = fetch("GD 71", *archive.sky.crowd[:59])
    assert got.table.ra.notna().sum() == 60
    assert [len(request.ids) for request in archive.requests("datalink")] == [60]
    assert carriers(archive, PASSWORD) == {("esa", "login")}
    assert carriers(archive, "Authorization") == set()
    assert {service for service, _ in carriers(archive, "JSESSIONID")} == {"esa"}


def test_a_token_does_not_follow_a_redirect_or_a_job_to_another_server(fetch, archive, monkeypatch):
    monkeypatch.setenv("XPCAL_AIP_TOKEN", TOKEN)
    elsewhere = {"Location": f"{archive.urls['sesame']}/elsewhere"}
    archive.fail("aip xp", lambda _: Reply(status=307, headers=elsewhere))
    assert fetch("GD 71").warnings[0].startswith("AIP failed")
    archive.fail("aip catalogue", "408", times=2)
    archive.fail("job", lambda _: Reply(status=303, headers=elsewhere))
    fetch("--query", "SELECT TOP 1 source_id FROM gaiadr3.gaia_source")
    assert {"/elsewhere", "/elsewhere/phase"} <= {request.path for request in archive.log}
    assert {service for service, _ in carriers(archive, TOKEN)} == {"aip"}


def test_a_password_does_not_follow_a_redirect(fetch, archive, monkeypatch):
    monkeypatch.setenv("XPCAL_ESA_USER", USER)
    monkeypatch.setenv("XPCAL_ESA_PASSWORD", PASSWORD)
    archive.fail("login", lambda _: Reply(status=307, headers={"Location": f"{archive.urls['sesame']}/login"}))
    fetch(101, "--archive", "esa")
    assert carriers(archive, PASSWORD) == {("esa", "login")}


def test_the_default_of_netrc_is_sent_nowhere(fetch, archive, netrc):
    netrc.write_text(f"default login {USER} password {TOKEN}\n")
    archive.fail("sesame", lambda _: Reply(status=302, headers={"Location": "/cgi-bin/nph-sesame/-oI/S?GD71"}))
    fetch("GD 71", "--archive", "esa")
    assert carriers(archive, "Authorization") | carriers(archive, USER) == set()


def test_refused_credentials_are_an_error_that_does_not_show_them(fetch, archive, monkeypatch):
    account = {"XPCAL_ESA_USER": USER, "XPCAL_ESA_PASSWORD": "s3cret"}
    messages = run("fetch", 101, "--archive", "esa", "-v", env=account, status=1).stderr
    assert "ESA refuses the login" in messages and "s3cret" not in messages
    monkeypatch.setenv("XPCAL_AIP_TOKEN", "s3cret")
    with pytest.raises(DataError, match="AIP refuses the token"):
        fetch(101)


def test_credentials_are_not_sent_in_the_clear(monkeypatch):
    for name, value in (("URL", "http://mirror.invalid"), ("USER", USER), ("PASSWORD", PASSWORD)):
        monkeypatch.setenv(f"XPCAL_ESA_{name}", value)
    with pytest.raises(UsageError, match="is not https"):
        EsaService()
