import numpy as np
import pandas as pd
import pytest
from astropy.io import fits

from tests.oracle import ARCHIVE, csv_for_gaiaxpy
from tests.support import SAMPLES, refusal, run
from tools.dr3_tables import CONFIG
from xpcal.photometry.passband import LIGHT_SPEED
from xpcal.products.passbands.systems import system_library

STARS, FILTER = SAMPLES / "stars.csv", SAMPLES / "my_filter.dat"


def repeated(option, values):
    return [word for value in values for word in (option, value)]


def sed_text(flux_of):
    wavelength = np.arange(300.0, 1101.0)
    return pd.DataFrame({"wavelength": wavelength, "flux": flux_of(wavelength)}).to_csv(index=False)


@pytest.mark.parametrize("corrected", [False, True], ids=["plain", "corrected"])
@pytest.mark.parametrize("name", ["datalink.csv", "pandas_saved.parquet"])
def test_all_28_systems_agree_with_gaiaxpy(reference, tmp_path, name, corrected):
    from gaiaxpy import PhotometricSystem, generate

    names = PhotometricSystem.get_available_systems().split(", ")
    assert (len(names), set(names)) == (28, set(system_library().systems))
    systems = [getattr(PhotometricSystem, system) for system in names]
    theirs = generate(csv_for_gaiaxpy(name, tmp_path), systems, error_correction=corrected, save_file=False)
    lower = [system.lower() for system in names]
    ours = run("synphot", ARCHIVE / name, *repeated("--system", lower), *["--error-correction"] * corrected).table()
    # GaiaXPy gives a source without BP no photometry at all, even in the red.
    whole = ours["Gaia_DR3_Vega_BP_flux"].notna()
    for name, system in zip(names, systems, strict=True):
        for band in system.get_bands():
            for column, tolerance in ("mag", {"atol": 1e-4}), ("flux", {"rtol": 9e-5}), ("flux_error", {"rtol": 1e-3}):
                expected = theirs[f"{system.get_system_label()}_{column}_{band}"].to_numpy(float)[whole]
                np.testing.assert_allclose(ours[f"{name}_{band}_{column}"][whole], expected, **tolerance)


def test_a_users_johnson_curves_give_the_fluxes_of_jkc(reference):
    files = [reference / "passbands" / f"{band}.csv" for band in "BVRI"]
    options = ["--system", "JKC", "--mag", "vega", *repeated("--band", files)]
    table = run("synphot", ARCHIVE / "pandas_saved.parquet", *options).table()
    for band in "BVRI":
        np.testing.assert_allclose(table[f"{band}_flux"], table[f"JKC_{band}_flux"], rtol=3e-3)


@pytest.mark.parametrize("through_gaia", [False, True])
def test_a_flat_source_has_one_ab_magnitude(through_gaia):
    sed = sed_text(lambda wavelength: 10 ** (-0.4 * (15 + 56.1)) * LIGHT_SPEED / wavelength**2)
    bands = repeated("--band", ["sdss2010-g", "bessell-I", "gaiadr3-G", "hipparcos_H", "panstarrs-z", FILTER])
    stdin = run("simulate", stdin=sed).raw if through_gaia else sed
    table = run("synphot", *bands, "--response", "energy", stdin=stdin).table().filter(regex="_mag$")
    assert table.to_numpy().ravel() == pytest.approx([15] * 6, abs=3e-3 if through_gaia else 1e-5)


def test_a_response_to_energy_is_one_to_photons_times_the_wavelength(tmp_path):
    wavelength = np.arange(450.0, 751.0)
    photons = np.sin(np.pi * (wavelength - 450) / 300) ** 2
    np.savetxt(tmp_path / "photons.dat", np.column_stack([wavelength, photons]))
    np.savetxt(tmp_path / "energy.dat", np.column_stack([wavelength, photons * wavelength / 750]))
    expected = run("synphot", STARS, "--band", tmp_path / "photons.dat").table()["photons_flux"]
    found = run("synphot", STARS, "--band", tmp_path / "energy.dat", "--response", "energy").table()["energy_flux"]
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_errors_colours_and_covariances_match_a_monte_carlo(tmp_path):
    flux = "(" + ", ".join(["1e-17"] * 3) + ")"
    seds = pd.DataFrame({"source_id": range(1500), "wavelength": "(300, 700, 1200)", "flux": flux})
    run("simulate", "--noise", "--seed", 1, "-o", tmp_path / "xp.fits", stdin=seds.to_csv(index=False))
    options = ["--system", "SDSS", "--band", FILTER, "--colour", "g-my_filter", "--covariance"]
    table = run("synphot", tmp_path / "xp.fits", *options).table()
    for column in "SDSS_u_flux", "SDSS_z_mag", "my_filter_flux", "SDSS_g_minus_my_filter":
        assert table[column].std() / table[f"{column}_error"].mean() == pytest.approx(1, abs=0.06)
    measured = np.cov(table["SDSS_g_flux"], table["my_filter_flux"])[0, 1]
    assert measured / table["SDSS_g_my_filter_flux_covariance"].mean() == pytest.approx(1, abs=0.15)


