"""Finding the header, the delimiter and the decimal mark of a text table, below any title or comments."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from xpcal import limits
from xpcal.formats.files.encoding import decode
from xpcal.formats.readers import spelling
from xpcal.formats.readers.cells import TextCells
from xpcal.formats.readers.fields import WAVELENGTH, Field, clean_name
from xpcal.formats.readers.text_notes import is_prose, is_unit_row, spaced_names
from xpcal.native import kernels

# Those first that a number cannot hold. A space stands for any white space.
_DELIMITERS = (";", "\t", "|", ",", " ")
_TITLE_LINES = 100
"""The most lines, other than comments, that may stand above the header."""
_STYLE_ROWS, _STYLE_CELLS, _NUMBER_BYTES = 200, 2000, 40
"""The decimal mark is told from this many rows and cells, of those short enough to be one number."""
_NUMBER_LETTERS = b"0123456789+-.eE,; \t\r\n"
_FIRST_NUMBERS = re.compile(rb"^(?:[ \t]*[-+.\d][^\n]*\n){4}", re.MULTILINE)
_ALL_ONES = bytes.maketrans(b"0123456789", b"1" * 10)
_SHORT_HEADER = 4096
"""Bytes. The layout below a header of up to this size is remembered."""
_YANNY_STRUCT = re.compile(rb"(?m)^typedef struct\s*\{([^{}]*)\}\s*(\w+)\s*;")
_LINE = re.compile(rb"[^\r\n]+")


class TooManyColumns(ValueError):
    """A header or a first row past `limits.COLUMNS`."""


@dataclass(frozen=True)
class Layout:
    """How a text table is laid out."""

    names: list[str]
    delimiter: str
    start: int
    """The offset of the first row."""
    units: tuple[str, ...] = ()
    decimal_comma: bool = False


@dataclass(frozen=True)
class _Row:
    cells: list[str]
    end: int
    is_cut: bool = False
    """Whether it has more cells than `limits.COLUMNS`."""

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @cached_property
    def numbers(self) -> int:
        return sum(spelling.is_number(cell) for cell in self.cells)

    @cached_property
    def familiar(self) -> int:
        return sum(Field(0, cell[:100]).is_familiar for cell in self.cells)


def find_layout(head: bytes) -> Layout | None:
    """The layout of the table that starts in `head`, or None if it holds nothing but comments."""
    # Thousands of small files often have one header above rows of one shape, so that one search serves them all.
    if (rows := _FIRST_NUMBERS.search(head, 0, _SHORT_HEADER)) and is_all_numbers(rows[0]):
        layout = _remembered_layout(head[: rows.start()] + rows[0].translate(_ALL_ONES))
        if layout and layout.start <= rows.start() and len(layout.names) > 1:
            return _with_number_style(head, layout)
    layout = _search(head)
    return layout and _with_number_style(head, layout)


def is_all_numbers(rows: bytes) -> bool:
    """Whether text has nothing but the letters of plain numbers, and what stands between them."""
    return not rows.translate(None, _NUMBER_LETTERS)


@lru_cache(maxsize=256)
def _remembered_layout(head: bytes) -> Layout | None:
    return _search(head)


def _yanny_layout(head: bytes) -> Layout | None:
    """SDSS's parameter files, such as kcorrect's filters, declare a struct and start each row with its name."""
    if not (struct := _YANNY_STRUCT.search(head, 0, _SHORT_HEADER * 4)):
        return None
    first = re.compile(rb"(?mi)^[ \t]*" + struct[2] + rb"[ \t]").search(head, struct.end())
    names = [decode(name) for name in (struct[2], *re.findall(rb"(\w+)\s*;", struct[1]))]
    return Layout(names, " ", first.start()) if first else None


def _search(head: bytes) -> Layout | None:
    if layout := _yanny_layout(head):
        return layout
    layout, above, body = None, None, []
    for start, is_comment in _candidate_lines(head):
        layout = _named_layout(head, start, is_comment)
        if layout and _is_title(head, layout):
            layout = None
        if not layout and not is_comment:
            layout = _numeric_layout(head, start, above)
            body.append(start)
        if layout:
            break
        above = start
    if not layout and body:
        layout = _any_layout(head, body)
    if layout and len(layout.names) >= limits.COLUMNS and _is_too_wide(head, layout, [*body, start]):
        raise TooManyColumns
    return layout


def _is_title(head: bytes, layout: Layout) -> bool:
    """Whether words that could be names stand above more words, and those above numbers in other columns."""
    if layout.delimiter != " " or not (numbers := _FIRST_NUMBERS.search(head, layout.start, _SHORT_HEADER * 4)):
        return False
    widths = {len(line.split()) for line in numbers[0].splitlines()}
    is_apart = not re.search(rb"(?m)^[ \t]*[-+.]?\d", head[layout.start : numbers.start()])
    is_block = is_all_numbers(numbers[0]) and len(widths) == 1 and 1 < min(widths) != len(layout.names)
    return is_block and is_apart and bool(head[layout.start : numbers.start()].strip())


def _is_too_wide(head: bytes, layout: Layout, starts: list[int]) -> bool:
    return any(row.is_cut for start in starts for row in _rows(head, start, layout.delimiter, 1))


def _candidate_lines(head: bytes) -> Iterator[tuple[int, bool]]:
    """Where the first lines start. A comment counts, past its #, if it stands right above a line that is none."""
    comment, earlier, found = None, b"", 0
    for match in _LINE.finditer(head):
        text = match[0][:200].lstrip()
        if text.startswith((b"#", b'"#')) and not spelling.FAILED_FORMULA.match(text[:8].decode("latin-1")):
            if text.strip(b"#-= \t"):
                if comment is None or not _are_names_and_units(earlier, text):
                    comment = match.start() + len(match[0]) - len(match[0].lstrip(b"# \t"))
                earlier = text
        elif text.strip(b',;|\t "-='):
            if comment is not None:
                yield comment, True
            yield match.start(), False
            comment, found = None, found + 1
            if found == _TITLE_LINES:
                return


