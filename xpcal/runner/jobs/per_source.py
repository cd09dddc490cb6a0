"""Settings that are one number for all sources or a column of the input, such as E(B−V) and redshift."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import UsageError
from xpcal.formats.writers.output_table import Meta
from xpcal.products.reading import Batch
from xpcal.runner.job import Job
from xpcal.spectra.dust import DEFAULT_LAW, DEFAULT_RV, LARGEST_EBV, ExtinctionLaw

# mag. Dust maps and fits scatter a little below zero.
_SMALLEST_EBV = -0.5


@dataclass(frozen=True)
class PerSource:
    """A number, or the name of a column of the input or of a joined table."""

    given: float | str

    @classmethod
    def of(cls, text: float | str) -> Self:
        """Text that spells a number is that number."""
        try:
            return cls(float(text))
        except ValueError:
            return cls(str(text).strip())

    @property
    def constant(self) -> float | None:
        """The number, if it is the same for all."""
        return None if isinstance(self.given, str) else self.given

    @property
    def columns(self) -> tuple[str, ...]:
        """What `Job.columns` has to name."""
        return (self.given,) if isinstance(self.given, str) else ()

    def values(self, batch: Batch[Any]) -> Floats:
        """One for each source; NaN where its cell holds no number."""
        return batch.given[self.given] if isinstance(self.given, str) else np.full(len(batch.rows), self.given)


@dataclass(frozen=True)
class Dust:
    """The values of `--deredden` or `--redden`, `--rv` and `--dust-law`."""

    law: ExtinctionLaw
    ebv: PerSource

    @classmethod
    def of(cls, ebv: float | str | None, rv: float = DEFAULT_RV, law: str = DEFAULT_LAW) -> Self | None:
        """None if no E(B−V) is given."""
        if ebv is None:
            return None
        amount = PerSource.of(ebv)
        if amount.constant is not None and not _SMALLEST_EBV <= amount.constant <= LARGEST_EBV:
            raise UsageError(f"an E(B-V) of {ebv} is out of range; give {_SMALLEST_EBV:g} to {LARGEST_EBV:g} mag")
        return cls(ExtinctionLaw.of(law, rv), amount)

    @property
    def meta(self) -> Meta:
        """The header entries that name the law."""
        return {"dust_law": self.law.citation, "dust_rv": self.law.rv, "dust_ebv": self.ebv.given}

    @property
    def legend(self) -> str:
        """What `meta` says, in words."""
        amount = f"= {self.ebv.given:g}" if self.ebv.constant is not None else f"from the column {self.ebv.given}"
        return f"dust: E(B-V) {amount}, with the law {self.law.citation} at R_V = {self.law.rv:g}"

    @property
    def lack(self) -> str:
        """What is wrong with a source whose E(B−V) cannot be used."""
        return f"no E(B-V) from {_SMALLEST_EBV:g} to {LARGEST_EBV:g} mag in the column {self.ebv.given}"

    def values(self, batch: Batch[Any]) -> Floats:
        """E(B−V) for each source. It is NaN for one that has none in range, and those are counted in a warning."""
        ebv = self.ebv.values(batch)
        usable = (ebv >= _SMALLEST_EBV) & (ebv <= LARGEST_EBV)
        batch.notes[f"left empty for {{sources}} with {self.lack}"] += int((~usable).sum())
        return np.where(usable, ebv, np.nan)


def with_dust(job: Job, dust: Dust | None) -> Job:
    """A job that uses `dust`, with the law in its header and its legend, and with the column that it needs."""
    if dust is None:
        return job
    columns = (*job.columns, *dust.ebv.columns)
    return replace(job, meta=job.meta | dust.meta, legend=(*job.legend, dust.legend), columns=columns)
