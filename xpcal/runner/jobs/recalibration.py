"""Which spectra `synphot` calibrates anew, with a model other than dr3: the official ones, if the model suits them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xpcal.errors import DataError
from xpcal.formats.writers.output_table import Column
from xpcal.model import Model
from xpcal.observables import GRID, Spectra, Xp
from xpcal.products.reading import Batch
from xpcal.products.sampled import SampledReader, SpectraOrSampledReader, are_made_by, is_on_archive_grid, suits_sampled
from xpcal.products.spectra.reader import SpectraReader
from xpcal.runner.jobs.sampling import OUTSIDE
from xpcal.spectra.recovery import Recovery

_AS_THEY_ARE = "model {} is not applied to {{sources}}, whose spectra are not XP_SAMPLED and are integrated as they are"
_UNSUITED = (
    "model {} needs more than XP_SAMPLED holds, so it is not applied to {{sources}} with dr3's spectra, which are "
    "integrated as they are; download XP_CONTINUOUS, or use dr3-refined"
)


@dataclass(frozen=True)
class Recalibration:
    """For one model, and the options that need coefficients."""

    model: Model
    truncate: bool
    calibration_errors: bool

    def checking(self, reader: SpectraReader) -> SpectraReader:
        """The same reader, which also refuses official spectra that were dereddened."""
        return SpectraOrSampledReader(**vars(reader), model=self.model)

    def applies_to(self, batch: Batch[Spectra]) -> bool:
        """Whether these spectra are to be calibrated anew. If not, the batch's notes say why."""
        spectra = batch.data
        if not len(spectra):
            return False
        official = are_made_by(spectra)
        if not official.any():
            if self.calibration_errors and self._might_apply(spectra):
                raise DataError("is not an official DR3 spectrum, which --calibration-errors needs; drop that")
            batch.notes[_AS_THEY_ARE.format(self.model.name)] += int(np.sum(~are_made_by(spectra, self._own)))
            return False
        if not self._suits:
            batch.notes[_UNSUITED.format(self.model.name)] += int(official.sum())
            return False
        if not official.all():
            # The runner then tries each source alone.
            raise DataError("holds official spectra among others")
        return True

    def recover(self, batch: Batch[Spectra]) -> Batch[Xp]:
        """The coefficients of spectra that it applies to."""
        return self._sampled.recover(batch)

    def empty_flag(self, spectra: Spectra) -> dict[str, Column]:
        """For other spectra. Official ones may follow on their grid, and CSV cannot gain a column half way."""
        if self.model.terms is None or not self._might_apply(spectra):
            return {}
        return {OUTSIDE: np.ma.masked_array(np.zeros(len(spectra), np.int16), True)}

    def _might_apply(self, spectra: Spectra) -> bool:
        return is_on_archive_grid(spectra) and self._suits

    @cached_property
    def _suits(self) -> bool:
        return suits_sampled(self.model)

    @cached_property
    def _own(self) -> Recovery:
        """Knows the spectra that this model has made."""
        return Recovery(self.model, GRID)

    @cached_property
    def _sampled(self) -> SampledReader:
        return SampledReader((self.model,), truncate=self.truncate)
