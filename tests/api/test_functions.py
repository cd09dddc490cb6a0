"""The Python API: the commands' numbers, from paths and from tables, with units."""

import re

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import MaskedColumn, QTable, Table

import xpcal
from tests.support import ROOT, SAMPLES, run
from xpcal.errors import DataError, UsageError, XpcalWarning

STARS = SAMPLES / "stars.csv"
FLUX = u.W / u.m**2 / u.nm


def test_spectra_are_the_commands_own_and_have_units():
    found, expected = (
        xpcal.sample_ecs(STARS, grid=[4000, 6000] * u.AA),
        run("sample-ecs", STARS, "--grid", "400:600:200").table(),
    )
    assert (found["wavelength"].unit, found["flux"].unit, found["flux_error"].unit) == (u.nm, FLUX, FLUX)
    assert found["source_id"].tolist() == list(range(101, 109))
    for name in "wavelength", "flux", "flux_error":
        np.testing.assert_allclose(found[name].ravel(), expected[name], rtol=1e-6)
    assert found.meta["model"] == "dr3"


def test_each_result_can_be_the_next_input():
    xp = xpcal.read(STARS)[[5, 1]]
    spectra = xpcal.sample_ecs(xp, model=xpcal.load_model("dr3"), to_flux_unit=u.mJy, to_wave_unit=u.um)
    direct, sampled = xpcal.synphot(xp, bands="sdss_r0"), xpcal.synphot(QTable(spectra), bands="sdss_r0")
    assert sampled["source_id"].tolist() == [106, 102]
    assert direct["sdss_r0_mag"].unit == u.mag
    np.testing.assert_allclose(sampled["sdss_r0_mag"], direct["sdss_r0_mag"], atol=1e-3)
    internal = xpcal.sample_ics(xp, grid=[20, 30])
    assert (internal["band"].tolist(), internal["flux"].unit) == (["bp", "rp"] * 2, u.count / u.s)
    np.testing.assert_array_equal(xpcal.read(internal)["flux"], internal["flux"])


def test_a_flat_spectrum_in_any_units_has_its_ab_magnitude():
    sed = QTable({"wavelength": np.linspace(0.28, 1.15, 500) * u.um, "flux": np.full(500, 36.308) * u.mJy})
    assert xpcal.synphot(sed, bands="sdss_r0")["sdss_r0_mag"][0] == pytest.approx(12.5, abs=1e-4)
    assert xpcal.synphot(xpcal.simulate(sed), bands="sdss_r0")["sdss_r0_mag"][0] == pytest.approx(12.5, abs=0.01)
    frame = pd.DataFrame({"wavelength": sed["wavelength"].value, "flux": sed["flux"].value})
    assert xpcal.synphot(frame, bands="sdss_r0", wave_unit="um", flux_unit=u.mJy)["sdss_r0_mag"][0] == pytest.approx(
        12.5, abs=1e-4
    )


def test_masked_values_are_missing():
    xp = xpcal.read(STARS)[:2]
    xp["parallax"] = MaskedColumn([1.5, 0.0], mask=[False, True], unit="mas")
    kept = xpcal.synphot(xp, systems="JKC", keep="parallax")["parallax"]
    assert (kept[0], np.isnan(kept[1]), kept.unit) == (1.5, True, u.mas)


@pytest.mark.parametrize("name", ["datalink.fits", "datalink_binary.vot", "datalink.ecsv"])
def test_the_archives_tables_as_astropy_reads_them(reference, name):
    path = reference / "archive" / name
    found, expected = (
        xpcal.sample_ecs(Table.read(path, unit_parse_strict="silent") if "fits" in name else Table.read(path)),
        xpcal.sample_ecs(path),
    )
    for column in "source_id", "flux", "flux_error":
        np.testing.assert_allclose(found[column], expected[column], rtol=1e-5)


def test_faults_name_the_table_and_not_a_temporary_file():
    with pytest.raises(DataError, match=r"^the table: holds spectra"):
        xpcal.sample_ics(xpcal.sample_ecs(STARS))
    with pytest.warns(XpcalWarning, match="999"):
        assert len(xpcal.sample_ecs(STARS, ids=[102, 999])) == 1
    with pytest.raises(UsageError, match="mag='st'"):
        xpcal.synphot(STARS, bands="sdss_r0", mag="ST")


def test_plain_names_are_fit_for_sql():
    names = xpcal.synphot(
        STARS, bands=["gaiadr3-G", "bessell-V"], colours="gaiadr3-G,bessell-V", plain_names=True
    ).colnames
    assert {"gaiadr3_G_mag", "gaiadr3_G_minus_bessell_V"} < set(names)
    assert all(map(str.isidentifier, names))


def test_the_manuals_examples_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs" / "python.md").read_text()
    made = {}
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL)), made)
    assert len(made["spectra"]) == 8
    assert [name for name in xpcal.__all__ if f"`xpcal.{name}" not in page] == []


def test_one_row_of_a_table_is_an_input():
    table = xpcal.read(SAMPLES / "stars.csv")
    assert np.array_equal(xpcal.sample_ecs(table[-2])["flux"], xpcal.sample_ecs(table[-2:-1])["flux"])
