"""The extension's inflater against zlib, and which gzip members are given to it."""

import gzip
import io
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from isal import igzip

from xpcal import native
from xpcal.errors import DataError
from xpcal.formats.files import gzips
from xpcal.formats.files.streams import open_stream, read_bytes

if not native.COMPILED:
    pytest.skip("built without a compiler", allow_module_level=True)
from xpcal.native.inflater import Inflater

RANDOM = np.random.default_rng(17)
DIGITS = ",".join(f"{value:.8f}" for value in RANDOM.uniform(-1, 1, 60_000)).encode()
TEXTS = {
    "digits": DIGITS,
    "noise": RANDOM.bytes(150_000),
    "skewed": RANDOM.geometric(0.08, 200_000).astype(np.uint8).tobytes(),
    "runs": np.repeat(RANDOM.integers(0, 4, 3000, np.uint8), RANDOM.geometric(0.01, 3000)).tobytes(),
    "repeats": DIGITS[:32_000] * 4,
    "overlaps": b"".join((RANDOM.bytes(period) * 30)[:size] for period, size in RANDOM.integers(1, 30, (3000, 2))),
}
STRATEGIES = (zlib.Z_DEFAULT_STRATEGY, zlib.Z_FILTERED, zlib.Z_HUFFMAN_ONLY, zlib.Z_RLE, zlib.Z_FIXED)
PACKED = gzip.compress(DIGITS, 6)


def inflated(packed, block=1 << 16, room=1 << 16):
    """The text, and the bytes after its stream."""
    file, text, target = io.BytesIO(packed), bytearray(), memoryview(bytearray(room))
    inflater = Inflater(file.readinto, block)
    while count := inflater.readinto(target):
        text += target[:count]
    return bytes(text), inflater.rest + file.read()


@settings(max_examples=60)
@given(
    parts=st.lists(
        st.tuples(
            st.sampled_from(list(TEXTS)),
            st.sampled_from([0, 1, 300, 40_000, 300_000]),
            st.sampled_from([zlib.Z_NO_FLUSH, zlib.Z_SYNC_FLUSH, zlib.Z_BLOCK]),
        ),
        max_size=4,
    ),
    level=st.sampled_from([6, 1, 0]),
    memory=st.sampled_from([8, 9, 1]),
    strategy=st.sampled_from(STRATEGIES),
    block=st.sampled_from([1, 5000, 1 << 20]),
    room=st.sampled_from([257, 40_000, 1 << 20]),
)
def test_what_zlib_packs_comes_back(parts, level, memory, strategy, block, room):
    packer = zlib.compressobj(level, zlib.DEFLATED, -15, memory, strategy)
    packed = b"".join(packer.compress(TEXTS[name][:size]) + packer.flush(flush) for name, size, flush in parts)
    text = b"".join(TEXTS[name][:size] for name, size, _ in parts)
    assert inflated(packed + packer.flush() + b"after", block, room) == (text, b"after")


@pytest.mark.parametrize("name", TEXTS)
def test_each_kind_of_text_comes_back(name):
    assert inflated(zlib.compress(TEXTS[name], wbits=-15)) == (TEXTS[name], b"")


@given(st.integers(0, len(PACKED) - 19))
def test_a_cut_stream_gives_nothing_but_its_own_text(size):
    inflater, text, target = Inflater(io.BytesIO(PACKED[10:][:size]).readinto, 1 << 16), bytearray(), bytearray(5000)
    with pytest.raises(ValueError, match="cut short"):
        while count := inflater.readinto(memoryview(target)):
            text += target[:count]
    assert DIGITS.startswith(text)


def test_a_match_may_not_reach_before_the_start():
    packer = zlib.compressobj(wbits=-15, zdict=DIGITS[:100])
    with pytest.raises(ValueError, match="damaged"):
        inflated(packer.compress(DIGITS[:100]) + packer.flush())


@pytest.fixture
def unpack(tmp_path, monkeypatch):
    """Gives the content of a file, and how many of its members the extension took."""
    if not native.kernels.AVX2:
        pytest.skip("isal does it all on this processor")
    sizes, header_size = [], gzips._header_size
    monkeypatch.setattr(gzips, "_header_size", lambda head: sizes.append(header_size(head)) or sizes[-1])

    def content(packed):
        (tmp_path / "x.gz").write_bytes(packed)
        return read_bytes(str(tmp_path / "x.gz")), len(sizes)

    return content


def test_long_tables_of_digits_alone_go_to_the_extension(unpack):
    assert unpack(gzip.compress(DIGITS[:200_000])) == (DIGITS[:200_000], 0)
    assert unpack(gzip.compress(TEXTS["noise"])) == (TEXTS["noise"], 0)
    assert unpack(igzip.compress(DIGITS, 1)) == (DIGITS, 1)


def test_members_follow_one_another_past_any_padding(unpack):
    packed = PACKED + PACKED + bytes(300_000) + PACKED + gzip.compress(b"end") + PACKED + bytes(3)
    assert unpack(packed) == (3 * DIGITS + b"end" + DIGITS, 3)


def test_every_optional_part_of_a_header_is_passed_over(unpack):
    header = PACKED[:3] + b"\x1e" + PACKED[4:10] + b"\x06\x00AB\x02\x00\x00\x01" + b"name\0" + b"comment\0"
    packed = header + struct.pack("<H", zlib.crc32(header) & 0xFFFF) + PACKED[10:]
    assert unpack(packed) == (gzip.decompress(packed), 1)


def flipped(at):
    packed = bytearray(PACKED)
    packed[at] ^= 16
    return bytes(packed)


DAMAGED = {
    "data": flipped(-5000),
    "checksum": flipped(-6),
    "size": flipped(-2),
    "cut in the data": PACKED[:-5000],
    "cut in the trailer": PACKED[:-3],
    "followed by other bytes": PACKED + b"other bytes, long enough for a header",
}


@pytest.mark.parametrize("kind", DAMAGED)
def test_damage_is_named(unpack, kind):
    with pytest.raises(DataError, match=r"x\.gz: the compressed data is cut short or damaged"):
        unpack(DAMAGED[kind])


def test_the_checksum_counts_also_where_a_read_ends_with_the_text(tmp_path):
    (tmp_path / "x.gz").write_bytes(DAMAGED["checksum"])
    with open_stream(str(tmp_path / "x.gz")) as stream, pytest.raises(DataError, match="damaged"):
        assert stream.read(len(DIGITS)) == DIGITS
        stream.read(1)
