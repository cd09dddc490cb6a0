import numpy as np
import pytest

from tests.planted import archive_rows, csv_text, planted_xp
from tests.support import refusal, run
from xpcal.data import FOLDER


def facts(*arguments, **options):
    lines = run("info", *arguments, **options).stdout.splitlines()
    return {heading: text.strip() for heading, _, text in (line.partition("  ") for line in lines)}


def test_it_says_which_kernels_are_in_use():
    assert facts(env={"XPCAL_NO_NATIVE": "1"})["kernels"].startswith("NumPy fallback")
    pytest.importorskip("xpcal.native._kernels")
    assert facts(env={"XPCAL_NO_NATIVE": "0"})["kernels"].startswith("C extension")


def test_a_piped_table_is_counted():
    rows = archive_rows(planted_xp(4))
    rows[0]["bp_coefficients"], rows[1]["rp_coefficients"] = "", "(1, 2)"
    found = facts(stdin=csv_text(rows))
    assert (found["holds"], found["sources"], found["with BP"], found["bad rows"]) == ("XP coefficients", "3", "2", "1")
    assert "row 2" in found["first bad row"]


def test_models_and_bases_are_told_from_their_content():
    assert facts("-", stdin=(FOLDER / "dr3.fits").read_bytes())["inverse"] == "hermite"
    assert facts(FOLDER / "lsf.fits")["order"] == "20,10"
    assert list(facts("models")) == ["dr3", "nominal", "dr3-refined"]


def test_the_instrument_table_has_the_published_curves(dr3):
    table = run("info", "dr3", "--table", "--grid", "400:900:100").table().set_index(["band", "wavelength"])
    for band, wavelength in (("bp", 500.0), ("rp", 800.0)):
        published = dr3.inverse.bands[band]
        assert table["response"][band, wavelength] == pytest.approx(published.response(np.array([wavelength]))[0])
        # The centroid lies within a fraction of a pixel of the LSF's origin.
        assert table["dispersion"][band, wavelength] == pytest.approx(
            published.dispersion(np.array([wavelength]))[0], abs=0.5
        )
    assert np.isnan(table["dispersion"]["rp", 400.0])


def test_a_table_needs_a_model():
    assert "one model" in refusal("info", "bands", "--table", status=2)
