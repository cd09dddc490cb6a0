"""The C kernels against their portable definitions, and both against Python's own parsing and printing."""

import csv
import io
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xpcal.native import portable

if not shutil.which("cc"):
    pytest.importorskip("xpcal.native._kernels", reason="built without a compiler")
from xpcal.native import _kernels, compiled

BOTH = pytest.mark.parametrize("kernels", [compiled, portable])
finite = st.floats(allow_nan=False, allow_infinity=False)
spelt_numbers = st.one_of(
    finite.map(repr),
    st.builds(lambda value, digits: f"{value:.{digits}f}", st.floats(-1, 1), st.integers(0, 22)),
    st.from_regex(r"-?[0-9]{1,17}\.[0-9]{0,19}", fullmatch=True),
    st.from_regex(r"-?[0-9]\.[0-9]{0,9}[Ee]-[0-9]", fullmatch=True),
    st.builds(lambda value, digits: f"{value:.{digits}E}", st.floats(-1e9, 1e9), st.integers(0, 20)),
)


def as_array(text):
    return np.frombuffer(text.encode(), np.uint8)


def parse(kernels, text, width):
    values, counts = kernels.parse_cells(as_array(text), np.array([[0, len(text.encode())]]), width)
    return values[0], counts[0]


@BOTH
@given(
    words=st.lists(spelt_numbers, max_size=80),
    comma=st.sampled_from([", ", ",", " ", "\n "]),
    brackets=st.sampled_from(["()", "[]", "{}", "  "]),
)
def test_numbers_are_rounded_as_python_rounds_them(kernels, words, comma, brackets):
    values, count = parse(kernels, brackets[0] + comma.join(words) + brackets[1], len(words) + 1)
    assert count == len(words)
    assert values[:-1].tobytes() == np.array([float(word) for word in words]).tobytes()
    assert np.isnan(values[-1])


def test_seventeen_digits_come_back_exactly():
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=200_000) * 10.0 ** rng.integers(-45, 45, 200_000)
    values, _ = parse(compiled, str(numbers.tolist()), len(numbers))
    assert (values == numbers).all()


@given(st.text("0123456789.,-+eE ()[]\nx", max_size=12), st.integers(0, 12), st.integers(0, 12), st.integers(0, 30))
def test_both_accept_and_decline_the_same_cells(middle, before, after, width):
    text = "0.12345678, " * before + middle + ", -0.0123456" * after
    (ours, count), (theirs, expected) = parse(compiled, text, width), parse(portable, text, width)
    assert count == expected
    np.testing.assert_array_equal(ours, theirs)


@given(
    st.lists(st.sampled_from([*'ab,;\t "#\r\n', "#N/A", "#DIV/0!", "#NAME?"]), max_size=60).map("".join),
    st.sampled_from(",;\t "),
    st.booleans(),
    st.integers(1, 4),
    st.integers(1, 5),
)
def test_both_split_any_text_alike(text, delimiter, final, width, max_rows):
    ours, theirs = (k.split_rows(as_array(text), 0, delimiter, final, width, max_rows) for k in (compiled, portable))
    for mine, expected in zip(ours, theirs, strict=True):
        np.testing.assert_array_equal(mine, expected)


@BOTH
@given(rows=st.lists(st.lists(st.text('ab,"\n #', max_size=6), min_size=3, max_size=3), max_size=6))
def test_cells_written_by_the_csv_module_are_found(kernels, rows):
    file = io.StringIO()
    csv.writer(file, quoting=csv.QUOTE_ALL).writerows(rows)
    text = file.getvalue()
    bounds, counts, position = kernels.split_rows(as_array(text), 0, ",", False, 3, 10)
    assert [[text[start:end].replace('""', '"') for start, end in row] for row in bounds] == rows
    assert (counts == 3).all()
    assert position == len(text)


