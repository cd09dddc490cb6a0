"""Passbands in a picture, and how one without named columns is told from an SED."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from xpcal.errors import guess
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import Chunk, TableInput
from xpcal.plotting.chart import Line, Panel
from xpcal.products.drawing.scales import scales_of
from xpcal.products.drawing.settings import Settings
from xpcal.products.passbands.curve_file import PassbandFile

_PEAK = (0.01, 100.0)
"""The peak of a transmission lies between these, as a fraction or in per cent."""
_ENDS, _WIDEST = 0.2, 5.0
"""A curve is plainly a passband if both its ends are below this share of its peak, and its light spans less than this
ratio of wavelengths; Gaia's G spans 3.3. Any other is one only when it is drawn alone, and then by a guess."""


def could_be_passband(table: TableInput, alone: bool) -> tuple[bool, TableInput]:
    """Whether the second column could be a transmission; and the table, ready to be read from its start again."""
    chunks = table.chunks(table.fields)
    first = next(chunks)

    def again(_wanted: Sequence[Field], _max_rows: int) -> Iterator[Chunk]:
        return chain([first], chunks)

    x, y = (replace(first, problems={}).numbers(column) for column in table.fields[:2])
    x, y, table = x[np.isfinite(x + y)], y[np.isfinite(x + y)], replace(table, read=again)
    if len(y) < 2 or not _PEAK[0] < y.max() <= _PEAK[1] or y.min() < -_ENDS * y.max():
        return False, table
    lit = x[y > _PEAK[0] * y.max()]
    if y[[0, -1]].max() < _ENDS * y.max() and lit.max() < _WIDEST * lit.min():
        return True, table
    if alone:
        guess(f"{table.label}: its values are taken for a passband's response; if it is an SED, give --flux-unit")
    return alone, table


def passbands_panel(curves: Sequence[PassbandFile], settings: Settings) -> Panel:
    """The curves as their files give them."""
    scales = scales_of(settings)
    lines = [Line(curve.wavelength * scales.per_nanometre, curve.response, curve.stem) for curve in curves]
    return Panel("", scales.x_label, "Response", lines)
