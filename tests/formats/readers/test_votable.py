"""VOTables written by astropy and by hand, in each of the three forms."""

import base64
import io
import re
import struct
import tracemalloc
import warnings

import numpy as np
import pytest
from astropy.table import MaskedColumn, Table

from tests.formats.readers.reading import read_all, read_one
from xpcal.errors import DataError
from xpcal.formats.files.streams import open_stream
from xpcal.formats.readers import votable, votable_base64, votable_text
from xpcal.formats.readers.containers import open_tables
from xpcal.formats.readers.votable_status import OverflowWarning, QueryFailed

FORMS = pytest.mark.parametrize("form", ["tabledata", "binary", "binary2"])
NUMBERS = '<FIELD name="n" datatype="int"/><FIELD name="name" datatype="char" arraysize="*"/>'


def document(fields, data, before="", after=""):
    return f"<VOTABLE><RESOURCE>{before}<TABLE>{fields}<DATA>{data}</DATA></TABLE>{after}</RESOURCE></VOTABLE>"


def stream(data, form="BINARY"):
    return f"<{form}><STREAM encoding='base64'>\n{base64.encodebytes(data).decode()}</STREAM></{form}>"


def written(tmp_path, text):
    path = tmp_path / "table.vot"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def by_astropy(table, form):
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        table.write(file, format="votable", tabledata_format=form)
    return file.getvalue()


def random_table(rng, rows):
    ragged = np.empty(rows, object)
    ragged[:] = [np.ma.array(rng.normal(size=size), mask=False) for size in rng.integers(0, 9, rows)]
    names = ["".join(rng.choice(list("a<&>é星 b"), size)).strip() for size in rng.integers(1, 9, rows)]
    return Table(
        {
            "id": rng.integers(1, 2**62, rows),
            "ragged": ragged,
            "good": rng.random(rows) < 0.5,
            "name": np.array(names),
            "fixed": rng.normal(size=(rows, 3)).astype(np.float32),
            "bits": rng.random((rows, 11)) < 0.5,
            "x": MaskedColumn(rng.normal(size=rows), mask=rng.random(rows) < 0.3),
            "short": rng.integers(-999, 999, rows).astype(np.int16),
            "last": rng.integers(0, 255, rows).astype(np.uint8),
        }
    )


@FORMS
@pytest.mark.parametrize("block", [40, 333, 1 << 18])
def test_every_type_comes_back_wherever_the_blocks_end(tmp_path, monkeypatch, form, block):
    monkeypatch.setattr(votable_base64, "_TEXT_BLOCK", block)
    monkeypatch.setattr(votable_text, "_FIRST_BLOCK", block)
    for module in (votable_base64, votable_text):
        monkeypatch.setattr(module, "CHUNK_BYTES", 3 * block)
    table = random_table(np.random.default_rng(block), 40)
    found = read_one(written(tmp_path, by_astropy(table, form)), max_rows=7)
    assert list(found.columns) == table.colnames
    assert found["good"].dtype == bool
    for name in ("id", "good", "name", "fixed", "bits", "x", "short", "last"):
        assert found.values(name) == table[name].tolist(), name
    assert [row[~np.isnan(row)].tolist() for row in found["ragged"]] == [row.tolist() for row in table["ragged"]]


@FORMS
def test_the_bulk_of_the_rows_never_reaches_the_xml_parser(tmp_path, monkeypatch, form):
    text, fed = by_astropy(random_table(np.random.default_rng(1), 200), form), []
    feed = votable.XmlEvents._feed
    monkeypatch.setattr(votable.XmlEvents, "_feed", lambda *arguments: fed.append(feed(*arguments)) or fed[-1])
    assert len(read_one(written(tmp_path, text))["id"]) == 200
    assert sum(fed) < 1000 < len(text) / 20


