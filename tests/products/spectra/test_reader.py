"""SEDs and passbands in every form give the same nanometres and watts."""

import io

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

from xpcal.errors import DataError, UsageError, XpcalWarning
from xpcal.formats.readers import text as text_reader
from xpcal.products.lists.loaded import load_table
from xpcal.products.passbands.curve_file import read_passband
from xpcal.products.spectra.grid import read_grid
from xpcal.products.spectra.reader import SpectraReader, load_spectra

NM = np.array([300.0, 410.5, 523.25, 800.0, 1100.0])
FLUX = np.array([1.5, 2.5, 3.5, 2.25, 1.25]) * 1e-15
JANSKY = FLUX * NM**2 / 299_792_458e9 * 1e26


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="star.dat"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return saved


def lines(header, *columns, separator=","):
    return header + "".join(separator.join(map(repr, row)) + "\n" for row in np.column_stack(columns).tolist())


def calspec():
    columns = [("WAVELENGTH", "ANGSTROMS", NM * 10), ("FLUX", "FLAM", FLUX * 100), ("STATERROR", "FLAM", FLUX)]
    table = fits.BinTableHDU.from_columns([fits.Column(name, "1D", unit, array=data) for name, unit, data in columns])
    table.writeto(file := io.BytesIO())
    return file.getvalue()


def ecsv(**columns):
    units = {"wavelength": "um", "flux": "Jy"}
    Table(columns, units={name: units[name] for name in columns if name in units}).write(
        text := io.StringIO(), format="ascii.ecsv"
    )
    return text.getvalue()


SEDS = {
    "named": lines("wavelength,flux\n", NM, FLUX),
    "bare": lines("", NM, FLUX, separator="   "),
    "commented header": lines("# a star\n# lambda  f\n", NM, FLUX, separator="\t"),
    "unknown names": lines("Spectrum of 2024\nx;y\n", NM, FLUX, separator=";").replace(".", ","),
    "flux first": lines("flux wave\n", FLUX, NM, separator=" "),
    "falling": lines("wl,flux\n", NM[::-1], FLUX[::-1]),
    "units in names": lines("# Wavelength (Angstrom)  Flux (erg/s/cm2/A)\n", NM * 10, FLUX * 100, separator=" "),
    "units in a row": lines("wave,flux\nAngstrom,Jy\n", NM * 10, JANSKY),
    "fortran": lines("", NM, FLUX, separator=" ").replace("e", "D"),
    "array cells": f'wl,flux\n"{tuple(NM.tolist())}","{tuple(FLUX.tolist())}"\n',
    "calspec": calspec(),
    "ecsv": ecsv(wavelength=NM / 1000, flux=JANSKY),
}


@pytest.mark.parametrize("form", SEDS)
def test_each_form_of_sed(saved, form):
    (sed,) = load_spectra([saved(SEDS[form])], SpectraReader())
    assert sed.source_id.tolist() == ["star"]
    np.testing.assert_allclose(sed.wavelength, NM, rtol=1e-14)
    np.testing.assert_allclose(sed.flux[0], FLUX, rtol=1e-12)


@pytest.mark.parametrize("content", [calspec(), lines("", NM * 10, FLUX * 100, FLUX, separator=" ")])
def test_errors_take_the_flux_unit(saved, content):
    (sed,) = load_spectra([saved(content)], SpectraReader("angstrom", "flam"))
    np.testing.assert_allclose(sed.flux_error[0], FLUX / 100)


def test_a_unit_in_the_file_wins_over_the_option(saved):
    (sed,) = load_spectra([saved(calspec())], SpectraReader("um", "Jy"))
    np.testing.assert_allclose(sed.flux[0], FLUX)


def test_angstroms_with_no_flux_unit_are_pointed_out(saved):
    with pytest.warns(XpcalWarning, match="--flux-unit"):
        load_spectra([saved(lines("", NM * 10, FLUX))], SpectraReader("angstrom"))


MODEL = np.geomspace(90, 1e5, 200)
BAD_SEDS = {
    "--wave-unit angstrom": lines("", NM * 10, FLUX),
    "90 to 100000 make no sense": lines("", MODEL, MODEL**-5 / np.expm1(1.44e4 / MODEL)),
    "--wave-unit um": lines("", NM / 1000, FLUX),
    "--flux-unit": lines("wavelength,flux [counts]\n", NM, FLUX),
    "more than once": lines("", np.tile(NM, 2), np.tile(FLUX, 2)),
    "has 2 values where the grid needs 3": 'source_id,wl,flux\n1,"(400, 500, 600)","(1, 2)"\n',
    "row 2.*column wavelength: is missing": "wavelength,flux\n400,1\n,2\n500,3\n",
    "has no rows": "wavelength,flux\n",
}


