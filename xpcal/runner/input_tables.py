"""The tables of a run's inputs. Like tables of XP that follow each other are read as one, so that batches span them."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from xpcal.errors import DataError
from xpcal.formats.files.streams import STDIN, Unpacked, open_input
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import Chunk, TableInput
from xpcal.formats.readers.spanning import joined_chunks
from xpcal.products.finding import tables_of_kind
from xpcal.products.kinds import Kind
from xpcal.products.piles import Pile, PiledMembers
from xpcal.products.reading import Reader


class _Found(NamedTuple):
    input_index: int
    kind: Kind
    table: TableInput


class InputTables:
    """Iterates over the kind and the table of each. A table has to be read before the next is asked for."""

    def __init__(self, inputs: Sequence[str], readers: Sequence[Reader]) -> None:
        self.input_index = 0
        """The input that was read last."""
        self._readers = readers
        self._kinds = [reader.kind for reader in readers]
        self._tables = self._of_inputs(inputs)
        self._ahead: _Found | None = None

    def __iter__(self) -> Iterator[tuple[Kind, TableInput]]:
        while found := self._ahead or next(filter(None, self._tables), None):
            self._ahead, (self.input_index, kind, table) = None, found
            yield kind, replace(table, read=partial(self._read_on, table), rows=None) if kind is Kind.XP else table

    def _read_on(self, first: TableInput, wanted: Sequence[Field], max_rows: int) -> Iterator[Chunk]:
        def chunks() -> Iterator[Chunk]:
            yield from first.read(wanted, max_rows)
            for found in self._tables:
                if not found or found.kind is not Kind.XP or found.table.fields != first.fields:
                    self._ahead = found
                    return
                self.input_index = found.input_index
                yield from found.table.read(wanted, max_rows)

        return joined_chunks(chunks(), max_rows)

    def _of_inputs(self, inputs: Sequence[str]) -> Iterator[_Found | None]:
        """None comes before a pipe or a URL, so that the rows so far are not held while it is awaited."""
        pile, index = Pile(), 0
        try:
            for index, path in enumerate(inputs):
                if index and (path == STDIN or not os.path.isfile(path)):  # noqa: PTH113 (pathlib fails on long names)
                    full, pile = pile, Pile()
                    yield from self._of_pile(index - 1, full)
                    yield None
                with open_input(path) as content:
                    may_pile = Kind.XP in self._kinds and len(inputs) > 1 and not content.is_zip
                    if may_pile and pile.takes(next(content.streams())):
                        continue
                    full, pile = pile, Pile()
                    yield from self._of_pile(index - 1, full)
                    if not (may_pile and full.labels and pile.takes(next(content.streams()))):
                        yield from self._of_input(index, path, content)
        except DataError:
            yield from self._of_pile(index - 1, pile)
            raise
        yield from self._of_pile(index, pile)

    def _of_pile(self, index: int, pile: Pile) -> Iterator[_Found]:
        if pile.labels:
            content = Unpacked(partial(iter, [pile.stream()]), is_zip=False)
            for kind, table in tables_of_kind(pile.labels[0], self._kinds, self._readers, content):
                yield _Found(index, kind, pile.traced(table))

    def _of_input(self, index: int, path: str, content: Unpacked) -> Iterator[_Found]:
        members, streams = PiledMembers(), content.streams
        if content.is_zip and Kind.XP in self._kinds:
            content = replace(content, streams=lambda: members.streams(streams()))
        for kind, table in tables_of_kind(path, self._kinds, self._readers, content):
            yield _Found(index, kind, members.current.traced(table) if members.current else table)
