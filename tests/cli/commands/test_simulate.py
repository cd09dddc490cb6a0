import numpy as np
import pytest
from astropy.io import fits

from tests.support import SAMPLES, refusal, run

SUN, QUASAR = SAMPLES / "seds" / "sun_like.csv", SAMPLES / "seds" / "quasar.csv"


def test_rows_take_the_stem_and_sampled_is_the_coefficients_sampled():
    sampled = run("simulate", SUN, QUASAR, "--sampled", "--grid", "10:50:5").table()
    piped = run("sample-ics", "--grid", "10:50:5", stdin=run("simulate", SUN, QUASAR).raw).table()
    assert list(sampled.source_id.unique()) == ["sun_like", "quasar"]
    assert sampled.flux.values == pytest.approx(piped.flux.values)


def test_g_mag_rescales():
    plain, scaled = (run("simulate", SUN, "--sampled", *more).table().flux.values for more in ((), ("--g-mag", 17)))
    assert scaled == pytest.approx(plain / 100, rel=1e-4)


def test_the_recorded_seed_repeats_a_run_and_each_source_has_its_own_noise(tmp_path):
    run("simulate", SUN, SUN, "--noise", "-o", tmp_path / "first.fits")
    first, header = fits.getdata(tmp_path / "first.fits", header=True)
    run("simulate", SUN, SUN, "--noise", "--seed", header["SEED"], "--jobs", 1, "-o", tmp_path / "again.fits")
    assert np.array_equal(
        *(np.stack(data["bp_coefficients"]) for data in (first, fits.getdata(tmp_path / "again.fits")))
    )
    assert not np.allclose(*first["bp_coefficients"])


def test_numeric_ids_keep_numbers_and_names():
    seds = "source_id,wavelength,flux\n" + "".join(f"{id_},{w},1e-16\n" for id_ in ("a", 7, "b") for w in (300, 1200))
    table = run("simulate", "--numeric-ids", stdin=seds).table()
    assert (list(table["name"]), table.source_id[1], table.source_id.nunique()) == (["a", "7", "b"], 7, 3)


@pytest.mark.parametrize(
    ("stem", "options", "name"),
    [("12", [], "xp.csv"), ("12", [], "xp.fits"), ("12", [], "xp.ecsv"), ("sun", ["--numeric-ids"], "xp.csv")],
)
def test_gaiaxpy_opens_a_noisy_simulation(tmp_path, stem, options, name):
    from gaiaxpy import calibrate

    (tmp_path / f"{stem}.csv").write_bytes(SUN.read_bytes())
    run("simulate", tmp_path / f"{stem}.csv", "--noise", "--seed", 1, *options, "-o", tmp_path / name)
    theirs, _ = calibrate(str(tmp_path / name), sampling=np.arange(400.0, 1001.0, 50), save_file=False)
    ours = run("sample-ecs", tmp_path / name, "--grid", "400:1000:50").table()
    assert theirs.flux[0] / ours.flux.values == pytest.approx(1, rel=1e-5)
    assert theirs.flux_error[0] / ours.flux_error.values == pytest.approx(1, rel=1e-4)


def test_a_short_sed_is_refused_or_listed_among_the_rejects(tmp_path):
    short = SAMPLES / "calibrators" / "sed" / "quasar_2.csv"
    assert "source quasar_2: the SED covers 380-920 nm" in refusal("simulate", short)
    kept = run("simulate", short, SUN, "--rejects", tmp_path / "bad.csv").table()
    assert list(kept.source_id) == ["sun_like"]
    assert "--pad" in (tmp_path / "bad.csv").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--grid 0:59:1", "--sampled"),
        ("--transits 5", "--noise"),
        ("--g-mag nan", "range"),
        ("--model-errors", "ensemble"),
    ],
)
def test_options_that_cannot_work_are_refused(options, cause):
    assert cause in refusal("simulate", SUN, *options.split(), status=2)
