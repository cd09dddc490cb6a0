"""Chosen sources come out as they would from the whole file, and the other rows are never parsed."""

import gzip
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

from tests.planted import archive_rows, assert_same_xp, csv_text, planted_xp
from xpcal.errors import DataError, UsageError, XpcalWarning
from xpcal.products.choice import Choice
from xpcal.products.conversion import conversion_readers, table_of
from xpcal.products.lists.ids import load_choice, read_ids
from xpcal.products.reading import read_batches
from xpcal.products.spectra.reader import InternalReader, SpectraReader
from xpcal.products.xp import XpReader, load_xp
from xpcal.runner.feed import feed
from xpcal.runner.job import Job

XP = planted_xp(6)
IDS = XP.source_id.tolist()


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="input.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return saved


def with_bad_rows(*indices):
    rows = archive_rows(XP)
    return csv_text([row | {"bp_coefficients": "(1, oops)"} if i in indices else row for i, row in enumerate(rows)])


@pytest.mark.parametrize("extension", ["csv", "fits", "parquet", "vot"])
def test_chosen_xp_comes_in_the_order_of_the_file(tmp_path, extension):
    columns = {"source_id": XP.source_id} | {f"{band}_coefficients": part.values for band, part in XP.bands.items()}
    path = tmp_path / f"xp.{extension}"
    if extension == "csv":
        path.write_text(with_bad_rows(0, 2))
    else:
        Table(columns).write(path, format=extension.replace("vot", "votable"))
    xp = load_xp([str(path)], XpReader(errors=False), Choice((IDS[4], IDS[1])))
    assert xp.source_id.tolist() == [IDS[1], IDS[4]]
    np.testing.assert_array_equal(xp.bands["rp"].values, XP.bands["rp"].values[[1, 4]])


def test_a_chosen_bad_row_keeps_its_number(saved):
    job = Job((XpReader(),), table_of, choice=Choice((IDS[1], IDS[3], IDS[5], 7)))
    found = set()
    (batch,) = (parse() for _, parse in feed(pickle.loads(pickle.dumps(job)), [saved(with_bad_rows(0, 3))], (), found))
    assert [(bad.row, bad.source_id) for bad in batch.rejected] == [(4, str(IDS[3]))]
    assert batch.rows.tolist() == [2, 6]
    assert found == {IDS[1], IDS[3], IDS[5]}
    assert_same_xp(batch.data, XP.take(np.array([1, 5])))


def test_missing_sources_are_named_and_none_found_is_an_error(saved):
    paths = [saved(csv_text(archive_rows(XP.take(slice(at, at + 3)))), f"{at}.csv") for at in (0, 3)]
    with pytest.warns(XpcalWarning, match=r"2 of the 4 chosen sources not found in the 2 inputs: 7, Vega$"):
        assert len(load_xp(paths, XpReader(), Choice((7, IDS[0], "Vega", IDS[5])))) == 2
    with pytest.raises(DataError, match=r"no chosen source found in .*0\.csv: 0, 1, .* 19 and 5 more;"):
        load_xp(paths[:1], XpReader(), Choice(tuple(range(25))))


def test_a_row_without_an_id_is_passed_over_with_a_warning(saved):
    rows = archive_rows(XP)
    rows[2]["source_id"] = "5.76241E+18"
    with pytest.warns(XpcalWarning, match="row 3, column source_id: the id 5.76241E.18 was rounded"):
        assert len(load_xp([saved(csv_text(rows))], XpReader(), Choice((IDS[0],)))) == 1


