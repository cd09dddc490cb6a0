"""XP tables as people save them give the clean file's numbers, and the unreadable ones name their cause."""

import bz2
import gzip
import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import Table

from tests.planted import FIRST_ID, archive_rows, assert_same_xp, csv_text, planted_xp
from xpcal import limits
from xpcal.errors import DataError, XpcalWarning
from xpcal.formats.readers import text as text_reader
from xpcal.products.xp import XpReader, load_xp

XP = planted_xp()
ROWS = archive_rows(XP)
CLEAN = csv_text(ROWS)
BASES = {"bp": (55, 56), "rp": (55, 57)}
ARRAYS = {
    f"{band}_{name}": getattr(part, field)
    for band, part in XP.bands.items()
    for name, field in [
        ("coefficients", "values"),
        ("coefficient_errors", "errors"),
        ("coefficient_correlations", "correlations"),
    ]
}


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        path = tmp_path / "input.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_xp([str(path)], XpReader(BASES, **settings))

    return read


def spelt(template, separator, word=repr):
    return csv_text(archive_rows(XP, lambda values: template.format(separator.join(map(word, values.tolist())))))


def changed(**cells):
    return csv_text([ROWS[0], ROWS[1] | cells, ROWS[2]])


def renamed(rename):
    return csv_text([{rename(name): cell for name, cell in row.items()} for row in ROWS])


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def astropy_file(output_format, **options):
    table = Table({"source_id": XP.source_id} | ARRAYS)
    if output_format == "ascii.ecsv":
        table.write(text := io.StringIO(), format=output_format)
        return text.getvalue().encode()
    return saved(lambda file: table.write(file, format=output_format, **options))


def variable_length_fits(code="P", rows=slice(None)):
    columns = [fits.Column(name, f"{code}D()", array=list(values[rows])) for name, values in ARRAYS.items()]
    return saved(
        fits.BinTableHDU.from_columns([fits.Column("SOURCE_ID", "K", array=XP.source_id[rows]), *columns]).writeto
    )


def numbered_columns(first):
    columns = {f"{name}_{i + first}": values[:, i] for name, values in ARRAYS.items() for i in range(values.shape[1])}
    return pd.DataFrame({"source_id": XP.source_id} | dict(reversed(columns.items()))).to_csv()


