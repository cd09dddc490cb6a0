"""The inputs of `plot`, sorted by what they hold, and the one picture that they make together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from xpcal.errors import DataError, GuessWarning, UsageError, warn
from xpcal.formats.files.streams import label_of
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import TableInput
from xpcal.instrument.lsf_bases import LsfBases
from xpcal.model import Model
from xpcal.plotting.instrument import lsf_bases_chart, model_chart, models_chart
from xpcal.products.any_file import open_anything
from xpcal.products.choice import SourceId, chosen_tables
from xpcal.products.drawing.columns import Columns, NothingToDraw, columns_drawing
from xpcal.products.drawing.marks import is_line_table, listed_marks
from xpcal.products.drawing.pages import Drawing
from xpcal.products.drawing.photometry import is_photometry, photometry_drawing
from xpcal.products.drawing.rows import Rows
from xpcal.products.drawing.settings import POINTS_LIMIT, Settings, short_names
from xpcal.products.drawing.sources import Sources
from xpcal.products.drawing.spectra import internal_drawing, passbands_panel, spectra_drawing
from xpcal.products.drawing.telling import told, twice
from xpcal.products.finding import kind_for
from xpcal.products.kinds import Kind
from xpcal.products.passbands.curve_file import PassbandFile, passbands_in
from xpcal.products.reading import Reader, describe_notes
from xpcal.products.spectra.reader import SpectraReader
from xpcal.products.xp import xp_reader

_SPECTRA, _INTERNAL, _PHOTOMETRY = Kind.SPECTRA.value, Kind.INTERNAL.value, Kind.PHOTOMETRY.value
_PASSBAND, _LINES, _COLUMNS = Kind.PASSBAND.value, "a table of lines", "columns of numbers"
_MODEL, _BASES = "a model", "LSF bases"
_WITH_SPECTRA = {_SPECTRA, _PASSBAND, _LINES}
"""The only different kinds that share a picture."""
_PREFERRED = (Kind.XP, Kind.SPECTRA, Kind.INTERNAL)
"""What is drawn of a file that holds several kinds, as a download from the archive does."""


def draw_files(paths: Sequence[str], settings: Settings, references: Sequence[str] = ()) -> Drawing:
    """A picture of files, built-in models, or standard input for "-". No more is read than is shown or counted."""
    everything = [*dict.fromkeys(paths), *dict.fromkeys(references)]
    subjects = _Subjects(settings, len(everything) == 1)
    for index, (path, file) in enumerate(zip(everything, short_names(everything), strict=True)):
        with open_anything(path) as content:
            if isinstance(content, Model | LsfBases):
                subjects.add_stored(content, file, label_of(path))
            elif not subjects.add_tables(content, file, index >= len(set(paths))):
                raise DataError(f"{label_of(path)}: holds no table")
    if settings.choice and subjects.is_read_whole:
        settings.choice.check(subjects.found, paths)
    return subjects.drawing()


@dataclass(frozen=True)
class TablePlot:
    """The options for a picture of the tables of one file."""

    each: bool
    limit: int | None
    log: bool | None
    colour: str | None
    magnitude: str | None
    model_name: str
    wave_unit: str | None
    flux_unit: str | None

    def draw(self, tables: Iterator[TableInput]) -> Drawing | None:
        """The first kind of table that can be drawn, or None if there is no table."""
        models = [self.model_name] * (self.model_name != "dr3")
        reader = SpectraReader(self.wave_unit, self.flux_unit)
        settings = Settings(self.each, self.limit, self.log, self.colour, self.magnitude, models, reader=reader)
        subjects = _Subjects(settings, one_input=True)
        return subjects.drawing() if subjects.add_tables(tables, "") else None


class _Subjects:
    """What has been read so far."""

    def __init__(self, settings: Settings, one_input: bool) -> None:
        self._settings, self._one_input = settings, one_input
        self._labels: dict[str, str] = {}
        self._sources = Sources(settings, one_input)
        self._rows: dict[str, list[Rows]] = {_PHOTOMETRY: [], _LINES: []}
        self._columns: list[Columns] = []
        self._passbands: list[PassbandFile] = []
        self._models: dict[str, Model] = {}
        self._bases: list[LsfBases] = []
        self.found: set[SourceId] = set()
        self.is_read_whole = True

    def add_stored(self, content: Model | LsfBases, file: str, label: str) -> None:
        """Take a model or LSF bases."""
        self._labels.setdefault(_MODEL if isinstance(content, Model) else _BASES, label)
        if isinstance(content, Model):
            self._models[file] = content
        elif self._bases:
            raise UsageError(f"{label}: holds LSF bases, as another input does; draw them one at a time")
        else:
            self._bases.append(content)
        self._check_kinds()

    def add_tables(self, tables: Iterator[TableInput], file: str, is_reference: bool = False) -> bool:
        """Take a file's tables of one kind, and say whether it had any table.

        That is the first kind that can be drawn, unless one that is earlier in `_PREFERRED` follows.
        """
        taken, rank, refusal = None, len(_PREFERRED), None
        labels = dict(self._labels)
        columns: Sequence[Field] = ()
        self._sources.start_file()
        for given in tables:
            # Numbers in --columns would pick from any table that follows a spectrum, such as a list of its lines.
            kind = kind_for(given, [self._settings.reader] * (not taken or given.fields == columns))
            kind = Kind.SPECTRA if is_reference and kind is Kind.CURVE else kind
            table, kind = told(given, kind, self._settings, self._one_input)
            shape = kind, [] if kind in _PREFERRED else [column.key for column in table.fields]
            if kind in _PREFERRED[:rank]:
                rank = _PREFERRED.index(kind)
                if taken:
                    self._forget(file, labels)
            elif taken not in (None, shape):
                continue
            try:
                can_go_on, taken = self._add_table(table, kind, file, is_reference), shape
            except NothingToDraw as error:
                refusal = refusal or error
                continue
            columns = table.fields
            if not can_go_on:
                self.is_read_whole = False
                break
        if refusal and not taken:
            raise refusal
        self._check_kinds()
        return bool(taken)

    def drawing(self) -> Drawing:
        """The picture, once the readers' warnings have been given."""
        holds = _SPECTRA if _SPECTRA in self._labels else next(iter(self._labels))
        label, settings = self._labels[holds], self._settings
        if (settings.colour or settings.magnitude) and holds in (_SPECTRA, _INTERNAL):
            raise UsageError(f"{label}: holds {holds}; --colour and --magnitude are for photometry")
        if holds != _SPECTRA:
            settings.refuse_options_for_spectra(label, holds)
        if holds in (_SPECTRA, _INTERNAL) and not (self._sources.gaia.entries or self._sources.seds.entries):
            raise DataError(f"{label}: has no sources to draw")
        drawing = self._drawing_of(holds)
        for message in describe_notes(self._sources.notes):
            warn(message)
        return drawing

    def _drawing_of(self, holds: str) -> Drawing:
        settings, sources = self._settings, self._sources
        passbands = passbands_panel(self._passbands, settings) if self._passbands else None
        if holds == _SPECTRA:
            if settings.lines and _LINES in self._labels:
                raise UsageError(f"{self._labels[_LINES]}: holds the lines to mark already; drop --lines")
            marks = listed_marks(self._rows[_LINES], sources.gaia if sources.gaia.entries else sources.seds)
            return spectra_drawing(sources, marks, passbands, settings)
        if holds == _INTERNAL:
            return internal_drawing(sources.gaia, settings)
        if holds == _MODEL:
            first, *others = self._models.values()
            return Drawing.of_chart(models_chart(self._models) if others else model_chart(first))
        if holds == _BASES:
            return Drawing.of_chart(lsf_bases_chart(self._bases[0]))
        if len(self._labels) > 1:
            raise UsageError(f"{self._labels[_LINES]}: holds lines, and no input has the spectra to mark; add those")
        if passbands:
            return Drawing([[passbands]], subject=f"Passband{'s' * (len(self._passbands) > 1)}")
        if not any(len(part.table) for part in self._rows.get(holds) or [each.rows for each in self._columns]):
            raise DataError(f"{self._labels[holds]}: has no rows to draw")
        if holds == _PHOTOMETRY:
            return photometry_drawing(self._rows[holds], settings)
        return columns_drawing(self._columns or list(map(Columns.of_lines, self._rows[_LINES])), settings)

    def _add_table(self, table: TableInput, kind: Kind, file: str, is_reference: bool) -> bool:
        """Take one table, and say whether the file can be read on."""
        settings = self._settings
        if is_reference and kind is not Kind.SPECTRA:
            raise NothingToDraw(f"{table.label}: holds {kind.value}, and --reference takes an SED")
        if kind is Kind.PASSBAND:
            return self._add_passbands(table, file)
        choice = None if is_reference else settings.choice
        for chosen in chosen_tables(table, kind, choice and replace(choice, keep_unnamed=True), self.found):
            if kind not in _PREFERRED:
                return self._add_rows(chosen, file)
            self._labels.setdefault(_INTERNAL if kind is Kind.INTERNAL else _SPECTRA, table.label)
            return self._sources.add(chosen, self._reader(kind), file, is_reference)
        return True

    def _add_passbands(self, table: TableInput, file: str) -> bool:
        """A curve that could not be used as a passband is drawn as it stands, which may show what is wrong with it."""
        table, spare = twice(table)
        try:
            curves = list(passbands_in(table, self._settings.curve_options))
        except DataError as error:
            if not self._one_input or isinstance(error, GuessWarning):
                raise
            warn(f"{error}; its columns are drawn as they stand")
            return self._add_rows(spare, file)
        self._passbands += curves
        self._labels.setdefault(_PASSBAND, table.label)
        return True

    def _reader(self, kind: Kind) -> Reader:
        if kind is Kind.XP:
            return xp_reader(next(iter(self._settings.models.values())), independent=self._settings.independent)
        return self._settings.reader.internal if kind is Kind.INTERNAL else self._settings.reader

    def _add_rows(self, table: TableInput, file: str) -> bool:
        holds = _LINES if is_line_table(table) else _PHOTOMETRY if is_photometry(table, self._settings) else _COLUMNS
        held = [*self._rows.get(holds, []), *(each.rows for each in self._columns)]
        limit = POINTS_LIMIT if holds == _LINES and not self._one_input else self._settings.limit or POINTS_LIMIT
        rows = Rows.first(table, file, limit - sum(len(part.table) for part in held if part.file == file))
        if holds == _COLUMNS:
            self._columns.append(Columns.of(rows))
        else:
            self._rows[holds].append(rows)
        self._labels.setdefault(holds, table.label)
        return rows.count.exact

    def _forget(self, file: str, earlier_labels: dict[str, str]) -> None:
        """Drop what was taken from a file."""
        self._labels = dict(earlier_labels)
        self._sources.forget(file)
        self._columns = [each for each in self._columns if each.rows.file != file]
        self._rows = {holds: [each for each in parts if each.file != file] for holds, parts in self._rows.items()}

    def _check_kinds(self) -> None:
        if len(self._labels) > 1 and not set(self._labels) <= _WITH_SPECTRA:
            (first, first_label), *_, (last, last_label) = self._labels.items()
            hint = "give a model as --model" if _MODEL in self._labels else "draw them one at a time"
            raise UsageError(f"{first_label} holds {first} and {last_label} {last}, which share no picture; {hint}")