def test_sampled_spectra_give_the_same_fluxes_with_one_warning():
    direct = run("synphot", STARS, "--band", FILTER).table()
    piped = run("synphot", "--band", FILTER, stdin=run("sample-ecs", STARS).raw)
    np.testing.assert_allclose(piped.table()["my_filter_flux"], direct["my_filter_flux"], rtol=1e-3)
    assert piped.stderr.count("correlations between samples are unknown for 8 sources") == 1


def test_vega_is_named_and_the_units_are_stated(tmp_path):
    assert "alpha_lyr_stis_011" in run("synphot", STARS, "--band", FILTER, "--mag", "vega").stderr
    run("synphot", STARS, "--system", "JKC", "--system", "SDSS", "-o", tmp_path / "out.fits")
    columns = fits.open(tmp_path / "out.fits")[1].columns
    assert ("nm" in columns["JKC_V_flux"].unit, "Hz" in columns["SDSS_g_flux"].unit) == (True, True)


def test_a_negative_flux_has_no_magnitude():
    (row,) = run("synphot", "--band", FILTER, stdin=sed_text(lambda w: np.full(len(w), -1e-17))).table().itertuples()
    assert (row.my_filter_flux < 0, np.isnan(row.my_filter_mag)) == (True, True)


def test_a_band_that_needs_a_missing_bp_is_empty():
    table = pd.read_csv(STARS, dtype=str)
    whole = run("synphot", STARS, "--system", "SDSS", "--band", FILTER).table()
    table.loc[0, table.columns.str.startswith("bp_")] = ""
    found = run("synphot", "--system", "SDSS", "--band", FILTER, stdin=table.to_csv(index=False)).table()
    assert found.loc[0, ["SDSS_g_flux", "SDSS_r_flux", "my_filter_mag"]].isna().all()
    assert found["SDSS_z_flux"][0] / whole["SDSS_z_flux"][0] == pytest.approx(1, rel=1e-6)


def test_a_band_outside_the_range_is_refused_with_its_share(tmp_path):
    (tmp_path / "red.dat").write_text("950 1\n1000 1\n1075 1\n")
    assert "20.0% of its response outside 330-1050 nm" in refusal("synphot", STARS, "--band", tmp_path / "red.dat")
    assert len(run("synphot", STARS, "--band", tmp_path / "red.dat", "--max-missing", 0.25).table()) == 8


def test_a_misspelt_name_gets_the_nearest():
    assert "did you mean SDSS" in refusal("synphot", STARS, "--system", "SDS", status=2)
    assert "sdss2010-g" in refusal("synphot", STARS, "--band", "sdss-g", status=2)


def test_a_filter_file_from_dpac_is_its_system():
    table = run("synphot", STARS, "--system", CONFIG / "filters" / "XpFilter_Jkc_v375wiv142r.xml").table()
    np.testing.assert_array_equal(table, run("synphot", STARS, "--system", "JKC").table())


def test_with_another_model_curves_stand_in_or_the_system_is_refused():
    official = run("synphot", STARS, "--system", "SDSS").table()
    refined = run("synphot", STARS, "--system", "SDSS", "--model", "dr3-refined")
    assert "using the curves sdss2010-u" in refined.stderr
    np.testing.assert_allclose(refined.table()["SDSS_r_mag"], official["SDSS_r_mag"], atol=0.03)
    assert "use --system SDSS" in refusal("synphot", STARS, "--system", "SDSS_Std", "--model", "nominal", status=2)


@pytest.mark.parametrize("command", [["synphot", "--system", "JKC"], ["sample-ecs"]], ids=lambda words: words[0])
def test_saturated_sources_are_counted_once(command):
    sun = SAMPLES / "seds" / "sun_like.csv"
    xp = b"".join(run("simulate", sun, "--g-mag", g_mag).raw for g_mag in (3, 4.5, 6))
    assert run(*command, stdin=xp).stderr.count("saturated for 2 sources") == 1


def test_calibration_errors_of_a_table_are_those_of_its_curve():
    options = ["synphot", STARS, "--system", "SDSS", "--band", "sdss2010-r"]
    formal, whole = (run(*options, *more).table() for more in ([], ["--calibration-errors"]))
    np.testing.assert_array_equal(whole["SDSS_r_flux"], formal["SDSS_r_flux"])
    added = [np.sqrt(whole[name] ** 2 - formal[name] ** 2) for name in ("SDSS_r_mag_error", "sdss2010-r_mag_error")]
    np.testing.assert_allclose(*added, rtol=0.02)
    assert added[0].between(0.003, 0.02).all()
