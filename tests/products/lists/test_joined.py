"""--join."""

import numpy as np
import pytest
from astropy.table import Table

import xpcal
from tests.support import SAMPLES, run
from xpcal import limits
from xpcal.errors import DataError, XpcalWarning
from xpcal.products.lists.joined import JoinedTable

STARS = SAMPLES / "stars.csv"
OTHER = 'SOURCE_ID,parallax,visits,note\n103,2.50,7,three\n,9,9,unmatched\n999,1,1,other\n101,-0.1,12,"one, really"\n'


@pytest.fixture
def other(tmp_path):
    (tmp_path / "other.csv").write_text(OTHER)
    return tmp_path / "other.csv"


@pytest.mark.parametrize("suffix", ["csv", "fits"])
def test_columns_follow_their_ids_and_the_rest_are_empty(other, suffix):
    if suffix == "fits":
        Table.read(other).write(other := other.with_suffix(".fits"))
    with pytest.warns(XpcalWarning, match="has no row for 6 sources"):
        found = xpcal.synphot(STARS, systems="JKC", join=other, keep="note,bp_n_parameters,PARALLAX,visits")
    assert found.colnames[-4:] == ["note", "bp_n_parameters", "parallax", "visits"]
    assert found["note"].tolist()[:4] == ["one, really", "", "three", ""]
    assert found["visits"].tolist()[:4] == [12, None, 7, None]
    np.testing.assert_array_equal(found["parallax"][:4], [-0.1, np.nan, 2.5, np.nan])


def test_with_no_column_named_all_are_copied_digit_for_digit(other):
    lines = run("sample-ecs", STARS, "--id", "103", "--grid", "500:500:1", "--join", other).stdout.splitlines()
    assert lines[0].endswith(",parallax,visits,note")
    assert lines[1].endswith(",2.50,7,three")


def test_names_match_numbers_and_a_repeated_id_is_told():
    table = Table({"source_id": ["sun_like", "102", "102"], "value": [1.0, 2.0, 3.0]})
    with pytest.warns(XpcalWarning, match="several rows for 1 source"):
        assert xpcal.sample_ecs(STARS, ids=102, join=table)["value"].tolist() == [2.0]
    assert xpcal.simulate(SAMPLES / "seds" / "sun_like.csv", join=table)["value"].tolist() == [1.0]


def test_a_table_that_adds_nothing_or_is_too_large_is_refused(other, monkeypatch):
    with pytest.raises(DataError, match="none of the columns paralax"):
        JoinedTable.load(str(other), ["paralax"])
    monkeypatch.setattr(limits, "LOADED_BYTES", 100)
    with pytest.raises(DataError, match="past the limit"):
        JoinedTable.load(str(other), [])
