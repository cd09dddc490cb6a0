"""Field stars: real sources with no reference spectra, as coefficients or XP_SAMPLED, and some of their columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.errors import DataError, UsageError, warn
from xpcal.formats.files.streams import label_of
from xpcal.formats.readers import fields
from xpcal.formats.readers.fields import Field
from xpcal.formats.writers.output_table import Column, Table
from xpcal.formats.writers.schema import typed
from xpcal.model import Model
from xpcal.observables import Xp, join_xp
from xpcal.products.reading import Batch, read_batches
from xpcal.products.sampled import with_sampled
from xpcal.products.xp import xp_reader
from xpcal.refinement.twins import Twins

MOST_STARS = 100_000
"""The fit of twins takes about 30 kB for each."""

TWIN_RANGES = {"teff": (4300.0, 6500.0), "fe_h": (-1.0, np.inf)}
"""For labels of these names, where a cubic describes the spectra. Chosen on the APOGEE stars."""

_FILLER = -999.0  # catalogues write this, or less, for a label that they lack
_NINES = (99.0, 99.9, 99.99, 99.999, 999.0, 999.9, 999.99, 9999.0, 9999.9, 9999.99, 99999.0)  # or these, of either sign


@dataclass(frozen=True)
class FieldStars:
    """n sources with both bands, without errors."""

    label: str
    """What messages call their file."""
    xp: Xp
    columns: dict[str, Floats]
    """(n,) each, and finite."""

    def take(self, rows: Flags) -> Self:
        """Some of the stars."""
        return replace(self, xp=self.xp.take(rows), columns={name: each[rows] for name, each in self.columns.items()})


def load_field_stars(
    path: str, models: Sequence[Model], columns: Sequence[str] = (), sampled: bool = True
) -> FieldStars:
    """The first `MOST_STARS` of a file. Those that lack a band, or a number in one of the `columns`, are left out.

    A source that is repeated counts once. Without `sampled`, XP_SAMPLED is refused.
    """
    if any(name.lower() in fields.SOURCE_ID for name in columns):
        raise UsageError("a source's id says nothing of its spectrum; take it out of --labels")
    label, batches, reader = label_of(path), [], xp_reader(models[0], errors=False)
    for batch in read_batches([path], *with_sampled(reader, *(models if sampled else ())), keep=columns):
        batches.append(batch)
        if sum(len(each.data) for each in batches) > MOST_STARS:
            warn(f"{label}: using the first {MOST_STARS:,} sources, and there are more")
            break
    xp = join_xp([batch.data for batch in batches]).take(slice(MOST_STARS))
    numbers = {name: _without_fillers(_column(label, name, batches))[: len(xp)] for name in columns}
    whole = np.all(
        [band.present for band in xp.bands.values()] + [np.isfinite(each) for each in numbers.values()], axis=0
    )
    lacks = " or ".join(["a band", *[f"a number in {', '.join(columns)}"] * bool(columns)])
    if not whole.any():
        raise DataError(f"{label}: has no sources, or each lacks {lacks}")
    if not whole.all():
        warn(f"{label}: left out {np.sum(~whole):,} of {len(xp):,} sources, which lack {lacks}")
    return _each_once(FieldStars(label, xp, numbers).take(whole))


def as_twins(stars: FieldStars) -> Twins:
    """Those in `TWIN_RANGES`, with their columns as the labels. Too few stars for a regression are refused."""
    ranges = [(values, *TWIN_RANGES.get(name.lower(), (-np.inf, np.inf))) for name, values in stars.columns.items()]
    stars = stars.take(np.all([(values >= low) & (values <= high) for values, low, high in ranges], axis=0))
    twins = Twins(stars.xp, np.column_stack(list(stars.columns.values())))
    if len(twins) < twins.fewest:
        raise DataError(
            f"{stars.label}: has {len(twins):,} usable twins, and needs {twins.fewest:,}; "
            "give more stars with teff of 4300 to 6500 K and fe_h above -1, or fewer --labels"
        )
    return twins


def _each_once(stars: FieldStars) -> FieldStars:
    """A cross-match repeats sources, which would pass for twins that agree. Noisy simulations of one are kept."""
    sums = sum(band.values.sum(axis=1) for band in stars.xp.bands.values())
    ids = np.unique(stars.xp.source_id, return_inverse=True)[1]
    # Coefficients that were solved for differ in their last digits from one batch to the next.
    first = np.unique(np.column_stack([ids, np.float32(sums)]), axis=0, return_index=True)[1]
    if repeats := len(ids) - len(first):
        warn(f"{stars.label}: left out {repeats:,} of {len(ids):,} rows, which repeat a source")
    return stars.take(np.isin(np.arange(len(ids)), first))


def _without_fillers(values: Floats) -> Floats:
    """A row of nines is a filler if it lies beyond all the other values."""
    values = np.where(values > _FILLER, values, np.nan)
    nines = np.isclose(np.abs(values)[:, None], _NINES, rtol=1e-6).any(axis=1)
    others = values[~nines & np.isfinite(values)]
    is_among = (values >= others.min(initial=np.inf)) & (values <= others.max(initial=-np.inf))
    return np.where(nines & ~is_among, np.nan, values)


def _column(label: str, name: str, batches: Sequence[Batch[Xp]]) -> Floats:
    parts = []
    for batch in (batch for batch in batches if len(batch.data)):
        kept = {Field(0, own).key: column for own, column in batch.kept.items()}
        # The reader of spectra does not keep a column that changes from sample to sample.
        column = batch.kept.get(name, kept.get(Field(0, name).key, np.empty((len(batch.data), 0))))
        parts.append(_numbers(label, name, column))
    return np.concatenate([np.empty(0), *parts])


def _numbers(label: str, name: str, column: Column) -> Floats:
    values: Any = np.ma.asanyarray(typed(Table({name: column})).columns[name])
    if values.ndim != 1 or (values.dtype.kind not in "iuf" and any(values.compressed())):
        raise DataError(f"{label}: column {name} does not hold a number for each source; name another")
    if values.dtype.kind not in "iuf":
        return np.full(len(values), np.nan)
    numbers = values.astype(float).filled(np.nan)
    return np.where(np.isfinite(numbers), numbers, np.nan)
