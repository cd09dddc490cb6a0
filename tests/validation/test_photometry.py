"""Planted faults in photometry, through the command, since the matching of the tables is half of the work."""

import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord

from tests.support import refusal, run
from xpcal.errors import DataError
from xpcal.products.lists.loaded import load_table
from xpcal.validation.excess import corrected_excess
from xpcal.validation.matching import match_photometry
from xpcal.validation.photometry import check_photometry

COUNT = 6000
RNG = np.random.default_rng(0)
SOURCES = pd.DataFrame(
    {
        "source_id": np.arange(COUNT),
        "g_mag": RNG.uniform(2, 14, COUNT),
        "bp_rp": RNG.uniform(-0.3, 2, COUNT),
        "ra": RNG.uniform(0, 360, COUNT),
        "dec": np.degrees(np.arcsin(RNG.uniform(-1, 1, COUNT))),
    }
)
NOISE = RNG.normal(0, 0.005, COUNT)
PLACES = SkyCoord(SOURCES.ra, SOURCES.dec, unit="deg")


def checked(folder, residual, table="summary"):
    """The reference has its rows in another order, and its own name for the band."""
    SOURCES.assign(Vmag=SOURCES.g_mag + residual + NOISE)[::-1].to_csv(folder / "standards.csv", index=False)
    ours = pd.DataFrame({"source_id": SOURCES.source_id, "JKC_V_mag": SOURCES.g_mag})
    options = ["--reference", folder / "standards.csv", "--table", table, "--level", 2]
    found = run("validate", "photometry", *options, stdin=ours.to_csv(index=False)).table()
    return found.set_index("measure")["value"] if table == "summary" else found


def test_an_offset_and_the_scatter(tmp_path):
    found = checked(tmp_path, 0.02)
    assert found[["JKC_V_offset", "JKC_V_scatter"]].tolist() == pytest.approx([0.02, 0.005], abs=3e-4)
    assert np.isnan(found["JKC_V_saturation_onset"])
    assert abs(found["JKC_V_sky_worst"]) < 0.008


def test_trends_with_colour_and_magnitude(tmp_path):
    found = checked(tmp_path, 0.01 * SOURCES.bp_rp - 0.002 * SOURCES.g_mag)
    assert found[["JKC_V_colour_slope", "JKC_V_magnitude_slope"]].tolist() == pytest.approx([0.01, -0.002], rel=0.04)


def test_the_onset_of_saturation(tmp_path):
    found = checked(tmp_path, -0.1 * np.maximum(4.5 - SOURCES.g_mag, 0))
    assert found["JKC_V_saturation_onset"] == pytest.approx(4.5, abs=0.11)
    assert abs(found["JKC_V_offset"]) < 3e-4


def test_an_offset_in_one_patch_of_sky(tmp_path):
    centre = SkyCoord(120, 30, unit="deg", frame="galactic")
    pixels = checked(tmp_path, 0.03 * (PLACES.separation(centre).deg < 25), "sky")
    distance = SkyCoord(pixels.l, pixels.b, unit="deg", frame="galactic").separation(centre).deg
    assert pixels["median"][distance < 13].tolist() == pytest.approx([0.03] * (distance < 13).sum(), abs=0.004)
    assert pixels["median"][distance > 38].abs().max() < 0.005


def test_the_papers_cuts_leave_out_faint_sources_and_keep_blends_off_the_map(tmp_path):
    blended = (SOURCES.dec > 30) & (SOURCES.source_id % 4 > 0)
    residual = -0.05 * (SOURCES.g_mag > 7) + 0.03 * blended
    standards = SOURCES.assign(Vmag=SOURCES.g_mag + residual + NOISE, c_star=-0.06 * blended)
    standards.to_csv(tmp_path / "standards.csv", index=False)
    ours = pd.DataFrame({"source_id": SOURCES.source_id, "JKC_V_mag": SOURCES.g_mag}).to_csv(index=False)
    options = ["validate", "photometry", "--reference", tmp_path / "standards.csv", "--level", 1, "--max-g", 7]
    bright, isolated = (run(*options, *cut, stdin=ours).table().iloc[0] for cut in ([], ["--max-c-star", 0.05]))
    assert bright["count"] == isolated["count"] == (SOURCES.g_mag < 7).sum()
    assert abs(bright.offset) < 0.003
    assert (bright.sky_worst, isolated.sky_worst) == pytest.approx((0.028, 0), abs=0.006)


