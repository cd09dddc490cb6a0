"""Batches that span zip members and small files give what the files give one by one, and name the right file."""

import io
import zipfile

import numpy as np
import pytest
from astropy.table import Table

from tests.planted import archive_rows, assert_same_xp, csv_text, planted_xp
from xpcal.errors import DataError
from xpcal.observables import join_xp
from xpcal.products import piles
from xpcal.products.choice import Choice
from xpcal.products.conversion import table_of
from xpcal.products.xp import XpReader
from xpcal.runner.feed import feed
from xpcal.runner.job import Job

XP = planted_xp(8)
ROWS = [row | {"note": f"n{index}"} for index, row in enumerate(archive_rows(XP))]
BROKEN = {"rp_coefficient_errors": "(1, oops)"}


def member(rows, extension="csv"):
    if extension == "csv":
        return csv_text([ROWS[row] for row in rows]).encode()
    parts = {"coefficients": "values", "coefficient_errors": "errors", "coefficient_correlations": "correlations"}
    columns = {f"{band}_{name}": getattr(XP.bands[band], part) for band in XP.bands for name, part in parts.items()}
    file = io.BytesIO()
    Table({"source_id": XP.source_id, **columns, "note": [row["note"] for row in ROWS]})[list(rows)].write(
        file, format=extension
    )
    return file.getvalue()


@pytest.fixture(params=["zip", "files"])
def stored(request, tmp_path):
    """Saves some contents, and returns the inputs and what messages call each content."""

    def stored(contents):
        names = [f"m{index}.dat" for index in range(len(contents))]
        if request.param == "files":
            for name, content in zip(names, contents, strict=True):
                (tmp_path / name).write_bytes(content)
            return ([str(tmp_path / name) for name in names],) * 2
        with zipfile.ZipFile(tmp_path / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in zip(names, contents, strict=True):
                archive.writestr(name, content)
                archive.writestr(f"sampled-{name}", "source_id,wavelength,flux\n1,400,1\n1,500,1\n")
        return [str(tmp_path / "all.zip")], [f"{tmp_path / 'all.zip'} ({name})" for name in names]

    return stored


def batches(inputs, choice=None, keep=()):
    return [parse() for _, parse in feed(Job((XpReader(),), table_of, choice=choice), inputs, keep)]


@pytest.mark.parametrize("extension", ["csv", "fits", "votable"])
def test_like_files_make_one_batch(stored, extension):
    inputs, labels = stored([member(rows, extension) for rows in ([0], [1, 2, 3], [4], [5, 6], [7])])
    (batch,) = batches(inputs, keep=["note"])
    assert_same_xp(batch.data, XP)
    assert batch.kept["note"].texts.tolist() == [row["note"] for row in ROWS]
    assert batch.rows.tolist() == [1, 1, 2, 3, 1, 1, 2, 1]
    assert [batch.source(index).label for index in range(8)] == [labels[file] for file in (0, 1, 1, 1, 2, 3, 3, 4)]


@pytest.mark.parametrize("pile_bytes", [1 << 23, 200_000])
def test_unlike_files_keep_their_order(stored, monkeypatch, pile_bytes):
    monkeypatch.setattr(piles, "CHUNK_BYTES", pile_bytes)
    reordered = csv_text([dict(reversed(ROWS[5].items()))]).encode()
    contents = [member([0]), member([1]), member([2]), member([3], "fits"), member([4]) + b"# end\n", reordered]
    inputs, _ = stored([*contents, member([6]).rstrip(), member([7])])
    assert_same_xp(join_xp([batch.data for batch in batches(inputs)]), XP)


@pytest.mark.filterwarnings("ignore:.*cannot be chosen")
def test_bad_rows_name_their_own_file_and_spoil_no_other(stored):
    cut_in_quotes = member([3])[:-900] + b"\n"
    contents = [member([0]), csv_text([ROWS[1], ROWS[2] | BROKEN]).encode(), cut_in_quotes, member([4])]
    inputs, labels = stored([*contents, csv_text([ROWS[5] | {"source_id": "5853498713190520000"}]).encode()])
    found = batches(inputs)
    assert [(bad.file, bad.row) for batch in found for bad in batch.rejected] == [
        (labels[1], 2),
        (labels[2], 1),
        (labels[4], 1),
    ]
    assert_same_xp(join_xp([batch.data for batch in found]), XP.take(np.array([0, 1, 4])))
    (batch,) = batches(inputs[:2], Choice((int(XP.source_id[2]),)))[:1]
    assert [(bad.file, bad.row) for bad in batch.rejected] == [(labels[1], 2)]


def test_the_rows_before_a_file_that_cannot_be_read_come_first(stored):
    inputs, labels = stored([member([0]), member([1]), b"\x1f\x8b damaged"])
    parses = feed(Job((XpReader(),), table_of), inputs, ())
    assert len(next(parses)[1]().data) == 2
    with pytest.raises(DataError, match="cut short or damaged") as error:
        next(parses)
    assert str(error.value).startswith(labels[2])


@pytest.mark.parametrize("damage", ["content", "checksum", "length"])
def test_a_damaged_member_is_refused(tmp_path, damage):
    with zipfile.ZipFile(path := tmp_path / "xp.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xp.csv", member([0]))
        entry = archive.infolist()[0]
        entry.CRC ^= damage == "checksum"
        entry.compress_size -= 100 * (damage == "length")
    if damage == "content":
        path.write_bytes(path.read_bytes()[:5000] + b"\0\0" + path.read_bytes()[5002:])
    with pytest.raises(DataError, match=r"xp\.csv\): the compressed data is cut short or damaged"):
        batches([str(path)])