def _are_names_and_units(upper: bytes, lower: bytes) -> bool:
    """Whether two comments are a line of names, and the line of their units."""
    if b":" in lower or not is_unit_row(units := spaced_names(decode(lower).lstrip("# \t"))):
        return False
    names = spaced_names(decode(upper).lstrip("# \t"))
    return len(names) >= 2 and Field(0, names[0].strip(",;")).is_familiar and not is_prose(names) and len(units) > 1


def _delimiters_in(head: bytes, start: int, order: tuple[str, ...]) -> list[str]:
    """Those that could split the line at `start`. A quoted cell may go on past its end."""
    line = match[0] if (match := _LINE.match(head, start)) else b""
    return [delimiter for delimiter in order if delimiter == " " or delimiter.encode() in line or b'"' in line]


def _rows(head: bytes, start: int, delimiter: str, count: int) -> list[_Row]:
    """The next rows that are not empty."""
    text, rows = np.frombuffer(head, np.uint8), list[_Row]()
    for _ in range(count + _TITLE_LINES):
        bounds, counts, start = kernels.split_rows(text, start, delimiter, True, limits.COLUMNS, 1)
        if not len(counts):
            break
        cells = [clean_name(decode(head[low:high])) for low, high in bounds[0, : max(counts[0], 0)].tolist()]
        row = _Row(cells, start, counts[0] > limits.COLUMNS)
        rows += [row] if row.filled else []
        if len(rows) == count:
            break
    return rows


def _names(row: _Row, delimiter: str, width: int) -> list[str]:
    """A header's names. Between spaces, `flux (W m-2 nm-1)` is one name."""
    if delimiter == " " and (len(row.cells) != width or any(cell.startswith(("(", "[")) for cell in row.cells[1:])):
        return spaced_names(" ".join(row.cells))
    return row.cells


