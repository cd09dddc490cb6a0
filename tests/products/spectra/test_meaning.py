"""One SED, written as people write them: each form gives its fluxes, or a message with the cause and the option."""

import io
import re
import warnings

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.table import Table

from tests.in_process import call
from xpcal.cli.main import cli
from xpcal.errors import DataError, GuessWarning, XpcalWarning
from xpcal.products.reading import read_batches
from xpcal.products.spectra.air import to_vacuum
from xpcal.products.spectra.reader import InternalReader, SpectraReader, load_spectra

pytestmark = pytest.mark.filterwarnings("error::xpcal.errors.GuessWarning")


def black_body(nm, kelvin=6000.0):
    return (
        1e-15 * (500 / nm) ** 5 * np.expm1(1.4388e7 / 500 / kelvin) / np.expm1(np.minimum(1.4388e7 / nm / kelvin, 600))
    )


def given_in(unit, flux, nm):
    return (flux * u.W / u.m**2 / u.nm).to_value(unit, u.spectral_density(nm * u.nm))


def rows(*columns, separator=" "):
    return "".join(separator.join(map(repr, row)) + "\n" for row in np.column_stack(columns).tolist())


def written(table, kind):
    table.write(file := io.BytesIO() if kind == "fits" else io.StringIO(), format=kind)
    return file.getvalue()


NM = np.arange(300.0, 1101.0, 10.0)
FLUX = black_body(NM)
AA, FLAM, ERROR = NM * 10, FLUX * 100, FLUX / 50
MJY, AB, ST = (given_in(unit, FLUX, NM) for unit in (u.mJy, u.ABmag, u.STmag))
WITH_UNITS = Table([AA, FLAM * 1e17], names=["wave", "flux"], units=[u.AA, u.Unit("1e-17 erg/(s cm2 AA)")])


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="star.dat"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return saved


@pytest.fixture
def read(saved):
    return lambda content, **options: load_spectra([saved(content)], SpectraReader(**options))


SAYS_ALL = {
    "a suffix": "wavelength_nm flux_mJy\n" + rows(NM, MJY),
    "a long suffix": "WAVE_ANG FLUX_ERG_S_CM2_A\n" + rows(AA, FLAM),
    "slashes": "Wavelength/um,Flux/mJy\n" + rows(NM / 1e3, MJY, separator=","),
    "words": "wavelength in nm;flux in mJy\n" + rows(NM, MJY, separator=";"),
    "units for names": "Angstroms flam\n" + rows(AA, FLAM),
    "fnu": "wl fnu\n" + rows(NM, MJY * 1e-26),
    "AB": "lambda ABmag\n" + rows(NM, AB),
    "AB in brackets": "# wavelength (Angstrom) mag (AB)\n" + rows(AA, AB),
    "ST": "wavelength st_mag\n" + rows(NM, ST),
    "logarithms": "wavelength,log_flux [erg/s/cm2/A]\n" + rows(NM, np.log10(FLAM), separator=","),
    "two commented rows": "# WAVELENGTH FLUX\n# micron  mJy\n" + rows(NM / 1e3, MJY),
    "a commented row of units": "wavelength,flux\n# Angstrom, erg s-1 cm-2 A-1\n" + rows(AA, FLAM, separator=","),
    "bracketed units": "wave flux\n(A) (erg s-1 cm-2 A-1)\n" + rows(AA, FLAM),
    "numbered": "# teff = 6000 K\n# column 1: WAVELENGTH (ANGSTROM), Wavelength\n# column 2: FLUX (ERG/CM2/S/A)\n"
    + rows(AA, FLAM),
    "numbered, and wide": "# 1 pixel\n# 2 wavelength [um]\n# 3 sky\n# 4 flux [mJy]\n" + rows(NM * 0, NM / 1e3, AB, MJY),
    "sentences": "# Wavelengths are in Angstroms; resolution 4 nm.\n# The flux is in units of 1e-16 erg/s/cm^2/A.\n"
    + rows(AA, FLAM * 1e16),
    "a title": "# Wavelength, microns E-490 W/m2/micron\n" + rows(NM / 1e3, FLUX * 1e3),
    "keywords": "# WAVE_UNIT = 'um'\n# BUNIT: mJy\n" + rows(NM / 1e3, MJY),
    "a unit after any name": "Wvlgth um,Etr W*m-2*um-1\n" + rows(NM / 1e3, FLUX * 1e3, separator=","),
    "a factor in the name": "wl (nm),Flux / 1e-16 (erg/s/cm2/A)\n" + rows(NM, FLAM * 1e16, separator=","),
    "copied cards": "# CUNIT1 = 'um   ' / axis\n# BUNIT = 'W m-2 um-1' / flux\n" + rows(NM / 1e3, FLUX * 1e3),
    "a list of columns": "# COLUMNS: wave (um), flux (mJy)\n# by night\n" + rows(NM / 1e3, MJY),
    "commas above spaces": "# wavelength (um), flux (mJy), error\n" + rows(NM / 1e3, MJY, MJY / 50),
    "nanomaggies": "wl,flux_nanomaggies\n" + rows(NM, 10 ** (0.4 * (22.5 - AB)), separator=","),
    "Rubin's": "# Wavelength(nm)  Flambda(ergs/cm^s/s/nm)\n" + rows(NM, FLUX * 1e3),
    "a footer": "wl,flux\n" + rows(NM, FLUX, separator=",") + "\nEnd of data\nStart (nm),300\n1 scan of 1\n",
    "Figaro": 'SET .Z.UNITS = "mJy"\nSET .Z.LABEL = "Flux"\nSET .TABLE.BANDWIDTH = 80\n' + rows(NM, MJY),
    "cards on lines": "SIMPLE  =       F\nCOMMENT flux in erg/cm2/s/cm\nEND\n" + rows(NM, FLAM * 1e8),
    "Fortran's exponents": "wl flux (1e99 W/m2/nm)\n"
    + "".join(f"{nm} {flux * 1e-99:.12E}\n".replace("E", "") for nm, flux in zip(NM, FLUX, strict=True)),
    "a count of the rows": f"{len(NM)} 2\n" + rows(NM, FLUX),
    "a title of two words": "# Flux standard\n" + rows(NM, FLUX),
    "a wavelength of zero": "0 0\n" + rows(NM, FLUX),
    "IPAC": written(WITH_UNITS, "ascii.ipac"),
    "MRT": written(WITH_UNITS, "ascii.mrt"),
    "bars": "| wave | flux |\n| Angstrom | erg / (Angstrom s cm2) |\n"
    + "".join(f"| {row} |\n" for row in rows(AA, FLAM, separator=" | ").splitlines()),
    "cards": written(Table({"wave": AA, "flux": MJY}, meta={"WAVEUNIT": "Angstrom", "BUNIT": "MJY"}), "fits"),
}


