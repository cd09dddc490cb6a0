"""A catalogue query's result, with each cell as text that keeps every digit."""

from dataclasses import dataclass

from xpcal.archive.faults import NO_TABLE
from xpcal.formats.files import web
from xpcal.formats.readers.input_table import Chunk, TableInput
from xpcal.products.tabulation import ARCHIVE_COLUMNS

_XP_COLUMNS = frozenset(ARCHIVE_COLUMNS) - {"source_id"}


@dataclass(frozen=True)
class Rows:
    """Columns by their names in lower case. An empty cell is a missing value."""

    cells: dict[str, list[str]]
    kinds: dict[str, tuple[str, str]]
    """The type and the unit that the service declares for each column."""

    def __len__(self) -> int:
        return len(next(iter(self.cells.values()), []))

    def column(self, name: str) -> list[str]:
        """A column that was asked for."""
        if name not in self.cells:
            raise web.WebError(f"its reply lacks the column {name}")
        return self.cells[name]

    def ids(self) -> list[int]:
        """The column source_id of a table that has one in each row."""
        if not all(text.isdecimal() for text in self.column("source_id")):
            raise web.WebError("its reply has source ids that are not whole numbers")
        return [int(text) for text in self.cells["source_id"]]


def read_rows(table: TableInput) -> Rows:
    """Of columns with the same name, the first. Those that the table of XP has too are left to it."""
    if table.format != "VOTable" and len(table.fields) < 2 and not table.find("source_id"):
        raise web.WebError(NO_TABLE)
    columns = {column.name.lower(): column for column in reversed(table.fields)}
    wanted = [column for column in table.fields if columns[column.name.lower()] is column]
    wanted = [column for column in wanted if column.name.lower() not in _XP_COLUMNS]
    cells: dict[str, list[str]] = {column.name.lower(): [] for column in wanted}
    for chunk in table.chunks(wanted):
        require_whole(chunk)
        for column in wanted:
            cells[column.name.lower()] += chunk.texts(column)
    kinds = {
        column.name.lower(): ("str" if column.is_array else column.dtype, column.declared_unit) for column in wanted
    }
    return Rows(cells, kinds)


def require_whole(chunk: Chunk) -> None:
    """A broken row in a reply means that the reply broke, so it is asked for again."""
    if chunk.problems:
        raise web.Passing("its reply is cut short or damaged")
