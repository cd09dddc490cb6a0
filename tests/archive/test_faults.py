"""Each fault that the archives are known to have."""

import socket
import threading
from dataclasses import replace

import pytest

from tests.archive.mock.documents import SESSION
from tests.archive.mock.sky import GD_71, PLEIADES
from tests.archive.mock.wire import Reply
from xpcal.archive import tap
from xpcal.errors import DataError
from xpcal.formats.files import web

IDS = [103, 101, 102]
PASSING = ("overload", "null", "408", "429", "503", "broken", "truncated", "timeout")
QUERY = "SELECT source_id FROM gaiadr3.gaia_source WHERE source_id < 104 ORDER BY source_id"


def asked_for(archive, route):
    return [sorted(request.ids) for request in archive.requests(route)]


@pytest.mark.parametrize(
    ("name", "route", "faults"),
    [
        ("aip", "aip xp", (*PASSING, "empty", "timeout after rows")),
        ("aip", "aip catalogue", (*PASSING, "empty", "timeout after rows")),
        ("esa", "datalink", (*PASSING, "empty")),
        ("aip", "sesame", ("429", "503", "broken")),
    ],
)
def test_a_fault_that_passes_is_tried_again(fetch, archive, name, route, faults):
    for fault in faults:
        archive.reset()
        archive.fail(route, fault)
        got = fetch(*IDS, "GD 71", "--archive", name, "--no-cache")
        assert (got.ids, got.warnings, len(archive.requests(route))) == ([*IDS, GD_71], [], 2), fault
        assert got.table.ra.notna().all()


@pytest.mark.parametrize(("fault", "tries"), [("refusal", 1), ("404", 1), ("notice", 1), ("503", 5), ("408", 5)])
def test_a_fault_that_stays_is_an_error_with_the_reason_alone(fetch, archive, tmp_path, fault, tries):
    archive.fail("datalink", fault, times=99)
    with pytest.raises(DataError, match=r"ESA failed.*download by hand") as caught:
        fetch(101, "--archive", "esa")
    assert len(archive.requests("datalink")) == tries
    assert SESSION not in str(caught.value)
    assert fault != "refusal" or "No services found" in str(caught.value)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("route", "fault"), [("aip xp", "503"), ("aip xp", "refusal"), ("aip catalogue", "notice")])
def test_esa_takes_over_from_aip_and_is_asked_for_dr3(fetch, archive, route, fault):
    archive.fail(route, fault, times=99)
    got = fetch(*IDS)
    assert got.ids == IDS
    [warning] = got.warnings
    assert "AIP failed" in warning and "falling back to ESA" in warning
    assert [request.form["RELEASE"] for request in archive.requests("datalink")] == ["Gaia DR3"]


def test_a_chosen_archive_is_the_only_one_asked(fetch, archive):
    archive.fail("aip xp", "503", times=99)
    with pytest.raises(DataError, match="AIP failed"):
        fetch(101, "--archive", "aip")
    assert {request.service for request in archive.log} == {"aip"}


def test_spectra_come_without_positions_if_only_datalink_works(fetch, archive):
    archive.fail("esa catalogue", "429", times=99)
    got = fetch(101, archive.sky.without_xp, "--archive", "esa")
    assert got.ids == [101]
    assert got.table.ra.isna().all()
    assert "ra and dec are left empty" in got.warnings[0]
    assert got.warnings[1] == "302: the archive sent no XP spectrum for it"
    with pytest.raises(DataError, match="429"):
        fetch(101, "--archive", "esa", "--keep", "ra")


def test_batches_keep_to_the_limit_two_at_a_time(fetch, archive):
    pair = threading.Barrier(2, timeout=30)
    archive.before_reply = lambda request: request.route == "datalink" and pair.wait()
    ids = archive.sky.crowd[:160]
    assert fetch(*ids, "--archive", "esa").ids == ids
    assert sorted(map(len, asked_for(archive, "datalink"))) == [10, 50, 50, 50]
    assert archive.most_at_once == 2


def test_a_lower_limit_is_learnt_from_the_refusal(fetch, archive):
    archive.id_limit = 4
    assert fetch(*range(101, 109), 201, "--archive", "esa").ids == [*range(101, 109), 201]
    assert list(map(len, asked_for(archive, "datalink"))) == [0, 4, 4, 1]