def test_bits_and_truth_values_are_read_as_the_standard_writes_them(tmp_path):
    fields = (
        '<FIELD name="bit" datatype="bit"/><FIELD name="bits" datatype="bit" arraysize="*"/>'
        '<FIELD name="truth" datatype="boolean"/><FIELD name="truths" datatype="boolean" arraysize="3"/>'
        '<FIELD name="counts" datatype="short" arraysize="2"><VALUES null="-9"/></FIELD>'
    )
    rows = b"\x80\0\0\0\x09\xa0\x80TtF?\0\x01\xff\xf7" + b"\0\0\0\0\0?0 1\0\x02\0\x03"
    cells = [["1", "1010 00001", "T", "true F ?", "1 -9"], ["0", "", "?", "0 ? 1", "2 3"]]
    text = "".join("<TR>" + "".join(f"<TD>{cell}</TD>" for cell in row) + "</TR>" for row in cells)
    for data in (stream(rows), f"<TABLEDATA>{text}</TABLEDATA>"):
        found = read_one(written(tmp_path, document(fields, data)))
        assert found.values("bit") == [True, False]
        assert found.values("bits") == [[1, 0, 1, 0, 0, 0, 0, 0, 1], [None] * 9]
        assert found.values("truth") == [True, None]
        assert found.values("truths") == [[1, 0, None], [0, None, 1]]
        assert found.values("counts") == [[1, None], [2, 3]]


@pytest.mark.parametrize(
    "row",
    [
        "<TR><TD>2</TD><TD><![CDATA[<b&]]></TD></TR>",
        "<!-- <TR><TD>9</TD><TD>x</TD></TR> --><TR><TD>2</TD><TD>&lt;b&amp;</TD></TR>",
        '<TR ID="r"><TD ref="n">2</TD><TD>&#60;b&#x26;</TD></TR>',
        "<TR>\r\n<TD> 2\r\n</TD> <TD>\n&#60;b&#x26; </TD></TR>",
    ],
)
def test_unusual_markup_among_plain_rows(tmp_path, row):
    data = f"<TABLEDATA><TR><TD>1</TD><TD>a</TD></TR>{row}<TR><TD>3</TD><TD/></TR></TABLEDATA>"
    found = read_one(written(tmp_path, document(NUMBERS, data, before="<!-- <TABLE><TABLEDATA> -->")))
    assert found.values("n") == [1, 2, 3]
    assert found.values("name") == ["a", "<b&", ""]


def test_a_row_with_too_few_cells_is_named(tmp_path):
    data = "<TABLEDATA><TR><TD>1</TD><TD>a</TD></TR><TR><TD>2</TD></TR><TR><TD>3</TD><TD>c</TD></TR></TABLEDATA>"
    found = read_one(written(tmp_path, document(NUMBERS, data)))
    assert found.values("n") == [1, 2, 3]
    assert [(row.row, row.reason[:25]) for row in found.bad_rows] == [(2, "has 1 cells for 2 columns")]


def counted_rows(count):
    return b"".join(struct.pack(">iI", row, row % 3) + b"x" * (row % 3) for row in range(count))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "&#13;\n"),
        lambda text: text.replace("\n", "\r\n\t  "),
        lambda text: text.replace("\n", ""),
        lambda text: text.replace("'>\n", "'><![CDATA[").replace("</STREAM", "]]></STREAM"),
        lambda text: re.sub(r"(\n.{30})", r"\1<!-- note -->", text, count=1),
        lambda text: re.sub(r"<(/?)", r"<\1v:", text),
    ],
)
def test_base64_as_other_xml_writers_leave_it(tmp_path, change):
    found = read_one(written(tmp_path, change(document(NUMBERS, stream(counted_rows(50))))))
    assert found.values("n") == list(range(50))
    assert found.values("name")[:3] == ["", "x", "xx"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (document(NUMBERS, stream(counted_rows(50)[:-1])), "row 50 of the VOTable is cut short"),
        (document(NUMBERS, stream(counted_rows(2) + b"\0\0\0\0\xff\xff\xff\xff")), "row 3 of the VOTable"),
        (document(NUMBERS, stream(counted_rows(50))).replace("AAAA", "AA!A", 1), "base64 data is cut short"),
        (document(NUMBERS, stream(counted_rows(3))).replace("\n</STREAM", "A</STREAM"), "base64 data is cut short"),
        (document(NUMBERS, stream(counted_rows(50)))[:400], "XML is cut short"),
        (document(NUMBERS, "<TABLEDATA>" + "<TR><TD>1</TD><TD>a</TD></TR>" * 20)[:400], "XML is cut short"),
        (document(NUMBERS, "<BINARY><STREAM href='rows.bin'/></BINARY>"), "in another file"),
        (document('<FIELD name="n" datatype="number"/>', ""), "a FIELD of the VOTable"),
    ],
)
def test_damage_is_refused(tmp_path, text, cause):
    with pytest.raises(DataError, match=cause):
        read_all(written(tmp_path, text))


