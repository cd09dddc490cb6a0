import shutil
from html.parser import HTMLParser

import pandas as pd
import pytest

from tests.support import SAMPLES, refusal, run

XP = SAMPLES / "calibrators" / "xp.fits"


def summary(*arguments, **options):
    return run("validate", *arguments, "--table", "summary", **options).table().set_index("measure")["value"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_widths_of_dr3_are_the_papers(reference):
    ours, paper = run("validate", "resolution").table(), pd.read_csv(reference / "resolution.csv")
    assert list(ours.columns[:4]) == ["wavelength", "band", "ics_fwhm", "ecs_fwhm"]
    assert (list(ours.wavelength), list(ours.band)) == (list(paper.wavelength), list(paper.band))
    assert ours.ecs_fwhm.values == pytest.approx(paper.ecs_fwhm.values, rel=0.02)
    assert ours.ics_fwhm.values == pytest.approx(paper.ics_fwhm.values, rel=0.08)


def test_the_official_spectra_of_real_stars_have_their_known_rms(reference):
    folder = reference / "calibrators"
    found = summary("spectra", folder / "xp.csv", "--calibrators", folder / "calibrators.csv")
    assert (found["rms_400_1000"], found["rms_336_400"]) == pytest.approx((2.5, 9.8), rel=0.03)


def test_the_real_stars_have_38_hipparcos_magnitudes(reference):
    photometry = run("synphot", reference / "calibrators" / "xp.csv", "--system", "Hipparcos_Tycho").raw
    found = summary("photometry", "--reference", reference / "calibrators" / "calibrators.csv", stdin=photometry)
    assert found["Hipparcos_Tycho_Hp_count"] == 38
    assert found["Hipparcos_Tycho_Hp_scatter"] < 0.03


def test_a_missed_threshold_exits_3_and_still_writes_the_table(tmp_path):
    run("validate", "bases", "--max", 5)
    result = run("validate", "bases", "--max", "bp_canonical=0.01", "-o", tmp_path / "out.csv", status=3)
    assert "bp_canonical of dr3 is" in result.stderr.splitlines()[-1]
    assert len(pd.read_csv(tmp_path / "out.csv")) == 110
    assert "there are canonical" in refusal("validate", "bases", "--max", "size=1", status=2)


def test_the_report_stands_alone_and_shows_markup_as_text(tmp_path):
    shutil.copytree(XP.parent, tmp_path, dirs_exist_ok=True)
    table = pd.read_csv(tmp_path / "calibrators.csv", comment="#")
    table.assign(name="<script>alert($_$)</script>").to_csv(tmp_path / "calibrators.csv", index=False)
    options = ["--calibrators", "calibrators.csv", "--model", "dr3", "--model", "nominal", "--report", "page.html"]
    assert set(run("validate", "spectra", XP, *options, cwd=tmp_path).table()["model"]) == {"dr3", "nominal"}
    page = Page(tmp_path / "page.html")
    assert "script" not in page.tags
    assert "<script>alert($_$)</script>" in page.text
    assert len(page.links) == 12
    assert all(link.startswith("data:image/png") for link in page.links)


def test_redshifts_alone_stand_for_the_lines_of_quasars(tmp_path):
    (tmp_path / "z.csv").write_text("source_id,redshift\n201,0.3\n202,2.3\n203,3.4\n")
    lines = run("validate", "wavelength", SAMPLES / "quasars.csv", "--lines", tmp_path / "z.csv").table()
    assert {"Ha", "Lya", "CIV"} <= set(lines.line)
    assert lines.offset_pixels.abs().median() < 0.15


@pytest.mark.parametrize("check", [["resolution"], ["bases"], ["round-trip", XP]], ids=lambda words: words[0])
def test_checks_take_a_regularised_model(tmp_path, check):
    assert summary(*check, "--model", "dr3-refined", "--report", tmp_path / "page.html").notna().all()
    assert Page(tmp_path / "page.html").links
