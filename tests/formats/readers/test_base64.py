"""The base64 kernel against Python's own codec, and the C against its portable definition."""

import base64

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.native.test_kernels import BOTH, compiled, portable


def decoded(kernels, text):
    out = np.zeros(len(text) // 4 * 3, np.uint8)
    written, taken = kernels.decode_base64(np.frombuffer(text, np.uint8), out)
    return out[:written].tobytes(), taken


@BOTH
@given(st.binary(max_size=400), st.integers(1, 80), st.sampled_from([b"\n", b"\r\n", b"\n \t "]))
def test_whole_groups_are_decoded_in_lines_of_any_length(kernels, data, width, line_end):
    letters = base64.b64encode(data)
    text = b"".join(line_end + letters[start : start + width] for start in range(0, len(letters), width)) + b"</S>"
    found, taken = decoded(kernels, text)
    assert found == data[: len(data) // 3 * 3]
    assert base64.b64decode(text[taken:-4]) == data[len(found) :]


@given(st.lists(st.sampled_from([b"QUJD", b"z9+/", b"A", b"/", b" ", b"\r\n"] * 6 + [b"=", b"<", b"\xff"])))
def test_both_kernels_stop_at_the_same_place(pieces):
    assert decoded(compiled, b"".join(pieces)) == decoded(portable, b"".join(pieces))