def test_tables_with_no_rows_and_tables_left_unread(tmp_path):
    datas = ["<TABLEDATA/>", "<BINARY2><STREAM encoding='base64'/></BINARY2>", stream(b""), stream(counted_rows(4))]
    tables = "".join(f"<TABLE>{NUMBERS}<DATA>{data}</DATA></TABLE>" for data in datas)
    path = written(tmp_path, f"<VOTABLE><RESOURCE><TABLE/><TABLE>{NUMBERS}</TABLE>{tables * 2}</RESOURCE></VOTABLE>")
    assert [len(table.columns.get("n", [])) for table in read_all(path)] == [0, 0, 0, 0, 0, 4, 0, 0, 0, 4]
    assert len(list(open_tables(str(path)))) == 10


def with_status(status, place):
    info = f'<INFO name="QUERY_STATUS" value="{status}">Timed\n  out</INFO>'
    text = document(NUMBERS, stream(counted_rows(2)), before='<INFO name="QUERY_STATUS" value="OK"/>')
    if place == "alone":
        return f"<VOTABLE><RESOURCE>{info}</RESOURCE></VOTABLE>"
    return text.replace(place, info + place)


PLACES = pytest.mark.parametrize("place", ["<TABLE>", "<DATA>", "</TABLE>", "</RESOURCE>", "alone"])


@PLACES
def test_a_failed_query_is_an_error(tmp_path, place):
    with pytest.raises(QueryFailed, match=r"table.vot: the query .* failed \(Timed out\)") as caught:
        read_all(written(tmp_path, with_status("ERROR", place)))
    assert caught.value.reason == "Timed out"


@PLACES
def test_an_overflow_is_a_warning_or_a_call(tmp_path, place):
    path, calls = written(tmp_path, with_status("OVERFLOW", place)), []
    with pytest.warns(OverflowWarning, match="rows are missing"):
        assert [table.values("n") for table in read_all(path)] == [[0, 1]] * (place != "alone")
    with open_stream(str(path)) as file, warnings.catch_warnings(action="error"):
        list(votable.read_tables(file, lambda: calls.append(1)))
    assert calls == [1]


def test_what_the_header_says_is_in_the_metadata(tmp_path):
    before = '<DESCRIPTION>In\n air</DESCRIPTION><INFO name="Origin" value="ESO">A note</INFO>'
    fields = (
        '<DESCRIPTION>AB magnitudes</DESCRIPTION><PARAM name="Grid" datatype="double" arraysize="2" unit="nm" '
        'value="1 2"/><FIELD name="n" datatype="int" ucd="em.wl"><DESCRIPTION>In Å</DESCRIPTION></FIELD>'
    )
    assert read_one(written(tmp_path, document(fields, "", before))).meta == {
        "origin": "ESO",
        "grid": ["1", "2"],
        "grid_unit": "nm",
        "comments": ["In air", "A note", "AB magnitudes"],
        "descriptions": {"n": "In Å"},
        "ucds": {"n": "em.wl"},
    }


def test_a_resource_is_described_only_to_its_own_tables(tmp_path):
    resources = "".join(f"<RESOURCE><DESCRIPTION>{text}</DESCRIPTION><TABLE/></RESOURCE>" for text in ("air", "Jy"))
    found = read_all(written(tmp_path, f"<VOTABLE><DESCRIPTION>Both</DESCRIPTION>{resources}</VOTABLE>"))
    assert [table.meta["comments"] for table in found] == [["Both", "air"], ["Both", "Jy"]]


@pytest.mark.parametrize("form", ["binary", "tabledata"])
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch, form):
    for module in (votable_base64, votable_text):
        monkeypatch.setattr(module, "CHUNK_BYTES", 1 << 18)
    data = stream(bytes(8000) * 1000) if form == "binary" else f"<TR><TD>{'0.0 ' * 2000}</TD></TR>" * 1000
    data = data if form == "binary" else f"<TABLEDATA>{data}</TABLEDATA>"
    path = written(tmp_path, document('<FIELD name="a" datatype="float" arraysize="2000"/>', data))
    tracemalloc.start()
    rows = sum(chunk.size for table in open_tables(str(path)) for chunk in table.chunks(table.fields))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rows == 1000
    assert peak < path.stat().st_size / 3
