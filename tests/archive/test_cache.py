"""A second run, and a run after one that was killed."""

import subprocess
import threading
from collections import Counter

import fitsio
import pandas as pd
import pytest

from tests.archive.mock.sky import GD_71, PLEIADES
from tests.support import XPCAL, run
from xpcal.archive.cache import cache_file
from xpcal.errors import DataError

EVERY_KIND = ("GD 71", "Nemesis", 301, 302, 999, "--cone", *PLEIADES, 0.3, "--keep", "parallax", "--query")
QUERY = "SELECT TOP 2 source_id, ruwe FROM gaiadr3.gaia_source"


def test_a_second_run_gives_the_same_with_no_request(fetch, archive):
    first = fetch(*EVERY_KIND, QUERY)
    archive.reset()
    second = fetch(*EVERY_KIND, QUERY)
    assert archive.log == []
    assert second.warnings == first.warnings != []
    pd.testing.assert_frame_equal(second.table, first.table)


def test_a_source_that_was_dropped_does_not_stop_a_run_with_no_network(fetch, archive, monkeypatch, closed_url):
    archive.dropped["aip"][102] = 99
    first = fetch(101, 102, "--archive", "aip")
    monkeypatch.setenv("XPCAL_AIP_URL", closed_url)
    second = fetch(101, 102, "--archive", "aip")
    assert (second.ids, second.warnings) == ([101], first.warnings)
    with pytest.raises(DataError, match="cannot be reached"):
        fetch(101, 103, "--archive", "aip")


def test_only_what_is_new_is_asked_for(fetch, archive):
    fetch(101, 102)
    assert fetch(103, 102, 101, "--keep", "ruwe").table.ruwe.notna().all()
    assert [request.ids for request in archive.requests("aip xp")] == [[101, 102], [103]]


def test_it_can_be_bypassed_listed_and_cleared(fetch, archive):
    fetch(101, "--no-cache")
    assert not cache_file().exists()
    fetch("GD 71")
    fetch("GD 71", "--no-cache")
    assert len(archive.requests("aip xp")) == 3
    assert fetch("--list-cache").table.to_numpy().tolist() == [["name", "GD 71"], ["xp", str(GD_71)]]
    fetch(102, "--clear-cache")
    assert fetch("--list-cache").table.to_numpy().tolist() == [["xp", "102"]]


@pytest.mark.parametrize("is_damaged", [False, True])
def test_a_cache_that_cannot_be_opened_is_done_without(fetch, is_damaged):
    if is_damaged:
        cache_file().parent.mkdir()
    (cache_file() if is_damaged else cache_file().parent).write_text("not a database, and not a folder")
    got = fetch(101)
    assert got.ids == [101]
    assert "the cache cannot be opened" in got.warnings[0]


def test_a_run_that_is_killed_half_way_repeats_only_the_batches_in_flight(archive, tmp_path):
    ids, in_flight, release = archive.sky.crowd, threading.Semaphore(0), threading.Event()
    (tmp_path / "ids.txt").write_text("".join(f"{source}\n" for source in ids))
    arguments = ["fetch", "--ids-from", tmp_path / "ids.txt", "-o", tmp_path / "xp.fits"]

    def hold(request):
        if request.route == "aip xp" and set(request.ids) & set(ids[2500:]):
            in_flight.release()
            release.wait(120)

    archive.before_reply = hold
    with subprocess.Popen([*XPCAL, *arguments]) as process:
        assert in_flight.acquire(timeout=120) and in_flight.acquire(timeout=120)
        process.kill()
    release.set()
    assert not (tmp_path / "xp.fits").exists()
    run(*arguments)
    assert fitsio.read(tmp_path / "xp.fits", columns="source_id").tolist() == ids
    times = Counter(source for request in archive.requests("aip xp") for source in request.ids)
    assert [times[source] for source in ids] == [1] * 2500 + [2] * 1000 + [1] * 1500