@given(
    st.lists(st.floats() | st.floats(-1e4, 1e4) | st.integers(0, 10**11).map(lambda n: n / 2), min_size=4, max_size=4)
)
def test_printing_is_that_of_printf(numbers):
    values = np.array(numbers).reshape(1, 2, 2)
    words = ["" if np.isnan(number) else f"{number:.9g}" for number in numbers]
    expected = "id,a,{},{};id,b,{},{};".format(*words).encode()
    for kernels in (compiled, portable):
        assert bytes(kernels.print_rows(values, [b"id"], [b",a", b",b"], [b";"])) == expected


@BOTH
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("size", [1, 2, 55])
def test_packing_lists_the_covariance_matrix(kernels, dtype, size):
    rng = np.random.default_rng(size)
    errors, lower = rng.uniform(1, 2, (3, size)), np.tril_indices(size, -1)
    correlations = rng.uniform(-1, 1, (3, size, size)).astype(dtype)
    covariance = correlations * (errors[:, :, None] * errors[:, None, :])
    packed = kernels.pack_covariance(correlations[:, *lower], errors)
    np.testing.assert_array_equal(packed, np.hstack([covariance[:, *lower], errors**2]))


def test_bounds_outside_the_text_are_refused():
    with pytest.raises(ValueError, match="inconsistent"):
        compiled.parse_cells(as_array("1"), np.array([[0, 2]]), 1)


@contextmanager
def without_avx2():
    _kernels.allow_avx2(False)
    try:
        yield
    finally:
        _kernels.allow_avx2(True)


def on_every_path(call):
    """The results with AVX2 where the processor has it, without it, and in NumPy."""
    with without_avx2():
        plain = call(compiled)
    return call(compiled), plain, call(portable)


@given(
    seed=st.integers(0, 1000),
    count=st.integers(0, 700),
    comma=st.sampled_from([", ", ",", " "]),
    strays=st.lists(spelt_numbers | st.text("0123456789.,-+e x", max_size=5), max_size=3),
    spare=st.integers(-20, 2),
)
def test_long_arrays_of_fractions_are_read_alike_on_every_path(seed, count, comma, strays, spare):
    rng = np.random.default_rng(seed)
    words = [
        f"{value:.{digits}f}"
        for value, digits in zip(rng.uniform(-1, 1, count), rng.integers(1, 18, count), strict=True)
    ]
    for stray in strays:
        words.insert(rng.integers(len(words) + 1), stray)
    text, width = "(" + comma.join(words) + ")", max(count + spare, 0)
    results = {(values.tobytes(), found) for values, found in on_every_path(lambda k: parse(k, text, width))}
    assert len(results) == 1


def test_the_archives_spellings_are_rounded_as_python_rounds_them_on_every_path():
    rng = np.random.default_rng(1)
    coefficients = rng.normal(size=30_000) * 10.0 ** rng.integers(-2, 17, 30_000)
    small = zip(rng.uniform(-10, 10, 10_000), *rng.integers(0, 10, (2, 10_000)), strict=True)
    ties = [f"{2**52 + whole}.{part}" for whole in range(8) for part in ("49", "5", "50", "51")]
    words = [
        *ties,
        *map(repr, coefficients.tolist()),
        *(f"{size:.{digits}f}E-{power}" for size, digits, power in small),
    ]
    for values, _ in on_every_path(lambda kernels: parse(kernels, ", ".join(words), len(words))):
        assert values.tolist() == list(map(float, words))


@given(st.lists(st.text("0123456789 -x", max_size=21) | st.integers(2**63 - 3, 2**64).map(str), max_size=5))
def test_only_plain_whole_numbers_are_read_as_such(words):
    lengths = np.array([len(word) for word in words], np.int64)
    bounds = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)])
    expected = [int(word) if word.isdigit() and word[0] != "0" and int(word) < 2**63 else -1 for word in words]
    for kernels in (compiled, portable):
        assert kernels.parse_wholes(as_array("".join(words)), bounds).tolist() == expected


