"""Sources with both a known SED and XP coefficients (Montegriffo et al. 2023, Sect. 3)."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from xpcal.arrays import AnyArray, Flags, Floats, Integers
from xpcal.model import Model
from xpcal.observables import Spectra, Xp, join_xp
from xpcal.spectra.simulation import Simulator


@dataclass(frozen=True)
class Calibrators:
    """n calibrators, in the order of their list. A number that the list does not give is NaN."""

    xp: Xp
    seds: tuple[Spectra, ...]
    """Each SED is on its own grid, as a batch of one."""
    names: AnyArray
    """The list's name, or else the source id, as text."""
    lines: Flags
    """Emission-line calibrators. The others are flux calibrators."""
    variable: Flags
    g_mag: Floats
    bp_rp: Floats

    @classmethod
    def of(cls, xp: Xp, seds: tuple[Spectra, ...], **known: Any) -> Self:
        """Constant flux calibrators named by their ids, except where `known` gives other fields."""
        unknown, no = np.full(len(xp), np.nan), np.zeros(len(xp), bool)
        defaults = dict.fromkeys(("g_mag", "bp_rp"), unknown) | {"lines": no, "variable": no}
        return cls(xp, seds, **({"names": xp.source_id.astype(str)} | defaults | known))

    def __len__(self) -> int:
        return len(self.seds)

    @property
    def grey(self) -> Flags:
        """Those whose level cannot be trusted, so that only their shape is used."""
        return self.lines | self.variable

    def take(self, rows: Flags | Integers | slice) -> Self:
        """Some of the calibrators."""
        arrays = {field.name: getattr(self, field.name)[rows] for field in fields(self)[2:]}
        return type(self)(self.xp.take(rows), tuple(self.seds[row] for row in np.arange(len(self))[rows]), **arrays)

    def predicted(self, model: Model) -> Xp:
        """The coefficients that the model expects, without errors. A short SED goes on level from its ends."""
        simulator = Simulator(model, "edge")
        seds = (Spectra(self.xp.source_id[[row]], sed.wavelength, sed.flux) for row, sed in enumerate(self.seds))
        return join_xp([simulator.coefficients(sed) for sed in seds])
