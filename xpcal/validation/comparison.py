"""Observed spectra beside expected ones, on a grid of wavelengths (Montegriffo et al. 2023, Sect. 8)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.model import Model
from xpcal.observables import GRID, Xp
from xpcal.plotting.chart import WAVELENGTH, Line, Panel
from xpcal.spectra.projection import Projected, Projection
from xpcal.validation.findings import Columns
from xpcal.validation.statistics import percentiles, row_rms

BOUNDARY = 640.0
"""Internal spectra are BP's below this wavelength, and RP's from it on."""
GREY_RANGE = (400.0, 900.0)
"""A grey scale is measured between these wavelengths in nm, clear of the systematics at both ends."""
SPACES = {"ics": "internal", "ecs": "calibrated"}
"""The two kinds of spectra: what tables call them, and what sentences do."""


@dataclass(frozen=True)
class Residuals:
    """How far the spectra of n sources lie from those expected. Arrays are (n, len(GRID)), in per cent."""

    percent: Floats
    """100·(observed / expected − 1)"""
    error: Floats
    expected_error: Floats | float = 0.0
    """The part of `error`, in quadrature, that comes from the expected spectrum."""

    @classmethod
    def between(cls, observed: Projected, expected: Projected) -> Self:
        """An expected spectrum without errors is taken as exact."""
        level = np.where(expected.flux > 0, expected.flux, np.nan) / 100
        own = np.nan if observed.error is None else observed.error
        other = 0.0 if expected.error is None else np.nan_to_num(expected.error)
        error = np.hypot(own, other) / level
        return cls(observed.flux / level - 100, np.where(error > 0, error, np.nan), other / level)

    @property
    def grey(self) -> Floats:
        """(n,): each source's median over `GREY_RANGE`."""
        return np.asarray(percentiles(self.percent[:, within(*GREY_RANGE)].T)[1])

    @property
    def normalised(self) -> Floats:
        """The residuals in units of their errors."""
        return self.percent / self.error

    def less_grey(self) -> Self:
        """The residuals once each expected spectrum, with its error, is scaled to the observed level."""
        scale = 1 + self.grey[:, None] / 100
        scale[scale <= 0] = np.nan
        observed_variance = np.maximum(self.error**2 - self.expected_error**2, 0.0)
        error = np.sqrt(observed_variance / scale**2 + self.expected_error**2)
        return replace(self, percent=(100 + self.percent) / scale - 100, error=error)

    def rms(self, columns: Flags) -> Floats:
        """(n,): each source's rms over these columns of the grid."""
        return row_rms(self.percent[:, columns])

    def at(self, wavelength: float) -> Floats:
        """(n,): each source's residual, interpolated to a wavelength in nm."""
        return np.array([np.interp(wavelength, GRID, row) for row in self.percent])


def within(low: float, high: float) -> Flags:
    """The points of `GRID` in a range, with its ends."""
    return (low <= GRID) & (high >= GRID)


def internal_by_wavelength(model: Model) -> Projection:
    """Coefficients to the internal spectra, at the pseudo-wavelength where each point of `GRID` is seen."""
    used = {"bp": GRID < BOUNDARY, "rp": GRID >= BOUNDARY}
    return Projection(
        {
            band: basis.design(model.instrument(band).centroid(GRID)) * used[band][:, None]
            for band, basis in model.bases.items()
        }
    )


def complete(xp: Xp) -> Flags:
    """The sources that have both bands."""
    return np.asarray(np.all([band.present for band in xp.bands.values()], axis=0))


def percentile_columns(values: Floats) -> Columns:
    """(n, m) values as a table with a row for each point of `GRID`."""
    low, middle, high = percentiles(values)
    return {"wavelength": GRID, "count": np.isfinite(values).sum(axis=0), "p16": low, "p50": middle, "p84": high}


def percentile_panel(title: str, y_label: str, samples: dict[str, Floats], guide: float, reach: float) -> Panel:
    """P50 and the band from P16 to P84 of each sample, with dotted lines at ±`guide`."""
    lines = []
    for index, (name, values) in enumerate(samples.items()):
        if count := int(np.isfinite(values).any(axis=1).sum()):
            low, middle, high = percentiles(values)
            lines.append(Line(GRID, middle, f"{name} ({count:,})", f"C{index}", spread=(low, high)))
    return Panel(title, WAVELENGTH, y_label, lines, (-reach, reach), guides=(-guide, 0.0, guide))
