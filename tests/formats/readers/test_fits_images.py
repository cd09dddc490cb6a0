"""Spectra as FITS images, against wcslib, specutils and planted wavelengths."""

import warnings
import zipfile

import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.wcs import WCS
from scipy.interpolate import BSpline

from tests.formats.readers.reading import read_all, read_one
from xpcal.errors import DataError, GuessWarning
from xpcal.products.spectra.reader import SpectraReader, load_spectra

pytestmark = pytest.mark.filterwarnings("error::xpcal.errors.GuessWarning")

SIZE = 50
PIXELS = np.arange(1.0, SIZE + 1)
FLUX = 1 + PIXELS / 8
LINEAR = {"CRVAL1": 4000.0, "CDELT1": 20.0, "CRPIX1": 1}
LOG = {"CRVAL1": 3.6, "CD1_1": 1e-3, "CRPIX1": 1}
LOG_WAVELENGTHS = 10 ** (3.6 + 1e-3 * (PIXELS - 1))


def image(path, cards, data=FLUX, *extensions):
    path = path / "star.fits"
    primary = fits.PrimaryHDU(data)
    primary.header.update(cards)
    fits.HDUList([primary, *extensions]).writeto(path, overwrite=True)
    return path


def extension(name, data, **cards):
    return fits.ImageHDU(data, fits.Header(cards), name)


@pytest.mark.parametrize(
    "cards",
    [
        {"CTYPE1": "WAVE", "CUNIT1": "nm", "CRVAL1": 500.0, "CDELT1": -2.0, "CRPIX1": 7.5},
        {"CTYPE1": "WAVE", "CRVAL1": 5e-7, "CDELT1": 1.0, "PC1_1": 2e-9, "CRPIX1": 1},
        {"CTYPE1": "AWAV", "CUNIT1": "Angstrom", "CRVAL1": 5000.0, "CDELT1": 1.0, "CD1_1": 3.0, "CRPIX1": -4},
        {"CTYPE1": "WAVE-LOG", "CUNIT1": "Angstrom", "CRVAL1": 3621.6, "CD1_1": 50.0, "CRPIX1": 3, "DC-FLAG": 1},
        {"CTYPE1": "AWAV-LOG", "CUNIT1": "um", "CRVAL1": 3.5, "CDELT1": 0.001, "CRPIX1": 1},
        {"CTYPE1": "WAVE-F2W", "CUNIT1": "nm", "CRVAL1": 500.0, "CDELT1": 3.0, "CRPIX1": 10},
        {"CTYPE1": "FREQ", "CUNIT1": "THz", "CRVAL1": 500.0, "CDELT1": 3.0, "CRPIX1": 10},
        {"CTYPE1": "AWAV-GRA", "CUNIT1": "Angstrom", "CRVAL1": 5225.2, "CDELT1": -4.3, "CRPIX1": 20}
        | {"PV1_0": 3.16e5, "PV1_1": 1, "PV1_2": 13.9},
    ],
    ids=lambda cards: cards["CTYPE1"],
)
def test_standard_axes_agree_with_wcslib(tmp_path, cards):
    found = read_one(image(tmp_path, cards), max_rows=16)
    with warnings.catch_warnings(action="ignore"):
        wcs = WCS(cards)
        expected = (wcs.wcs_pix2world(PIXELS, 1)[0] * wcs.wcs.cunit[0]).to("nm", units.spectral())
    assert (found["wavelength"] * units.Unit(found.units["wavelength"])).to_value("nm") == pytest.approx(expected.value)
    assert found.values("flux") == FLUX.tolist()
    assert found.meta.get("medium") == ("air" if "AWAV" in cards["CTYPE1"] else None)


