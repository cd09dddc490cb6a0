"""The archive's XP_SAMPLED, read as the coefficients that it was made from.

A spectrum is known to be official by its numbers: they are a sum of DR3's 110 inverse bases, which an SED is not.
A gentle change of slope, such as dereddening, can pass unseen unless the file's header tells of it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any, ClassVar

import numpy as np

from xpcal.arrays import Flags
from xpcal.errors import DataError, UsageError
from xpcal.formats.readers.fields import Field
from xpcal.formats.readers.input_table import BadRow, TableInput
from xpcal.model import Model
from xpcal.observables import GRID, Spectra, Xp
from xpcal.products.kinds import Kind
from xpcal.products.models import load_model, official_for
from xpcal.products.reading import Batch, Reader
from xpcal.products.spectra.lost_grid import ARCHIVE_GRID, has_known_grid
from xpcal.products.spectra.reader import SpectraReader
from xpcal.products.xp import XpReader
from xpcal.spectra.recovery import Recovery, leans_on_the_rest

# Measured on DR3: official spectra leave under 4e-5, even when saved with five digits, and others over 1.7e-3.
_LARGEST_MISFIT = 1e-4
_LARGEST_OWN_MISFIT = 1e-3  # dr3-refined leaves 2e-4 of its own spectrum of a faint source with one band
_GRID_TOLERANCE = 1e-3  # nm; numerical
_MOST_ROWS = 256  # each takes two whole covariance matrices
_REMEDY = "download XP_CONTINUOUS, or make coefficients with `xpcal simulate`"
_NOT_OFFICIAL = f"is not an official DR3 spectrum, or has been changed or rounded; {_REMEDY}"
_LEANS = (
    "model {name} uses parts of the coefficients that XP_SAMPLED lacks, so {{sources}} may be off by a few per cent; "
    "download XP_CONTINUOUS, or use dr3-refined"
)


@cache
def _official_recovery() -> Recovery:
    return Recovery(load_model("dr3"), GRID)


def is_on_archive_grid(spectra: Spectra) -> bool:
    """Whether they have the wavelengths of XP_SAMPLED."""
    return len(spectra.wavelength) == len(GRID) and bool(np.abs(spectra.wavelength - GRID).max() < _GRID_TOLERANCE)


def are_made_by(spectra: Spectra, recovery: Recovery | None = None) -> Flags:
    """(n,): the spectra that the model of a `recovery` can give, by default dr3. An empty spectrum is one of them."""
    if not is_on_archive_grid(spectra):
        return np.zeros(len(spectra), bool)
    misfit = (recovery or _official_recovery()).misfit(spectra)
    largest = _LARGEST_OWN_MISFIT if recovery else _LARGEST_MISFIT
    return np.asarray((misfit < largest) | np.isnan(spectra.flux).all(axis=1))


def suits_sampled(model: Model) -> bool:
    """Whether XP_SAMPLED holds all that a model uses of the coefficients."""
    official = official_for(model)
    return official is not None and not leans_on_the_rest(model, official)


def refuse_dereddened(table: TableInput) -> None:
    """Such spectra can pass for official ones, and would get the terms of another colour and magnitude."""
    if "dust_law" in table.meta and table.meta.get("model") == "dr3":
        raise DataError(
            f"{table.label}: holds dr3 spectra that were dereddened, which another model cannot calibrate anew; "
            "give the spectra or coefficients as they were downloaded, with --deredden"
        )


@dataclass(frozen=True)
class SpectraOrSampledReader(SpectraReader):
    """Any spectra, for a job that calibrates anew those that are official if they suit its model."""

    model: Model | None = field(default=None, compare=False)

    def batches(
        self, table: TableInput, keep: Sequence[Field], max_rows: int
    ) -> Iterator[Callable[[], Batch[Spectra]]]:
        if "dust_law" in table.meta and self.model and suits_sampled(self.model):
            refuse_dereddened(table)
        return super().batches(table, keep, max_rows)


@dataclass(frozen=True)
class SampledReader:
    """Takes tables of spectra, and gives batches of `Xp`."""

    kind: ClassVar[Kind] = Kind.SPECTRA

    models: tuple[Model, ...] = ()
    """Those that will calibrate the coefficients."""
    errors: bool = True
    truncate: bool = False

    def used_fields(self, table: TableInput) -> list[Field]:
        return SpectraReader().used_fields(table)

    def batches(self, table: TableInput, keep: Sequence[Field], max_rows: int) -> Iterator[Callable[[], Batch[Xp]]]:
        refuse_dereddened(table)
        # A grid that was lost is no guess here, since the numbers are checked against it.
        reader = SpectraReader(grid=None if has_known_grid(table) else ARCHIVE_GRID)
        for parse in reader.batches(table, keep, min(max_rows, _MOST_ROWS)):
            yield partial(self._parse, parse)

    def recover(self, batch: Batch[Spectra]) -> Batch[Xp]:
        """The coefficients of spectra that are all official."""
        if self.truncate:
            raise UsageError(f"{batch.label}: holds spectra, and --truncate needs coefficients; run without it")
        spectra = batch.data
        if not len(spectra):
            spectra = Spectra(spectra.source_id, GRID, np.empty((0, len(GRID))))
        batch.notes.update(dict.fromkeys(self._warnings, len(spectra)))
        fields: dict[str, Any] = vars(batch) | {"data": _official_recovery().coefficients(spectra, self.errors)}
        return Batch(**fields)

    def _parse(self, parse: Callable[[], Batch[Spectra]]) -> Batch[Xp]:
        batch = parse()
        spectra, good = batch.data, are_made_by(batch.data)
        if len(spectra) and not is_on_archive_grid(spectra):
            raise DataError(f"{batch.label}: holds spectra, but not XP_SAMPLED, which is on {ARCHIVE_GRID}; {_REMEDY}")
        faults = [
            BadRow(batch.label, int(row), str(source), "flux", _NOT_OFFICIAL)
            for row, source in zip(batch.rows[~good], spectra.source_id[~good], strict=True)
        ]
        kept = {name: column[good] for name, column in batch.kept.items()}
        rest = replace(batch, data=spectra.take(good), rows=batch.rows[good], kept=kept)
        return self.recover(replace(rest, rejected=batch.in_order(faults)))

    @cached_property
    def _warnings(self) -> list[str]:
        for model in (model for model in self.models if official_for(model) is None):
            raise DataError(f"model {model.name} is not for DR3's bases, so it cannot take XP_SAMPLED; {_REMEDY}")
        official = load_model("dr3")
        return [_LEANS.format(name=model.name) for model in self.models if leans_on_the_rest(model, official)]


def with_sampled(reader: XpReader, *models: Model) -> tuple[Reader, ...]:
    """A reader of coefficients, and one of XP_SAMPLED with the same settings if there are `models` to take that."""
    return (reader, SampledReader(models, reader.errors, reader.truncate)) if models else (reader,)
