"""One band's coefficients, with a model's colour and magnitude terms taken out."""

from dataclasses import dataclass
from typing import Self

from xpcal.arrays import Floats, Integers
from xpcal.observables import Coefficients


@dataclass(frozen=True)
class Corrected:
    """The N coefficients of n sources."""

    published: Coefficients
    values: Floats
    """(n, N)"""
    matrices: Floats | None = None
    """(n, N, N): the derivatives of `values` by the published ones. None for a model without terms."""

    def take(self, rows: Integers) -> Self:
        """The sources of these rising rows."""
        if len(rows) == len(self.values):
            return self
        matrices = None if self.matrices is None else self.matrices[rows]
        return type(self)(self.published.take(rows), self.values[rows], matrices)
