"""Folders of Parquet parts, joined files, and nulls on the way out."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow.csv import read_csv

from tests.formats.readers.reading import read_all, read_one
from tests.support import SAMPLES, run
from xpcal.errors import DataError, GuessWarning
from xpcal.formats.readers.containers import open_tables
from xpcal.formats.writers.output_table import Table
from xpcal.formats.writers.parquet import ParquetWriter
from xpcal.formats.writers.schema import Schema


def part(path, metadata=None, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns, metadata=metadata), path, write_page_index=True)


@pytest.mark.filterwarnings("error")
def test_parts_make_one_table_in_the_order_of_their_numbers(tmp_path):
    part(tmp_path / "part.10.parquet", name=["d"], n=[4])
    part(tmp_path / "part.2.parquet", n=[2, 3], name=["b", "c"])
    part(tmp_path / "000000_0", n=[1], name=["a"])
    part(tmp_path / "zzz.parquet", other=pa.nulls(0))
    for name in ("_metadata", "_common_metadata", ".part.2.parquet.crc", "_temporary/0/part.3.parquet"):
        part(tmp_path / name, n=[99], name=["z"])
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / "README.md").write_text("Notes")
    found = read_one(tmp_path, max_rows=1)
    assert (found.values("n"), found.values("name")) == ([1, 2, 3, 4], ["a", "b", "c", "d"])
    table = next(open_tables(str(tmp_path)))
    assert (table.rows, [chunk.first_row for chunk in table.chunks(table.fields)]) == (4, [1, 2, 4])


def test_hive_folders_give_columns(tmp_path):
    table = pa.table({"n": [1, 2, 3], "healpix": [2, 10, None], "field": ["a/b", "c d", "e"]})
    pq.write_to_dataset(table, tmp_path, partition_cols=["healpix", "field"])
    found = read_one(tmp_path)
    assert {name: found.values(name) for name in found.columns} == table.to_pydict()


def test_parts_on_different_grids_keep_their_own(tmp_path):
    for number in (1, 2):
        part(tmp_path / f"{number}.parquet", {"PANDAS_ATTRS": f'{{"wavelength": [{number}]}}'}, flux=[[1.0]])
    assert [table.meta["wavelength"] for table in read_all(tmp_path)] == [[1], [2]]


def test_no_part_is_lost_in_silence(tmp_path):
    with pytest.raises(DataError, match="no Parquet parts"):
        read_all(tmp_path)
    part(tmp_path / "0.parquet", n=[1])
    (tmp_path / "more.csv.gz").touch()
    with pytest.warns(GuessWarning, match="not more.csv.gz"):
        read_all(tmp_path)
    (tmp_path / "more.csv.gz").rename(tmp_path / "1.parquet")
    with pytest.raises(DataError, match=r"1\.parquet: the Parquet file is cut short"):
        read_all(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(DataError, match="Delta"):
        read_all(tmp_path)


@pytest.mark.parametrize("rows", [1, 3, 5000])
def test_files_joined_with_cat_are_refused(tmp_path, rows):
    part(tmp_path / "a", n=np.arange(3))
    part(tmp_path / "b", n=10 + np.arange(rows))
    (tmp_path / "both").write_bytes((tmp_path / "a").read_bytes() + (tmp_path / "b").read_bytes())
    with pytest.raises(DataError, match="several Parquet files joined"):
        read_all(tmp_path / "both")


def test_a_command_takes_a_folder(tmp_path):
    table = read_csv(SAMPLES / "stars.csv")
    for index, rows in enumerate((table[:2], table[2:])):
        pq.write_table(rows, tmp_path / f"data_{index}.parquet")
    found = run("synphot", tmp_path, "--band", "sdss_r0").table()
    assert found["source_id"].tolist() == table["source_id"].to_pylist()
    assert found["sdss_r0_mag"].notna().all()


def test_missing_scalars_are_written_as_nulls(tmp_path):
    values = np.array([1.0, np.nan, np.inf])
    table = Table({"mag": values, "single": values.astype(np.float32), "flux": np.tile(values, (3, 1))})
    with (tmp_path / "t.parquet").open("wb") as file:
        writer = ParquetWriter(file, table, Schema.of(table))
        writer.write(table, len(table))
        writer.close()
    found = pq.read_table(tmp_path / "t.parquet").to_pydict()
    assert found["mag"] == found["single"] == [1.0, None, np.inf]
    assert np.isnan(found["flux"][0][1])
