"""What any streaming job can be asked beside its own work: which sources, which other columns, and which units."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from xpcal.formats.writers.output_table import Table
from xpcal.products.reading import Batch
from xpcal.runner.extra_columns import with_extra_columns
from xpcal.runner.job import Job


@dataclass(frozen=True)
class Request:
    """The values of the options with these names."""

    ids: tuple[str, ...] = ()
    ids_from: str | None = None
    keep: tuple[str, ...] = ()
    join: str | None = None
    to_wave_unit: str | None = None
    to_flux_unit: str | None = None

    def applied_to(self, job: Job) -> tuple[Job, tuple[str, ...]]:
        """The job that does all this too, and the columns to ask of its inputs."""
        if self.to_wave_unit is not None or self.to_flux_unit is not None:
            from xpcal.products.output_units import OutputUnits

            units = OutputUnits.of(self.to_wave_unit, self.to_flux_unit)
            assert units
            job = replace(job, compute=partial(_then, job.compute, units.apply))
        if self.ids or self.ids_from is not None:
            from xpcal.products.lists.ids import load_choice

            job = replace(job, choice=load_choice(self.ids, self.ids_from))
        return with_extra_columns(job, tuple(dict.fromkeys(self.keep)), self.join)


def _then(compute: Callable[[Batch[Any]], Table], convert: Callable[[Table], Table], batch: Batch[Any]) -> Table:
    return convert(compute(batch))
