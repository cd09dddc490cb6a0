"""Which sources come out, in what order, and with what."""

from dataclasses import replace

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import angular_separation
from astropy.table import Table

from tests.archive.mock.sky import GD_71, PLEIADES, spectra
from xpcal.archive import catalogue
from xpcal.errors import DataError, UsageError
from xpcal.products.tabulation import ARCHIVE_COLUMNS

ARCHIVES = pytest.mark.parametrize("name", ["aip", "esa"])


def in_cone(sky, radius):
    ids = [source for source in sky.cluster if source in sky.spectrum_of]
    ra, dec = np.array([sky.position_of[source] for source in ids]).T * u.deg
    angles = angular_separation(ra, dec, *(PLEIADES * u.deg)).to_value(u.deg)
    return [ids[row] for row in np.argsort(angles) if angles[row] < radius]


@ARCHIVES
def test_every_digit_of_every_column_comes_through(fetch, archive, name):
    table = fetch(203, archive.sky.lacks_bp, 101, "--archive", name).table
    assert list(table) == [*ARCHIVE_COLUMNS, "ra", "dec"]
    for _, row in table.iterrows():
        for column, cell in list(spectra()[archive.sky.spectrum_of[row.source_id]].items())[1:]:
            if not cell:
                assert np.all(pd.isna(row[column])), column
            elif cell.startswith("("):
                planted = np.array(cell[1:-1].split(","), float)
                assert row[column].tolist() == planted.astype(float if column.endswith("ts") else "f4").tolist()
            else:
                assert row[column] == int(cell), column


@pytest.mark.parametrize(
    ("name", "route", "recorded"),
    [("esa", "datalink", "datalink.csv"), ("aip", "aip xp", "datalink_binary.vot")],
)
def test_the_real_archives_recorded_replies_are_understood(fetch, archive, reference, name, route, recorded):
    """No reply of AIP's was recorded, so ESA's VOTable stands in for it."""
    expected = Table.read(reference / "archive/datalink.fits")[::-1]
    archive.fail(route, lambda reply: replace(reply, body=(reference / "archive" / recorded).read_bytes()))
    # The mock's gaia_source lacks these sources.
    archive.fail(f"{name} catalogue", "404")
    got = fetch(*expected["source_id"], "--archive", name)
    assert got.ids == expected["source_id"].tolist()
    for column in ("rp_coefficients", "rp_coefficient_errors", "rp_coefficient_correlations"):
        np.testing.assert_allclose(np.stack(got.table[column]), np.stack(expected[column]), rtol=2e-7)


@ARCHIVES
def test_each_source_comes_once_in_the_order_asked_for(fetch, tmp_path, name):
    (tmp_path / "list.txt").write_text("# tonight\n3C 273\n105\nBD+28 4211\nGaia DR3 102\nBarnard's Star\n")
    got = fetch(105, "GD 71", 102, "WD 0549+158", "--ids-from", tmp_path / "list.txt", "--archive", name)
    assert got.ids == [105, GD_71, 102, 201, 103, 107]
    assert got.table.name.tolist() == ["105", "GD 71", "102", "3C 273", "BD+28 4211", "Barnard's Star"]
    assert got.warnings == ["WD 0549+158 is the same source as GD 71, and is written once"]


def test_each_missing_source_is_named_with_its_own_reason(fetch, archive, tmp_path):
    asked = (archive.sky.without_xp, 101, 999, "Nemesis", "M45", "pair 1", "9" * 25)
    got = fetch(*asked)
    reasons = dict(line.split(": ", 1) for line in got.warnings)
    assert got.ids == [101]
    expected = ("no XP", None, "no such source", "not know", "--cone 56.75000 24.12000", "104, 105", "such an id")
    assert [words in reasons[str(source)] for source, words in zip(asked, expected, strict=True) if words] == [True] * 6
    assert fetch(*asked, "--rejects", tmp_path / "no.csv").warnings == []
    assert dict(pd.read_csv(tmp_path / "no.csv", dtype=str)[["source_id", "reason"]].to_numpy()) == reasons


def test_it_is_an_error_if_none_comes_and_the_rejects_are_still_listed(fetch, tmp_path):
    with pytest.raises(DataError, match=r"^998, 999: DR3 has no such source"):
        fetch(998, 999, "--rejects", tmp_path / "no.csv")
    assert pd.read_csv(tmp_path / "no.csv").source_id.tolist() == [998, 999]
    assert not (tmp_path / "fetched.parquet").exists()
    with pytest.raises(DataError, match="no source in it has XP"):
        fetch("--cone", 10, -20, 0.1)