@pytest.mark.parametrize("form", SAYS_ALL)
def test_what_a_file_says_is_used(read, form):
    (sed,) = read(SAYS_ALL[form])
    np.testing.assert_allclose([sed.wavelength, sed.flux[0]], [NM, FLUX], rtol=1e-9)


WIDE = np.geomspace(90, 3e4, 400)
IS_TOLD = {
    "could be in angstrom": (rows(WIDE, black_body(WIDE / 10, 4e4)), {}),
    "is it --wave-unit um": (rows(WIDE / 200, black_body(WIDE * 5)), {}),
    "could be in um": (rows(WIDE / 100, black_body(WIDE * 10)), {}),
    "is it --wave-unit m": (rows(NM * 1e-9, FLUX), {}),
    "frequencies": (rows(3e17 / NM, MJY), {}),
    "--flux-unit abmag": (rows(NM, AB), {}),
    "logarithms": (rows(NM, np.log10(FLAM)), {}),
    "far brighter.*--flux-unit": (rows(NM, MJY / 100), {}),
    "far fainter.*--flux-unit": (rows(NM, MJY * 1e-26), {}),
    "not in nm.*--flux-unit": (rows(AA, FLAM), {"wave_unit": "angstrom"}),
    "column mag has no unit.*mag\\(AB\\)": ("wavelength mag\n" + rows(NM, AB), {}),
    "column f_nu has no unit.*Jy": ("wavelength f_nu\n" + rows(NM, MJY), {}),
    "column 3 .* taken for errors": (rows(NM, FLUX, ERROR), {}),
    "column 1 looks like a row number": (rows(np.arange(len(NM)) + 1, NM, FLUX), {}),
    "look like row numbers": (rows(np.arange(2048) + 1, np.full(2048, 1e-15)), {}),
    "--columns WAVE,FLUX": (rows(NM, FLUX, MJY, AB), {}),
    "no column 5 for --columns": (rows(NM, FLUX, MJY, AB), {"columns": ("1", "5")}),
    "--flux-unit flam is overridden": (SAYS_ALL["a suffix"], {"flux_unit": "flam"}),
    "--wave-unit um is overridden": (SAYS_ALL["a suffix"], {"wave_unit": "um"}),
    "--air is overridden": ("wave_vac flux\n" + rows(NM, FLUX), {"air": True}),
    "though its comments say": (SAYS_ALL["sentences"], {"flux_unit": "mJy"}),
    "name the units": ("# flux in mJy\n# flux in erg/s/cm2/A\n" + rows(NM, FLAM), {}),
    "as a comment says, and so is far brighter": ("# flux in erg/s/cm2/A, times 1e16\n" + rows(NM, FLAM * 1e16), {}),
    "taken as λ·f_λ": ("wavelength,flux (erg/s/cm2)\n" + rows(NM, FLAM, separator=","), {}),
    "-999 are taken as missing": (rows(NM, np.where(NM == 600, -999, FLUX)), {}),
    "99 are taken as missing": ("wl ABmag\n" + rows(NM, np.where(NM == 600, 99, AB)), {}),
    "speaks of erg": ("# Converted from erg/s/cm2/A. The flux of zero magnitudes is 3631 Jy.\n" + rows(NM, FLUX), {}),
    "carry a factor": ("# fluxes are multiplied by 100\nwl,flux (Jy)\n" + rows(NM, MJY / 10, separator=","), {}),
    "speaks of normalized": ("wl,flux (normalized)\n" + rows(NM, FLUX, separator=","), {}),
    "f_lambda is often in flam": ("wl f_lambda\n" + rows(NM, FLAM), {}),
    "freq_THz is taken for wavelengths": ("freq_THz flux_mJy\n" + rows(3e5 / NM, MJY), {}),
    "is in THz; convert": ("wl (THz),flux\n" + rows(3e5 / NM, FLUX, separator=","), {"wave_unit": "nm"}),
    "of which wave_rest is used": ("wave_rest wave_obs flux\n" + rows(NM / 1.1, NM, FLUX), {}),
    "'gap' is not a number": (rows(NM[:9], FLUX[:9]) + "gap here\n" + rows(NM[9:], FLUX[9:]), {}),
    "night sky; its values could be magnitudes": (rows(NM, AB), {"flux_unit": "flam"}),
    "its 3 columns .wl, 101, 102.": ("wl,101,102\n" + rows(NM, FLUX, FLUX, separator=","), {}),
    "cut short": (rows(NM, FLUX) + "11", {}),
    "skipped as a title": ("600 4.5\n" + rows(NM, FLUX), {}),
    "start again": (rows(NM, FLUX) + rows(NM + 1, FLUX), {}),
    "do not stand together": ("source_id,wl,flux\n" + "".join(f"{n},{nm},1\n" for nm in NM for n in (1, 2, 3)), {}),
    "lost their grid.*--grid": ('source_id,flux\n1,"(1, 2, 3)"\n', {}),
    "no column of wavelengths": ("source_id,flux\n1,2\n", {}),
}


