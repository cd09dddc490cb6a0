"""Files in the forms that users have, read in place beside the reference data, each with its known result."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from tests.in_process import call
from xpcal.formats.readers.containers import open_tables
from xpcal.products.kinds import Kind, kind_of
from xpcal.products.reading import read_batches
from xpcal.products.spectra.reader import InternalReader

R, G, XP = "synphot --band sdss_r0", "synphot --band gaiadr3-G", "synphot xp_one.csv --band"
ESO = "--wave-unit angstrom --flux-unit '1e-16 erg/s/cm2/A'"
NAMED = ["abmag", "mag_ab", "flam", "fnu", "flux_mjy", "flux_erg"]

RIGHT = {
    f"{R} wd_angstrom_from_500.dat --flux-unit flam --wave-unit angstrom": [13.970],
    f"{R} sun_microns_to_1000.csv --flux-unit W/m2/um --wave-unit um": [-26.950],
    "synphot wide_sed_nm.csv --band r_angstrom.dat --band-wave-unit angstrom": [13.730],
    f"{R} standard_abmag_3col.dat --wave-unit angstrom --flux-unit abmag": [13.255],
    f"{R} {' '.join(f'column_{name}.csv' for name in NAMED)}": [13.256] * 6,
    f"{R} units_in_comment_nm.dat units_in_comment_angstrom.dat ipac_table.dat sdss_style.fits": [13.256] * 4,
    f"{XP} filter_optical_density.csv": [13.385],
    f"{XP} filter_energy_in_comment.csv": [13.662],
    f"{XP} filter_microns_header.txt --band filter_unit_in_comment.csv": [13.385] * 2,
    f"{XP} camera_rgb.csv": [13.315, 13.104, 12.941],
    f"{XP} filter_index_first.res --band-columns 2,3 --band-wave-unit angstrom": [13.385],
    f"{R} coarse_sed.csv": [13.796],
    f"{R} xp_sampled_raw.csv astropy_subset.fits astropy_subset.parquet": [13.385] * 3,
    f"{R} gaiaxpy_spectra.csv gaiaxpy_spectra.ecsv gaiaxpy_spectra.fits gaiaxpy_spectra.xml": [13.385] * 4,
    f"{R} standard_4col.dat --columns 1,2 {ESO}": [13.256],
    f"{R} model_grid.fits --columns wavelength,g45": [13.256],
    f"{R} unit_upper_case.dat --wave-unit angstrom --flux-unit ERG/CM2/S/A": [13.256],
    f"{G} sed.mrt units_row.txt": [9.069] * 2,
}
TOLD = {
    f"{R} wd_angstrom_from_500.dat --flux-unit flam": "--wave-unit angstrom",
    "simulate galaxy_angstrom_from_90.dat --g-mag 15": "--wave-unit angstrom",
    f"{R} sun_microns_to_1000.csv --flux-unit W/m2/um": "--wave-unit um",
    "synphot wide_sed_nm.csv --band r_angstrom.dat --wave-unit angstrom": "--band-wave-unit",
    f"{R} standard_abmag_3col.dat --wave-unit angstrom": "--flux-unit abmag",
    f"{R} third_column_mjy.dat {ESO}": "column 3 .* taken for errors",
    f"{R} standard_4col.dat {ESO}": "--columns",
    f"{XP} filter_index_first.res": "column 1 looks like a row number.*--band-columns 2,3",
    f"{R} gaia_source.csv": "has no spectra.*xpcal fetch --ids-from",
    f"{R} sorted_by_wavelength.csv": "do not stand together",
    "convert cols4097.csv": "limit of 4,096 columns",
}


@pytest.fixture
def run(reference, tmp_path, monkeypatch):
    if not (reference.parent / "cases").is_dir():
        pytest.skip("no cases beside the reference data")
    monkeypatch.chdir(reference.parent / "cases")
    return lambda command: call(tmp_path, *shlex.split(command))


def joined(path, *names):
    path.write_bytes(b"".join(Path(name).read_bytes() for name in names))
    return path


@pytest.mark.parametrize("command", RIGHT)
def test_the_magnitude_is_right_with_no_guess(run, command):
    outcome = run(command)
    assert outcome.magnitudes == pytest.approx(RIGHT[command], abs=0.002)
    assert not outcome.told


@pytest.mark.parametrize("command", TOLD)
def test_the_user_is_told(run, command):
    assert re.search(TOLD[command], run(command).told)


def test_what_a_third_column_gives(run):
    assert run(f"{R} third_column_mjy.dat {ESO}").magnitudes == pytest.approx([13.256], abs=0.002)
    assert run(f"{R} title_of_three_words.dat").magnitudes == pytest.approx([13.256], abs=0.002)
    bins = run(f"{R} standard_abmag_3col.dat --wave-unit angstrom --flux-unit abmag")
    assert bins.table.sdss_r0_mag_error.isna().all()
    assert run(f"{R} sdss_style.fits").table.sdss_r0_mag_error[0] == pytest.approx(5.1e-4, rel=0.05)


def test_a_galaxy_in_angstroms_has_its_colour(run, tmp_path):
    run("simulate galaxy_angstrom_from_90.dat --g-mag 15 --wave-unit angstrom").table.to_csv(xp := tmp_path / "xp.csv")
    g, i = run(f"synphot {xp} --band sdss_g0 --band sdss_i0").magnitudes
    assert g - i == pytest.approx(1.352, abs=0.01)


def test_our_spectra_stay_in_nm_beside_a_curve_in_angstroms(run, tmp_path):
    run("sample-ecs xp_one.csv").table.to_csv(spectra := tmp_path / "spectra.csv", index=False)
    outcome = run(f"synphot {spectra} --band r_angstrom.dat --wave-unit angstrom")
    assert (outcome.magnitudes, outcome.told) == (pytest.approx([13.385], abs=0.002), "")


def test_joined_ecsv_files_keep_their_own_units_and_grids(run, tmp_path):
    both = joined(tmp_path / "both", "si.ecsv", "cgs.ecsv")
    assert run(f"{G} {both}").magnitudes == pytest.approx([9.07] * 2, abs=0.002)
    together = run(f"convert {joined(both, 'blue.ecsv', 'red.ecsv')}").table
    assert together.equals(run("convert blue.ecsv red.ecsv").table)


def test_convert_takes_the_units_of_bare_columns(run):
    table = run("convert bare.txt --wave-unit angstrom --flux-unit flam").table
    np.testing.assert_allclose(table[["wavelength", "flux"]], np.loadtxt("bare.txt")[:, :2] / [10, 100])


def test_gaiaxpys_other_products(run):
    (batch,) = read_batches(["gaiaxpy_internal.fits"], InternalReader())
    assert (batch.data.flux.shape, batch.data.u[:2].tolist()) == ((1, 2, 120), [0, 0.5])
    assert [kind_of(table) for table in open_tables("gaiaxpy_photometry.csv")] == [Kind.PHOTOMETRY]
