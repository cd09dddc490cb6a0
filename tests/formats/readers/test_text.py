"""What stands between the rows of a text table, and its limits."""

import pytest

from xpcal import limits
from xpcal.errors import DataError, GuessWarning
from xpcal.formats.readers import text
from xpcal.formats.readers.containers import open_tables


def ecsv(unit, values):
    header = "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: wave, datatype: int64}\n"
    header += f"# - {{name: flux, unit: {unit}, datatype: int64}}\nwave flux\n"
    return header + "".join(f"{index} {value}\n" for index, value in enumerate(values))


@pytest.fixture(params=[40, 300, 1 << 20])
def read(request, tmp_path, monkeypatch):
    """The unit and the cells of the last column of each table, with chunks that end in all sorts of places."""
    monkeypatch.setattr(text, "CHUNK_BYTES", request.param)

    def read(content):
        (tmp_path / "table").write_text(content)
        return [
            (last.unit, [cell for chunk in table.chunks([last]) for cell in chunk.texts(last)])
            for table in open_tables(str(tmp_path / "table"))
            for last in table.fields[-1:]
        ]

    return read


def test_joined_ecsv_files_keep_their_headers(read):
    tables = read(ecsv("Jy", [1, 2]) + ecsv("Jy", [3]) + ecsv("mJy", range(100)) + ecsv("Jy", [4]))
    assert tables == [("Jy", ["1", "2", "3"]), ("mJy", list(map(str, range(100)))), ("Jy", ["4"])]


def test_joined_files_keep_their_commented_names(read):
    assert read("# wave flux(Jy)\n1 2\n2 3\n# wave flux(mJy)\n1 4\n") == [("Jy", ["2", "3"]), ("mJy", ["4"])]


MARK = "#xpcal-error: a.csv: cannot be opened\n"
ROWS = "".join(f"{row},{' ' * 8}1\n" for row in range(100))


@pytest.mark.parametrize(
    "content", [MARK, f"a,b\n{MARK}", f"a,b\n1,2\n{MARK}", f"a,b\n1,2{MARK}", f"a,b\n{ROWS}{MARK}{ROWS}"], ids=range(5)
)
@pytest.mark.parametrize("head_bytes", [16, 1 << 18])
def test_a_failed_stream_is_refused(read, monkeypatch, content, head_bytes):
    monkeypatch.setattr(text, "_HEAD_BYTES", head_bytes)
    monkeypatch.setattr(text, "_TAIL_BYTES", 64)
    with pytest.raises(DataError, match=r"table: is incomplete.*: a\.csv: cannot be opened$"):
        read(content)


def test_a_first_row_with_a_failed_formula_is_a_row(read):
    assert read("source_id,flux\n#N/A,1\n2,3\n") == [("", ["1", "3"])]


def test_a_row_whose_id_starts_as_a_comment_is_pointed_out(read):
    with pytest.warns(GuessWarning, match="'#12' as a comment"):
        assert read('source_id,flux\n1,1\n#12,2\n"#13",3\n# the end, at last\n') == [("", ["1", "3"])]


def test_a_row_of_arrays_is_no_row_of_units(read):
    assert read('source_id,wavelength,flux\na,"(400, 500)","(1, 2)"\n') == [("", ["(1, 2)"])]


def test_the_limit_on_columns_is_named(read):
    def table(width):
        return ",".join(f"c{index}" for index in range(width)) + "\n" + ",".join("1" * width) + "\n"

    assert read(table(limits.COLUMNS)) == [("", ["1"])]
    with pytest.raises(DataError, match="limit of 4,096 columns"):
        read(table(limits.COLUMNS + 1))
