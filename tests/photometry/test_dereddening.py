"""Dust, against dust_extinction's own curves and direct integration of sampled spectra."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from dust_extinction.parameter_averages import F99, G23

import xpcal
from tests.support import SAMPLES, refusal, run
from xpcal.errors import DataError, UsageError, XpcalWarning
from xpcal.products.passbands.library import curve_library

STARS = SAMPLES / "stars.csv"
SUN = SAMPLES / "seds" / "sun_like.csv"
EBV = np.array([0.0, 0.05, 0.3, 1.0, 2.0, 4.9, -0.02, 0.6])
DUST = Table({"source_id": np.arange(101, 109), "EBV": EBV})[::-1]
BANDS = ["gaiadr3-G", "bessell-B", "sdss_r0"]


def test_spectra_and_their_errors_are_divided_by_the_transmission():
    plain = xpcal.sample_ecs(STARS)
    found = xpcal.sample_ecs(STARS, deredden="ebv", join=DUST, rv=4.0, dust_law="F99")
    passed = np.array([F99(Rv=4.0).extinguish(plain["wavelength"].quantity[0], Ebv=each) for each in EBV])
    for column in "flux", "flux_error":
        np.testing.assert_allclose(found[column], plain[column] / passed, rtol=2e-5)
    assert found.colnames == plain.colnames
    assert (found.meta["dust_law"], found.meta["dust_rv"]) == ("F99 (Fitzpatrick 1999)", 4.0)


def direct(spectra, band, ebv):
    """Each source's weights for the mean f_ν of its dereddened spectrum, as a plain sum."""
    curve, wavelength = curve_library().curve(band), np.asarray(spectra["wavelength"][0])
    response = np.interp(wavelength, curve.wavelength, curve.response, left=0, right=0)
    response[[0, -1]] /= 2
    passed = np.array([G23(Rv=3.1).extinguish(wavelength * u.nm, Ebv=each) for each in ebv])
    return response * wavelength / passed / np.sum(response * 2.99792458e17 / wavelength)


@pytest.mark.parametrize("ebv", [0.7, "EBV"])
def test_bands_and_their_errors_equal_a_direct_integral(ebv):
    spectra = xpcal.sample_ecs(STARS, grid="330:1050:1", correlations=True)
    found = xpcal.synphot(STARS, bands=BANDS, deredden=ebv, join=DUST, covariance=True)
    weights = [direct(spectra, band, EBV if ebv == "EBV" else [ebv] * 8) for band in BANDS]
    for row, source in enumerate(spectra):
        triangle = np.zeros((721, 721))
        triangle[np.tril_indices(721, -1)] = source["flux_correlations"]
        scaled = np.array([each[row] for each in weights]) * source["flux_error"]
        covariance = scaled @ (triangle + triangle.T + np.eye(721)) @ scaled.T
        for index, band in enumerate(BANDS):
            error = np.sqrt(covariance[index, index])
            assert found[f"{band}_flux_error"][row] == pytest.approx(error, rel=0.01, abs=0)
            assert found[f"{band}_flux"][row] == pytest.approx(
                weights[index][row] @ source["flux"], rel=2e-3, abs=0.01 * error
            )
        assert found["gaiadr3-G_bessell-B_flux_covariance"][row] == pytest.approx(covariance[0, 1], rel=0.01, abs=0)


@pytest.mark.parametrize("system", ["SDSS", "JKC_Std", "Gaia_DR3_Vega"])
def test_a_systems_table_gives_back_the_star_that_was_reddened(system):
    clear = xpcal.synphot(xpcal.simulate(SUN), systems=system)
    reddened = xpcal.simulate(SUN, redden=0.5)
    reddened["ebv"] = 0.5
    magnitudes = [name for name in clear.colnames if name.endswith("_mag")]
    assert min(xpcal.synphot(reddened, systems=system)[name][0] - clear[name][0] for name in magnitudes) > 0.6
    for ebv in 0.5, "ebv":
        found = xpcal.synphot(reddened, systems=system, deredden=ebv)
        assert [found[name][0] for name in magnitudes] == pytest.approx(
            [clear[name][0] for name in magnitudes], abs=0.006
        )


def test_no_dust_changes_nothing_and_a_missing_band_stays_missing():
    stars = xpcal.read(STARS)
    for name in "coefficients", "coefficient_errors", "coefficient_correlations":
        stars[f"bp_{name}"][1] = np.nan
    stars["ebv"] = 0.0
    options = {"systems": "SDSS_Std", "bands": "sdss_i0", "calibration_errors": True}
    plain, found = xpcal.synphot(stars, **options), xpcal.synphot(stars, deredden="ebv", **options)
    assert np.isnan(found["SDSS_Std_g_mag"][1])
    assert np.isfinite(found["SDSS_Std_z_mag"][1])
    for name in plain.colnames:
        np.testing.assert_allclose(found[name], plain[name], rtol=1e-4)


def test_a_sampled_spectrum_is_dereddened_before_it_is_integrated():
    sed = xpcal.read(SUN)
    clear = xpcal.synphot(sed, bands="gaiadr3-G")["gaiadr3-G_mag"][0]
    sed["flux"][0] *= G23(Rv=3.1).extinguish(sed["wavelength"].quantity[0], Ebv=1.5)
    assert xpcal.synphot(sed, bands="gaiadr3-G", deredden=1.5)["gaiadr3-G_mag"][0] == pytest.approx(clear, abs=1e-4)


def test_a_source_with_no_usable_reddening_is_left_empty():
    dust = Table({"source_id": [101, 102, 103], "ebv": [0.1, np.nan, 37.0]})
    with pytest.warns(XpcalWarning) as caught:
        found = xpcal.synphot(STARS, systems="SDSS", deredden="ebv", join=dust)
    assert np.isfinite(found["SDSS_r_mag"]).tolist() == [True] + [False] * 7
    assert any("left empty for 7 sources with no E(B-V)" in str(each.message) for each in caught)
    with pytest.raises(DataError, match=r"source sun_like: has no E\(B-V\)"):
        xpcal.simulate(SUN, redden="ebv", join=dust)


@pytest.mark.parametrize(
    ("options", "cause"), [({"deredden": 12}, "out of range"), ({"deredden": 1, "rv": 9}, "2.3 to 5.6")]
)
def test_impossible_dust_is_refused(options, cause):
    with pytest.raises(UsageError, match=cause):
        xpcal.sample_ecs(STARS, **options)


def test_the_command_names_the_law_beside_csv():
    assert "Gordon et al. 2023" in run("sample-ecs", STARS, "--deredden", "0.1", "--grid", "500:500:1").stderr
    assert "without --deredden" in refusal("synphot", STARS, "--system", "JKC", "--rv", "4", status=2)


@pytest.mark.parametrize("command", [["synphot", "--band", "sdss_r0"], ["plot", "--id", "101"]], ids=lambda c: c[0])
def test_dereddening_twice_draws_a_warning(tmp_path, command):
    output = ("-o", tmp_path / ("out.png" if command[0] == "plot" else "out.csv"))
    run("sample-ecs", STARS, "--deredden", "0.1", "-o", clear := tmp_path / "clear.fits")
    assert "dereddened already" in run(*command, clear, "--deredden", "0.1", *output).stderr
    assert "dereddened already" not in run(*command, clear, *output).stderr