def test_a_name_with_no_id_takes_the_source_at_its_position_and_says_so(fetch):
    got = fetch("unmatched 1")
    assert got.ids == [102]
    assert "within 1 arcsec" in got.warnings[0]


def test_names_stay_text_in_a_url_and_never_reach_a_query(fetch, archive):
    name = "x&-oJ=1#?/../%41' OR 1=1 --"
    assert fetch(name, 101).warnings[0].startswith(name)
    [request] = archive.requests("sesame")
    assert request.query == "x%26-oJ%3D1%23%3F%2F..%2F%2541%27%20OR%201%3D1%20--"
    assert not any("1=1" in request.form.get("QUERY", "") for request in archive.log)


@ARCHIVES
def test_a_cone_comes_nearest_first_and_in_parts_if_it_is_cut(fetch, archive, monkeypatch, name):
    archive.row_limits[name] = 5
    monkeypatch.setattr("xpcal.archive.archives.Esa._ANONYMOUS_ROWS", 5)
    got = fetch("--cone", *PLEIADES, 0.5, "--archive", name, "--keep", "parallax")
    assert got.ids == in_cone(archive.sky, 0.5)
    assert len(got.ids) > 15
    assert got.table.parallax.notna().all()
    assert got.warnings == []


def test_a_cone_past_the_limit_is_refused(fetch, monkeypatch):
    monkeypatch.setattr(catalogue, "MOST_ROWS", 10)
    with pytest.raises(DataError, match=r"limit of 10 sources.*--bulk-urls"):
        fetch("--cone", *PLEIADES, 0.5)


def test_kept_columns_have_their_types_and_gaps(fetch):
    table = fetch(101, GD_71, "--keep", "Parallax,phot_g_n_obs", "--keep", "designation,source_id,name").table
    assert list(table)[26:] == ["name", "ra", "dec", "parallax", "phot_g_n_obs", "designation"]
    np.testing.assert_array_equal(table[["ra", "parallax"]], [[45, np.nan], [88.115437, 19.56]])
    assert table.phot_g_n_obs.dtype == np.int16
    assert table.designation.tolist() == ["Gaia DR3 101", f"Gaia DR3 {GD_71}"]


@ARCHIVES
def test_a_query_gives_its_order_and_its_columns(fetch, name):
    query = "SELECT TOP 3 source_id, 2 * bp_rp AS twice FROM gaiadr3.gaia_source WHERE source_id < 200 ORDER BY bp_rp;"
    got = fetch("--query", query, "--keep", "twice,ruwe", "--archive", name)
    assert got.ids == [103, 108, 102]
    assert got.table.twice.tolist() == [-0.8, -0.2, 0.0]
    assert got.table.ruwe.tolist() == pytest.approx([1.02] * 3)


@ARCHIVES
def test_a_query_that_is_cut_is_an_error_unless_its_top_explains_it(fetch, archive, monkeypatch, name):
    archive.row_limits[name] = 5
    monkeypatch.setattr("xpcal.archive.archives.Esa._ANONYMOUS_ROWS", 5)
    with pytest.raises(DataError, match="cut the result at 5 rows"):
        fetch("--query", "SELECT TOP 6 source_id FROM gaiadr3.gaia_source", "--archive", name)
    assert len(fetch("--query", "SELECT TOP 5 source_id FROM gaiadr3.gaia_source", "--archive", name).ids) == 5


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ((101, "--keep", "paralax"), UsageError, "did you mean parallax"),
        ((101, "--keep", "ra FROM x --"), UsageError, "not a column's name"),
        (("--cone", 10, 95, 1), UsageError, "DEC is 95"),
        (("--cone", 10, 5, "nan"), UsageError, "RADIUS is nan"),
        (("5.8534987131905e18",), UsageError, "rounded"),
        ((__file__,), UsageError, "give --ids-from"),
        (("--query", " "), UsageError, "empty"),
        (("--query", "SELECT nonsense"), DataError, "AIP refuses it .no such column: nonsense"),
        (("--query", "SELECT TOP 1 ra FROM gaiadr3.gaia_source"), DataError, "no column source_id, only ra"),
        (("--query", "SELECT source_id FROM gaiadr2.gaia_source"), DataError, "DR2, whose ids are not DR3's"),
    ],
)
def test_a_bad_request_is_refused_before_any_download_and_without_falling_back(fetch, archive, arguments, error, words):
    with pytest.raises(error, match=words):
        fetch(*arguments)
    assert {request.route for request in archive.log} <= {"aip catalogue", "other"}
