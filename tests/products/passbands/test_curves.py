"""One filter's curve, written as people write them."""

import io

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

from tests.in_process import call
from tests.support import SAMPLES
from xpcal.errors import DataError, GuessWarning
from xpcal.products.passbands.curve_file import CurveOptions, read_passbands

pytestmark = pytest.mark.filterwarnings("error::xpcal.errors.GuessWarning")

NM = np.arange(400.0, 801, 10)
GREEN, RED = (np.exp(-(((NM - middle) / 50) ** 2)) * 0.9 + 1e-5 for middle in (520, 680))


def rows(*columns):
    return "".join(",".join(map(repr, row)) + "\n" for row in np.column_stack(columns).tolist())


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="filter.dat"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return saved


ONE_CURVE = {
    "density": ("Wavelength (nm),OD\n" + rows(NM, -np.log10(GREEN)), {}),
    "density in a comment": ("# Optical density of a filter\n" + rows(NM, -np.log10(GREEN)), {}),
    "a unit for a name": ("microns,throughput\n" + rows(NM / 1e3, GREEN), {}),
    "a keyword": ("# WAVELENGTH_UNIT AA\nWAVELENGTH,THROUGHPUT\n" + rows(NM * 10, GREEN), {"spectra_wave_unit": "um"}),
    "a sentence": ('# "lambda" is in Angstroms\n' + rows(NM * 10, GREEN), {}),
    "its own option": (rows(NM * 10, GREEN), {"wave_unit": "angstrom", "spectra_wave_unit": "um"}),
    "the spectra's option": (rows(NM * 10, GREEN), {"spectra_wave_unit": "angstrom"}),
    "nm beside spectra in angstroms": (rows(NM, GREEN), {"spectra_wave_unit": "angstrom"}),
    "chosen columns": ("41 a filter\n" + rows(np.arange(41) + 1, NM, GREEN), {"columns": ("2", "3")}),
    "negative density": ("wl,OD\n" + rows(NM, np.log10(GREEN)), {}),
    "decibels": ("wl,Transmission (dB)\n" + rows(NM, 10 * np.log10(GREEN)), {}),
    "logarithms": ("wl,log10_T\n" + rows(NM, np.log10(GREEN)), {}),
    "magnitudes": ("wl,response (mag)\n" + rows(NM, -2.5 * np.log10(GREEN)), {}),
    "a footer": ("wl,%T\n" + rows(NM, GREEN) + "\nInstrument Cary 5000\nStart (nm),800\n", {}),
    "a constant beside it": ("AOI,wl,T\n" + rows(NM * 0 + 8, NM, GREEN), {}),
    "a name that starts with lambda": ("# Wavelength (nm), λ Transmission\n" + rows(NM, GREEN), {}),
    "a lone number above it": (
        "# Effective wavelength\n520\n#\n# lambda T\n\n" + rows(NM, GREEN).replace(",", " "),
        {},
    ),
    "named row numbers": ("Column,Wavelength,Value\n" + rows(np.arange(41) + 1, NM, GREEN), {}),
    "empty ends": ("wl,T\n390,\n" + rows(NM, GREEN) + "810,\n", {}),
    "names twice": ("X,Y,X,Y\n" + rows(NM + 5, RED, NM, GREEN), {"columns": ("3", "4")}),
    "kcorrect": (
        "typedef struct {\n double lambda;\n double pass;\n} KFILTER;\n\n"
        + "".join(f"KFILTER {row.replace(',', ' ')}\n" for row in rows(NM, GREEN).split()),
        {},
    ),
    "with errors": ("wave,g,g_err\n" + rows(NM, GREEN, RED), {}),
    "percent and density": ("Wavelength (nm),OD,% Transmission\n" + rows(NM, -np.log10(RED), GREEN), {}),
}


@pytest.mark.parametrize("form", ONE_CURVE)
def test_each_form_of_one_curve(saved, form):
    content, options = ONE_CURVE[form]
    (curve,) = read_passbands(saved(content), CurveOptions(**options))
    np.testing.assert_allclose([curve.wavelength, curve.response], [NM, GREEN])


@pytest.mark.parametrize(
    ("header", "counts_energy"),
    [
        ("# DETECTOR energy\n", True),
        ("# DETECTOR: photon\n", False),
        ("# An energy-counting curve\n", True),
        ("# sdss.g\n# energy\n# The g band\n", True),
        ("", None),
    ],
)
def test_what_the_detector_counts(saved, header, counts_energy):
    assert read_passbands(saved(header + rows(NM, GREEN)), CurveOptions())[0].counts_energy is counts_energy


def extensions():
    tables = [Table({"lam": NM, "Rlam": curve}, meta={"EXTNAME": name}) for name, curve in (("G", GREEN), ("R", RED))]
    fits.HDUList([fits.PrimaryHDU(), *map(fits.table_to_hdu, tables)]).writeto(file := io.BytesIO())
    return file.getvalue()


