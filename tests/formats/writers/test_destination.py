"""What is written comes back, through our readers and through other people's."""

import fitsio
import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.io import fits
from astropy.table import Table as AstropyTable
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.planted import assert_same_xp, planted_xp
from xpcal.formats.readers.containers import open_tables
from xpcal.formats.writers.destination import FORMATS, open_output
from xpcal.formats.writers.output_table import Table, Verbatim
from xpcal.observables import InternalSpectra, Spectra
from xpcal.products.lists.loaded import load_table
from xpcal.products.reading import read_batches
from xpcal.products.spectra.reader import InternalReader, SpectraReader, load_spectra
from xpcal.products.tabulation import archive_table, internal_table, spectra_table
from xpcal.products.xp import XpReader, load_xp

pytestmark = pytest.mark.filterwarnings("error")
EVERY_FORMAT = pytest.mark.parametrize("output_format", [*FORMATS, "tsv"])
TYPED_FORMATS = pytest.mark.parametrize("output_format", ["ecsv", "fits", "votable", "parquet", "ecsv.gz"])
FEW = settings(max_examples=12)
AWKWARD = "=cmd|' /C calc'!A0 <é&\"星\">\n" * 5 + "end"
SPECTRA = Spectra(
    np.array([2**62, 5]), np.array([400, 500.5, 600]), np.array([[1, 2, np.nan], [4, 5, 6]]) * 1e-20, np.ones((2, 3))
)


def write(folder, output_format, *tables, meta=None):
    path = str(folder / "out")
    with open_output(path, output_format, meta or {}) as output:
        for table in tables:
            output.write(table)
    return path


@EVERY_FORMAT
@FEW
@given(seed=st.integers(0, 1000), count=st.integers(1, 4), size=st.integers(3, 9))
def test_xp_comes_back_exactly(tmp_path, output_format, seed, count, size):
    xp = planted_xp(count, size, seed)
    for part in ("values", "errors", "correlations"):
        getattr(xp.bands["bp"], part)[1:2] = np.nan
    tables = [archive_table(xp.take(rows), {"bp": 1, "rp": 2}) for rows in (slice(1), slice(1, None))]
    assert_same_xp(load_xp([write(tmp_path, output_format, *tables)], XpReader({"bp": (size, 1), "rp": (size, 2)})), xp)


