"""The hot loops in Python and NumPy: the definition of what the C does, and its stand-in with no compiler."""

import binascii
import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from xpcal.arrays import Bytes, Floats, Integers

AVX2 = False
"""Whether the C extension's loops for AVX2 are in use."""

_CLOSING = {b"(": b")", b"[": b"]", b"{": b"}"}
_SPACE = b" \t\r\n"
_BASE64 = re.compile(rb"[A-Za-z0-9+/ \t\r\n]*")
_FAILED_FORMULA = rb"#(?:N/A|NAME\?|(?:REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC)!)"
_WHOLE = re.compile(rb"[1-9][0-9]{0,18}")
_REST_OF_LINE = re.compile(rb"[^\r\n]*")


def split_rows(
    text: Bytes, start: int, delimiter: str, final: bool, width: int, max_rows: int
) -> tuple[Integers, Integers, int]:
    """Find the cells of up to `max_rows` rows, skipping blank lines and # comments.

    A first cell such as #N/A, which a spreadsheet writes for a formula that failed, starts no comment.
    A space as the delimiter means any run of spaces and tabs. Unless `final`, a row needs its newline.
    Returns the (rows, width, 2) start and end of each cell, inside any quotes and padding; the number of
    cells in each row, less empty ones past `width`, or -1 if it ends inside quotes; and where to go on from.
    """
    data = text.data
    padding = _patterns(delimiter)[0]
    failure = re.compile(_FAILED_FORMULA + b"[%b\r\n]" % (b" \t" if delimiter == " " else delimiter.encode()))
    bounds: list[list[tuple[int, int]]] = []
    counts: list[int] = []
    while len(counts) < max_rows and start < len(data):
        at = _skip(padding, data, start)
        is_row = at < len(data) and (data[at] not in b"#\r\n" or bool(failure.match(data, at)))
        cells, closed, at = _split_row(data, at, delimiter) if is_row else ([], True, _skip(_REST_OF_LINE, data, at))
        if at == len(data) and not final:
            break
        start = min(at + 1, len(data))
        if is_row:
            while len(cells) > width and cells[-1][0] == cells[-1][1]:
                cells.pop()
            counts.append(len(cells) if closed else -1)
            bounds.append(cells[:width] + [(0, 0)] * (width - len(cells)))
    return np.array(bounds, np.int64).reshape(len(counts), width, 2), np.array(counts, np.int64), start


@cache
def _patterns(delimiter: str) -> tuple[re.Pattern[bytes], re.Pattern[bytes]]:
    padding = " " if delimiter == "\t" else " \t"
    stops = re.escape(" \t" if delimiter == " " else delimiter)
    return re.compile(f"[{padding}]*".encode()), re.compile(f'("(?:[^"]++|"")*+("?))?[^{stops}\r\n]*'.encode())


def _skip(pattern: re.Pattern[bytes], data: memoryview, at: int) -> int:
    match = pattern.match(data, at)
    return match.end() if match else at


def _split_row(data: memoryview, at: int, delimiter: str) -> tuple[list[tuple[int, int]], bool, int]:
    padding, cell = _patterns(delimiter)
    cells: list[tuple[int, int]] = []
    while match := cell.match(data, _skip(padding, data, at)):
        start, at = match.span()
        if match[2] == b"":
            return cells, False, len(data)
        end = at
        while end > start and data[end - 1] in b" \t":
            end -= 1
        cells.append((start + 1, end - 1) if end == match.end(1) else (start, end))
        if delimiter == " ":
            at = _skip(padding, data, at)
            if bytes(data[at : at + 1]) == b"#":
                at = _skip(_REST_OF_LINE, data, at)
        if at == len(data) or data[at] in b"\r\n":
            break
        at += delimiter != " "
    return cells, True, at


def parse_cells(text: Bytes, bounds: Integers, width: int) -> tuple[Floats, Integers]:
    """Read cells of plain decimal numbers, between commas or spaces, with or without brackets around them.

    Returns the first `width` numbers of each cell, padded with NaN, and how many it has: -1 for any other cell.
    """
    values = np.full((len(bounds), width), np.nan)
    counts = np.full(len(bounds), -1, np.int64)
    for row, (start, end) in enumerate(bounds.tolist()):
        cell = text[start:end].tobytes().strip(_SPACE)
        if cell and cell[-1:] == _CLOSING.get(cell[:1]):
            cell = cell[1:-1]
        bare = cell.translate(None, _SPACE)
        if bare.translate(None, b"0123456789+-.eE,") or b",," in bare or bare.strip(b",") != bare:
            continue
        try:
            numbers = np.array(cell.replace(b",", b" ").split(), dtype=np.float64)
        except ValueError:
            continue
        counts[row] = len(numbers)
        values[row, : len(numbers)] = numbers[:width]
    return values, counts