FORMS = {
    "clean": lambda: CLEAN,
    "square brackets": lambda: spelt("[{}]", ","),
    "braces": lambda: spelt("{{{}}}", ","),
    "numpy over several lines": lambda: spelt("[ {}]", "\n  "),
    "numpy scalars": lambda: spelt("[{}]", ", ", "np.float64({!r})".format),
    "numpy repr": lambda: spelt("array([{}], dtype=float64)", ",\n   "),
    "java": lambda: spelt("({})", ", ", lambda value: f"{value:.17E}".replace("E+0", "E").replace("E-0", "E-")),
    "no brackets": lambda: spelt("{}", " "),
    "decimal commas": lambda: spelt("({})", "; ", lambda value: repr(value).replace(".", ",")),
    "names in capitals with spaces": lambda: renamed(lambda name: f" {name.upper()} "),
    "other order": lambda: csv_text([dict(reversed(row.items())) | {"note": 'a "b", c'} for row in ROWS]),
    "pandas index": lambda: pd.DataFrame(ROWS).to_csv(),
    "designations": lambda: csv_text([row | {"source_id": f"Gaia DR3 {row['source_id']}"} for row in ROWS]),
    "byte-order mark": lambda: CLEAN.encode("utf-8-sig"),
    "utf-16": lambda: CLEAN.encode("utf-16"),
    "utf-16 with no mark": lambda: CLEAN.encode("utf-16-be"),
    "windows-1252": lambda: csv_text([row | {"name": "Ångström"} for row in ROWS]).encode("cp1252"),
    "crlf": lambda: csv_text(ROWS, lineterminator="\r\n"),
    "cr": lambda: csv_text(ROWS, lineterminator="\r"),
    "tabs": lambda: csv_text(ROWS, delimiter="\t"),
    "semicolons": lambda: "sep=;\n" + csv_text(ROWS, delimiter=";"),
    "no last newline": lambda: CLEAN.rstrip(),
    "empty rows": lambda: CLEAN.replace("\n", "\n\n,,,,,,,,,,\n"),
    "title and comments": lambda: "My flux, by source_id\n\n# it's a \"comment\n" + CLEAN + "# end\n",
    "joined by cat": lambda: "\ufeff" + csv_text(ROWS[:1]) + "\ufeff" + csv_text(ROWS[1:]),
    "joined with another order": lambda: csv_text(ROWS[:1]) + csv_text([dict(reversed(r.items())) for r in ROWS[1:]]),
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "gzip joined by cat": lambda: b"".join(gzip.compress(csv_text([row]).encode()) for row in ROWS),
    "bzip2": lambda: bz2.compress(CLEAN.encode()),
    "zip": lambda: zipped(
        {
            "a.png": b"\x89PNG\0",
            "b": "source_id,teff\n1,2\n",
            "c": csv_text(ROWS[:2]),
            "d": variable_length_fits(rows=slice(2, 3)),
        }
    ),
    "columns from 0": lambda: numbered_columns(0),
    "columns from 1": lambda: numbered_columns(1),
    "ecsv": lambda: astropy_file("ascii.ecsv"),
    "fits": lambda: astropy_file("fits"),
    "fits with a heap": variable_length_fits,
    "fits with a 64-bit heap, gzipped": lambda: gzip.compress(variable_length_fits("Q")),
    "fits of text": lambda: saved(lambda file: Table(ROWS).write(file, format="fits")),
    "votable": lambda: astropy_file("votable"),
    "votable in utf-16": lambda: astropy_file("votable").decode().encode("utf-16"),
    "votable binary": lambda: astropy_file("votable", tabledata_format="binary"),
    "votable binary2": lambda: astropy_file("votable", tabledata_format="binary2"),
    "parquet of lists": lambda: pd.DataFrame(
        {"source_id": XP.source_id} | {k: list(v) for k, v in ARRAYS.items()}
    ).to_parquet(),
    "parquet of text": lambda: pd.DataFrame(ROWS, index=[5, 3, 9]).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_planted_numbers(read, form):
    assert_same_xp(read(FORMS[form]()), XP)


@pytest.mark.parametrize("size", [100, 70_000, 150_000])
def test_rows_may_straddle_chunks(read, monkeypatch, size):
    monkeypatch.setattr(text_reader, "CHUNK_BYTES", size)
    assert_same_xp(read(FORMS["numpy over several lines"]()), XP)


@pytest.mark.parametrize("gap", ["", "null", "nan", "--", "()", "[]", "NULL", "[nan, nan]"])
def test_a_missing_band_is_nan(read, gap):
    xp = read(changed(**{name: gap for name in ROWS[0] if name.startswith("bp_coef")}))
    assert xp.bands["bp"].present.tolist() == [True, False, True]
    assert np.isnan(xp.bands["bp"].errors[1]).all()
    np.testing.assert_array_equal(xp.bands["rp"].values, XP.bands["rp"].values)


def test_missing_correlations_warn_once_unless_taken_as_independent(read):
    text = changed(bp_coefficient_correlations="", rp_coefficient_correlations="")
    with pytest.warns(XpcalWarning, match="no correlations for 1 source,") as caught:
        assert np.isnan(read(text).bands["bp"].correlations[1]).all()
    assert len(caught) == 1
    assert (read(text, independent=True).bands["bp"].correlations[1] == 0).all()


def test_columns_that_are_not_needed_are_not_parsed(read):
    xp = read(changed(bp_coefficient_correlations="(1, ..., 2)"), errors=False)
    np.testing.assert_array_equal(xp.bands["bp"].values, XP.bands["bp"].values)


CELL = ROWS[1]["rp_coefficient_correlations"]
BAD_CELLS = [
    ("source_id", "5.8535E+18", "rounded by a spreadsheet"),
    ("source_id", "5,8535E+18", "rounded by a spreadsheet"),
    ("source_id", "", "id is missing"),
    ("bp_coefficients", "[1.0 2.0 ... 3.0]", "shortened to '...'"),
    ("rp_coefficient_correlations", (CELL[:-1] * 2)[:32767], "spreadsheet's 32767"),
    ("rp_coefficient_correlations", CELL[:900], "cut short"),
    ("rp_coefficients", "(1, 2, 3)", "has 3 values, not 55"),
    ("rp_coefficients", "(1, two)", "'two' is not a number"),
    ("rp_coefficients", "(" + "1, " * 54 + "nan)", "missing or infinite"),
    ("rp_coefficient_errors", "(" + "1, " * 54 + "-1)", "which cannot be"),
    ("rp_coefficient_correlations", "(" + "0, " * 1484 + "7)", "which cannot be"),
    ("bp_basis_function_id", "32", "is basis 32, but the model is for 56"),
    ("bp_n_relevant_bases", "56", "up to 55"),
]


@pytest.mark.parametrize(("column", "cell", "cause"), BAD_CELLS, ids=[cause for *_, cause in BAD_CELLS])
def test_a_bad_cell_is_named(read, column, cell, cause):
    source = "" if column == "source_id" else f", source {FIRST_ID + 128}"
    with pytest.raises(DataError, match=rf"input.dat: row 2{source}, column {column}: .*{re.escape(cause)}.*; "):
        read(changed(**{column: cell}), truncate=True)


ENTITY = '<?xml version="1.0"?><!DOCTYPE VOTABLE [<!ENTITY a "aaaa">]><VOTABLE>&a;</VOTABLE>'
BAD_FILES = {
    "is empty": lambda: "",
    "row 3.*cut short": lambda: CLEAN[:-200],
    "row 3.*has 1 of the 11 cells": lambda: CLEAN[: CLEAN.index(ROWS[2]["source_id"]) + 9],
    "row 1.*quotes around": lambda: CLEAN.replace('"', ""),
    "compressed data is cut short": lambda: gzip.compress(CLEAN.encode())[:-9],
    "zip is cut short": lambda: zipped({"a": CLEAN})[:-30],
    "FITS data is cut short": lambda: variable_length_fits()[:-5000],
    "FITS header is cut short": lambda: variable_length_fits()[:3000],
    "Parquet file is cut short": lambda: FORMS["parquet of text"]()[:-9],
    "XML is cut short": lambda: astropy_file("votable")[:-40],
    "XML entity": lambda: ENTITY,
    "stored as a float": lambda: pd.DataFrame(ROWS).astype({"source_id": float}).to_parquet(),
    "rounded by a spreadsheet": lambda: csv_text([row | {"source_id": "5853498713190530000"} for row in ROWS]),
    "holds spectra.*xpcal simulate": lambda: "wavelength,flux\n400,1\n500,1\n",
    "no column source_id": lambda: renamed(lambda name: name.replace("source_id", "star")),
    "2 columns named bp_coefficients": lambda: CLEAN.replace("bp_n_relevant_bases", "bp_coefficients"),
    "spreadsheet's own format": lambda: zipped({"[Content_Types].xml": ""}),
    "not CSV, ECSV, FITS": lambda: b"\x89PNG\r\n\0\0\0",
    "longer than the limit": lambda: gzip.compress(CLEAN.encode() + b'1,"' + b"0, " * limits.ROW_BYTES, 1),
}


@pytest.mark.parametrize("cause", BAD_FILES)
def test_a_bad_file_is_named(read, cause):
    with pytest.raises(DataError, match=f"input.dat.*{cause}"):
        read(BAD_FILES[cause]())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "form", ["clean", "ecsv", "gzip", "zip", "fits with a heap", "votable binary2", "parquet of lists"]
)
def test_damage_anywhere_is_read_or_refused_but_never_crashes(read, form):
    content = FORMS[form]()
    content, rng, refused = content.encode() if isinstance(content, str) else content, np.random.default_rng(1), 0
    for _ in range(60):
        damaged = bytearray(content)
        reach = rng.choice([400, 6000, len(content)])
        for place in rng.integers(0, reach, 4) * rng.choice([1, -1]):
            damaged[place] = rng.integers(256)
        try:
            read(bytes(damaged))
        except DataError:
            refused += 1
    assert refused > 5


