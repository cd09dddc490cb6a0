"""--scheduler, with processes killed part way."""

import os

import pandas as pd

from tests.cluster import cluster, free_port, started, wait_until
from tests.planted import write_xp_csv
from tests.runner.test_shared_folder import UNCLEAR_SED
from tests.support import XPCAL, refusal, run

FILES = 24


def outputs(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.fits")}


def test_results_equal_a_local_run_whatever_is_killed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    header, *rows = write_xp_csv(tmp_path / "rows", count=FILES).read_text().splitlines(keepends=True)
    for index, row in enumerate(rows):
        (tmp_path / f"{index:02}.csv").write_text(header + row * 100)
    command = ["sample-ecs", *(f"{index:02}.csv" for index in range(FILES)), "--format", "fits", "--output-dir"]
    run(*command, "local")
    expected = outputs(tmp_path / "local")
    assert len(expected) == FILES

    def kill_part_way(folder, victim):
        with (
            (tmp_path / "told").open("w") as told,
            started(*XPCAL, *command, folder, "--scheduler", address, stderr=told) as client,
        ):
            wait_until(lambda: any((tmp_path / folder).glob("*.fits")))
            (victim or client).kill()
            assert len(list((tmp_path / folder).glob("*.fits"))) < FILES
            return client.wait(120)

    with cluster(tmp_path, workers=2) as (address, (scheduler, worker, _)):
        assert kill_part_way("client", None) < 0
        run(*command, "client", "--scheduler", address)
        assert set(pd.read_csv("client/manifest.tsv", sep="\t")["status"]) == {"done", "skipped"}
        assert outputs(tmp_path / "client") == expected

        assert kill_part_way("worker", worker) == 0
        assert outputs(tmp_path / "worker") == expected
        assert pd.read_csv("worker/manifest.tsv", sep="\t")["rows_out"].tolist() == [100] * FILES
        assert not list(tmp_path.glob("worker/.*.tmp"))

        (tmp_path / "00.csv").write_text("source_id,bp_coefficients\n1,(1 2)\n")
        assert "00.csv: row 1" in run(*command, "worker", "--scheduler", address, status=1).stderr

        (tmp_path / "sed.dat").write_text(UNCLEAR_SED)
        assert (
            "warning: "
            in run("simulate", "sed.dat", "--pad", "edge", "--output-dir", "sed", "--scheduler", address).stderr
        )

        del command[1]
        assert kill_part_way("scheduler", scheduler) == 1
        [line] = (tmp_path / "told").read_text().splitlines()
        assert f"the scheduler at {address} was lost" in line


def test_a_worker_that_cannot_import_xpcal_is_named(tmp_path):
    (tmp_path / "xpcal.py").write_text("raise ImportError('not here')")
    with cluster(tmp_path, workers=1, env=os.environ | {"PYTHONPATH": str(tmp_path)}) as (address, _):
        line = refusal(
            "convert", write_xp_csv(tmp_path / "xp.csv"), "--output-dir", tmp_path / "out", "--scheduler", address
        )
    assert "cannot import xpcal (not here)" in line


def test_an_unreachable_scheduler_is_named(tmp_path):
    address = f"tcp://127.0.0.1:{free_port()}"
    line = refusal(
        "convert", write_xp_csv(tmp_path / "xp.csv"), "--output-dir", tmp_path / "out", "--scheduler", address
    )
    assert f"no Dask scheduler answers at {address}" in line
