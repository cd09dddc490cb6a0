"""Formats that are not read are named, in a message of plain text."""

import gzip
import io
import json
import pickle
import sqlite3
import tarfile
import zipfile

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import feather
from scipy.io import savemat

from tests.formats.readers.reading import read_all, read_one
from xpcal.errors import DataError


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def arrow_stream(file):
    with pa.ipc.new_stream(file, TABLE.schema) as writer:
        writer.write_table(TABLE)


def tar(file):
    with tarfile.open(fileobj=file, mode="w") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))


def workbook(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table t (a)")
    return connection.serialize()


TABLE = pa.table({"a": [1]})
FILES = [
    ("Avro", b"Obj\x01\x04\x14avro.codec"),
    ("NumPy", saved(lambda file: np.save(file, np.ones(3)))),
    ("NumPy", saved(lambda file: np.savez(file, np.ones(3)))),
    ("HDF5", b"\x89HDF\r\n\x1a\n"),
    ("HDF5", bytes(512) + b"\x89HDF\r\n\x1a\n"),
    ("MATLAB", saved(lambda file: savemat(file, {"a": 1}))),
    ("pickle", pickle.dumps({"a": 1})),
    ("pickle", gzip.compress(pickle.dumps([1.0], 0))),
    ("Feather", saved(lambda file: feather.write_feather(TABLE, file))),
    ("Arrow", saved(arrow_stream)),
    ("SQLite", database()),
    ("tar archive", gzip.compress(saved(tar))),
    ("Excel|spreadsheet", saved(workbook)),
    ("PDF", b"%PDF-1.7\n%\xe2\xe3"),
    ("PNG", b"\x89PNG\r\n\x1a\n"),
    ("JPEG", b"\xff\xd8\xff\xe0\0\x10JFIF"),
    ("Git LFS", b"version https://git-lfs.github.com/spec/v1\noid sha256:00\n"),
    ("JSON", json.dumps([{"name": "r", "values": [1, 2]}], indent=1).encode()),
    ("JSON", json.dumps({"wavelength": [1, 2]}).encode("utf-16")),
    ("JSON", json.dumps([[400, 0.5], [500, 0.6]]).encode()),
    ("binary", np.linspace(1, 2, 500).tobytes()),
    ("binary", np.random.default_rng(0).integers(1, 256, 5000, np.uint8).tobytes()),
]


@pytest.mark.parametrize(("name", "content"), FILES, ids=[name for name, _ in FILES])
def test_the_format_is_named(tmp_path, name, content):
    (tmp_path / "data").write_bytes(content)
    with pytest.raises(DataError, match=rf"data.*: is .*({name}).*; ") as caught:
        read_all(tmp_path / "data")
    assert str(caught.value).isprintable()


@pytest.mark.parametrize("names", ["[nm] [Jy]", "BM ORC", "PARE CDF", "Obj \x1b"])
def test_text_that_starts_like_another_format_is_read(tmp_path, names):
    (tmp_path / "data").write_text(f"{names}\n400 1.5\n500 2.5\n\x1a")
    assert [column.tolist() for column in read_one(tmp_path / "data").columns.values()] == [[400, 500], [1.5, 2.5]]
