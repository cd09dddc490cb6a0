"""The everyday tasks, each as the one line that a user types, with the mock in the archive's place."""

import gzip
import re
import shutil

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import Table

import xpcal
from tests.plotting.screen import on_terminal, without_colours
from tests.support import SAMPLES
from tests.test_docs import run_script

pytestmark = pytest.mark.usefixtures("archive")
GD_71 = 3348071631670500736


def test_a_name_to_a_picture_in_the_terminal():
    shown = without_colours(on_terminal('xpcal fetch "GD 71" | xpcal plot', 80, 24))
    # On a slow machine a progress bar comes first, and is erased.
    title, *lines = shown[shown.index("GD 71") :].splitlines()
    assert title == f"GD 71 ({GD_71}): calibrated with dr3"
    assert (max(map(len, lines)), lines[-1].strip()) == (80, "Wavelength (nm)")
    assert len(lines) < 23
    # The mock's GD 71 is a hot star, so the curve falls from the left to the right.
    starts = [dot.start() for line in lines if (dot := re.search("[⠁-⣿]", line))]
    assert len(starts) > 10
    assert starts[0] < 15 < 40 < starts[-1]


def test_a_cone_to_photometry(tmp_path):
    run_script("xpcal fetch --cone 56.75 24.12 0.5 | xpcal synphot --system SDSS -o pleiades.fits", tmp_path)
    found = Table.read(tmp_path / "pleiades.fits")
    assert len(set(found["source_id"])) == len(found) > 10
    assert np.isfinite(found["SDSS_r_mag"]).all()


def test_a_list_to_a_file_for_each_star(tmp_path):
    (tmp_path / "targets.csv").write_text(f"source_id\n{GD_71}\n102\n")
    run_script(
        "xpcal fetch --ids-from targets.csv | "
        "xpcal sample-ecs --split spectra --to-wave-unit angstrom --to-flux-unit flam",
        tmp_path,
    )
    assert sorted(path.name for path in tmp_path.glob("spectra/*")) == ["102.csv", f"{GD_71}.csv"]
    found, expected = pd.read_csv(tmp_path / "spectra/102.csv"), xpcal.sample_ecs(SAMPLES / "stars.csv", ids=102)
    assert found["wavelength (Angstrom)"].tolist() == list(range(3360, 10201, 20))
    flam = expected["flux"].quantity[0].to_value(u.erg / u.s / u.cm**2 / u.AA)
    np.testing.assert_allclose(found["flux (erg/s/cm2/Angstrom)"], flam, rtol=1e-5)


def test_the_whole_catalogue_to_halpha_and_again(tmp_path):
    line = "xpcal fetch --bulk-urls > urls.txt && xpcal lines --inputs-from urls.txt --line Halpha --output-dir halpha"
    run_script(f"{line}\n{line}", tmp_path)
    manifest = pd.read_csv(tmp_path / "halpha/manifest.tsv", sep="\t")
    assert manifest["input"].tolist() == (tmp_path / "urls.txt").read_text().split()
    assert set(manifest["status"]) == {"skipped"}
    lines = pd.concat(pd.read_csv(tmp_path / "halpha" / name) for name in manifest["output"])
    assert (set(lines["line"]), len(lines)) == ({"Halpha"}, manifest["rows_out"].sum())


def test_an_sdss_spectrum_to_a_magnitude(tmp_path):
    loglam = np.arange(3.58, 3.96, 1e-4)
    flux = (17 * u.ABmag).to_value(1e-17 * u.erg / u.s / u.cm**2 / u.AA, u.spectral_density(10**loglam * u.AA))
    primary = fits.PrimaryHDU(header=fits.Header({"TELESCOP": "SDSS 2.5-M", "BUNIT": "1E-17 erg/cm^2/s/Ang"}))
    coadd = fits.BinTableHDU(Table({"flux": flux, "loglam": loglam, "ivar": np.ones(len(flux))}), name="COADD")
    fits.HDUList([primary, coadd]).writeto(tmp_path / "spec-0266-51602-0013.fits")
    lines = run_script("xpcal synphot spec-0266-51602-0013.fits --band sdss_r0", tmp_path).splitlines()
    assert float(lines[1].split(",")[1]) == pytest.approx(17, abs=1e-3)


def test_a_standard_star_against_its_reference(tmp_path, reference):
    stars = pd.read_csv(reference / "calibrators/calibrators.csv", index_col="source_id", comment="#")
    shutil.copy(reference / "calibrators/xp.csv", tmp_path)
    sed = reference / "calibrators" / stars["sed"][GD_71]
    (tmp_path / "calspec_star.fits").write_bytes(gzip.decompress(sed.read_bytes()))
    run_script(
        f"xpcal plot xp.csv calspec_star.fits --id {GD_71} --model dr3 --model dr3-refined -o both.png", tmp_path
    )
    assert (tmp_path / "both.png").read_bytes().startswith(b"\x89PNG")