@pytest.mark.parametrize("cause", IS_TOLD)
def test_a_doubt_is_named(read, cause):
    content, options = IS_TOLD[cause]
    with pytest.raises(DataError, match=f"star.dat.*{cause}"):
        read(content, **options)


def test_wide_seds_in_nm_draw_no_guess_when_their_numbers_rule_out_angstroms(read):
    kurucz = np.geomspace(9.1, 1.6e5, 1200)
    assert read(rows(kurucz, black_body(kurucz)))[0].wavelength[0] == 9.1
    calspec = np.geomspace(90, 3.2e4, 6000)
    lines = sum(np.exp(-(((calspec - line) / 1.5) ** 2)) for line in (656.46, 486.27))
    assert read(rows(calspec, black_body(calspec) * (1 - lines / 2)))[0].wavelength[0] == 90
    with pytest.raises(GuessWarning, match="could be in angstrom"):
        read(rows(calspec, black_body(calspec)))


def test_an_option_adds_the_factor_that_a_name_has_no_room_for(read):
    for header in ("wl flam\n", "wl flux_erg_s_cm2_A\n"):
        (sed,) = read(header + rows(NM, FLAM * 1e17), flux_unit="1e-17 erg/s/cm2/A")
        np.testing.assert_allclose(sed.flux[0], FLUX)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("wavelength ABmag mag_err\n" + rows(NM, AB, 2.5 / np.log(10) * ERROR / FLUX), {}),
        ("wavelength flux ivar\n" + rows(NM, FLUX, ERROR**-2), {}),
        ("wavelength flux variance\n" + rows(NM, FLUX, ERROR**2), {}),
        ("wavelength flux_mJy err_flam\n" + rows(NM, MJY, ERROR * 100), {}),
        ("wavelength,flux,error (%)\n" + rows(NM, FLUX, ERROR / FLUX * 100, separator=","), {}),
        ("wl,5000,6000,7000\n" + rows(NM, AB, FLUX, ERROR, separator=","), {"columns": ("wl", "6000", "7000")}),
        (rows(ERROR, AB, FLUX, NM), {"columns": ("4", "3", "1")}),
        ("x,a,b,c\n" + rows(NM, AB, FLUX, ERROR, separator=","), {"columns": ("X", "b", "c")}),
    ],
    ids=range(8),
)
def test_errors_come_as_standard_deviations(read, content, options):
    (sed,) = read(content, **options)
    np.testing.assert_allclose([sed.flux[0], sed.flux_error[0]], [FLUX, ERROR])


