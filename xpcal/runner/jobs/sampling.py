"""What `sample-ecs` and `sample-ics` have in common."""

from dataclasses import dataclass, replace

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import UsageError
from xpcal.formats.writers.output_table import Column
from xpcal.model import Model
from xpcal.observables import Xp
from xpcal.products.reading import Batch
from xpcal.products.xp import XpReader, xp_reader
from xpcal.spectra.error_budget import truncated
from xpcal.spectra.projection import Operator, Projected

OUTSIDE = "outside_calibration"
_OUTSIDE = (
    "outside_calibration is 1 for {sources} with too few of the model's stars near them in colour and magnitude, "
    "where its terms are extrapolated"
)


def range_flag(model: Model, batch: Batch[Xp]) -> dict[str, Column]:
    """The column that flags sources beyond the calibrators, if the model has terms; and their count for a warning."""
    if model.terms is None:
        return {}
    outside = model.terms.outside(batch.data)
    batch.notes[_OUTSIDE] += int(outside.sum())
    return {OUTSIDE: outside.astype(np.int16)}


@dataclass(frozen=True)
class Sampling:
    """Which coefficients are used, and which errors are written."""

    truncate: bool = False
    no_errors: bool = False
    correlations: bool = False
    independent: bool = False

    def __post_init__(self) -> None:
        if self.no_errors and self.correlations:
            raise UsageError("--correlations needs the errors; drop --no-errors")

    def reader(self, model: Model) -> XpReader:
        """Reads the columns that these options need."""
        reader = xp_reader(model, errors=not self.no_errors, independent=self.independent, truncate=self.truncate)
        return replace(reader, in_place=True)

    def project(self, operator: Operator, xp: Xp, count_dropped: bool = False) -> Projected:
        """The samples of each source."""
        xp = truncated(xp, count_dropped) if self.truncate else xp
        return operator.apply(xp, errors=not self.no_errors, covariance=self.correlations)

    def values_for_each_source(self, grid: Floats, bands: int = 1) -> int:
        """See `Job`."""
        outputs = bands * len(grid)
        return outputs**2 if self.correlations else 2 * outputs