def square(band):
    """Whole correlation matrices."""
    part = XP.bands[band]
    return part.covariance() / (part.errors[:, :, None] * part.errors[:, None, :])


@pytest.mark.parametrize(
    "spell",
    [
        lambda matrix: str(matrix.tolist()),
        lambda matrix: str(tuple(matrix.ravel().tolist())),
        lambda matrix: np.array2string(matrix, threshold=10_000, precision=12),
    ],
)
def test_whole_correlation_matrices_in_text(read, spell):
    rows = [row | {"bp_coefficient_correlations": spell(m)} for row, m in zip(ROWS, square("bp"), strict=True)]
    found = read(csv_text([*rows[:-1], ROWS[-1]]))
    np.testing.assert_allclose(found.bands["bp"].correlations, XP.bands["bp"].correlations, atol=1e-7)


@pytest.mark.parametrize("extension", ["fits", "ecsv"])
def test_whole_correlation_matrices_in_typed_tables(read, tmp_path, extension):
    columns = {"source_id": XP.source_id, **ARRAYS, "rp_coefficient_correlations": square("rp")}
    Table(columns).write(tmp_path / f"xp.{extension}")
    found = read((tmp_path / f"xp.{extension}").read_bytes())
    np.testing.assert_allclose(found.bands["rp"].correlations, XP.bands["rp"].correlations, atol=1e-7)


def test_a_covariance_is_not_taken_for_correlations(read):
    with pytest.raises(DataError, match=r"row 1.*not symmetric with a diagonal of ones"):
        read(csv_text([ROWS[0] | {"bp_coefficient_correlations": str((square("bp")[0] / 4).tolist())}]))


def test_a_failed_formula_for_an_id_is_no_comment(read):
    with pytest.raises(DataError, match="row 2, column source_id"):
        read(csv_text([ROWS[0], ROWS[1] | {"source_id": "#N/A"}, ROWS[2]]))