def test_a_batch_that_keeps_running_out_of_time_is_made_smaller(fetch, archive):
    archive.fail("aip xp", "timeout", times=2)
    assert fetch(*range(101, 109)).ids == list(range(101, 109))
    assert list(map(len, asked_for(archive, "aip xp"))) == [8, 8, 2, 2, 2, 2]


def test_dropped_sources_are_asked_for_again_then_elsewhere_then_named(fetch, archive):
    archive.dropped["aip"] |= {101: 1, 102: 99, 103: 99}
    archive.dropped["esa"] |= {103: 99}
    got = fetch(103, 102, 101, 104)
    assert got.ids == [102, 101, 104]
    assert asked_for(archive, "aip xp")[:2] == [[101, 102, 103, 104], [101, 102, 103]]
    assert "so they come from ESA" in got.warnings[0]
    assert got.warnings[1].startswith("103: DR3 lists an XP spectrum for it, but the archive did not send")
    archive.reset()
    assert fetch(103, 102, 101, 104).ids == [103, 102, 101, 104]
    assert asked_for(archive, "aip xp") == [[103]]


def test_rows_that_are_not_asked_for_repeated_or_short_are_left_out(fetch, archive):
    def spoil(reply):
        header, first, second = reply.body.splitlines(keepends=True)
        short = second.replace(b'"(', b'"(1.0, ', 1)
        return replace(reply, body=header + first + first + first.replace(b"101,", b"777,", 1) + short)

    archive.fail("datalink", spoil)
    assert fetch(102, 101, "--archive", "esa").ids == [102, 101]
    assert asked_for(archive, "datalink") == [[101, 102], [102]]


@pytest.mark.parametrize("name", ["aip", "esa"])
def test_a_slow_query_runs_as_a_job_which_is_then_deleted(fetch, archive, monkeypatch, name):
    monkeypatch.setattr(tap, "_POLLS", (0.001, 0.001))
    archive.fail(f"{name} catalogue", "408", times=2)
    archive.fail("job", "429")
    assert fetch("--query", QUERY, "--archive", name).ids == [101, 102, 103]
    assert archive.jobs[-1]["phase"] == "DELETED"
    archive.fail(f"{name} catalogue", "408", times=2)
    with pytest.raises(DataError, match="no such column: nonsense"):
        fetch("--query", "SELECT nonsense", "--archive", name)
    assert archive.jobs[-1]["phase"] == "DELETED"


def test_pauses_grow_and_heed_the_server(fetch, archive, monkeypatch):
    pauses = []
    monkeypatch.setattr(web, "PAUSES", (1, 2, 4, 8))
    monkeypatch.setattr(web.time, "sleep", pauses.append)
    archive.fail("aip xp", "503", lambda _: Reply(status=429, headers={"Retry-After": "30"}), "503")
    fetch(101)
    assert 1 <= pauses[0] < 2 and pauses[1] == 30 and 4 <= pauses[2] < 8
    archive.fail("aip xp", lambda _: Reply(status=429, headers={"Retry-After": "86400"}))
    with pytest.raises(DataError, match="asks for a wait of 1440 minutes"):
        fetch(102, "--archive", "aip")


def test_a_server_that_stops_answering_is_given_up_after_two_waits(fetch, archive, monkeypatch):
    monkeypatch.setattr(tap, "_PATIENCE", 0.1)
    release = threading.Event()
    archive.before_reply = lambda request: request.service == "aip" and request.method == "POST" and release.wait(60)
    with pytest.raises(DataError, match="no answer in time, in 2 tries"):
        fetch("--cone", *PLEIADES, 0.1, "--archive", "aip")
    release.set()


@pytest.mark.parametrize("arguments", [[101], ["GD 71"], ["--cone", *PLEIADES, 0.5]])
@pytest.mark.parametrize("is_silent", [False, True])
def test_with_no_network_the_error_says_how_to_download_by_hand(fetch, archive, monkeypatch, arguments, is_silent):
    monkeypatch.setenv("XPCAL_TIMEOUT", "0.1")
    monkeypatch.setattr(web, "PAUSES", (300,) * 4)
    monkeypatch.setattr(web.time, "sleep", lambda _: pytest.fail("a host that never answered was waited for"))
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if is_silent:
            port.listen()
        for variable in archive.environment:
            monkeypatch.setenv(variable, f"http://127.0.0.1:{port.getsockname()[1]}")
        with pytest.raises(DataError, match=r"cannot be reached.*by hand.*DataLink button"):
            fetch(*arguments)
