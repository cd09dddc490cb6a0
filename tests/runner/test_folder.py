"""--output-dir on one machine."""

import gzip
import os

import pandas as pd
import pytest

from tests.planted import write_xp_csv
from tests.support import refusal, run


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("abc"):
        plain = write_xp_csv(tmp_path / "plain", count=seed + 1, seed=seed)
        (tmp_path / f"{name}.csv.gz").write_bytes(gzip.compress(plain.read_bytes(), 1))
    return ["a.csv.gz", "b.csv.gz", "c.csv.gz"]


def statuses(*arguments, status=0):
    run(*arguments, "--output-dir", "out", status=status)
    return manifest()["status"].tolist()


def manifest():
    return pd.read_csv("out/manifest.tsv", sep="\t")


@pytest.mark.parametrize(
    "command", [["sample-ecs"], ["sample-ics"], ["synphot", "--system", "JKC"], ["convert"]], ids=str
)
def test_each_input_gets_the_output_of_a_run_on_it_alone(tmp_path, inputs, command):
    (tmp_path / "list.txt").write_bytes("# files\r\nb.csv.gz\r\n\r\nc.csv.gz\r\n".encode("utf-16"))
    run(*command, inputs[0], "--inputs-from", "list.txt", "--output-dir", "out", "--format", "fits")
    assert sorted(path.name for path in tmp_path.glob("out/[!.]*")) == ["a.fits", "b.fits", "c.fits", "manifest.tsv"]
    assert manifest()["rows_out"].tolist() == [1, 2, 3]
    assert (tmp_path / "out/b.fits").read_bytes() == run(*command, inputs[1], "--format", "fits").raw


def test_a_second_run_redoes_only_what_has_changed(tmp_path, inputs):
    (grid := tmp_path / "grid.txt").write_text("400\n500\n")
    command = ["sample-ecs", *inputs, "--grid", grid]
    assert statuses(*command) == ["done"] * 3
    os.utime(inputs[0])
    assert statuses(*command, "--jobs", "1") == ["skipped"] * 3

    whole = (tmp_path / "out/b.csv").read_bytes()
    (tmp_path / "out/b.csv").write_bytes(whole.replace(b"400", b"401"))
    (leftover := tmp_path / "out/.b.csv.0123abcd.tmp").write_text("partial")
    (tmp_path / inputs[2]).write_bytes((tmp_path / inputs[0]).read_bytes())
    assert statuses(*command) == ["skipped", "done", "done"]
    assert ((tmp_path / "out/b.csv").read_bytes(), leftover.exists()) == (whole, False)

    grid.write_text("400\n600\n")
    assert statuses(*command) == ["done"] * 3
    assert statuses(*command, "--truncate") == ["done"] * 3
    assert statuses(*command, "--truncate", "--model", "dr3-refined") == ["done"] * 3


def test_a_corrupt_input_does_not_stop_the_others(tmp_path, inputs):
    whole = (tmp_path / inputs[1]).read_bytes()
    (tmp_path / inputs[1]).write_bytes(whole[:-100])
    assert statuses("sample-ecs", *inputs, "absent.csv", status=1) == ["done", "failed", "done", "failed"]
    assert "cut short" in manifest()["error"][1]
    assert not list(tmp_path.glob("out/*b.csv*"))
    (tmp_path / inputs[1]).write_bytes(whole)
    assert statuses("sample-ecs", *inputs) == ["skipped", "done", "skipped"]


def test_rejected_rows_are_counted_and_listed_also_when_their_file_is_skipped(tmp_path, inputs):
    (tmp_path / "d.csv").write_text((tmp_path / "plain").read_text() + "7,56\n")
    for expected in ("done", "skipped"):
        assert statuses("sample-ecs", "d.csv", "--rejects", "bad.csv") == [expected]
        assert manifest().loc[0, ["rows_in", "rows_out", "rows_rejected"]].tolist() == [4, 3, 1]
        assert pd.read_csv("bad.csv").loc[0, ["file", "row"]].tolist() == ["d.csv", 4]
    assert statuses("sample-ecs", "d.csv", status=1) == ["failed"]


def test_outputs_that_would_collide_are_refused(inputs):
    assert "both be written" in refusal("convert", "a.csv.gz", "x/a.fits", "--output-dir", "out", status=2)
    assert "also an input" in refusal("convert", "a.csv.gz", "--format", "csv.gz", "--output-dir", ".", status=2)
    assert "standard input" in refusal("convert", "--output-dir", "out", status=2)
