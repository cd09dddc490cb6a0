"""`fetch` and URLs in pipes with the other commands."""

import subprocess
import sys

import pytest

from tests.archive.mock.faults import page
from tests.archive.mock.sky import GD_71
from tests.support import SAMPLES, refusal, run


def test_fetched_xp_gives_the_photometry_of_the_file_that_it_came_from(archive):
    xp = run("fetch", stdin="GD 71\n101\n")
    got = run("synphot", "--system", "SDSS", "--keep", "name,ra,dec", stdin=xp.raw).table()
    local = run("synphot", SAMPLES / "stars.csv", "--system", "SDSS").table().set_index("source_id").loc[[103, 101]]
    assert xp.stderr == ""
    assert got[["source_id", "name", "ra"]].to_numpy().tolist() == [[GD_71, "GD 71", 88.115437], [101, "101", 45.0]]
    assert got[list(local)].to_numpy() == pytest.approx(local.to_numpy(), rel=1e-6, abs=0)


def test_a_fetch_that_fails_half_way_fails_the_next_command_too(archive):
    archive.before_reply = lambda request: archive.sky.crowd[50] in request.ids and page("No services found")
    partial = run("fetch", *archive.sky.crowd[:60], "--archive", "esa", status=1)
    assert partial.stdout.count("\n") > 50
    assert "No services found" in refusal("sample-ecs", "--no-errors", "--grid", "500:600:100", stdin=partial.raw)


def test_with_no_network_there_is_one_line():
    assert "download by hand" in refusal("fetch", 101)


def test_the_bulk_files_run_into_a_folder_and_resume(archive, tmp_path):
    (tmp_path / "urls.txt").write_bytes(run("fetch", "--bulk-urls", "GD 71", 101).raw)
    command = ("synphot", "--system", "SDSS", "--inputs-from", "urls.txt", "--output-dir", "out")
    assert "2 files done" in run(*command, cwd=tmp_path).stderr
    assert "2 skipped" in run(*command, cwd=tmp_path).stderr
    assert len(archive.requests("file")) == 2
    assert len(list((tmp_path / "out").glob("XpContinuousMeanSpectrum_??????-??????.*"))) == 2


def test_no_command_loads_the_http_library_until_it_needs_it():
    program = f"""
import sys
from xpcal.cli.main import COMMANDS, cli
for name in COMMANDS:
    cli.get_command(None, name)
cli.main(["sample-ecs", {str(SAMPLES / "quasars.csv")!r}, "--grid", "500:600:100"], standalone_mode=False)
sys.exit(" ".join({{"requests", "urllib3", "xpcal.archive"}} & set(sys.modules)) or None)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
