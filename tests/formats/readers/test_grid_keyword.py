"""Our own spectra keep their grid when astropy selects rows and saves them again, in any format."""

import numpy as np
import pytest
from astropy.table import Table as AstropyTable

from xpcal.formats.writers.ecsv import EcsvWriter
from xpcal.formats.writers.fits import FitsWriter
from xpcal.formats.writers.output_table import Grid, Table
from xpcal.formats.writers.parquet import ParquetWriter
from xpcal.formats.writers.schema import Schema
from xpcal.products.spectra.reader import SpectraReader, load_spectra

WRITERS = {"fits": FitsWriter, "ecsv": EcsvWriter, "parquet": ParquetWriter}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("grid", [4000 + 0.1 * np.arange(60), np.geomspace(4000, 9000, 60)], ids=["even", "uneven"])
@pytest.mark.parametrize("second", WRITERS)
@pytest.mark.parametrize("first", WRITERS)
def test_the_grid_survives(tmp_path, first, second, grid):
    flux = np.outer([1.0, 2.0], grid)
    columns = {"source_id": np.array([1, 2]), "flux": flux}
    table = Table(columns, {"flux": "W.m**-2.nm**-1"}, Grid("wavelength", "Angstrom", grid), {"xpcal_version": "0"})
    with (tmp_path / f"ours.{first}").open("w+b") as file:
        writer = WRITERS[first](file, table, Schema.of(table))
        writer.write(writer.encode(table, Schema.of(table)), 2)
        writer.close()
    AstropyTable.read(tmp_path / f"ours.{first}")[1:].write(tmp_path / f"again.{second}")
    (found,) = load_spectra([str(tmp_path / f"again.{second}")], SpectraReader())
    assert found.wavelength == pytest.approx(grid / 10, rel=1e-12)
    assert found.flux[0] == pytest.approx(flux[1])
