"""Measures of a calibration that need no reference spectra. Each takes (n, len(GRID)) calibrated spectra.

Hot subdwarfs are smooth, nebulae have no lines where they have none, flux cannot be negative, twins agree, and dust is
smooth. The ranges and limits below are the definitions of the measures; wavelengths are in nm.
"""

from dataclasses import dataclass

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.observables import GRID
from xpcal.refinement.twins import polynomial
from xpcal.smoothing import blurring
from xpcal.validation.comparison import within
from xpcal.validation.statistics import percentiles

RIPPLE_BINS = {"bright": (-np.inf, 13.0), "middle": (13.0, 15.5), "faint": (15.5, np.inf)}
"""In G."""
DRIFT_BINS = {"bright": (11.5, 16.0), "faint": (17.0, np.inf)}
"""In G."""
STEP_BINS = {"bright": (-np.inf, 9.0), "middle": (9.0, 11.0)}
"""In G. They are compared with the stars that are fainter."""
RED = 1.6
"""BP−RP, beyond which a star has next to no ultraviolet."""

_SUBDWARF_LINES = {656.5: 22.0, 486.3: 22.0, 434.0: 10.0, 447.0: 10.0, 469.0: 10.0, 588.0: 10.0, 668.0: 10.0}
_SUBDWARF_SLOPE, _SUBDWARF_DEGREE = 3.5, 4
_NEBULA_CONTRAST, _RINGING_SIGMA = 3.0, 10.0
_U, _B, _V = (336.0, 385.0), (420.0, 460.0), (530.0, 570.0)

BETWEEN_LINES = within(420, 1000) & np.all([abs(GRID - at) > reach for at, reach in _SUBDWARF_LINES.items()], axis=0)
"""The points of `GRID` at which a hot subdwarf has no line."""


def mean_flux(flux: Floats, low: float, high: float) -> Floats:
    """(n,): the mean over a range."""
    return np.asarray(flux[:, within(low, high)].mean(axis=1))


def ripples(flux: Floats) -> Floats:
    """(n, m): hot subdwarfs over their smooth continua, less one. It is NaN outside `BETWEEN_LINES`."""
    level = (flux * (GRID / GRID.mean()) ** _SUBDWARF_SLOPE)[:, BETWEEN_LINES]
    powers = np.vander(np.log(GRID[BETWEEN_LINES] / GRID.mean()), _SUBDWARF_DEGREE + 1)
    found = np.full(flux.shape, np.nan)
    found[:, BETWEEN_LINES] = level / (level @ (powers @ np.linalg.pinv(powers))) - 1
    return found


def ripple(flux: Floats) -> float:
    """The rms of the median of `ripples`."""
    return float(np.sqrt(np.mean(percentiles(ripples(flux))[1, BETWEEN_LINES] ** 2)))


def oxygen_peak(flux: Floats) -> Floats:
    """(n,): the height of [O III]."""
    return np.asarray(flux[:, within(490, 510)].max(axis=1))


def are_nebulae(official: Floats) -> Flags:
    """(n,): the sources whose official spectra are mostly [O III]."""
    return np.asarray(oxygen_peak(official) > _NEBULA_CONTRAST * np.median(official[:, within(520, 620)], axis=1))


def ringing(flux: Floats, official: Floats) -> Floats:
    """(n,): the rms of the fine structure of nebulae at 400-465 nm, over the height of their official [O III]."""
    fine = (flux - flux @ blurring(GRID, _RINGING_SIGMA).T)[:, within(400, 465)]
    return np.asarray(np.sqrt(np.mean(fine**2, axis=1)) / oxygen_peak(official))


def ultraviolet(flux: Floats) -> Floats:
    """(n,): the mean flux at 336-380 nm over that at 500-600 nm."""
    return mean_flux(flux, 336, 380) / mean_flux(flux, 500, 600)


@dataclass(frozen=True)
class TwinTrends:
    """What is left when ln flux is regressed on a cubic in the labels, the colour excess and steps in G."""

    steps: dict[str, Floats]
    """(m,) for each of `STEP_BINS`, less a grey and a reddening part. It is NaN for a bin with too few stars."""
    reddening: Floats
    """(m,): the change in ln flux for an excess of 1 mag in BP−RP, less that at 550 nm."""
    slope: float
    """E(U−V)/E(B−V)."""

    def step_rms(self, name: str) -> float:
        """Over 400-1000 nm."""
        return float(np.sqrt(np.mean(self.steps[name][within(400, 1000)] ** 2)))


def twin_trends(flux: Floats, labels: Floats, g_mag: Floats, bp_rp: Floats, fewest: int = 20) -> TwinTrends:
    """For stars with (n, labels) labels. A step needs `fewest` stars in its bin, and as many that are fainter."""
    stellar = polynomial(labels)
    excess = bp_rp - stellar @ np.linalg.lstsq(stellar, bp_rp)[0]
    bins = {name: (g_mag >= low) & (g_mag < high) for name, (low, high) in STEP_BINS.items()}
    rest = len(g_mag) - sum(rows.sum() for rows in bins.values())
    bins = {name: rows for name, rows in bins.items() if min(rows.sum(), rest) >= fewest}
    design = np.column_stack([excess, excess**2, *bins.values(), stellar])
    found = _log_regression(design, flux / mean_flux(flux, *_V)[:, None])
    u, b, v = _log_regression(design, np.column_stack([mean_flux(flux, *band) for band in (_U, _B, _V)]))[0]
    smooth, core = np.column_stack([np.ones(len(GRID)), found[0]]), within(400, 1000)
    steps = dict.fromkeys(STEP_BINS, np.full(len(GRID), np.nan))
    for name, step in zip(bins, found[2:], strict=False):
        steps[name] = step - smooth @ np.linalg.lstsq(smooth[core], step[core])[0]
    return TwinTrends(steps, found[0], float((u - v) / (b - v)))


def _log_regression(design: Floats, flux: Floats) -> Floats:
    """(terms, m): least squares for ln flux at each wavelength, on the stars whose flux is positive there."""
    gram, found = design.T @ design, np.empty((design.shape[1], flux.shape[1]))
    for index, column in enumerate(flux.T):
        lit = column > 0
        sums = design.T @ np.log(np.where(lit, column, 1.0))
        found[:, index] = np.linalg.lstsq(gram - design[~lit].T @ design[~lit], sums)[0]
    return found