def _named_layout(head: bytes, start: int, is_comment: bool) -> Layout | None:
    """The layout if this line has names that we know."""
    for delimiter in _delimiters_in(head, start, _DELIMITERS):
        header, *_ = _rows(head, start, delimiter, 1) or [_Row([], start)]
        if header.numbers and _names_a_grid(head, header, delimiter):
            return Layout(header.cells, delimiter, header.end)
        if header.numbers or (len(header.filled) < 2 and delimiter != " ") or not header.familiar:
            continue
        below = _rows(head, header.end, delimiter, 3)
        names = _names(header, delimiter, len(below[0].cells) if below else len(header.cells))
        fits = any(len(row.cells) == len(names) and row.numbers for row in below)
        # A lone number below a comment is a count of the rows, or the band's centre.
        if is_comment and (not (fits and below[0].numbers) or is_prose(names) or len(below[0].cells) == 1 < len(names)):
            continue
        if below and below[0].familiar > header.familiar and not below[0].numbers:
            continue
        if fits or not below or (header.familiar > 1 and delimiter != " "):
            return _with_units_row(Layout(names, delimiter, header.end), below)
    return None


def _names_a_grid(head: bytes, header: _Row, delimiter: str) -> bool:
    """Whether a line is `wavelength`, and then a number such as an id or a temperature for each column below it."""
    if delimiter == " " or header.numbers != len(header.cells) - 1 or Field(0, header.cells[0]).key not in WAVELENGTH:
        return False
    return [row.numbers for row in _rows(head, header.end, delimiter, 1)] == [len(header.cells)]


def _with_units_row(layout: Layout, below: list[_Row]) -> Layout:
    """Steps over the line of units and the line of dashes that VizieR and astropy put under the names."""
    width = len(layout.names)
    for row in below:
        if all(re.fullmatch(r"[-= ]+", cell) for cell in row.filled):
            layout = replace(layout, start=row.end)
        elif not row.numbers and len(units := _names(row, layout.delimiter, width)) == width and is_unit_row(units):
            layout = replace(layout, start=row.end, units=tuple(map(_unbracketed, units)))
        else:
            break
    return layout


def _unbracketed(unit: str) -> str:
    return unit[1:-1] if unit[:1] + unit[-1:] in ("()", "[]") else unit


def _numeric_layout(head: bytes, start: int, above: int | None) -> Layout | None:
    """The layout if this line and the next are all numbers. The line above names them if it can."""
    for delimiter in _delimiters_in(head, start, (";", "|", ",", " ", "\t")):
        rows = _rows(head, start, delimiter, 2)
        if not rows or any(row.numbers != len(row.filled) for row in rows[:1]) or not rows[-1].numbers:
            continue
        width = len(rows[0].cells)
        if (width < 2 and delimiter != " ") or (width == 1 and len(rows[-1].cells) > 1):
            continue
        for header in [] if above is None else _rows(head, above, delimiter, 1):
            if not header.numbers and len(names := _names(header, delimiter, width)) == width and not is_prose(names):
                return Layout(names, delimiter, start)
        return Layout([f"col{index + 1}" for index in range(width)], delimiter, start)
    return None


def _any_layout(head: bytes, starts: list[int]) -> Layout:
    """With no other clue, the header is the first line that has as many cells as the next."""
    for start in starts:
        for delimiter in _DELIMITERS[:-1]:
            rows = _rows(head, start, delimiter, 2)
            if rows and len(rows[0].filled) > 1 and len(rows[0].cells) == len(rows[-1].cells):
                return Layout(rows[0].cells, delimiter, rows[0].end)
    header, *_ = _rows(head, starts[0], " ", 1) or [_Row([""], len(head))]
    return Layout(header.cells, " ", header.end)


def _with_number_style(head: bytes, layout: Layout) -> Layout:
    if head.find(b'"' if layout.delimiter == "," else b",", layout.start) < 0:
        return layout
    text = np.frombuffer(head, np.uint8)
    bounds, _, _ = kernels.split_rows(text, layout.start, layout.delimiter, True, len(layout.names), _STYLE_ROWS)
    bounds = bounds.reshape(-1, 2)[:_STYLE_CELLS]
    cells = TextCells(text, bounds[bounds[:, 1] - bounds[:, 0] < _NUMBER_BYTES]).texts()
    numbers = [cell for cell in cells if ("," in cell or "." in cell) and spelling.is_number(cell)]
    # Between semicolons a comma is the decimal mark, unless the other numbers have points.
    likely = layout.delimiter == ";" and bool(numbers) and not any("." in cell for cell in numbers)
    return replace(layout, decimal_comma=likely or any(map(spelling.shows_decimal_comma, numbers)))