def test_a_third_column_of_bin_widths_gives_no_errors(read):
    for values, unit in ((AB, "abmag"), (FLAM, "flam")):
        (sed,) = read(rows(AA, values, np.full(len(AA), 100)), wave_unit="angstrom", flux_unit=unit)
        assert sed.flux_error is None


def test_a_ratio_of_signal_to_noise_gives_no_errors(read):
    assert read("wl spec signal_to_noise\n" + rows(NM, FLUX, FLUX / ERROR))[0].flux_error is None


def test_a_normalised_spectrum_that_keeps_its_unit_is_pointed_out_and_the_sun_is_not(read):
    def in_flam(level):
        return "wl,flux (erg/s/cm2/A)\n" + rows(NM, FLUX * 1e15 * level, separator=",")

    with pytest.warns(XpcalWarning, match="if it was normalised"):
        read(in_flam(1))
    with warnings.catch_warnings(action="error"):
        read(in_flam(190))


def test_air_comes_to_vacuum_as_the_lines_of_hydrogen_and_sodium_do():
    np.testing.assert_allclose(to_vacuum(np.array([656.2801, 588.9951, 150])), [656.4614, 589.1583, 150], atol=2e-4)


@pytest.mark.parametrize(
    ("header", "options", "in_air"),
    [
        ("", {"air": True}, True),
        ("wave_air,flux\n", {}, True),
        ("wavelength (nm in air),flux\n", {}, True),
        ("# Air wavelengths\n", {}, True),
        ("# VACUUM = F\n", {}, True),
        ("# wavelengths in nm, in air\n", {}, True),
        ("# Converted from air wavelengths. Air mass 1.3.\n", {}, False),
        ("# All wavelengths are in vacuum\n", {}, False),
    ],
)
def test_wavelengths_in_air(read, header, options, in_air):
    (sed,) = read(header + rows(NM, FLUX, separator=","), **options)
    np.testing.assert_allclose(sed.wavelength, to_vacuum(NM) if in_air else NM)


@pytest.mark.filterwarnings("ignore:.*inverse variance")
def test_an_sdss_spectrum_is_bridged_across_a_few_bad_pixels_only(read):
    nm = 10 ** (loglam := np.arange(3.58, 3.96, 1e-4)) / 10
    bad = (nm < 381) | (abs(nm - 557.8) < 0.3) | (abs(nm - 800) < 20)
    flux = black_body(nm)
    table = Table({"flux": np.where(bad, 1e6, flux * 1e19), "loglam": loglam, "ivar": np.where(bad, 0, 0.25)})
    primary = fits.PrimaryHDU(header=fits.Header({"BUNIT": "1E-17 erg/cm^2/s/Ang"}))
    lines = fits.table_to_hdu(Table({"PLATE": [266], "LINEWAVE": [6564.6], "LINEZ": [0.1], "LINESIGMA": [1.0]}))
    fits.HDUList([primary, fits.table_to_hdu(table), lines]).writeto(file := io.BytesIO())
    (sed,) = read(file.getvalue())
    assert sed.wavelength[0] == pytest.approx(381, abs=0.1)
    assert np.array_equal(np.isnan(sed.flux[0]), abs(sed.wavelength - 800) < 20)
    known = np.isfinite(sed.flux[0])
    np.testing.assert_allclose(sed.flux[0, known], black_body(sed.wavelength[known]))
    np.testing.assert_allclose(sed.flux_error[0, known], 2e-19)


