"""Lists of source ids: a column of any table, or plain text with one id on each line."""

import io
import re
from collections.abc import Iterator, Sequence

from xpcal import limits
from xpcal.errors import DataError, UsageError
from xpcal.formats.files.encoding import decode, narrowed
from xpcal.formats.files.streams import Stream, label_of, open_input
from xpcal.formats.readers import fields, spelling
from xpcal.formats.readers.containers import content_tables, stream_tables
from xpcal.formats.readers.fields import Field, clean_name
from xpcal.formats.readers.input_table import TableInput
from xpcal.products.choice import Choice, SourceId

_ID_COLUMNS = (
    *fields.SOURCE_ID,
    "source_ids",
    "id",
    "ids",
    "name",
    "target",
    "target_name",
    "object",
    "object_name",
    "main_id",
    "star",
)
_HEAD_BYTES = limits.MB
_TITLE_LINES = 10
_DECLARED_TABLE = re.compile(rb"SIMPLE  =|PAR1|\s*<|# *%ECSV")
_IDS_WITH_COMMAS = re.compile(r"\d+(\s*,\s*\d+)+,?")


def load_choice(ids: Sequence[str], ids_from: str | None, *, keep_unnamed: bool = False) -> Choice | None:
    """The sources that are typed and those that a file lists; None if neither is given."""
    if not ids and ids_from is None:
        return None
    chosen = [source for text in ids for source in typed_ids(text)]
    if ids_from is not None:
        chosen += read_ids(ids_from)
    return Choice(tuple(dict.fromkeys(chosen)), keep_unnamed)


def read_ids(path: str) -> list[SourceId]:
    """The ids in a file, or in standard input for "-", each once and in their order."""
    with open_input(path) as content:
        if content.is_zip:
            ids = _ids_in_tables(content_tables(content))
        else:
            stream = next(content.streams())
            stream = stream if _DECLARED_TABLE.match(stream.peek(16)) else narrowed(stream)
            ids = _ids_in_tables(stream_tables(stream)) if _is_table(stream) else _ids_on_lines(stream)
        distinct = list(dict.fromkeys(ids))
    if not distinct:
        raise DataError(f"{label_of(path)}: lists no ids; give one on each line, or a table with a column source_id")
    return distinct


def typed_ids(text: str, option: str = "--id") -> list[SourceId]:
    """The id or name that was typed, or several numbers between commas. `option` is named in a refusal."""
    try:
        if _IDS_WITH_COMMAS.fullmatch(text) and not re.fullmatch(r"\d{1,3}(,\d{3}){3,}", text):
            return [spelling.parse_id(part) for part in text.rstrip(",").split(",")]
        return [spelling.parse_id(text)]
    except spelling.BadCell as error:
        raise UsageError(f"{option} {spelling.excerpt(text)}: {error}".lstrip()) from error


def _is_title(line: str) -> bool:
    return Field(0, clean_name(line)).key in _ID_COLUMNS


def _header_line(lines: Sequence[str]) -> int:
    """The number of the line that says `source_id` alone, below a title; or 0. The title has no Gaia ids."""
    for number, line in enumerate(lines[:_TITLE_LINES], 1):
        if Field(0, clean_name(line.strip().rstrip(",;"))).key in fields.SOURCE_ID:
            return number
        if re.fullmatch(r"(?i)(gaia e?dr3 )?\d+", clean_name(line)):
            break
    return 0


def _is_table(stream: Stream) -> bool:
    """Whether the stream starts as a table does. Names may hold spaces, so spaces alone do not make columns."""
    head = stream.peek(_HEAD_BYTES)
    if _DECLARED_TABLE.match(head) or b"\0" in head:
        return True
    lines = [line for line in map(str.strip, decode(head).splitlines()) if line and not line.startswith("#")]
    if not lines or _is_title(lines[0]) or _header_line(lines):
        return False
    try:
        table = next(stream_tables(stream.inner(io.BytesIO(head))))
    except DataError:
        return False
    has_delimiter = re.search(r"[,;\t|].*[^\d,\s]", lines[0].partition("#")[0])
    return bool(has_delimiter) or (len(table.fields) > 1 and table.find(*_ID_COLUMNS) is not None)


def _ids_in_tables(tables: Iterator[TableInput]) -> Iterator[SourceId]:
    """Tables without ids are passed over if another has them, as in a FITS file of several extensions."""
    without, any_ids = None, False
    for table in tables:
        column = table.find(*_ID_COLUMNS) or (table.fields[0] if len(table.fields) == 1 else None)
        if not column:
            without = without or table
            continue
        any_ids = True
        for chunk in table.chunks([column]):
            ids = chunk.ids(column)
            if chunk.problems:
                raise DataError(str(chunk.bad_rows()[0]))
            yield from map(spelling.parse_id, ids) if ids.dtype.kind == "O" else ids.tolist()
    if without and not any_ids:
        without.require(*fields.SOURCE_ID)


def _ids_on_lines(stream: Stream) -> Iterator[SourceId]:
    first = True
    lines = decode(stream.read_all()).rstrip("\x1a").splitlines()
    header = _header_line(lines)
    for number, line in enumerate(lines[header:], header + 1):
        text = re.sub(r"(^|\s)#(?!N/A).*|^```.*", "", line).strip().rstrip(",;")
        if text and not (first and _is_title(text)):
            try:
                source = spelling.parse_id(clean_name(text))
                if isinstance(source, str) and re.search(r"[,;\t]", source):
                    raise spelling.BadCell("has several columns; add a header that calls one of them source_id")
            except spelling.BadCell as error:
                raise DataError(f"{stream.label}: line {number}: {error}") from error
            yield source
        first = first and not text