@pytest.mark.parametrize(
    "text",
    [
        "source_id,wavelength,flux\na,400,1\na,500,oops\n7,400,3\n7,500,4\nb,400,x\nb,500,6\nc,400,7\nc,500,8\n",
        'source_id,wavelength,flux\n1,"(400, 500)","(1, 2)"\nb,"(400,500)","(1,oops)"\n'
        '7,"(400,500)","(3,4)"\nc,"(400,500)","(7,8)"\n',
    ],
)
def test_spectra_are_chosen_in_both_forms(saved, text):
    (batch,) = read_batches([saved(text)], SpectraReader(), choice=Choice(("c", 7)))
    assert batch.data.source_id.tolist() == ["7", "c"]
    assert batch.data.flux.tolist() == [[3, 4], [7, 8]]
    assert batch.rows.tolist() == ([3, 4] if "(" in text else [3, 7])


def test_internal_spectra_are_chosen(saved):
    lines = [f"{source},{band},{u},{source * u}" for source in (1, 2, 3) for band in ("bp", "rp") for u in (10, 20)]
    path = saved("\n".join(["source_id,band,u,flux", *lines]))
    (batch,) = read_batches([path], InternalReader(), choice=Choice((2,)))
    assert batch.data.flux.tolist() == [[[20, 40], [20, 40]]]


def test_a_spectrum_without_ids_goes_by_its_name(saved):
    paths = [saved("wavelength,flux\n400,1e-16\n500,2e-16\n", f"{name}.csv") for name in ("vega", "sirius")]
    choice = Choice(("sirius",))
    for given, names in ((choice, ["sirius"]), (replace(choice, keep_unnamed=True), ["vega", "sirius"])):
        assert [batch.data.source_id[0] for batch in read_batches(paths, SpectraReader(), choice=given)] == names


def test_plain_tables_are_chosen_and_need_ids(saved):
    readers = conversion_readers(None, None)
    (batch,) = read_batches([saved("source_id,g_mag\n1,11\n2,12\n3,13\n")], *readers, choice=Choice((3, 1)))
    assert batch.data.columns["source_id"].tolist() == [1, 3]
    with pytest.raises(DataError, match="has no column source_id"):
        list(read_batches([saved("star,g_mag\n1,11\n")], *readers, choice=Choice((1,))))


@pytest.mark.parametrize(
    "content",
    [
        "{0}\n{1}\n",
        "# source list\r\n{0}  # bright\r\n\r\n{1}\r\n{0}",
        "source_id\nGaia DR3 {0}\nGaia DR3 {1}\n",
        "Night report\n\nsource_id\n{0}\n{1}\n",
        'ID\n"{0}",\n"{1}",\n',
        "ra,SOURCE_ID\n1.5,{0}\n2.5,{1}\n",
        "# source_id ra\n{0} 1.5\n{1} 2.5\n",
        "designation;ra\nGaia DR3 {0};1,5\nGaia DR3 {1};2,5\n",
    ],
)
@pytest.mark.parametrize("encode", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_lists_of_ids(saved, content, encode):
    assert read_ids(saved(encode(content.format(*IDS)))) == IDS[:2]


def test_binary_lists_and_names(saved, tmp_path):
    Table({"ra": [1.0, 2.0], "source_id": IDS[:2]}).write(tmp_path / "ids.fits")
    pd.DataFrame({"gaia": IDS[:2]}).to_parquet(tmp_path / "ids.parquet")
    assert read_ids(str(tmp_path / "ids.fits")) == read_ids(str(tmp_path / "ids.parquet")) == IDS[:2]
    assert load_choice(["3,4", "GD 71"], saved("HD 1\nGD 71\n3\n")).ids == (3, 4, "GD 71", "HD 1")
    assert load_choice([], None) is None


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("source_id\n", "lists no ids"),
        ("1\n5.76241E+18\n", "line 2: the id 5.76241E.18 was rounded"),
        ("ra,dec\n1,2\n", "has no column source_id"),
        ("source_id,ra\n1,2\n,3\n", "row 2, column source_id: the id is missing"),
    ],
)
def test_unusable_lists_are_refused(saved, content, cause):
    with pytest.raises(DataError, match=cause):
        read_ids(saved(content))
    with pytest.raises(UsageError, match="rounded"):
        load_choice(["5.76241E+18"], None)