@pytest.mark.parametrize("cause", BAD_SEDS)
def test_an_unreadable_sed_is_named(saved, cause):
    with pytest.raises(DataError, match=f"star.dat.*{cause}"):
        load_spectra([saved(BAD_SEDS[cause])], SpectraReader())


@pytest.mark.parametrize("chunk_bytes", [64, 150, 1 << 20])
def test_sources_are_told_apart_wherever_chunks_end(saved, monkeypatch, chunk_bytes):
    monkeypatch.setattr(text_reader, "CHUNK_BYTES", chunk_bytes)
    ids = [7, 7, "vega", 9]
    rows = [f"{source},{nm},{index}\n" for index, source in enumerate(ids) for nm in NM]
    spectra = load_spectra([saved("source_id,wavelength,flux\n" + "".join(rows))], SpectraReader())
    assert [str(one.source_id[0]) for one in spectra] == list(map(str, ids))
    np.testing.assert_array_equal([one.flux[0] for one in spectra], np.arange(4)[:, None] * np.ones(5))


def test_the_archives_sampled_spectra_keep_their_id(reference):
    paths = [str(reference / "archive" / f"datalink_products_{kind}.zip") for kind in ("csv", "fits")]
    text, binary = load_spectra(paths, SpectraReader())
    assert text.source_id.tolist() == binary.source_id.tolist() == [5937083312263887616]
    np.testing.assert_allclose(text.flux, binary.flux, rtol=1e-7)


SVO = """<?xml version="1.0"?><VOTABLE version="1.1"><RESOURCE type="results"><TABLE>
<PARAM name="DetectorType" value="0" datatype="char" arraysize="*"/>
<FIELD name="Wavelength" unit="Angstrom" datatype="double"/><FIELD name="Transmission" unit="" datatype="double"/>
<DATA><TABLEDATA><TR><TD>4000</TD><TD>0</TD></TR><TR><TD>4500</TD><TD>0.5</TD></TR><TR><TD>5000</TD><TD>0</TD></TR>
</TABLEDATA></DATA></TABLE></RESOURCE></VOTABLE>"""


@pytest.mark.parametrize(
    ("content", "counts_energy"),
    [
        (SVO, True),
        ("400 0\n450 0.5\n500 -0.001\n", None),
        ("wavelength_angstrom,photon_response\n5000,0\n4500,0.5\n4000,0\n", False),
        (ecsv(wavelength=[0.4, 0.45, 0.5], response=[0, 0.5, 0]), None),
    ],
)
def test_each_form_of_passband(saved, content, counts_energy):
    curve = read_passband(saved(content))
    np.testing.assert_allclose([curve.wavelength, curve.response], [[400, 450, 500], [0, 0.5, 0]])
    assert curve.counts_energy is counts_energy


def test_a_box_filter_keeps_its_vertical_edges(saved):
    curve = read_passband(saved("400 0\n400 1\n500 1\n500 0\n"))
    assert (np.diff(curve.wavelength) > 0).all()
    assert np.trapezoid(curve.response, curve.wavelength) == pytest.approx(100)


def test_a_list_reads_as_a_spreadsheet_saves_it(saved):
    text = "Calibrators\r\n Source_ID ;SED;G_mag;variable\r\nGaia DR3 12;é.fits;5,5;TRUE\r\n;;;\r\n13;b.fits;;0\r\n"
    table = load_table(saved(text.encode("cp1252")))
    assert (table.ids().tolist(), table.texts("sed")) == ([12, 13], ["é.fits", "b.fits"])
    np.testing.assert_array_equal(table.numbers("g_mag"), [5.5, np.nan])
    assert table.flags("variable").tolist() == [True, False]
    with pytest.raises(DataError, match=r"row 1, source Gaia DR3 12, column SED: 'é\.fits' is not a number"):
        table.numbers("sed")


def test_a_grid_includes_its_stop(saved):
    assert read_grid("0.1:0.7:0.2").tolist() == [0.1, 0.3, 0.5, 0.7]
    assert read_grid("400:405:2").tolist() == [400, 402, 404]
    assert read_grid(saved("500\n400.5\n")).tolist() == [500, 400.5]
    assert read_grid(saved("flux,wavelength [Angstrom]\n1,4000\n")).tolist() == [400]


@pytest.mark.parametrize("text", ["400:500", "500:400:1", "400:500:0", "a:b:c", "0:nan:1", "0:1e12:1e-9", "nowhere"])
def test_a_bad_grid_is_bad_usage(text):
    with pytest.raises(UsageError, match="--grid"):
        read_grid(text)