def as_in_a_file(matrix, dtype, gap):
    """A view whose rows lie `gap` bytes apart, and so need not be aligned."""
    rows = np.zeros(len(matrix), [("before", "u1", (gap,)), ("numbers", dtype, matrix.shape[1:])])
    rows["numbers"] = matrix
    return rows["numbers"]


STORED = st.sampled_from(["<f4", ">f4", "<f8", ">f8"])


@given(size=st.integers(1, 60), dtype=STORED, gap=st.integers(0, 5))
def test_single_precision_packing_is_the_same_on_every_path(size, dtype, gap):
    rng = np.random.default_rng(size)
    errors, correlations = rng.uniform(0, 1, (3, size)), rng.uniform(-1, 1, (3, size * (size - 1) // 2))
    results = on_every_path(lambda kernels: kernels.pack_single(as_in_a_file(correlations, dtype, gap), errors))
    assert len({packed.tobytes() for packed in results}) == 1
    np.testing.assert_allclose(results[0], portable.pack_covariance(correlations, errors), rtol=4e-7)


@given(size=st.integers(0, 70), dtype=STORED, gap=st.integers(0, 5), stray=st.sampled_from([np.nan, np.inf, -9, 9]))
def test_extremes_are_found_wherever_they_lie(size, dtype, gap, stray):
    values = np.random.default_rng(size).uniform(-1, 1, (size + 1, size)).astype(dtype)
    np.fill_diagonal(values, stray)
    expected = values.min(axis=1, initial=np.inf), values.max(axis=1, initial=-np.inf)
    for found in on_every_path(lambda kernels: kernels.row_extremes(as_in_a_file(values, dtype, gap))):
        np.testing.assert_array_equal(found, expected)


@given(rows=st.integers(0, 4), size=st.integers(1, 20), dtype=STORED)
def test_scaled_values_are_added_to_their_columns_alone(rows, size, dtype):
    rng = np.random.default_rng(size)
    values, of_rows, of_columns = rng.normal(size=(rows, size)).astype(dtype), rng.random(rows), rng.random(size)
    expected = 1 + np.pad(values * of_columns * of_rows[:, None], ((0, 0), (1, 2)))
    for kernels in (compiled, portable):
        total = np.ones((rows, size + 3))
        kernels.add_scaled(total[:, 1:-2], values, of_rows, of_columns)
        np.testing.assert_array_equal(total, expected)


@pytest.mark.parametrize("total", [np.ones((2, 2)), np.ones((2, 3), "f4"), np.ones((2, 6))[:, ::2], np.ones(6)])
def test_a_total_of_another_shape_or_type_is_refused(total):
    with pytest.raises(ValueError, match="inconsistent"):
        compiled.add_scaled(total, np.ones((2, 3)), np.ones(2), np.ones(3))


@given(item=st.sampled_from([1, 4, 8]), start=st.integers(0, 9), place=st.integers(0, 9), count=st.integers(0, 30))
def test_runs_are_copied_with_their_items_reversed(item, start, place, count):
    source, size = np.arange(255, dtype=np.uint8), item * count

    def copied(kernels):
        target = np.zeros(255, np.uint8)
        kernels.copy_runs(source, target, np.array([[start, place, size]]), item)
        return target.tobytes()

    reversed_items = source[start : start + size].reshape(count, item)[:, ::-1].tobytes()
    assert set(on_every_path(copied)) == {bytes(place) + reversed_items + bytes(255 - place - size)}


@pytest.mark.parametrize(
    "run", [[-4, 0, 4], [0, -4, 4], [8, 0, 12], [0, 8, 12], [0, 0, 6], [0, 0, -4], [2**63 - 1, 0, 4]]
)
def test_runs_outside_their_buffers_are_refused(run):
    with pytest.raises(ValueError, match="inconsistent"):
        compiled.copy_runs(np.zeros(16, np.uint8), np.zeros(16, np.uint8), np.array([run]), 4)
