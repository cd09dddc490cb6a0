"""--split, and the formats and units that it is used with."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from specutils import Spectrum

import xpcal
from tests.support import SAMPLES, refusal, run
from xpcal.errors import UsageError, XpcalWarning
from xpcal.formats.writers.destination import write_table
from xpcal.observables import Spectra
from xpcal.products.output_units import OutputUnits
from xpcal.products.tabulation import spectra_table
from xpcal.runner.split import open_split

STARS = SAMPLES / "stars.csv"
WAVELENGTH = np.arange(336.0, 1021.0, 2.0)
FLUX = 1e-16 * np.array([[1.0], [3.0]]) * (WAVELENGTH / 550) ** -1.5
OURS = u.W / u.m**2 / u.nm
FORMATS = ["csv", "tsv", "txt", "ecsv", "votable", "fits", "fits1d", "parquet", "csv.gz"]


def planted(ids=(5853498713190525696, 7), wave=None, flux=None):
    rows = np.arange(len(ids)) % 2
    table = spectra_table(
        Spectra(np.array(ids, object if isinstance(ids[0], str) else int), WAVELENGTH, FLUX[rows], FLUX[rows] / 50)
    )
    return OutputUnits.of(wave, flux).apply(table) if wave or flux else table


def split(folder, table, output_format="csv", **options):
    with open_split(str(folder), output_format, {"xpcal_version": "0"}, **options) as output:
        output.write(table)
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("flam", u.erg / u.s / u.cm**2 / u.AA),
        ("fnu", u.erg / u.s / u.cm**2 / u.Hz),
        ("mJy", u.mJy),
        ("abmag", u.ABmag),
        ("stmag", u.STmag),
        ("photlam", u.photon / u.s / u.cm**2 / u.AA),
    ],
)
def test_units_agree_with_astropy(name, unit):
    table, density = planted(wave="angstrom", flux=name), u.spectral_density(WAVELENGTH * u.nm)
    expected, higher = ((FLUX * factor * OURS).to_value(unit, density) for factor in (1, 1 + 2e-6))
    assert table.grid.values.tolist() == list(range(3360, 10201, 20))
    assert u.Unit(table.units["flux"]) == unit
    np.testing.assert_allclose(table.columns["flux"], expected, rtol=1e-9)
    np.testing.assert_allclose(table.columns["flux_error"], 1e4 * np.abs(higher - expected), rtol=1e-4)


@pytest.mark.filterwarnings("error::xpcal.errors.XpcalWarning")
@pytest.mark.parametrize("units", [(None, None), ("angstrom", "flam"), ("um", "abmag"), (None, "1e-17 erg/s/cm2/A")])
@pytest.mark.parametrize("output_format", FORMATS)
def test_every_format_reads_back_in_every_unit(tmp_path, output_format, units):
    table = planted(wave=units[0], flux=units[1])
    names = split(tmp_path / "each", table, output_format)
    assert [name.partition(".")[0] for name in names] == ["5853498713190525696", "7"]
    # Renamed, so that the ids must come from inside.
    sources = [[(tmp_path / "each" / name).rename(tmp_path / f"renamed_{index}") for index, name in enumerate(names)]]
    if output_format != "fits1d":
        write_table(str(tmp_path / "all"), output_format, table, {"xpcal_version": "0"})
        sources.append(tmp_path / "all")
    for source in sources:
        found = xpcal.read(source)
        assert found["source_id"].tolist() == [5853498713190525696, 7]
        np.testing.assert_allclose(found["wavelength"], [WAVELENGTH] * 2, rtol=1e-12)
        np.testing.assert_allclose(found["flux"], FLUX, rtol=1e-6)
        np.testing.assert_allclose(found["flux_error"], FLUX / 50, rtol=1e-6)


@pytest.mark.parametrize("units", [(None, None), ("angstrom", "flam"), ("um", "mJy")])
@pytest.mark.parametrize("output_format", ["fits", "fits1d", "ecsv"])
def test_specutils_opens_the_files_with_their_errors(tmp_path, output_format, units):
    found = Spectrum.read(tmp_path / split(tmp_path, planted(wave=units[0], flux=units[1]), output_format)[1])
    density = u.spectral_density(WAVELENGTH * u.nm)
    np.testing.assert_allclose(found.spectral_axis.to_value(u.nm), WAVELENGTH, rtol=1e-12)
    np.testing.assert_allclose(found.flux.to_value(OURS, density), FLUX[1], rtol=1e-9)
    np.testing.assert_allclose(found.uncertainty.quantity.to_value(OURS, density), FLUX[1] / 50, rtol=1e-9)


def test_text_formats_open_in_other_programs(tmp_path):
    table = planted(["GD 71", 'a,"b"'])
    table.columns["flux"][0, :2] = np.nan
    split(tmp_path, table, "txt")
    np.testing.assert_allclose(
        np.loadtxt(tmp_path / "GD_71.txt").T, [WAVELENGTH, table.columns["flux"][0], FLUX[0] / 50], rtol=1e-8
    )
    for output_format, layout in ("tsv", {"sep": "\t"}), ("txt", {"sep": " ", "comment": "#", "header": None}):
        write_table(str(tmp_path / "all"), output_format, table, {})
        found = pd.read_csv(tmp_path / "all", **layout)
        assert found.iloc[[0, -1], 0].tolist() == ["GD 71", 'a,"b"']
        np.testing.assert_allclose(found.iloc[:, 2], table.columns["flux"].ravel(), rtol=1e-8)


def test_no_name_leaves_the_folder_or_takes_anothers_file(tmp_path):
    ids = ["../up", "/etc/x", "..", "a/b", "a_b", "A_B", "a_b", "-rf", "x" * 300, "x" * 301]
    with pytest.warns(XpcalWarning, match="4 of the files would have had the name of another"):
        names = split(tmp_path / "out", planted(ids))
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert not any(name.startswith((".", "-")) for name in names)
    assert sorted(pd.read_csv(tmp_path / "out" / name)["source_id"][0].lstrip("'") for name in names) == sorted(ids)


@pytest.mark.parametrize("output_format", ["csv", "txt", "fits1d"])
def test_a_later_run_replaces_only_a_sources_own_file(tmp_path, output_format):
    for _ in range(2):
        assert len(split(tmp_path, planted(["a b"]), output_format)) == 1
    with pytest.warns(XpcalWarning, match="a_b~2"):
        assert len(split(tmp_path, planted(["a_b"]), output_format)) == 2


def test_what_fits1d_cannot_hold_is_refused(tmp_path):
    with pytest.raises(UsageError, match="--split"):
        write_table(str(tmp_path / "a.fits"), "fits1d", planted(), {})
    with pytest.raises(UsageError, match="evenly spaced"):
        split(tmp_path / "out", spectra_table(Spectra(np.array([1]), WAVELENGTH**1.01, FLUX[:1])), "fits1d")
    assert not list(tmp_path.iterdir())


def test_the_command_names_files_by_a_joined_column(tmp_path):
    Table({"source_id": [101], "name": ["GD 71"]}).write(tmp_path / "names.csv")
    run(
        "sample-ics",
        STARS,
        "--id",
        "101,102",
        "--split",
        "out",
        "--name-by",
        "name",
        "--join",
        "names.csv",
        "--format",
        "fits",
        cwd=tmp_path,
    )
    assert sorted(path.name for path in tmp_path.glob("out/*")) == ["102.fits", "GD_71.fits"]
    np.testing.assert_allclose(
        xpcal.read(tmp_path / "out/GD_71.fits")["flux"], xpcal.sample_ics(STARS, ids=101)["flux"], rtol=1e-6
    )


def test_a_failed_run_leaves_no_files(tmp_path):
    (tmp_path / "bad.csv").write_text("source_id,bp_coefficients\n1,(1 2)\n")
    assert "bad.csv" in refusal("sample-ecs", STARS, "bad.csv", "--split", "out", cwd=tmp_path)
    assert not (tmp_path / "out").exists()
