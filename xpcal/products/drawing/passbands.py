"""Passbands in a picture, and how one without named columns is told from an SED."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import Chunk, TableInput
from xpcal.plotting.chart import Line, Panel
from xpcal.products.drawing.scales import scales_of
from xpcal.products.drawing.settings import Settings
from xpcal.products.passbands.curve_file import PassbandFile

_PEAK = (0.01, 100.0)
"""The peak of a transmission lies between these, as a fraction or in per cent."""
_ENDS = 0.2
"""Beside other inputs, a curve counts as a passband only if both its ends are below this share of its peak."""


def could_be_passband(table: TableInput, alone: bool) -> tuple[bool, TableInput]:
    """Whether the second column could be a transmission; and the table, ready to be read from its start again."""
    chunks = table.chunks(table.fields)
    first = next(chunks)

    def again(_wanted: Sequence[Field], _max_rows: int) -> Iterator[Chunk]:
        return chain([first], chunks)

    values = replace(first, problems={}).numbers(table.fields[1])
    values = values[np.isfinite(values)]
    fits = len(values) > 1 and _PEAK[0] < values.max() <= _PEAK[1] and values.min() > -_ENDS * values.max()
    return bool(fits and (alone or values[[0, -1]].max() < _ENDS * values.max())), replace(table, read=again)


def passbands_panel(curves: Sequence[PassbandFile], settings: Settings) -> Panel:
    """The curves as their files give them."""
    scales = scales_of(settings)
    lines = [Line(curve.wavelength * scales.per_nanometre, curve.response, curve.stem) for curve in curves]
    return Panel("", scales.x_label, "Response", lines)