@EVERY_FORMAT
@FEW
@given(data=st.data(), count=st.integers(1, 3), size=st.integers(1, 5))
def test_spectra_come_back(tmp_path, output_format, data, count, size):
    # Fill values, such as -999, are read as missing.
    numbers = st.floats(-1e300, 1e300, allow_subnormal=False).filter(lambda x: not -1e5 < x < -98) | st.just(np.nan)
    flux, error = (data.draw(arrays(float, (count, 2, size), elements=numbers)) for _ in range(2))
    correlations = data.draw(arrays(float, (count, 2, size * (size - 1) // 2), elements=st.floats(-1, 1)))
    ids, grid, rtol = np.arange(count) - 1, 400 + np.arange(size) / 3, 1e-8 * output_format.startswith(("csv", "tsv"))

    path = write(
        tmp_path, output_format, spectra_table(Spectra(ids, grid, flux[:, 0], error[:, 0], correlations[:, 0]))
    )
    (outer,) = read_batches([path], SpectraReader(correlations=True))
    np.testing.assert_array_equal(outer.data.wavelength, grid)
    np.testing.assert_allclose([outer.data.flux, outer.data.flux_error], [flux[:, 0], error[:, 0]], rtol=rtol)
    np.testing.assert_array_equal(outer.data.correlations, correlations[:, 0])

    path = write(tmp_path, output_format, internal_table(InternalSpectra(ids, grid, flux, error)))
    (inner,) = read_batches([path], InternalReader())
    np.testing.assert_array_equal([inner.data.source_id, outer.data.source_id], [ids, ids])
    np.testing.assert_allclose([inner.data.flux, inner.data.flux_error], [flux, error], rtol=rtol)


@EVERY_FORMAT
@FEW
@given(
    texts=st.lists(
        st.text(st.characters(exclude_categories=["Cs", "Cc"]) | st.sampled_from("=+@'\",#\n\\")), min_size=1
    )
)
def test_text_comes_back(tmp_path, output_format, texts):
    table = Table({"source_id": np.arange(len(texts)), "name": np.array(texts, object)})
    assert load_table(write(tmp_path, output_format, table)).texts("name") == [text.strip() for text in texts]


@TYPED_FORMATS
def test_astropy_reads_spectra_with_their_units_and_grid(tmp_path, output_format):
    path = write(tmp_path, output_format, spectra_table(SPECTRA), meta={"command": AWKWARD, "zero_point": 1e-20})
    table = AstropyTable.read(path, format="ascii.ecsv" if "ecsv" in output_format else output_format)
    np.testing.assert_array_equal(np.ma.filled(table["flux"].data, np.nan), SPECTRA.flux)
    assert table["source_id"].tolist() == SPECTRA.source_id.tolist()
    assert table["flux"].unit == units.W / units.m**2 / units.nm
    if output_format != "votable":
        grid = fits.getdata(path, "WAVELENGTH") if output_format == "fits" else table.meta["wavelength"]
        assert list(grid) == [400, 500.5, 600]
        assert table.meta["zero_point"] == 1e-20
    assert [table.meta["command"] for table in open_tables(path)] == [AWKWARD]


def test_fits_is_valid_for_astropy_and_fitsio(tmp_path):
    path = write(tmp_path, "fits", spectra_table(SPECTRA), meta={"command": AWKWARD, "a_long_keyword": "x'" * 99})
    with fits.open(path) as hdus:
        hdus.verify("exception")
        assert hdus[1].header["a_long_keyword"] == "x'" * 99
    np.testing.assert_array_equal(fitsio.read(path)["flux"], SPECTRA.flux)
    np.testing.assert_array_equal(fitsio.read(path, "WAVELENGTH"), SPECTRA.wavelength)


def test_pandas_reads_parquet_and_csv(tmp_path):
    frame = pd.read_parquet(write(tmp_path, "parquet", spectra_table(SPECTRA)))
    np.testing.assert_array_equal(np.stack(frame["flux"]), SPECTRA.flux)
    assert frame.attrs["wavelength"] == [400, 500.5, 600]
    frame = pd.read_csv(write(tmp_path, "csv", spectra_table(SPECTRA)))
    assert list(frame) == ["source_id", "wavelength", "flux", "flux_error"]
    np.testing.assert_allclose(frame["flux"], SPECTRA.flux.ravel())


def test_text_is_never_a_formula_in_csv(tmp_path):
    table = Table({"=name": Verbatim(np.array(["=1+1", "@SUM(A1)", "+x", "-2.5"], object))})
    frame = pd.read_csv(write(tmp_path, "csv", table))
    assert frame["'=name"].tolist() == ["'=1+1", "'@SUM(A1)", "'+x", "-2.5"]


@TYPED_FORMATS
def test_a_later_batch_can_widen_every_column(tmp_path, output_format):
    def cells(*texts):
        return Verbatim(np.array(texts, object))

    first = Table(
        {"source_id": np.array([1, 2]), "n": cells("3", ""), "ok": cells("True", "False"), "name": cells("a", "b")}
    )
    later = Table(
        {"source_id": np.array(["vega"], object), "n": cells("2.5"), "ok": cells(""), "name": cells("c" * 99)}
    )
    last = Table({"source_id": np.array([4]), "extra": np.array([7])})
    table = load_table(write(tmp_path, output_format, first, later, first, last))
    assert table.ids().tolist() == ["1", "2", "vega", "1", "2", "4"]
    np.testing.assert_array_equal(table.numbers("n"), [3, np.nan, 2.5, 3, np.nan, np.nan])
    np.testing.assert_array_equal(table.numbers("extra"), [np.nan] * 5 + [7])
    assert table.flags("ok").tolist() == [True, False, False, True, False, False]
    assert table.texts("name") == ["a", "b", "c" * 99, "a", "b", ""]


@EVERY_FORMAT
def test_spectra_on_different_grids_share_a_file(tmp_path, output_format):
    other = Spectra(np.array([9]), np.array([700.0, 800.0]), np.array([[1.0, 2.0]]))
    read = load_spectra([write(tmp_path, output_format, spectra_table(SPECTRA), spectra_table(other))], SpectraReader())
    assert [one.wavelength.tolist() for one in read] == [[400, 500.5, 600]] * 2 + [[700, 800]]
    assert read[2].flux.tolist() == [[1, 2]]


def test_a_failure_leaves_the_earlier_file(tmp_path):
    (tmp_path / "out").write_text("earlier")
    with pytest.raises(ZeroDivisionError), open_output(str(tmp_path / "out"), "parquet", {}) as output:
        output.write(spectra_table(SPECTRA))
        _ = 1 / 0
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "earlier")]
