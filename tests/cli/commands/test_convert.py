import fitsio
import numpy as np
import pandas as pd
import pytest

from tests import oracle
from tests.planted import write_xp_csv
from tests.support import needs_reference, run


def through_every_format(content):
    for output_format in ("fits", "parquet", "ecsv.gz", "votable", "csv"):
        content = run("convert", "--format", output_format, stdin=content).raw
    return content


def test_xp_keeps_every_digit_and_column(tmp_path):
    original = pd.read_csv(write_xp_csv(tmp_path / "xp.csv")).assign(name=["a, b", "é", "007"], g_mag=[1.5, None, 3])
    converted = run("convert", stdin=through_every_format(original.to_csv(index=False))).table()
    for frame in (original, converted):
        for name in frame.filter(like="coefficient"):
            frame[name] = [tuple(map(float, cell.strip("()").split(","))) for cell in frame[name]]
    pd.testing.assert_frame_equal(converted, original)


@pytest.mark.parametrize("command", ["sample-ecs", "sample-ics"])
def test_spectra_go_between_a_row_for_each_sample_and_a_row_for_each_source(tmp_path, command):
    original = run(command, write_xp_csv(tmp_path / "xp.csv"), "--keep", "bp_n_relevant_bases")
    converted = run("convert", stdin=through_every_format(original.raw))
    pd.testing.assert_frame_equal(converted.table(), original.table(), check_exact=True)


def test_provenance_survives(tmp_path):
    run("sample-ecs", write_xp_csv(tmp_path / "xp.csv"), "--truncate", "-o", tmp_path / "a.parquet")
    run("convert", tmp_path / "a.parquet", "-o", tmp_path / "b.fits")
    header = fitsio.read_header(tmp_path / "b.fits", 1)
    assert (header["MODEL"], header["COMMAND"].split()[1::2]) == ("dr3", ["sample-ecs", "--truncate"])


@needs_reference
@pytest.mark.parametrize("output_format", ["csv", "ecsv", "fits", "xml"])
def test_gaiaxpy_opens_a_converted_archive_file(tmp_path, output_format):
    import gaiaxpy

    source = oracle.ARCHIVE / "datalink_products_csv.zip"
    run("convert", source, "-o", tmp_path / f"xp.{output_format}")
    found, _ = gaiaxpy.calibrate(str(tmp_path / f"xp.{output_format}"), np.array([500.0, 700.0]), save_file=False)
    np.testing.assert_allclose(
        found["flux"][0], run("sample-ecs", source, "--grid", "500:700:200").table()["flux"], rtol=1e-6
    )