@pytest.mark.parametrize(
    ("cards", "expected", "unit"),
    [
        (LOG | {"DC-FLAG": 1, "CTYPE1": "LINEAR"}, LOG_WAVELENGTHS, "Angstrom"),
        (LOG | {"DC-FLAG": 1, "CTYPE1": "WAVE-LOG"}, LOG_WAVELENGTHS, "Angstrom"),
        (LOG | {"CTYPE1": "LOGLAM"}, LOG_WAVELENGTHS, "Angstrom"),
        (LOG | {"CRVAL1": 2.6, "CUNIT1": "log(nm)"}, LOG_WAVELENGTHS / 10, "nm"),
        ({"COEFF0": 3.6, "COEFF1": 1e-3}, LOG_WAVELENGTHS, "Angstrom"),
        (LOG | {"COEFF0": 3.6, "COEFF1": 1e-3}, LOG_WAVELENGTHS, "Angstrom"),
        # IRAF has cut off ten pixels, and brought CRPIX up to date but not COEFF0.
        (
            LOG | {"COEFF0": 3.6, "COEFF1": 1e-3, "CRPIX1": -9, "LTV1": -10, "DC-FLAG": 1},
            LOG_WAVELENGTHS * 10**0.01,
            "",
        ),
        (LINEAR | {"LTV1": -49.5, "LTM1_1": 0.5, "DC-FLAG": 0}, 3980 + 20 * PIXELS, "Angstrom"),
        (LINEAR | {"WAT1_001": "wtype=linear label=Wavelength units=nanometers"}, 3980 + 20 * PIXELS, "nanometers"),
        (LINEAR | {"CRVAL1": (4000.0, "[nm] first pixel")}, 3980 + 20 * PIXELS, "nm"),
        (LINEAR | {"CRVAL1": "4000.0", "CTYPE1": "Angstroms"}, 3980 + 20 * PIXELS, "Angstroms"),
        ({"W0": 4000.0, "WPC": 20.0, "DC-FLAG": 0}, 3980 + 20 * PIXELS, "Angstrom"),
    ],
)
def test_the_conventions_of_iraf_and_sdss(tmp_path, cards, expected, unit):
    found = read_one(image(tmp_path, cards))
    assert found["wavelength"] == pytest.approx(expected)
    assert found.units["wavelength"] == (unit or "Angstrom")


def test_a_silent_header_declares_no_units_and_air_is_seen_in_any_wording(tmp_path):
    assert read_one(image(tmp_path, LINEAR)).units == {"wavelength": "", "flux": ""}
    for kind, medium in [("air wavelength", "air"), ("Wavelength (vacuum)", "vacuum"), ("airmass", None)]:
        assert read_one(image(tmp_path, LINEAR | {"CTYPE1": kind})).meta.get("medium") == medium


@pytest.mark.parametrize(
    ("cards", "expected", "warning"),
    [
        (LOG, LOG_WAVELENGTHS, "taken for log10"),
        (LOG | {"CRVAL1": 8.3, "CTYPE1": "AWAV-LOG"}, np.exp(8.3 + 1e-3 * (PIXELS - 1)), "taken for ln"),
        (LINEAR | {"DC-FLAG": 1}, 3980 + 20 * PIXELS, "taken as linear"),
        ({"CRVAL1": 4000.0, "CDELT1": 20.0}, 3980 + 20 * PIXELS, "no CRPIX1"),
    ],
)
def test_a_header_that_can_be_read_two_ways_draws_a_warning(tmp_path, cards, expected, warning):
    with pytest.warns(GuessWarning, match=warning):
        assert read_one(image(tmp_path, cards))["wavelength"] == pytest.approx(expected)


