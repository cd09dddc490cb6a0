"""From whatever `plot` was given to the panels that show it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from xpcal.arrays import AnyArray, Floats
from xpcal.errors import DataError, UsageError
from xpcal.formats.readers import fields, spelling
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import TableInput
from xpcal.observables import GRID, Spectra
from xpcal.photometry.magnitudes import colour_splits
from xpcal.plotting.chart import Line, Panel
from xpcal.plotting.spectra import internal_panels, spectra_panels
from xpcal.plotting.tables import colour_magnitude_panel, column_panels, percentile_panels
from xpcal.products.kinds import Kind, kind_of
from xpcal.products.lists.loaded import LoadedTable
from xpcal.products.models import load_model
from xpcal.products.reading import Reader
from xpcal.products.spectra.reader import InternalReader, SpectraReader
from xpcal.products.xp import xp_reader
from xpcal.spectra.sampling import ecs_operator

SPECTRA_LIMIT, POINTS_LIMIT = 10, 50_000

_SAMPLED = (Kind.XP, Kind.SPECTRA, Kind.INTERNAL)
_GAIA_COLOUR = "BP − RP"
_USUAL_BANDS = (("bp", "rp", "g"), ("b", "v", "v"), ("g", "r", "r"), ("gp", "rp", "rp"), ("bt", "vt", "vt"))
# CSV does not carry the units of the columns that xpcal writes.
_UNITS = dict.fromkeys(("wavelength", "ics_fwhm", "ecs_fwhm", "expected", "measured"), "nm")
_UNITS |= {"canonical": "%", "rotated": "%", "dispersion": "pixel", "offset_pixels": "pixel", "l": "deg", "b": "deg"}


@dataclass(frozen=True)
class Drawing:
    """Rows of panels, and how much of the input they show."""

    rows: list[list[Panel]]
    note: str = ""


@dataclass(frozen=True)
class TablePlot:
    """The options that shape a picture of a table."""

    each: bool
    limit: int | None
    log: bool | None
    colour: str | None
    magnitude: str | None
    model_name: str
    wave_unit: str | None
    flux_unit: str | None
    reader: SpectraReader | None = None
    """Takes the place of the two units for spectra."""

    def draw(self, tables: Iterator[TableInput]) -> Drawing | None:
        """The first kind of table that can be drawn, or None if there is no table. No more is read than is shown."""
        refusal = None
        for table in tables:
            kind = kind_of(table)
            if kind is Kind.CURVE:
                return self._curve(table)
            if kind in _SAMPLED:
                return self._sources(kind, table, tables)
            try:
                return self._rows(table)
            except _NothingToDraw as error:
                refusal = refusal or error
        if refusal:
            raise refusal
        return None

    def _curve(self, table: TableInput) -> Drawing:
        """Unnamed columns are a passband if their values could be a transmission, and otherwise an SED."""
        [[panel]] = self._sources(Kind.SPECTRA, table, iter(())).rows
        peak = max(np.nanmax(line.y) for line in panel.layers if isinstance(line, Line))
        is_response = not self.flux_unit and 0.01 < peak <= 100
        return Drawing([[replace(panel, title="", y_label="Response" if is_response else panel.y_label)]])

    def _sources(self, kind: Kind, first: TableInput, rest: Iterator[TableInput]) -> Drawing:
        if self.colour or self.magnitude:
            raise UsageError(f"{first.label}: holds {kind.value}; --colour and --magnitude are for photometry")
        limit, model = self.limit or SPECTRA_LIMIT, load_model(self.model_name) if kind is Kind.XP else None
        reader: Reader = (
            InternalReader() if kind is Kind.INTERNAL else self.reader or SpectraReader(self.wave_unit, self.flux_unit)
        )
        batches, count = [], 0
        for data in _data(xp_reader(model) if model else reader, first, rest, limit + 1):
            batches.append(data.take(slice(limit - count)))
            if (count := count + len(data)) > limit:
                break
        if not count:
            raise DataError(f"{first.label}: has no sources to draw")
        if model:
            operator = ecs_operator(model, GRID)
            results = [(xp, operator.apply(xp)) for xp in batches]
            batches = [Spectra(xp.source_id, GRID, result.flux, result.error) for xp, result in results]
        panels = internal_panels if kind is Kind.INTERNAL else spectra_panels
        return Drawing(panels(batches, self.each, self.log), _note(count, limit, "sources"))

    def _rows(self, header: TableInput) -> Drawing:
        limit, chunks = self.limit or POINTS_LIMIT, []
        magnitudes = [column for column in header.fields if column.key.endswith("_mag")]
        for chunk in header.chunks(header.fields, limit + 1):
            chunks.append(chunk)
            if sum(chunk.size for chunk in chunks) > limit:
                break
        table = LoadedTable(header, chunks)
        if not len(table):
            raise DataError(f"{header.label}: has no rows to draw")
        if magnitudes and not header.find("rms_400_1000"):
            return self._diagram(table, magnitudes, limit)
        panels = self._columns(table, limit)
        return Drawing(
            [panels[start : start + 2] for start in range(0, len(panels), 2)], _note(len(table), limit, "rows")
        )

    def _diagram(self, table: LoadedTable, columns: list[Field], limit: int) -> Drawing:
        bands = {column.name[:-4]: table.numbers(column.name)[:limit] for column in columns}
        names = [name for name, values in bands.items() if np.isfinite(values).any()] or list(bands)
        usual = next(filter(all, ([_band(names, band) for band in trio] for trio in _USUAL_BANDS)), None)
        blue, red, magnitude = usual or (names[0], names[-1], names[-1])
        if self.colour:
            splits = colour_splits(self.colour)
            blue, red = next(filter(all, ([_band(names, part) for part in split] for split in splits)), ("", ""))
        magnitude = _band(names, self.magnitude) if self.magnitude else red if self.colour else magnitude
        if not (blue and red and magnitude):
            raise UsageError(
                f"{table.header.label}: --colour A-B and --magnitude A take its bands: {', '.join(names[:20])}"
            )
        if table.has("bp_rp") and not self.colour and not usual:
            colour, name = table.numbers("bp_rp")[:limit], _GAIA_COLOUR
            magnitude = magnitude if self.magnitude else _band(names, "g") or magnitude
        elif blue != red:
            colour, name = bands[blue] - bands[red], f"{blue} − {red}"
        else:
            raise DataError(f"{table.header.label}: a colour-magnitude diagram needs two bands; add one to synphot")
        lacking = int((~np.isfinite(colour + bands[magnitude])).sum())
        notes = [_note(len(table), limit, "sources"), f"{lacking:,} without these magnitudes left out" * bool(lacking)]
        panel = colour_magnitude_panel(
            colour,
            name,
            bands[magnitude],
            magnitude.upper() if name == _GAIA_COLOUR and magnitude == "g" else magnitude,
        )
        return Drawing([[panel]], "; ".join(filter(None, notes)))

    def _columns(self, table: LoadedTable, limit: int) -> list[Panel]:
        numbers: dict[Field, Floats] = {}
        labels: dict[str, AnyArray] = {}
        for column in (column for column in table.header.fields if column.key not in fields.SOURCE_ID):
            texts = table.texts(column.name)[:limit]
            if all(spelling.is_number(text) or spelling.is_missing(text) for text in texts):
                numbers[column] = table.numbers(column.name)[:limit]
            elif column.key not in ("name", "line"):
                labels[column.key] = np.array(texts, object)
        by_key = {column.key: values for column, values in numbers.items()}
        if {"wavelength", "p16", "p50", "p84"} <= set(by_key):
            return percentile_panels(by_key["wavelength"], np.array([by_key[f"p{n}"] for n in (16, 50, 84)]), labels)
        if len(numbers) < 2 or "measure" in labels:
            raise _NothingToDraw(
                f"{table.header.label}: has nothing to draw ({table.header.describe_columns()}); "
                "give spectra, photometry, a model, or two columns of numbers"
            )
        titled = {_axis_title(column, self.wave_unit): values for column, values in numbers.items()}
        return column_panels(titled, list(labels.values()), bool(self.log))


class _NothingToDraw(DataError):
    """A table that is passed over if another follows it."""


def _data(reader: Reader, first: TableInput, rest: Iterator[TableInput], rows: int) -> Iterator[Any]:
    for table in chain([first], (table for table in rest if kind_of(table) is reader.kind)):
        for parse in reader.batches(table, [], rows):
            if (batch := parse()).rejected:
                raise DataError(str(batch.rejected[0]))
            yield batch.data


def _band(names: list[str], given: str) -> str:
    """The band of that name, with or without its system's; empty if there is none."""
    pattern = rf"(.*[_-])?{re.escape(given.strip().removesuffix('_mag'))}"
    return next((name for flags in (0, re.IGNORECASE) for name in names if re.fullmatch(pattern, name, flags)), "")


def _axis_title(column: Field, wave_unit: str | None) -> str:
    unit = column.unit or (column.key in fields.WAVELENGTH and wave_unit) or _UNITS.get(column.key)
    return f"{column.key} ({unit})" if unit else column.key


def _note(count: int, limit: int, what: str) -> str:
    return f"the first {limit:,} {what}, of more" * (count > limit)
