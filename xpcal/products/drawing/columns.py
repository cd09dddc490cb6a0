"""Any other table of numbers: its columns against the first, or the percentiles that a check wrote."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from xpcal.arrays import AnyArray, Floats
from xpcal.errors import DataError
from xpcal.formats.readers import fields, spelling
from xpcal.formats.readers.fields import Field
from xpcal.plotting.tables import MOST_GROUPS, MOST_PANELS, column_panels, curve_panels, percentile_rows
from xpcal.products.drawing.pages import Drawing, in_rows
from xpcal.products.drawing.rows import Rows, total_count
from xpcal.products.drawing.settings import Settings

_PERCENTILES = ("p16", "p50", "p84")
_MOST_CURVES = 20
"""The named curves that get a panel each, on a page that can still be taken in."""
_UNITS = dict.fromkeys(("wavelength", "ics_fwhm", "ecs_fwhm", "expected", "measured"), "nm")
"""CSV does not carry the units of the columns that xpcal writes."""
_UNITS |= {"canonical": "%", "rotated": "%", "dispersion": "pixel", "offset_pixels": "pixel", "l": "deg", "b": "deg"}
_UNITS |= dict.fromkeys(("centroid", "centroid_error", "equivalent_width", "equivalent_width_error"), "nm")


class NothingToDraw(DataError):
    """A table that is passed over if another follows it."""


@dataclass(frozen=True)
class Columns:
    """The columns of numbers and those of labels of some rows, by their keys."""

    rows: Rows
    numbers: dict[str, Floats]
    labels: dict[str, AnyArray]

    @classmethod
    def of(cls, rows: Rows) -> Self:
        """Raises `NothingToDraw` unless there are two columns of numbers."""
        table, numbers, labels = rows.table, {}, {}
        for column in (column for column in table.header.fields if column.key not in fields.SOURCE_ID):
            texts = table.texts(column.name)
            if all(spelling.is_number(text) or spelling.is_missing(text) for text in texts):
                numbers[column.key] = table.numbers(column.name)
            elif column.key not in ("name", "line"):
                labels[column.key] = np.array(texts, object)
        if len(numbers) < 2 or "measure" in labels:
            raise NothingToDraw(
                f"{table.header.label}: has nothing to draw ({table.header.describe_columns()}); "
                "give spectra, photometry, a model, or two columns of numbers"
            )
        return cls(rows, numbers, labels)

    @classmethod
    def of_lines(cls, rows: Rows) -> Self:
        """What a table of `xpcal lines` is drawn by when there are no spectra to mark."""
        names = [name for name in ("centroid", "equivalent_width", "significance") if rows.table.has(name)]
        numbers = {name: rows.table.numbers(name) for name in names}
        return cls(rows, numbers, {"line": np.array(rows.table.texts("line"), object)})


def columns_drawing(parts: list[Columns], settings: Settings) -> Drawing:
    """The columns that all the tables have, with the file as one more label if there are several."""
    numbers = _common([part.numbers for part in parts])
    labels = _common([part.labels for part in parts])
    files = list(dict.fromkeys(part.rows.file for part in parts))
    if len(numbers) < 2:
        raise DataError(f"{' and '.join(files)} have no two columns of numbers in common; draw them one at a time")
    if len(files) > 1:
        labels["file"] = np.concatenate([np.full(len(part.rows.table), part.rows.file, object) for part in parts])
    note = total_count([part.rows for part in parts]).note("rows")
    if {"wavelength", *_PERCENTILES} <= set(numbers):
        rows = percentile_rows(numbers["wavelength"], np.array([numbers[name] for name in _PERCENTILES]), labels)
        rows = rows if len(rows[0]) > 1 else in_rows([panel for [panel] in rows], 2)
        return Drawing(rows, note, files, "medians, shaded from P16 to P84", "Residuals")
    header = parts[0].rows.table.header
    titles = {column.key: _axis_title(column, settings.reader.wave_unit) for column in header.fields}
    titled = {titles[key]: values for key, values in numbers.items()}
    if len(numbers) == 2 and 0 < len(set(labels.get("curve", ()))) <= _MOST_CURVES:
        return Drawing(in_rows(curve_panels(titled, labels, bool(settings.log)), 2), note, files, subject="Curves")
    if len(set(zip(*labels.values(), strict=True))) > MOST_GROUPS:
        # There are too few colours for every label, and these matter most.
        labels = {key: texts for key, texts in labels.items() if key in ("model", "file")}
    cut = f"the first {MOST_PANELS + 1} of {len(numbers)} columns" * (len(numbers) > MOST_PANELS + 1)
    return Drawing(
        in_rows(column_panels(titled, list(labels.values()), bool(settings.log)), 2), note, files, cut, "Table"
    )


def _common(parts: list[dict[str, AnyArray]]) -> dict[str, AnyArray]:
    return {
        key: np.concatenate([part[key] for part in parts]) for key in parts[0] if all(key in part for part in parts)
    }


def _axis_title(column: Field, wave_unit: str | None) -> str:
    unit = column.unit or (column.key in fields.WAVELENGTH and wave_unit) or _UNITS.get(column.key)
    return f"{column.key} ({unit})" if unit else column.key