def matched(folder, columns):
    (folder / "ours.csv").write_text("source_id,V_mag\n1,10\n2,11\n")
    pd.DataFrame({"source_id": [1, 2], "Vmag": 10, "ra": 0, "dec": 0} | columns).to_csv(
        folder / "theirs.csv", index=False
    )
    return match_photometry(*(load_table(str(folder / name)) for name in ("ours.csv", "theirs.csv")), c_star=True)


def test_c_star_comes_from_the_catalogues_excess_factor(tmp_path):
    found = matched(tmp_path, {"bp_rp": [0.0, 1.0], "phot_bp_rp_excess_factor": [1.154, 1.417]})
    assert found.c_star == pytest.approx([0, 0.2], abs=1e-3)


def test_the_three_polynomials_of_c_star_meet():
    colour = np.array([[0.5, 4.0]]) + np.array([[-1e-9], [1e-9]])
    assert np.ptp(corrected_excess(np.ones((2, 2)), colour), axis=0) == pytest.approx([0, 0], abs=4e-4)
    assert np.isnan(corrected_excess(np.ones(1), np.array([np.nan])))


@pytest.mark.parametrize(
    ("columns", "cut", "remedy"),
    [
        ({}, {"max_g": 17}, "a column phot_g_mean_mag"),
        ({"g_mag": 18}, {"max_g": 17}, "raise --max-g"),
        ({}, {"max_c_star": 0.05}, "a column c_star"),
        ({"c_star": 0.1}, {"max_c_star": 0.05}, "raise --max-c-star"),
    ],
)
def test_a_cut_that_cannot_be_made_is_refused(tmp_path, columns, cut, remedy):
    with pytest.raises(DataError, match=remedy):
        check_photometry(matched(tmp_path, {"bp_rp": 1.0} | columns), **cut)


def test_the_hipparcos_zero_point(tmp_path):
    colour = SOURCES.bp_rp * 0.8
    ours = {"JKC_B_mag": 8 + colour, "JKC_V_mag": 8.0, "Hipparcos_Tycho_Hp_mag": 8 - 0.022 + 0.2 * colour}
    SOURCES.assign(Vmag=8 + NOISE).to_csv(tmp_path / "standards.csv", index=False)
    options = ["--reference", tmp_path / "standards.csv", "--table", "summary"]
    found = run("validate", "photometry", *options, stdin=SOURCES[["source_id"]].assign(**ours).to_csv()).table()
    assert found.set_index("measure")["value"]["hipparcos_Hp"] == pytest.approx(0.022, abs=1e-4)


def test_columns_that_cannot_be_paired_are_listed(tmp_path):
    (tmp_path / "standards.csv").write_text("source_id,brightness\n1,10\n")
    options = ["validate", "photometry", "--reference", tmp_path / "standards.csv"]
    assert "--pair" in refusal(*options, stdin="source_id,JKC_V_mag\n1,10.1\n")
    found = run(*options, "--pair", "JKC_V=brightness", stdin="source_id,JKC_V_mag\n1,10.1\n").table()
    assert found.offset[0] == pytest.approx(-0.1)


def test_a_spreadsheets_negative_number_is_not_taken_as_positive(tmp_path):
    (tmp_path / "standards.csv").write_text("source_id,Vmag\n1,(1.46)\n")
    line = refusal("validate", "photometry", "--reference", tmp_path / "standards.csv", stdin="source_id,V_mag\n1,-1\n")
    assert "'(1.46)' is not a number" in line