def parse_wholes(text: Bytes, bounds: Integers) -> Integers:
    """The number in each cell that is digits alone, with no leading zero, and below 2⁶³; -1 for any other cell."""
    data = text.data
    values = [int(match[0]) if (match := _WHOLE.fullmatch(data[start:end])) else -1 for start, end in bounds.tolist()]
    return np.array([value if value < 2**63 else -1 for value in values], np.int64)


def decode_base64(text: Bytes, out: Bytes) -> tuple[int, int]:
    """Decode whole groups of four letters, skipping white space, up to any other character, such as = or <.

    `out` has room for three bytes for every four of `text`. Returns how many were written, and where the last
    whole group ends.
    """
    run = text[: _skip(_BASE64, text.data, 0)].tobytes().rstrip(_SPACE)
    for _ in range(len(run.translate(None, _SPACE)) % 4):
        run = run[:-1].rstrip(_SPACE)
    decoded = np.frombuffer(binascii.a2b_base64(run), np.uint8)
    out[: len(decoded)] = decoded
    return len(decoded), len(run)


def print_rows(values: Floats, heads: Sequence[bytes], labels: Sequence[bytes], tails: Sequence[bytes]) -> memoryview:
    """For (rows, lines, k) values, join head[row], label[line], k times a comma and a number, and tail[row].

    Numbers have nine significant digits, and NaN is left empty.
    """
    template = b",%.9g" * values.shape[2]
    return memoryview(
        b"".join(
            head + label + (template % tuple(line)).replace(b"nan", b"") + tail
            for head, tail, row in zip(heads, tails, values.tolist(), strict=True)
            for label, line in zip(labels, row, strict=True)
        )
    )


def pack_covariance(correlations: Floats, errors: Floats) -> Floats:
    """Each source's covariances in the order of its correlations, followed by its variances."""
    rows, columns = np.tril_indices(errors.shape[1], -1)
    errors = errors.astype(np.float64)
    return np.hstack([correlations * (errors[:, rows] * errors[:, columns]), errors**2])


def pack_single(correlations: Floats, errors: Floats) -> Floats:
    """As `pack_covariance`, with its factors, their products and the result in single precision."""
    rows, columns = np.tril_indices(errors.shape[1], -1)
    errors = errors.astype(np.float32)
    packed = np.hstack([correlations.astype(np.float32) * (errors[:, rows] * errors[:, columns]), errors**2])
    return np.ascontiguousarray(packed)


def row_extremes(values: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest number of each row; NaN for both if it has one."""
    low, high = values.min(axis=1, initial=np.inf), values.max(axis=1, initial=-np.inf)
    return low.astype(np.float64), high.astype(np.float64)


def add_scaled(total: Floats, values: Floats, row_factors: Floats, column_factors: Floats) -> None:
    """Add to some neighbouring columns of a matrix of doubles each value times the factors of its column and row."""
    total += values.astype(np.float64) * column_factors * row_factors[:, None]


def copy_runs(source: Bytes, target: Bytes, runs: Integers, item: int) -> None:
    """Copy runs of bytes, reversing each `item` of 1, 4 or 8 bytes.

    Each row of `runs` has a start in `source`, a start in `target` and a length, in bytes.
    """
    kind = np.dtype(f"u{item}")
    for start, place, size in runs.tolist():
        target[place : place + size].view(kind)[:] = source[start : start + size].view(kind.newbyteorder())


def rebin_rows(rows: Floats, grid: Floats, wavelength: Floats, hold_ends: bool) -> Floats:
    """For each wavelength, the integral of its triangular weight times `rows`, taken as linear between grid points.

    `rows` has a row for each point of the grid, and is zero beyond it. With `hold_ends`, the weights of the first and
    the last wavelength stay at 1 beyond them. Both grids rise, and have at least two points.
    """
    edges = np.union1d(grid, wavelength)
    for nodes in [grid] if hold_ends else [grid, wavelength]:
        edges = edges[(edges >= nodes[0]) & (edges <= nodes[-1])]
    starts, ends = edges[:-1], edges[1:]

    def fractions(nodes: Floats) -> tuple[Integers, Floats]:
        """The interval of the nodes that each step lies in, and how far along it the step starts and ends."""
        index = np.clip(np.searchsorted(nodes, starts, "right") - 1, 0, len(nodes) - 2)
        inside = (starts >= nodes[0]) & (starts < nodes[-1])
        along = (np.array([starts, ends]) - nodes[index]) / np.where(inside, np.diff(nodes)[index], 1.0)
        return index, np.where(inside, along, starts >= nodes[-1])

    def overlap(p: Floats, q: Floats) -> Floats:
        return np.asarray((ends - starts) / 6 * (p[0] * (2 * q[0] + q[1]) + p[1] * (q[0] + 2 * q[1])))[:, None]

    (g, a), (j, b) = fractions(grid), fractions(wavelength)
    out = np.zeros((len(wavelength), rows.shape[1]))
    for sample, q in ((j + 1, b), (j, 1 - b)):
        np.add.at(out, sample, overlap(1 - a, q) * rows[g] + overlap(a, q) * rows[g + 1])
    return out
