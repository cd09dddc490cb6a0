"""Batches that are handled together give what they give one by one."""

from dataclasses import replace

import numpy as np

from tests.support import SAMPLES
from xpcal.products.spectra.reader import SpectraReader
from xpcal.runner.feed import feed, feed_bundles
from xpcal.runner.jobs.lines import lines_job
from xpcal.runner.jobs.simulate import simulate_job


def test_bundled_seds_get_the_noise_and_the_faults_that_they_get_alone(dr3, tmp_path):
    paths = []
    for index, (start, gap) in enumerate(
        [(300, 0), (300, 0), (300, 1), (300, 0), (301, 0), (302, 0), (600, 0), (302, 0)]
    ):
        samples = [f"{nm},{'' if gap and 450 < nm < 650 else 1e-16 * (index + 1)}" for nm in range(start, 1150, 10)]
        paths.append(str(tmp_path / f"star{index}.csv"))
        (tmp_path / f"star{index}.csv").write_text("\n".join(["wavelength (nm),flux (W/m2/nm)", *samples]))
    job = simulate_job(dr3, SpectraReader(), noise=True, seed=5)
    alone = [job.run(parse()) for _, parse in feed(job, paths, ())]
    bundled = [job.run_bundle(parse()) for _, parse in feed_bundles(job, paths, ())]
    assert [len(tables) for tables, _, _ in bundled] == [1, 1]
    for name in ("bp_coefficients", "rp_coefficient_errors"):
        found, expected = (
            np.vstack([table.columns[name] for tables, _, _ in results for table in tables])
            for results in (bundled, alone)
        )
        np.testing.assert_allclose(found, expected, rtol=1e-6)
    assert [bad.file for _, faults, _ in bundled for bad in faults] == [paths[2], paths[6]]


def test_gathered_xp_gives_the_rows_and_the_faults_that_its_batches_give(dr3, tmp_path, monkeypatch):
    header, *rows = (SAMPLES / "stars.csv").read_text().splitlines()
    rows *= 30
    rows[150] = rows[150].replace("(", "(x", 1)
    (path := tmp_path / "stars.csv").write_text("\n".join([header, *rows]))
    monkeypatch.setattr("xpcal.formats.readers.text.CHUNK_BYTES", 70 * len(rows[0]))
    job = replace(lines_job(dr3, ["Halpha"]), gathers=True)
    alone = [job.run(parse()) for _, parse in feed(job, [str(path)], ["solution_id"])]
    (((table,), faults, _),) = [job.run_bundle(parse()) for _, parse in feed_bundles(job, [str(path)], ["solution_id"])]
    assert len(alone) > 2
    for name in ("source_id", "flux"):
        np.testing.assert_allclose(table.columns[name], np.hstack([each[0][0].columns[name] for each in alone]))
    assert len(table.columns["solution_id"]) == 239
    assert [(bad.file, bad.row) for bad in faults] == [(str(path), 151)]