def multispec(*specs):
    text = "wtype=multispec " + " ".join(f'spec{number} = "{spec}"' for number, spec in enumerate(specs, 1))
    cards = {f"WAT2_{index + 1:03}": text[68 * index : 68 * index + 68] for index in range(-(-len(text) // 68))}
    first = {"WAT0_001": "system=multispec", "WAT1_001": "wtype=multispec label=Wavelength units=angstroms"}
    return {"WCSDIM": 2, "CTYPE1": "MULTISPE", "CTYPE2": "MULTISPE"} | first | cards


def nonlinear(functions, redshift=0):
    return f"7 1 2 4000. 20. {SIZE} {redshift} 1. 9. {functions}"


X = 2 * (PIXELS - 1) / (SIZE - 1) - 1
SPLINE = [600.0, 660.0, 730.0, 790.0, 870.0]


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        (f"7 1 0 4000. 20. {SIZE} 0.25 1. 9.", (3980 + 20 * PIXELS) / 1.25),
        ("7 1 0 4.0D3 20. 30 0. 1. 9.", 3980 + 20 * PIXELS[:30]),
        (f"7 1 1 3.6 0.001 {SIZE} 0. 1. 9.", LOG_WAVELENGTHS),
        (nonlinear(f"1. 0. 1 3 1. {SIZE}. 5000. 900. 30."), 5000 + 900 * X + 30 * np.cos(2 * np.arccos(X))),
        (nonlinear(f"1. 5. 2 3 1. {SIZE}. 5000. 900. 30.", 1), (5005 + 900 * X + 15 * (3 * X**2 - 1)) / 2),
        (
            nonlinear(f"1. 0. 3 2 1. {SIZE}. {' '.join(map(str, SPLINE))}"),
            6 * BSpline(np.arange(-3, 6), SPLINE, 3)(X + 1),
        ),
        (nonlinear(f"1. 0. 4 2 1. {SIZE}. 4000. 5000. 7000."), np.interp(X, [-1, 0, 1], [4000, 5000, 7000])),
        (nonlinear(f"1. 0. 5 {SIZE} {' '.join(map(str, LOG_WAVELENGTHS))}"), LOG_WAVELENGTHS),
        (nonlinear(f"0.75 0. 1 2 1. {SIZE}. 5000. 900. 0.25 4. 2 2 1. {SIZE}. 5000. 940."), 5001 + 910 * X),
    ],
    ids=["linear", "short", "log", "chebyshev", "legendre", "cubic", "spline", "pixels", "two arcs"],
)
def test_multispec_dispersion_functions(tmp_path, spec, expected):
    found = read_one(image(tmp_path, multispec(spec)))
    assert found["wavelength"] == pytest.approx(expected, rel=1e-12)
    assert found.values("flux") == FLUX[: len(expected)].tolist()
    assert found.units["wavelength"] == "angstroms"


def test_a_multispec_section_is_in_physical_pixels_and_lines(tmp_path):
    cards = multispec("1 1 0 9000. 1. 200 0. 1. 9.", "2 1 0 4000. 2. 200 0. 1. 9.")
    found = read_one(image(tmp_path, cards | {"LTV1": -4.5, "LTM1_1": 0.5, "WAXMAP01": "1 0 0 1"}))
    assert found["wavelength"] == pytest.approx(4000 + 2 * (2 * PIXELS + 9 - 1))


BANDS = {
    "BANDID1": "spectrum - background fit, weights variance, clean yes",
    "BANDID2": "raw - background fit, weights none, clean no",
    "BANDID3": "background - background fit",
    "BANDID4": "sigma - background fit, weights variance, clean yes",
}


@pytest.mark.parametrize("system", ["multispec", "equispec"])
def test_each_aperture_is_a_spectrum_with_the_errors_of_its_sigma_band(tmp_path, system):
    data = np.arange(1, 9).reshape(4, 2, 1) * FLUX
    cards = LINEAR | {"APNUM1": "3 1 1. 9.", "APNUM2": "12 1 20. 29.", "WAT0_001": "system=equispec"}
    if system == "multispec":
        cards = multispec(*(f"{aperture} 1 0 4000. 20. {SIZE} 0. 1. 9." for aperture in (3, 12)))
    spectra = load_spectra([str(image(tmp_path, cards | BANDS | {"BUNIT": "W/m2/nm"}, data))], SpectraReader())
    assert [each.source_id[0] for each in spectra] == ["star_3", "star_12"]
    for line, each in enumerate(spectra):
        assert each.wavelength == pytest.approx(398 + 2 * PIXELS)
        assert each.flux[0] == pytest.approx(data[0, line])
        assert each.flux_error[0] == pytest.approx(data[3, line])
    assert [table.values("flux") for table in read_all(image(tmp_path, cards | BANDS, data[0]))] == data[0].tolist()


@pytest.mark.parametrize(
    ("cards", "rows", "errors"),
    [
        ({"ARRAY1": "SPECTRUM", "ARRAY2": "CONTINUUM-SUBTRACTED SPECTRUM", "ARRAY3": "ERROR"}, [1, 5, 0.5], 0.5 * FLUX),
        ({"ROW1": "SKY", "ROW2": "SPECTRUM", "ROW3": "VARIANCE"}, [3, 1, 4], 2 * FLUX**0.5),
        (BANDS | {"APNUM1": "1 1"}, [1, 2, 3, 4], 4 * FLUX),
    ],
)
def test_rows_that_the_header_names(tmp_path, cards, rows, errors):
    found = read_one(image(tmp_path, LINEAR | cards, np.outer(rows, FLUX)))
    assert found["flux"] == pytest.approx(FLUX)
    assert found["flux_error"] == pytest.approx(errors)


def test_the_rows_of_a_lamost_spectrum(tmp_path):
    data = np.array([FLUX, FLUX**-2, LOG_WAVELENGTHS, 0 * FLUX, 0 * FLUX])
    found = read_one(image(tmp_path, {"TELESCOP": "LAMOST", "COEFF0": 3.6, "COEFF1": 1e-3}, data))
    assert found["wavelength"] == pytest.approx(LOG_WAVELENGTHS)
    assert found["ivar"] == pytest.approx(FLUX**-2)


@pytest.mark.parametrize(
    ("name", "power", "cards"),
    [
        *[(name, 1, {}) for name in ("ERR", "ERRS", "SIGMA", "UNCERT", "FLUX_ERROR")],
        ("VAR", 2, {}),
        ("IVAR", -2, {"BUNIT": "Jy-2"}),
        ("UNCERT", -2, {"UTYPE": "InverseVariance"}),
    ],
)
def test_errors_in_an_extension(tmp_path, name, power, cards):
    others = extension("SKY", 9 * FLUX), extension(name, (FLUX / 10) ** power, **cards)
    path = image(tmp_path, LINEAR | {"BUNIT": "Jy", "CUNIT1": "Angstrom"}, FLUX, *others)
    (found,) = load_spectra([str(path)], SpectraReader())
    assert found.flux[0] == pytest.approx(FLUX * 2.99792458e-9 / found.wavelength**2, rel=1e-9, abs=0)
    assert found.flux_error / found.flux == pytest.approx(0.1)


def test_what_specutils_writes(tmp_path):
    from astropy.nddata import VarianceUncertainty
    from specutils import Spectrum

    wcs = WCS({"CTYPE1": "WAVE", "CUNIT1": "Angstrom"} | LINEAR)
    spectrum = Spectrum(FLUX * units.mJy, wcs=wcs, uncertainty=VarianceUncertainty(FLUX**2 / 4), mask=PIXELS == 3)
    with warnings.catch_warnings(action="ignore"):
        spectrum.write(tmp_path / "star.fits", format="wcs1d-fits")
    found = read_one(tmp_path / "star.fits")
    assert found["wavelength"] * units.Unit(found.units["wavelength"]).to("nm") == pytest.approx(398 + 2 * PIXELS)
    assert found["flux"] == pytest.approx(np.where(PIXELS == 3, np.nan, FLUX), nan_ok=True)
    assert found["flux_error"][3:] == pytest.approx(FLUX[3:] / 2)
    assert found.units["flux"] == "mJy"


def test_arms_with_their_wavelengths_in_extensions(tmp_path):
    extensions = []
    for arm, scale in (("B", 1), ("R", 2)):
        extensions += [extension(f"{arm}_WAVELENGTH", scale * LOG_WAVELENGTHS, BUNIT="nm")]
        extensions += [extension(f"{arm}_FLUX", scale * FLUX), extension(f"{arm}_IVAR", (scale * FLUX) ** -2)]
    blue, red = read_all(image(tmp_path, {}, None, *extensions))
    assert (blue.meta["sourceid"], red.meta["sourceid"], red.units["wavelength"]) == ("star_b", "star_r", "nm")
    assert red["wavelength"] == pytest.approx(2 * LOG_WAVELENGTHS)
    assert red["ivar"] == pytest.approx((2 * FLUX) ** -2)


def test_scaled_integers_along_the_third_axis(tmp_path):
    hdu = fits.PrimaryHDU(np.arange(SIZE, dtype=np.int16).reshape(SIZE, 1, 1))
    hdu.header.update(BSCALE=0.5, BZERO=10, BLANK=1, CTYPE1="RA---TAN", CRVAL3=400.0, CDELT3=2.0, CRPIX3=1)
    hdu.writeto(tmp_path / "spaxel.fits")
    found = read_one(tmp_path / "spaxel.fits")
    assert found.values("flux")[:3] == [10, None, 11]
    assert found.values("wavelength")[:3] == [400, 402, 404]


def test_an_extension_of_no_known_meaning_is_mentioned(tmp_path):
    with pytest.warns(GuessWarning, match="HDU 0 is taken for the spectrum, and HDU 1 is passed over"):
        assert "flux_error" not in read_one(image(tmp_path, LINEAR, FLUX, fits.ImageHDU(FLUX))).columns


def test_a_table_of_fluxes_is_preferred_to_an_image(tmp_path):
    table = fits.BinTableHDU.from_columns([fits.Column(name, "D", array=[1, 2]) for name in ("wave", "flux")])
    assert read_one(image(tmp_path, LINEAR, FLUX, table)).values("flux") == [1, 2]


@pytest.mark.parametrize(
    ("cards", "data", "cause"),
    [
        ({}, FLUX, r"no wavelengths \(CRVAL1"),
        ({"CRVAL1": 1.0, "CDELT1": 1.0, "CRPIX1": 1}, FLUX, "no wavelength calibration"),
        (LINEAR | {"DC-FLAG": -1}, FLUX, "DC-FLAG is -1"),
        (LINEAR | {"CTYPE1": "VRAD"}, FLUX, "an axis of VRAD"),
        (LINEAR | {"CTYPE1": "WAVE-TAB"}, FLUX, "look-up table"),
        (LINEAR | {"CTYPE1": "WAVE-XYZ"}, FLUX, "WAVE-XYZ whose cards make no sense"),
        (LINEAR, np.ones((3, SIZE)), "an image of 50 × 3 pixels"),
        (LINEAR, np.ones((4, 3, 2)), "an image of 2 × 3 × 4 pixels"),
        (multispec(nonlinear("1. 0. 6 2 0 1 4000 50 5000")), FLUX, "function of type 6"),
        (multispec(nonlinear("1. 0. 1 5 1. 50. 4000.")), FLUX, "spec1 is missing or damaged"),
        (multispec("1 1 -1 1. 1. 50 0. 1. 9."), FLUX, "no wavelength calibration"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused_by_name(tmp_path, cards, data, cause):
    with pytest.raises(DataError, match=f"star.fits: .*{cause}"):
        read_all(image(tmp_path, cards, data))


def test_tile_compression_is_named(tmp_path):
    with pytest.raises(DataError, match="funpack"):
        read_all(image(tmp_path, {}, None, fits.CompImageHDU(FLUX)))


def test_an_unreadable_image_in_a_zip_is_not_lost_in_silence(tmp_path):
    with zipfile.ZipFile(tmp_path / "night.zip", "w") as archive:
        archive.write(image(tmp_path, LINEAR), "good.fits")
        archive.write(image(tmp_path, {}), "raw.fits")
    with pytest.warns(GuessWarning, match=r"raw.fits\): has no wavelengths"):
        assert len(read_all(tmp_path / "night.zip")) == 1


def test_an_array_that_starts_with_its_wavelengths(tmp_path):
    data = np.array([LOG_WAVELENGTHS, FLUX, FLUX / 10])
    spex = read_one(image(tmp_path, {"XUNITS": "um", "YUNITS": "Wm-2um-1"}, data))
    assert spex.units == {"wavelength": "um", "flux": "Wm-2um-1", "flux_error": "Wm-2um-1"}
    with pytest.warns(GuessWarning, match="first columns are taken for wavelength, flux and error"):
        across = read_one(image(tmp_path, {}, data.T))
    assert np.array_equal(list(spex.columns.values()), data)
    assert np.array_equal(list(across.columns.values()), data)
    with pytest.raises(DataError, match="an image of 50 × 3 pixels"):
        read_all(image(tmp_path, {}, 2 + np.sin(data)))
