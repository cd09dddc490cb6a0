"""When the first command of a pipe fails, the second must not write a file that looks good."""

import subprocess

import pytest

from tests.support import SAMPLES, XPCAL, refusal, run

STARS = SAMPLES / "stars.csv"


@pytest.mark.parametrize("later", ["missing.csv", SAMPLES / "seds" / "quasar.csv"], ids=["absent", "wrong kind"])
def test_inputs_are_checked_before_anything_is_written(later):
    failed = run("sample-ecs", STARS, later, status=1)
    assert (failed.raw, str(later) in failed.stderr) == (b"", True)


@pytest.mark.parametrize("output_format", ["csv", "csv.gz", "txt", "fits"])
def test_a_stream_that_failed_part_way_is_refused(tmp_path, output_format):
    (tmp_path / "bad.csv").write_text("source_id,bp_coefficients\n1,(1 2)\n")
    stream = run("sample-ecs", STARS, tmp_path / "bad.csv", "--format", output_format, status=1).raw
    line = refusal("convert", "-o", "out.fits", "--rejects", "rejects.csv", stdin=stream, cwd=tmp_path)
    assert ("is empty" if output_format == "fits" else "bad.csv: row 1") in line
    assert [path.name for path in tmp_path.iterdir()] == ["bad.csv"]


def test_a_stream_that_was_stopped_is_refused(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*XPCAL, "sample-ecs", STARS, "-"], **pipes) as first:
        begun = first.stdout.read(1000)
        first.terminate()
        stream = begun + first.stdout.read()
    assert "it was stopped" in refusal("convert", "-o", tmp_path / "out.fits", stdin=stream)


def test_the_first_of_several_wrong_inputs_is_named():
    first, second = SAMPLES / "seds" / "quasar.csv", SAMPLES / "seds" / "sun_like.csv"
    assert f"{first}: holds spectra" in refusal("lines", first, second)
