"""Several runs into one --output-dir, and what a run remembers for the next."""

import subprocess

import pandas as pd

from tests.planted import write_xp_csv
from tests.support import XPCAL, run
from xpcal.formats.files.atomic import atomic_file, remove_leftovers

UNCLEAR_SED = "".join(f"{400 + 10 * row} 1e-16 2e-18\n" for row in range(40))


def test_a_living_runs_temporary_file_is_no_leftover(tmp_path):
    (dead := tmp_path / ".out.csv.0123abcd.tmp").write_text("partial")
    with atomic_file(str(tmp_path / "out.csv")) as file:
        file.write(b"whole")
        remove_leftovers(tmp_path / "out.csv")
    assert ((tmp_path / "out.csv").read_text(), dead.exists()) == ("whole", False)


def test_runs_side_by_side_all_appear_in_the_manifest(tmp_path):
    names = [write_xp_csv(tmp_path / f"{index}.csv", count=index + 1).name for index in range(3)]
    command = [*XPCAL, "sample-ecs", "-q", "--output-dir", "out"]
    runs = [subprocess.Popen([*command, name], cwd=tmp_path) for name in [*names, names[0]]]
    assert [each.wait(120) for each in runs] == [0] * 4
    run("sample-ecs", "absent.csv", "--output-dir", "out", cwd=tmp_path, status=1)
    manifest = pd.read_csv(tmp_path / "out/manifest.tsv", sep="\t").sort_values("input")
    assert manifest["input"].tolist() == [*names, "absent.csv"]
    assert manifest["rows_out"].tolist()[:3] == [1, 2, 3]


def test_a_long_keep_is_no_file_name(tmp_path):
    keep = ",".join(["bp_n_relevant_bases"] * 20)
    run("sample-ecs", write_xp_csv(tmp_path / "a.csv"), "--keep", keep, "--output-dir", tmp_path / "out")
    assert "bp_n_relevant_bases" in pd.read_csv(tmp_path / "out/a.csv")


def test_a_guess_is_told_again_on_a_resume_and_fails_under_strict(tmp_path):
    (tmp_path / "sed.dat").write_text(UNCLEAR_SED)
    command = ["convert", "sed.dat", "--wave-unit", "nm", "--output-dir", "out"]
    first, again = (run(*command, cwd=tmp_path).stderr for _ in range(2))
    assert "1 skipped" in again
    assert "warning: sed.dat" in first
    assert first.splitlines()[:-1] == again.splitlines()[:-1]
    assert "error: sed.dat" in run(*command, "--strict", cwd=tmp_path, status=1).stderr


def test_a_warning_of_many_files_is_shown_for_a_few_and_counted(tmp_path):
    for index in range(10):
        (tmp_path / f"{index}.dat").write_text(UNCLEAR_SED)
    lines = run("convert", "--wave-unit", "nm", *sorted(tmp_path.iterdir())).stderr.splitlines()
    assert len(lines) == 4
    assert "and 7 more" in lines[-1]


def test_chosen_ids_are_looked_for_in_all_the_files(tmp_path):
    (tmp_path / "a.csv").write_text("source_id,x\n1,5\n")
    (tmp_path / "b.csv").write_text("source_id,x\n2,6\n")
    for _ in range(2):
        told = run("convert", "a.csv", "b.csv", "--id", "2,777", "--output-dir", "out", cwd=tmp_path).stderr
        assert told.count("warning") == told.count("777") == 1
    assert (tmp_path / "out/b.csv").read_text() == "source_id,x\n2,6\n"


def test_a_folder_of_parts_is_made_again_when_it_gains_one(tmp_path):
    (tmp_path / "parts").mkdir()
    for number in 1, 2:
        pd.DataFrame({"source_id": [number]}).to_parquet(tmp_path / f"parts/part.{number}.parquet")
        run("convert", "parts", "--output-dir", "out", cwd=tmp_path)
    assert (tmp_path / "out/parts.csv").read_text() == "source_id\n1\n2\n"
    assert "1 skipped" in run("convert", "parts", "--output-dir", "out", cwd=tmp_path).stderr
