"""XP_SAMPLED in place of coefficients."""

from dataclasses import replace
from functools import partial
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest

from tests.in_process import call
from tests.support import SAMPLES, run
from xpcal.formats.stored.fits_container import MODEL
from xpcal.observables import GRID
from xpcal.products.models import save_record
from xpcal.refinement.regularised import invert_regularised

STARS = SAMPLES / "stars.csv"
REFINED = ("--model", "dr3-refined")
KINDS = ("XP_SAMPLED", "XP_CONTINUOUS")


@pytest.fixture
def do(tmp_path):
    return partial(call, tmp_path)


@pytest.fixture(scope="module")
def official(tmp_path_factory):
    return call(tmp_path_factory.mktemp("official"), "sample-ecs", STARS).table


def as_archive(table, path, **columns):
    """As TAP gives it: single precision, and no grid."""
    arrays = {name: list(table[name].to_numpy(np.float32).reshape(-1, len(GRID))) for name in ("flux", "flux_error")}
    pd.DataFrame({"source_id": table.source_id.unique(), "solution_id": 1} | arrays | columns).to_parquet(path)
    return path


def test_spectra_and_errors_are_those_from_the_coefficients(do, official, tmp_path):
    found = do("sample-ecs", as_archive(official, tmp_path / "sampled.parquet"), *REFINED, "--grid", "400:1000:4")
    wanted = do("sample-ecs", STARS, *REFINED, "--grid", "400:1000:4").table
    assert not found.guesses
    assert found.table.outside_calibration.equals(wanted.outside_calibration)
    assert np.sqrt(((found.table.flux / wanted.flux - 1) ** 2).groupby(wanted.source_id).mean()).max() < 0.004
    assert np.percentile(found.table.flux_error / wanted.flux_error, [1, 99]) == pytest.approx(1, abs=0.1)


def test_errors_of_real_sources_are_near_those_from_their_correlations(do, reference, tmp_path):
    xp = reference / "archive" / "pandas_saved.parquet"
    sampled = as_archive(do("sample-ecs", xp).table, tmp_path / "sampled.parquet")
    found, wanted = (do("sample-ecs", each, *REFINED).table.flux_error for each in (sampled, xp))
    assert np.percentile(found / wanted, [16, 84]) == pytest.approx(1, abs=0.15)


def test_the_archives_own_download_is_taken(do, reference, tmp_path):
    with ZipFile(reference / "archive" / "datalink_products_fits.zip") as download:
        paths = [download.extract(next(n for n in download.namelist() if kind in n), tmp_path) for kind in KINDS]
    found, wanted = (do("sample-ecs", path, *REFINED, "--grid", "400:1000:4").table.flux for path in paths)
    assert np.std(found / wanted) < 0.004


def test_synphot_calibrates_official_spectra_anew_and_no_others(do, official, tmp_path):
    band, sampled = ("--band", "bessell-B"), as_archive(official, tmp_path / "sampled.parquet")
    refined, plain = (np.array(do("synphot", STARS, *band, *model).magnitudes) for model in (REFINED, ()))
    assert np.abs(refined - plain).max() > 0.01
    assert do("synphot", sampled, *band, *REFINED).magnitudes == pytest.approx(refined, abs=0.002)

    own = do("sample-ecs", STARS, *REFINED).table
    mixed = pd.concat([official[official.source_id < 104], own[own.source_id >= 104]])
    again = do("synphot", as_archive(mixed, tmp_path / "mixed.parquet"), "--band", "sdss_g0", *REFINED)
    assert again.magnitudes == pytest.approx(do("synphot", STARS, "--band", "sdss_g0", *REFINED).magnitudes, abs=1e-3)
    assert not any("not applied" in warning for warning in again.warnings)
    assert "not applied to 1 source" in run("synphot", SAMPLES / "seds" / "sun_like.csv", *band, *REFINED).stderr


@pytest.mark.parametrize(("missing", "kept"), [("bp", 800), ("rp", 500)])
def test_a_source_with_one_band_gets_its_half(do, tmp_path, missing, kept):
    xp = pd.read_csv(STARS).head(1)
    xp.drop(columns=xp.filter(regex=f"^{missing}_").columns).to_csv(tmp_path / "half.csv", index=False)
    sampled = as_archive(do("sample-ecs", tmp_path / "half.csv").table, tmp_path / "sampled.parquet")
    found, wanted = (do("sample-ecs", each, *REFINED).table.flux for each in (sampled, tmp_path / "half.csv"))
    assert found.isna().equals(wanted.isna())
    assert found[GRID.tolist().index(kept)] == pytest.approx(wanted[GRID.tolist().index(kept)], rel=0.004, abs=0)


@pytest.mark.parametrize(
    "spoil",
    [lambda flux, wave: flux * (1 + 0.1 * (wave > 700)), lambda flux, wave: flux.where(wave != 500)],
    ids=["step", "gap"],
)
def test_a_spectrum_that_was_changed_is_refused(do, official, tmp_path, spoil):
    changed = official.assign(
        flux=official.flux.where(official.source_id != 102, spoil(official.flux, official.wavelength))
    )
    refusal = do("sample-ecs", as_archive(changed, tmp_path / "changed.parquet"), *REFINED).refusal
    assert "source 102" in refusal
    assert "not an official DR3 spectrum" in refusal


