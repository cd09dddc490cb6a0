"""Inputs that are URLs."""

import base64
import gzip
import tempfile
from dataclasses import replace

import pytest

from tests.archive.mock.wire import Reply
from tests.support import SAMPLES
from xpcal.errors import DataError, UsageError, XpcalWarning
from xpcal.formats.files import download
from xpcal.formats.files.streams import open_stream, read_bytes, stem_of
from xpcal.formats.files.urls import url_signature
from xpcal.products.xp import XpReader, load_xp

BULK = "XpContinuousMeanSpectrum_000000-003111.csv.gz"
TEXT = b"".join(b"%d\n" % number for number in range(20_000))


@pytest.fixture
def folder(archive, monkeypatch):
    monkeypatch.setattr(download, "_folders", {})
    archive.files["plain.txt"] = TEXT
    return archive.urls["bulk"]


def after(count):
    return lambda reply: replace(reply, breaks_at=count)


def test_a_bulk_file_streams_with_no_copy_on_disk(folder, monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", None)
    xp = load_xp([f"{folder}/{BULK}"], XpReader())
    local = load_xp([str(SAMPLES / "stars.csv")], XpReader())
    assert xp.source_id[:8].tolist() == local.source_id.tolist()
    assert (xp.bands["rp"].values[:8] == local.bands["rp"].values).all()


def test_a_file_that_has_to_be_seekable_is_read_too(folder, archive):
    archive.files["xp.fits"] = (SAMPLES / "calibrators/xp.fits").read_bytes()
    assert load_xp([f"{folder}/xp.fits?token=a/b"], XpReader()).source_id.tolist() == list(range(301, 321))


def test_progress_is_known(folder):
    with open_stream(f"{folder}/plain.txt") as stream:
        stream.read(len(TEXT) // 2)
        assert stream.share_read() == 0.5


def test_a_download_resumes_by_range_however_often_it_breaks(folder, archive):
    archive.fail("file", after(5000), "503", *[after(7000)] * 8)
    assert read_bytes(f"{folder}/{BULK}") == gzip.decompress(archive.files[BULK])
    ranges = [request.headers.get("Range") for request in archive.requests("file")]
    assert ranges == [None, "bytes=5000-", *(f"bytes={5000 + 7000 * step}-" for step in range(9))]


def test_a_server_without_ranges_is_read_again_from_the_start(folder, archive):
    archive.serves_ranges = False
    archive.fail("file", after(5000), after(100), lambda reply: replace(reply, breaks_at=9000))
    assert read_bytes(f"{folder}/plain.txt") == TEXT


def test_a_chunked_reply_that_breaks_is_not_taken_for_whole(folder, archive):
    archive.fail("file", lambda reply: replace(reply, chunked=True, breaks_at=5000))
    assert read_bytes(f"{folder}/plain.txt") == TEXT


@pytest.mark.parametrize(
    "changed", [TEXT.replace(b"17\n", b"71\n"), TEXT.replace(b"19999", b"99991")], ids=["early", "late"]
)
def test_a_file_that_changes_during_a_break_is_not_spliced(folder, archive, changed):
    archive.fail("file", after(5000))
    archive.before_reply = lambda request: request.route == "file" and archive.files.update({"plain.txt": changed})
    if changed[:5000] == TEXT[:5000]:
        assert read_bytes(f"{folder}/plain.txt") == changed
    else:
        with pytest.raises(DataError, match="changed on the server"):
            read_bytes(f"{folder}/plain.txt")


def test_the_wrong_range_is_refused(folder, archive):
    archive.fail("file", after(5000), lambda reply: replace(reply, headers={"Content-Range": f"bytes 0-9/{len(TEXT)}"}))
    with pytest.raises(DataError, match="wrong part"):
        read_bytes(f"{folder}/plain.txt")


def test_a_download_that_gets_no_further_is_given_up(folder, archive):
    archive.fail("file", after(5000), *[after(0)] * 9)
    with pytest.raises(DataError, match="the connection broke, in 5 tries"):
        read_bytes(f"{folder}/plain.txt")


def test_a_wrong_checksum_is_an_error_though_the_file_can_be_read(folder, archive):
    archive.files[BULK] = gzip.compress(gzip.decompress(archive.files[BULK]).replace(b"19333.4", b"19333.5"), 1)
    with pytest.raises(DataError, match=f"{BULK}: its checksum is not the one in _MD5SUM.txt"):
        load_xp([f"{folder}/{BULK}"], XpReader())


def test_checksums_that_cannot_be_had_are_missed_aloud(folder, archive):
    archive.fail("checksums", "503", times=5)
    with pytest.warns(XpcalWarning, match="not checked"):
        assert read_bytes(f"{folder}/plain.txt") == TEXT


def test_a_signature_follows_the_content_and_costs_one_request_for_a_folder(folder, archive):
    listed = {url_signature(f"{folder}/{name}") for name in archive.files if name.endswith(".gz")}
    assert (len(listed), len(archive.log)) == (5, 1)
    before = url_signature(f"{folder}/plain.txt")
    assert url_signature(f"{folder}/plain.txt") == before
    archive.files["plain.txt"] = TEXT[::-1]
    assert url_signature(f"{folder}/plain.txt") not in (before, "")
    archive.fail("file", lambda reply: Reply(TEXT))
    assert url_signature(f"{folder}/plain.txt") == ""


def test_a_login_comes_from_netrc_and_stays_with_its_server(folder, archive, monkeypatch, tmp_path):
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login vera password s3cret\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    archive.fail("file", lambda _: Reply(status=302, headers={"Location": f"{archive.urls['sesame']}/moved"}))
    with pytest.raises(DataError, match="HTTP 404"):
        read_bytes(f"{folder}/plain.txt")
    first, moved = (request.headers.get("Authorization") for request in archive.log[-2:])
    assert (first, moved) == ("Basic " + base64.b64encode(b"vera:s3cret").decode(), None)
    with pytest.raises(UsageError, match="must not hold a login") as caught:
        read_bytes(folder.replace("//", "//vera:s3cret@"))
    assert "s3cret" not in str(caught.value)


def test_each_failure_names_the_url_and_a_remedy(folder, archive, closed_url):
    for url, words in (
        (f"{folder}/none.csv", "HTTP 404.*check the address"),
        (f"{closed_url}/a.csv", "cannot be reached .connection refused.*download it by hand"),
        (f"{closed_url}/a?b", "cannot be reached"),
        ("http:///a.csv", "not a valid URL"),
    ):
        with pytest.raises(DataError, match=words) as caught:
            read_bytes(url)
        assert str(caught.value).startswith(url)
    assert len(archive.requests("file")) == 1


@pytest.mark.parametrize(
    ("path", "stem"), [("/a/b%20c.csv.gz?x=/y.z#w", "b c"), ("/%2e%2e%2fup.csv", "_up"), ("", "download"), ("/a/", "a")]
)
def test_the_stem_of_a_url_is_a_safe_name(path, stem):
    assert stem_of(f"https://host.invalid{path}") == stem
