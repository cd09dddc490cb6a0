"""The options that shape a picture."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath
from typing import Any, Protocol

from xpcal.arrays import Floats
from xpcal.errors import UsageError
from xpcal.formats.files.streams import STDIN
from xpcal.model import Model
from xpcal.plotting.chart import PALETTE
from xpcal.products.choice import Choice
from xpcal.products.kinds import Kind
from xpcal.products.models import load_model
from xpcal.products.output_units import OutputUnits
from xpcal.products.passbands.curve_file import CurveOptions
from xpcal.products.reading import Batch
from xpcal.products.spectra.columns import column_words
from xpcal.products.spectra.reader import SpectraReader
from xpcal.products.units import OUR_FLUX
from xpcal.spectra.dust import ExtinctionLaw

SPECTRA_LIMIT = 10
"""The spectra that are drawn by default: one for each dark colour of the palette."""
POINTS_LIMIT = 50_000
"""The rows that are drawn by default. More only blacken a diagram."""
STANDARD_INPUT = "standard input"


class Dust(Protocol):
    """The values of `--deredden`, as the jobs have them."""

    @property
    def law(self) -> ExtinctionLaw: ...

    @property
    def ebv(self) -> Any:
        """Its `given` is the number or the name of the column, and its `columns` holds that name if there is one."""

    def values(self, batch: Batch[Any]) -> Floats:
        """E(B−V) for each source of a batch whose `given` has those columns."""


@dataclass(frozen=True)
class Settings:
    """The options of `plot`, as they are parsed."""

    each: bool = False
    limit: int | None = None
    log: bool | None = None
    colour: str | None = None
    magnitude: str | None = None
    model_names: Sequence[str] = ()
    lines: bool = False
    independent: bool = False
    reader: SpectraReader = field(default_factory=SpectraReader)
    band_wave_unit: str | None = None
    band_columns: str | None = None
    choice: Choice | None = None
    join: str | None = None
    dust: Dust | None = None
    units: OutputUnits | None = None

    @cached_property
    def models(self) -> dict[str, Model]:
        """The models under their short names; `dr3` if none is named."""
        names = list(dict.fromkeys(self.model_names or ["dr3"]))
        return {label: load_model(name) for label, name in zip(short_names(names), names, strict=True)}

    @property
    def curve_options(self) -> CurveOptions:
        """How passbands are read."""
        return CurveOptions(self.band_wave_unit, column_words(self.band_columns), self.reader.wave_unit)

    @property
    def spectra_limit(self) -> int:
        """`limit`, or its default, which grows to as many chosen sources as the palette has colours."""
        chosen = len(self.choice.ids) if self.choice else 0
        return self.limit or (chosen if SPECTRA_LIMIT < chosen <= len(PALETTE) else SPECTRA_LIMIT)

    def refuse_options_for_spectra(self, label: str, holds: str) -> None:
        """Raise `UsageError` if an option was given that only calibrated spectra can obey."""
        given = {
            "--lines": self.lines,
            "--deredden": self.dust,
            "--to-flux-unit": self.units and not self.units.flux.same_as(OUR_FLUX),
            "--to-wave-unit": self.units and self.units.wave.nanometres != 1 and holds != Kind.PASSBAND.value,
            "--join": self.join and holds != Kind.INTERNAL.value,
        }
        if flag := next((flag for flag, value in given.items() if value), None):
            remedy = "give it to the command that wrote the table" if flag in ("--deredden", "--join") else "drop it"
            raise UsageError(f"{label}: holds {holds}, and {flag} is for spectra; {remedy}")


def short_names(paths: Sequence[str]) -> list[str]:
    """What a picture calls some files: their names, with their folders where two would be the same."""
    names = [STANDARD_INPUT if path == STDIN else PurePath(path.partition("?")[0]).name or path for path in paths]
    return [name if names.count(name) == paths.count(path) else path for name, path in zip(names, paths, strict=True)]