def test_an_sed_and_truncation_are_refused(do, official, tmp_path):
    assert "xpcal simulate" in do("sample-ecs", SAMPLES / "seds" / "sun_like.csv", *REFINED).refusal
    sampled = as_archive(official, tmp_path / "sampled.parquet")
    assert "--truncate needs coefficients" in do("sample-ecs", sampled, *REFINED, "--truncate").refusal


def test_a_model_that_needs_more_than_xp_sampled_holds_says_so(do, official, dr3, tmp_path):
    save_record(str(tmp_path / "eager.fits"), replace(invert_regularised(dr3), name="eager"), MODEL)
    sampled = as_archive(official, tmp_path / "sampled.parquet")
    assert "XP_SAMPLED lacks" in run("sample-ecs", sampled, "--model", tmp_path / "eager.fits").stderr
    assert "XP_SAMPLED lacks" not in run("sample-ecs", sampled, *REFINED).stderr


def test_magnitudes_beside_the_spectra_do_not_hide_them(do, official, tmp_path):
    path = as_archive(official, tmp_path / "sampled.parquet", g_mag=12.0)
    assert do("synphot", path, "--band", "sdss_r0").magnitudes == pytest.approx(
        do("synphot", STARS, "--band", "sdss_r0").magnitudes, abs=1e-3
    )


def test_validate_takes_it(do, tmp_path):
    xp, options = SAMPLES / "calibrators" / "xp.fits", ("--calibrators", SAMPLES / "calibrators" / "calibrators.csv")
    sampled = as_archive(do("sample-ecs", xp).table, tmp_path / "sampled.parquet")
    tables = []
    for path in sampled, xp:
        result = run("validate", "spectra", path, *options, *REFINED, "--model", "dr3", "--table", "summary")
        assert "XP_SAMPLED lacks" not in result.stderr
        tables.append(result.table().query("model == 'dr3-refined'").set_index("measure").value)
    assert tables[0]["residual_400_1000"] == pytest.approx(tables[1]["residual_400_1000"], rel=0.02)


def test_another_spectrum_may_come_before_the_official_ones(do, official, tmp_path):
    step = 1 + 0.1 * ((official.source_id == official.source_id[0]) & (official.wavelength > 700))
    mixed = as_archive(official.assign(flux=official.flux * step), tmp_path / "mixed.parquet")
    found = do("synphot", mixed, "--band", "sdss_r0", *REFINED)
    assert not found.refusal
    assert found.table.outside_calibration.isna().tolist() == [True] + [False] * 7
    options = "--calibration-errors", "--rejects", tmp_path / "bad.csv"
    rest = do("synphot", mixed, "--band", "sdss_r0", *REFINED, *options)
    assert (len(rest.table), pd.read_csv(tmp_path / "bad.csv").source_id.tolist()) == (7, [101])


def test_the_errors_of_bands_are_said_to_be_rough(official, tmp_path):
    sampled = as_archive(official, tmp_path / "sampled.parquet")
    assert (
        "for 8 sources, so any errors are only rough" in run("synphot", sampled, "--band", "sdss_r0", *REFINED).stderr
    )


@pytest.mark.parametrize("form", ["fits", "parquet", "ecsv", "vot"])
def test_spectra_that_were_dereddened_are_not_calibrated_anew(do, tmp_path, form):
    run("sample-ecs", STARS, "--deredden", "0.02", "-o", path := tmp_path / f"clear.{form}")
    assert "were dereddened" in do("sample-ecs", path, *REFINED).refusal
    assert "were dereddened" in do("synphot", path, "--band", "sdss_r0", *REFINED).refusal
    assert not do("synphot", path, "--band", "sdss_r0").refusal


def test_a_refined_spectrum_with_one_band_is_known_as_the_models_own(reference, tmp_path):
    run("sample-ecs", reference / "archive" / "datalink.csv", *REFINED, "-o", tmp_path / "own.fits")
    assert "not applied" not in run("synphot", tmp_path / "own.fits", "--band", "sdss_i0", *REFINED).stderr


def test_a_command_that_needs_coefficients_calls_them_spectra(do, official, tmp_path):
    path = as_archive(official, tmp_path / "sampled.parquet", g_mag=12.0)
    refusal = do("lines", path).refusal
    assert "holds spectra" in refusal
    assert "XP_CONTINUOUS" in refusal


def test_synphot_leaves_official_spectra_as_they_are_for_a_model_that_needs_more(do, official, tmp_path):
    sampled, band = as_archive(official, tmp_path / "sampled.parquet"), ("--band", "sdss_r0")
    result = run("synphot", sampled, *band, "--model", "nominal")
    assert result.stdout == run("synphot", sampled, *band).stdout
    assert "not applied to 8 sources" in result.stderr
