"""Each measure finds a fault that is planted in smooth spectra, and nothing without it."""

import numpy as np
import pandas as pd
import pytest

from tests.support import SAMPLES, refusal, run
from xpcal.observables import GRID
from xpcal.validation import field_measures as measures
from xpcal.validation.comparison import within


def test_ripple_is_the_rms_of_what_all_the_stars_share():
    rng = np.random.default_rng(0)
    smooth = (GRID / 700) ** rng.uniform(-3.8, -3.2, (400, 1)) * rng.normal(1, 0.01, (400, len(GRID)))
    smooth *= 1 - 0.3 * np.exp(-0.5 * ((GRID - 656.5) / 4) ** 2)
    assert measures.ripple(smooth) < 0.001
    assert measures.ripple(smooth * (1 + 0.02 * np.sin(GRID / 3))) == pytest.approx(0.02 / np.sqrt(2), rel=0.05)


def test_ringing_is_measured_against_the_official_line():
    official = 0.1 + np.exp(-0.5 * ((GRID - 500) / 6) ** 2) * np.array([[1.9], [0.1]])
    assert measures.are_nebulae(official).tolist() == [True, False]
    assert measures.ringing(official, official)[0] < 1e-3
    rings = measures.ringing(official + 0.2 * np.sin(GRID / 2), official)[0]
    assert rings == pytest.approx(0.2 / np.sqrt(2) / 2.0, rel=0.05)


@pytest.mark.parametrize("size", [0.0, 0.02])
def test_twins_show_a_magnitude_term_and_the_law_of_dust(size):
    rng = np.random.default_rng(0)
    warmth, dust, g_mag = rng.normal(size=(3000, 1)), rng.uniform(0, 0.5, (3000, 1)), rng.uniform(8, 14, 3000)
    term = size * np.sin(GRID / 10) * (g_mag[:, None] < 9)
    flux = np.exp(0.1 * warmth * np.cos(GRID / 90) - dust * 550 / GRID + term - g_mag[:, None])
    trends = measures.twin_trends(flux, warmth, g_mag, (0.3 * warmth + dust)[:, 0])
    assert trends.step_rms("bright") == pytest.approx(size / np.sqrt(2), abs=5e-4)
    assert trends.step_rms("middle") < 5e-4
    u, b, v = (np.mean(1 / GRID[within(*ends)]) for ends in ((336, 385), (420, 460), (530, 570)))
    assert trends.slope == pytest.approx((u - v) / (b - v), rel=0.02)


def test_real_stars_give_the_known_figures_of_dr3(reference, tmp_path):
    """They were measured apart from this code, on these stars or on others like them."""
    files = {
        "--nebulae": "field/emitters.parquet",
        "--faint": "archive/column_per_coefficient.fits",
        "--twins": "field/twins.parquet",
        "--hipparcos": "field/hipparcos.parquet",
    }
    options = [word for option, name in files.items() for word in (option, reference / name)]
    found = run("validate", "field", *options, "--report", tmp_path / "r.html").table().set_index("measure").value
    known = {"ringing": 4.0, "magnitude_term_bright": 1.3, "magnitude_term_middle": 0.6, "reddening_slope": 1.27}
    assert found[list(known)].to_dict() == pytest.approx(known, rel=0.15)
    assert (found["hp_offset"], found["hp_scatter"] < 0.012) == (pytest.approx(0.032, abs=0.006), True)
    assert found["faint_drift"] < -0.05
    assert (tmp_path / "r.html").read_text().count("<img") == 4


def test_one_star_has_no_scatter(tmp_path):
    pd.read_csv(SAMPLES / "stars.csv").head(1).assign(hp_mag=12.0).to_csv(tmp_path / "xp.csv", index=False)
    found = run("validate", "field", "--hipparcos", tmp_path / "xp.csv").table().set_index("measure").value
    assert np.isnan(found["hp_scatter"])


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ([], 2, "nothing to check"),
        (["--faint", "XP", "--labels", "teff"], 2, "no effect without --twins"),
        (["--twins", "XP", "--labels", "teff,teff"], 2, "different columns"),
        (["--twins", "XP", "--labels", "teff,source_id"], 2, "take it out of --labels"),
        (["--twins", "XP"], 1, "logg"),
        (["--twins", "XP", "--labels", "teff"], 1, "has 8 usable twins, and needs 160"),
        (["--twins", "XP", "--labels", "kind"], 1, "column kind does not hold a number"),
        (["--hipparcos", "XP"], 1, "each lacks a band or a number in hp_mag"),
    ],
)
def test_what_cannot_be_checked_is_refused(tmp_path, options, status, words):
    stars = pd.read_csv(SAMPLES / "stars.csv").iloc[[0] * 8].assign(source_id=range(8))
    stars.assign(teff=5000, kind="dwarf", hp_mag="").to_csv(tmp_path / "xp.csv", index=False)
    given = [tmp_path / "xp.csv" if word == "XP" else word for word in options]
    assert words in refusal("validate", "field", *given, status=status)
