"""The units of a picture of spectra: the titles of its axes, and curves converted to them."""

import re
from dataclasses import replace

from xpcal.errors import UsageError
from xpcal.plotting.spectra import Curve, Scales
from xpcal.plotting.ticks import raised
from xpcal.products.drawing.settings import Settings
from xpcal.products.units import FluxUnit


def scales_of(settings: Settings) -> Scales:
    """Magnitudes run upward from faint to bright."""
    if not settings.units:
        return Scales(log=settings.log)
    wave, flux = settings.units.wave, settings.units.flux
    if flux.per_dex and settings.log:
        raise UsageError(f"{flux.label} is logarithmic already; drop --log")
    x_label, log = f"Wavelength ({_typeset(wave.spelling)})", False if flux.per_dex else settings.log
    return Scales(x_label, _flux_title(flux), log, flux.is_magnitude, 1 / wave.nanometres)


def in_units(curve: Curve, settings: Settings) -> Curve:
    """A curve in nm and W m⁻² nm⁻¹, in the units that were asked for."""
    if not settings.units:
        return curve
    y, error = settings.units.flux.from_ours(curve.x, curve.y, curve.error)
    return replace(curve, x=settings.units.wave.from_ours(curve.x), y=y, error=error)


def _flux_title(unit: FluxUnit) -> str:
    if unit.is_magnitude:
        return f"{unit.label.removeprefix('mag(').removesuffix(')')} magnitude"
    return f"Flux ({_typeset(unit.label if 'Jy' in unit.label else unit.spelling)})"


def _typeset(spelling: str) -> str:
    """Such as erg s⁻¹ cm⁻² Å⁻¹ for erg.s**-1.cm**-2.Angstrom**-1."""
    text = re.sub(r"\*\*(-?\d+)", lambda match: raised(match[1]), spelling)
    return re.sub(r"\bum\b", "µm", re.sub(r"\.(?=\D)", " ", text).replace("Angstrom", "Å"))
