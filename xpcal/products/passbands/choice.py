"""From the values of --system, --band and --colour to the bands that `synphot` measures."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from xpcal.errors import UsageError, warn
from xpcal.formats.stored.flattening import checksum, flatten
from xpcal.model import Model
from xpcal.photometry.magnitudes import VEGA, Band, colour_splits
from xpcal.photometry.passband import Passband
from xpcal.photometry.photometer import Limits, stand_ins
from xpcal.photometry.systems import System
from xpcal.products.models import is_built_in, load_model
from xpcal.products.passbands.curve_file import CurveOptions
from xpcal.products.passbands.filter_xml import is_filter_xml
from xpcal.products.passbands.library import curve_library
from xpcal.products.passbands.naming import load_curves, split_band
from xpcal.products.passbands.systems import load_system, system_library


@dataclass(frozen=True)
class BandChoice:
    """The systems come first in the output, then the curves."""

    systems: tuple[System, ...]
    curves: tuple[Band, ...]
    limits: Limits
    _found: dict[str, tuple[list[Band], list[str]]] = field(default_factory=dict)
    took_wave_unit: bool = False
    """Whether a curve took the unit of wavelength that was given for spectra."""

    @property
    def bands(self) -> list[Band]:
        """Every band, in the order of the output."""
        return [band for system in self.systems for band in system.bands] + list(self.curves)

    def as_curves(self, why: str) -> tuple[list[Band], list[str]]:
        """Every band as a curve, with the warnings that go with that. `why` says what the tables cannot take."""
        if why not in self._found:
            parts = [self._stand_ins(system, why) for system in self.systems]
            bands = [band for found, _ in parts for band in found] + list(self.curves)
            self._found[why] = bands, [note for _, notes in parts for note in notes]
        return self._found[why]

    def _stand_ins(self, system: System, why: str) -> tuple[list[Band], list[str]]:
        cause = f"the tables of system {system.name} hold for coefficients with the dr3 model alone, not {why}"
        if not system.curves:
            plain = system_library().systems.get(system.name.removesuffix("_Std"))
            remedy = f"use --system {plain.name}" if plain and plain.curves else "give its curves with --band"
            raise UsageError(f"{cause}, and no curves can stand in for them; {remedy}")
        library = curve_library()
        curves = [library.curve(name) if name else None for name in system.curves]
        bands, gaps = stand_ins(system, curves, self.limits, library.vega, system_library().standards)
        used = f"{cause}; using the curves {', '.join(filter(None, system.curves))}"
        return bands, [used, *(f"left empty: {gap}" for gap in gaps)]

    def colour(self, text: str) -> tuple[int, int]:
        """The two bands of A-B or A,B. A band of a system may go without the system's name."""
        for first, second in (map(self._named, split) for split in colour_splits(text)):
            if len(first) == len(second) == 1:
                return first[0], second[0]
        names = [band.name for band in self.bands]
        listed = ", ".join(names[:20] + ["..."] * (len(names) > 20))
        raise UsageError(f"--colour {text} does not name two of the bands; write A-B, with A and B from {listed}")

    def _named(self, given: str) -> list[int]:
        names = [band.name for band in self.bands]
        short = [name for system in self.systems for name in system.band_names]
        for fold in (str, str.lower):
            for listed in names, short:
                if found := [index for index, name in enumerate(listed) if fold(name) == fold(given.strip())]:
                    return found
        return []


def choose_bands(
    systems: Sequence[str],
    bands: Sequence[str],
    scale: str | None,
    limits: Limits,
    wave_unit: str | None = None,
    counts_energy: bool = False,
    band_wave_unit: str | None = None,
    band_columns: Sequence[str] = (),
) -> BandChoice:
    """Without a `scale`, systems keep their own and curves are on the AB scale.

    A band is a name, a file, or NAME=FILE. `wave_unit` is that of the spectra, and stands in for `band_wave_unit`.
    """
    if not systems and not bands:
        raise UsageError("name a --band or a --system; `xpcal info bands` and `xpcal info systems` list them")
    filter_files = [value for value in bands if is_filter_xml(split_band(value)[1])]
    tables = [_on_scale(_named_system(value), scale) for value in dict.fromkeys([*systems, *filter_files])]
    options = CurveOptions(band_wave_unit, tuple(band_columns), wave_unit, counts_energy)
    given = load_curves([value for value in dict.fromkeys(bands) if value not in filter_files], options)
    curves = [curve for each in given for curve in _usable(each.curves, limits)]
    vega = curve_library().vega if curves and scale == VEGA else None
    admitted = tuple(Band.of(limits.admit(curve), vega) for curve in curves)
    choice = BandChoice(tuple(tables), admitted, limits, took_wave_unit=any(each.took_wave_unit for each in given))
    name, count = Counter(band.name for band in choice.bands).most_common(1)[0]
    if count > 1:
        raise UsageError(f"two bands would both be called {name}; drop one, or name it with --band NAME=FILE")
    for spoilt in (name for system in tables for name in system.spoilt_bands):
        warn(f"DPAC's table for {spoilt} has overflowed, so its values mean nothing; they are written as published")
    return choice


def _named_system(value: str) -> System:
    name, source = split_band(value)
    system = load_system(source)
    return replace(system, name=name) if name else system


def _usable(curves: list[Passband], limits: Limits) -> list[Passband]:
    """Those of one file's curves that Gaia covers. If it covers none, all are kept, for the first to be refused."""
    usable = [curve for curve in curves if not limits.shortfall(curve)]
    if 0 < len(usable) < len(curves):
        names = ", ".join(curve.name for curve in curves if limits.shortfall(curve))
        low, high = limits.wavelength_range
        warn(f"left out, as too much of them lies outside {low:g}-{high:g} nm: {names}; --max-missing allows more")
    return usable or curves


def has_official_inverse(model: Model) -> bool:
    """Whether a model calibrates as dr3 does, whatever it is called."""
    if is_built_in(model, "dr3"):
        return True
    official = load_model("dr3")
    found, wanted = (checksum(flatten((each.bases, each.inverse, each.overlap))) for each in (model, official))
    return found == wanted


def _on_scale(system: System, scale: str | None) -> System:
    if scale is None or scale == system.scale:
        return system
    if system.is_standardised:
        warn(f"system {system.name} is standardised to a catalogue, and keeps that catalogue's scale despite --mag")
        return system
    return system.on_scale(scale, system_library().standards)
