"""FITS tables written by astropy, and ASCII tables written by Fortran's rules."""

import io

import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.table import QTable

from tests.formats.readers.reading import read_all, read_one
from xpcal.errors import DataError, GuessWarning
from xpcal.formats import fits_header
from xpcal.formats.readers import fits_file
from xpcal.formats.readers.containers import open_tables


@pytest.fixture(params=["in memory", "on disk"])
def path(request, tmp_path, monkeypatch):
    if request.param == "on disk":
        monkeypatch.setattr(fits_file, "_SMALL_FILES", [10])
    return tmp_path / "table.fits"


def table(name=None, **columns):
    return fits.BinTableHDU.from_columns(
        [fits.Column(key, "D", array=part) for key, part in columns.items()], name=name
    )


def as_bytes(*hdus, primary=None):
    file = io.BytesIO()
    fits.HDUList([primary or fits.PrimaryHDU(), *hdus]).writeto(file)
    return file.getvalue()


def test_truth_values_bits_nulls_and_both_kinds_of_descriptor(path):
    columns = [
        fits.Column("bit", "1X", array=[[True], [False]]),
        fits.Column("bits", "10X", array=np.eye(10, dtype=bool)[[0, 9]]),
        fits.Column("truths", "2L", array=[[True, False], [False, True]]),
        fits.Column("counts", "2I", null=-9, array=[[1, -9], [3, 4]]),
        fits.Column("short", "PE()", array=[np.float32([1, 2]), np.float32([])]),
        fits.Column("long", "QD()", array=[[3.0], [4.0, 5.0]]),
    ]
    path.write_bytes(as_bytes(fits.BinTableHDU.from_columns(columns)))
    found = read_one(path)
    assert found.values("bit") == [True, False]
    assert found.values("bits") == np.eye(10)[[0, 9]].tolist()
    assert found.values("truths") == [[1, 0], [0, 1]]
    assert found.values("counts") == [[1, None], [3, 4]]
    assert found.values("short") == [[1, 2], [None, None]]
    assert found.values("long") == [[3, None], [4, 5]]


@pytest.mark.parametrize("descriptor", [(2, 9), (3, 0), (-1, 0), (1, -8), (2**61, 0), (2**58, 0), (1, 2**63 - 4)])
def test_an_array_outside_the_heap_is_refused(path, descriptor):
    data = bytearray(as_bytes(fits.BinTableHDU.from_columns([fits.Column("a", "QD()", array=[[1.0, 2.0]])])))
    data[2 * fits_header.BLOCK : 2 * fits_header.BLOCK + 16] = np.array(descriptor, ">i8").tobytes()
    path.write_bytes(data)
    with pytest.raises(DataError, match="an array near row 1 is cut short or damaged"):
        read_all(path)


def test_an_ascii_table_from_astropy(path):
    values = {"id": [5853498713190525696, -2], "name": ["a b", "c"], "flux": [1.5e-17, -2.25], "x": [0.5, 10.125]}
    forms = {"id": "I20", "name": "A5", "flux": "D24.16", "x": "F8.3"}
    columns = [fits.Column(name, forms[name], "Jy" * (name == "flux"), array=part) for name, part in values.items()]
    path.write_bytes(as_bytes(fits.TableHDU.from_columns(columns)))
    found = read_one(path, max_rows=1)
    assert {name: found.values(name) for name in values} == values
    assert found.units["flux"] == "Jy"


def test_fortran_numbers_nulls_and_scaling_in_an_ascii_table(path):
    rows = [b"  12345|  7", b"1.5-100| -9", b" 2.5D+2|   ", b"  15E+1|  0"]
    cards = {"XTENSION": "TABLE", "BITPIX": 8, "NAXIS": 2, "NAXIS1": 11, "NAXIS2": 4, "PCOUNT": 0, "TFIELDS": 2}
    cards |= {"TTYPE1": "x", "TFORM1": "E7.2", "TBCOL1": 1}
    cards |= {"TTYPE2": "n", "TFORM2": "I3", "TBCOL2": 9, "TNULL2": "-9", "TSCAL2": 0.5, "TZERO2": 1}
    path.write_bytes(as_bytes() + fits_header.format_header(cards.items()) + b"".join(rows).ljust(fits_header.BLOCK))
    found = read_one(path)
    assert found.values("x") == [123.45, 1.5e-100, 250, 1.5]
    assert found.values("n") == [4.5, None, None, 1]


def test_joined_files_each_keep_their_own_header_and_grid(path):
    def part(number):
        primary = fits.PrimaryHDU(header=fits.Header({f"ONLY{number}": True}))
        return as_bytes(table(flux=[number]), fits.ImageHDU([100.0 * number], name="WAVELENGTH"), primary=primary)

    path.write_bytes(part(1) + part(2) + bytes(fits_header.BLOCK))
    found = read_all(path)
    assert [(each.values("flux"), each.meta["wavelength"].tolist()) for each in found] == [([1], [100]), ([2], [200])]
    assert "only1" not in found[1].meta
    assert [each.stem for each in open_tables(str(path))] == ["table", "table_2"]
    path.write_bytes(part(1) + part(2)[:4000])
    with pytest.raises(DataError, match="cut short"):
        read_all(path)
    path.write_bytes(part(1) + b"flux\n2\n")
    with pytest.warns(GuessWarning, match="last 7 bytes are not FITS"):
        read_all(path)


def test_the_exposures_behind_an_sdss_spectrum_are_not_further_spectra(path):
    exposures = [table(name, flux=[9], loglam=[3.6]) for name in ("B1-00006954", "R1-00006954")]
    path.write_bytes(as_bytes(table("COADD", flux=[1], loglam=[3.6]), table("SPALL", z=[0.1]), *exposures))
    assert [each.meta["extname"] for each in read_all(path)] == ["COADD", "SPALL"]


def test_what_the_headers_say_is_in_the_metadata(path):
    primary, hdu = fits.PrimaryHDU(), table(wave=[1], flux=[2])
    primary.header.update(BUNIT="Jy", OBJECT="first", COMMENT="Wavelengths are in air", HISTORY="dispcor")
    hdu.header.update(OBJECT="second", TCOMM2="AB magnitude", TUCD1="em.wl", COMMENT="A second line")
    hdu.header.comments["TTYPE1"], hdu.header.comments["TTYPE2"] = "in Angstrom", "label for field   2"
    path.write_bytes(as_bytes(hdu, primary=primary))
    assert read_one(path).meta == {
        "bunit": "Jy",
        "object": "second",
        "comments": ["Wavelengths are in air", "A second line"],
        "history": ["dispcor"],
        "descriptions": {"wave": "in Angstrom", "flux": "AB magnitude"},
        "ucds": {"wave": "em.wl"},
    }


@pytest.mark.filterwarnings("ignore")
def test_a_unit_that_fits_cannot_spell_is_taken_from_astropys_comments(path):
    written = QTable({"wavelength": [500.0] * units.nm, "flux": [13.0] * units.ABmag})
    written["flux"].info.description = "A description that is long enough to go on over more than one card " * 2 + "."
    written.write(path)
    found = read_one(path)
    assert found.units == {"wavelength": "nm", "flux": "mag(AB)"}
    assert found.meta["descriptions"] == {"flux": written["flux"].info.description}
    assert "comments" not in found.meta


def test_files_with_one_header_keep_their_own_rows(tmp_path):
    for number in (1, 2):
        (tmp_path / "same.fits").write_bytes(as_bytes(table(flux=[number])))
        found = read_one(tmp_path / "same.fits")
        assert (found.values("flux"), found.meta) == ([number], {})
        found.meta["changed"] = True