def test_a_grid_is_found_wherever_it_is_kept(read, saved):
    def cell(values):
        return f'"{tuple(values.tolist())}"'

    usual = np.arange(336.0, 1021, 2)
    archive = f"source_id,solution_id,ra,dec,flux\n1,2,3,4,{cell(black_body(usual))}\n"
    np.testing.assert_array_equal(read(archive, wave_unit="angstrom")[0].wavelength, usual)
    with pytest.raises(GuessWarning, match="336:1020:2"):
        read(f"source_id,flux\n1,{cell(black_body(usual))}\n")
    lost = f"source_id,flux\n1,{cell(FLUX)}\n"
    with pytest.raises(DataError, match=r"81 fluxes.*--grid 300:1100:20 has 41"):
        read(lost, grid="300:1100:20")
    table = Table({"source_id": [1], "flux": [FLUX]})
    found = [
        *read(lost, grid="300:1100:10"),
        *read(lost, grid=saved(f"pos\n{cell(NM)}\n", "grid.csv")),
        *read(written(Table(table, meta={"SAMPLING": str(tuple(NM))}), "fits")),
        *read(written(Table(table, meta={"COMMAND": "xpcal sample-ecs a --grid 300:1100:10"}), "fits")),
    ]
    saved(f"pos\n{cell(NM)}\n", "star_sampling.csv")
    for sed in [*found, *read(lost)]:
        np.testing.assert_allclose([sed.wavelength, sed.flux[0]], [NM, FLUX])
    internal = saved(f"source_id,xp,flux\n1,BP,{cell(NM[:3])}\n1,RP,{cell(NM[3:6])}\n", "internal.csv")
    (batch,) = read_batches([internal], InternalReader("10:30:10"))
    assert (batch.data.u.tolist(), batch.data.flux.ravel().tolist()) == ([10, 20, 30], NM[:6].tolist())


def test_files_with_one_header_are_each_named_in_a_guess(saved):
    paths = [saved(rows(NM, FLUX, ERROR), name) for name in ("a.dat", "b.dat")]
    with warnings.catch_warnings(record=True, action="always") as caught:
        load_spectra(paths, SpectraReader())
    assert [str(each.message).partition(":")[0] for each in caught] == paths


@pytest.mark.parametrize("command", ["synphot --band sdss_r0", "simulate"])
def test_zeros_that_pad_a_spectrum_are_pointed_out(tmp_path, saved, command):
    def told(flux):
        return call(tmp_path, *command.split(), saved(rows(NM, flux))).told

    assert re.search("run of zeros inside (band sdss_r0|Gaia's range)", told(FLUX * (NM < 650)))
    assert not told(FLUX * (NM < 1080))
    assert not told(FLUX * (NM == 620))


def test_a_coarse_sed_is_linear_between_its_samples(tmp_path, saved):
    coarse = np.array([300.0, 500.0, 640.0, 1100.0])
    flux = np.array([1.0, 3.0, 2.0, 1.0]) * 1e-15
    paths = saved(rows(coarse, flux)), saved(rows(NM, np.interp(NM, coarse, flux)), "fine.dat")
    first, second = call(tmp_path, "synphot", "--band", "sdss_r0", *paths).magnitudes
    assert first == pytest.approx(second, abs=1e-4)


def test_convert_takes_the_units_of_bare_columns(tmp_path, saved):
    table = call(tmp_path, "convert", saved(rows(AA, FLAM)), "--wave-unit", "angstrom", "--flux-unit", "flam").table
    np.testing.assert_allclose([table.wavelength, table.flux], [NM, FLUX])


def test_a_catalogue_is_told_how_to_get_its_spectra(tmp_path, saved):
    outcome = call(tmp_path, "sample-ecs", saved("source_id,ra,dec,phot_g_mean_mag\n1,2,3,4\n"))
    assert re.search("has no spectra.*xpcal fetch --ids-from", outcome.refusal)


@pytest.mark.parametrize("container", ["csv", "txt", "ecsv", "fits", "votable", "parquet", "fits1d"])
def test_our_own_output_reads_back_with_no_guess(tmp_path, saved, container):
    for wave, flux in (("nm", "abmag"), ("angstrom", "1e-17 erg/s/cm2/A"), ("um", "W/m2/nm")):
        source = saved("wl,flux,err\n" + rows(NM, FLUX, ERROR, separator=","))
        options = ["--to-wave-unit", wave, "--to-flux-unit", flux, "--format", container, "-o", str(tmp_path / "own")]
        with cli.make_context("xpcal", ["convert", source, *options]) as context:
            cli.invoke(context)
        (sed,) = load_spectra([str(tmp_path / "own")], SpectraReader())
        np.testing.assert_allclose([sed.wavelength, sed.flux[0], sed.flux_error[0]], [NM, FLUX, ERROR], rtol=1e-6)
