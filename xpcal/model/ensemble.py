"""Instruments that fit the calibrators about equally well, whose spread is the model's error (the paper's Sect. 6)."""

from dataclasses import dataclass

from xpcal.arrays import Floats
from xpcal.instrument.instrument import Instrument


@dataclass(frozen=True)
class Ensemble:
    """Other values for the parameters of a model's instruments."""

    parameters: dict[str, Floats]
    """By band: a row for each member, laid out as `Instrument.parameters`."""

    def __len__(self) -> int:
        return len(next(iter(self.parameters.values())))

    def members(self, band: str, instrument: Instrument) -> list[Instrument]:
        """The variants of the model's `instrument` for this band."""
        return [instrument.with_parameters(row) for row in self.parameters[band]]