SEVERAL = {
    "side by side": "wavelength,G,R\n" + rows(NM, GREEN, RED),
    "with errors": "wavelength,G,e_G,R,e_R\n" + rows(NM, GREEN, NM, RED, NM),
    "in pairs": "wave_g,G,wave_r,R\n" + rows(NM, GREEN, NM[::-1], RED[::-1]),
    "one below the other": "band,wavelength,response\n"
    + "".join(f"{name},{row}\n" for name, curve in (("G", GREEN), ("R", RED)) for row in rows(NM, curve).split()),
    "extensions": extensions(),
}


@pytest.mark.parametrize("form", SEVERAL)
def test_several_bands_in_one_file(saved, form):
    curves = read_passbands(saved(SEVERAL[form]), CurveOptions())
    assert [curve.part for curve in curves] == ["G", "R"]
    np.testing.assert_allclose([curve.response for curve in curves], [GREEN, RED])


IS_TOLD = {
    "is it --band-wave-unit angstrom": rows(NM * 10, GREEN),
    "is it --band-wave-unit um": rows(NM / 1e3, GREEN),
    "column 1 looks like a row number.*--band-columns 2,3": rows(np.arange(41) + 1, NM, GREEN),
    "as an optical density is": rows(NM, -np.log10(GREEN)),
    "column transmission is used, not total": "wl,transmission,total\n" + rows(NM, GREEN, GREEN * RED),
    "taken as noise": rows(NM, np.where(NM == 800, -0.05, GREEN)),
    "not its logarithm": rows(NM, np.log10(GREEN * 100)),
    "3 is left out": rows(NM, GREEN, RED),
    "--band-columns WAVE,RESPONSE": rows(NM, GREEN, RED, RED),
    "99.99 are taken as zero": rows(NM, np.where(NM > 700, 99.99, GREEN)),
}


@pytest.mark.parametrize("cause", IS_TOLD)
def test_a_doubt_is_named(saved, cause):
    with pytest.raises(DataError, match=f"filter.dat.*{cause}"):
        read_passbands(saved(IS_TOLD[cause]), CurveOptions())


def test_a_column_called_filter_may_be_a_curve(saved):
    curves = read_passbands(saved("wl,filter,total\n" + rows(NM, GREEN, RED)), CurveOptions())
    assert [curve.part for curve in curves] == ["filter", "total"]


def test_an_option_that_fits_the_numbers_beats_a_comment_that_does_not(saved):
    path = saved("# LABX=Lambda [nm]; made by a plotter\n" + rows(NM * 10, GREEN))
    with pytest.warns(GuessWarning, match="though a comment says nm"):
        (curve,) = read_passbands(path, CurveOptions(spectra_wave_unit="angstrom"))
    np.testing.assert_allclose(curve.wavelength, NM)


def test_bands_take_their_names(tmp_path, saved):
    infrared = np.r_[NM, 2000, 2100, 2200]
    wide = saved("wave,G,K\n" + rows(infrared, np.r_[GREEN[:-1], 0, 0, 0, 0], infrared == 2100), "camera.csv")
    files = [saved(rows(NM, GREEN), "SDSS.g"), saved(rows(NM, RED), "SDSS.r"), f"mine={saved(rows(NM, RED))}", wide]
    outcome = call(tmp_path, "synphot", SAMPLES / "seds" / "sun_like.csv", *(f"--band={file}" for file in files))
    names = outcome.table.filter(regex="_mag$").columns.tolist()
    assert names == ["SDSS_g_mag", "SDSS_r_mag", "mine_mag", "camera_G_mag"]
    assert outcome.magnitudes[1] == outcome.magnitudes[2] != outcome.magnitudes[0]
    assert any("left out" in message and "camera_K" in message for message in outcome.warnings)


def test_a_unit_that_may_be_for_the_curve_alone_is_pointed_out(tmp_path, saved):
    band = ["--band", saved(rows(NM * 10, GREEN)), "--flux-unit", "W/m2/nm"]
    nm = np.geomspace(10, 1e5, 500)
    flux = 1e-1 / nm**5 / np.expm1(np.minimum(2400 / nm, 200))
    sed = saved(rows(nm, flux), "sed.csv")
    assert "--band-wave-unit" in call(tmp_path, "synphot", sed, *band, "--wave-unit", "angstrom").told
    apart = call(tmp_path, "synphot", sed, *band, "--band-wave-unit", "angstrom")
    both = call(tmp_path, "synphot", saved(rows(nm * 10, flux), "sed.csv"), *band, "--wave-unit", "angstrom")
    assert (apart.told, both.told, apart.magnitudes) == ("", "", pytest.approx(both.magnitudes))
