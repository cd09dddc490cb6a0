"""What lines and continua look like in the internal spectrum of one band.

The spectrum is sampled on a lattice, about as finely as its coefficients resolve. A window is a run of `WINDOW`
samples. Lines and continua reach the lattice through the whole forward model, so they have the LSF's wings, the
response's edges and the ringing of the Hermite basis. A position is where the dispersion puts a wavelength, in pixels.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from xpcal.arrays import Floats, Integers
from xpcal.lines import molecules
from xpcal.model import Model
from xpcal.smoothing import blurring

SPACING = 1.1
"""Pixels between samples. Closer ones would not be independent: DR3's bases resolve 0.95 to 1.08."""
WINDOW = 13
"""Samples in a window: four widths of the LSF on each side of a line."""
VARIANCES = np.array([0.0, 0.2, 0.3, 0.42, 0.55, 0.7, 0.85, 1.0, 1.15, 1.3, 1.5]) ** 2
"""Of the Gaussians that broaden a line, in pixels². A broader line cannot be told from the window's continuum."""

FWHM_OVER_SIGMA = float(np.sqrt(8 * np.log(2)))
FREE_TERMS = 3
"""The continuum's powers that are free: those of a parabola."""
BENDS = np.array([0.05, 0.01])
"""The next powers are expected to be this large, as shares of the level. So they are for 3,000 to 40,000 K."""

_EXTENTS = (
    np.array([0.0, 0.8, 1.1, 1.4, 1.8, 2.2, 2.7, 3.3, 4.0, 5.0]) ** 2
)  # pixels², of the Gaussians that stand for nebulae
_STEP = 0.05  # pixels between tabulated lines, which interpolate to 0.05% of their peak
_FURTHEST = 8.0  # standard deviations, beyond which a Gaussian is nothing
_HELD = 1.4  # half windows from the centre, beyond which the continuum is level
_DETAIL = 1.5  # pixels: the σ of `smoothing`
_DARK = 0.02  # of the peak response, below which there are no samples
# The weights of a cell's corners in bilinear interpolation, as multiples of 1, x, y and xy; then their derivatives.
_BILINEAR = np.hstack(
    [
        [[1, 0, 0, 0], [-1, 1, 0, 0], [-1, 0, 1, 0], [1, -1, -1, 1]],
        np.array([[-1, 1, 0, 0], [0, 0, 0, 0], [1, -1, -1, 1], [0, 0, 0, 0]]) / _STEP,
        [[-1, 0, 1, 0], [1, -1, -1, 1], [0, 0, 0, 0], [0, 0, 0, 0]],
    ]
)


@dataclass(frozen=True)
class Profiles:
    """The tables of one band, with L samples and J tabulated positions."""

    band: str
    u: Floats
    """(L,): the lattice, rising."""
    design: Floats
    """(L, N): from coefficients to samples."""
    positions: Floats
    """(J,), evenly spaced and rising."""
    wavelengths: Floats
    """(J,), in nm."""
    variances: Floats
    """Rising, in pixels²."""
    lines: Floats
    """(len(variances), J, L): e⁻ s⁻¹ from a line of 1 W m⁻²."""
    flat: Floats
    """(L,): e⁻ s⁻¹ from 1 W m⁻² nm⁻¹ at every wavelength."""
    molecular: Floats
    """(2, L): e⁻ s⁻¹ from each of `molecules.spectra`."""
    continua: Floats
    """(windows, terms, WINDOW): e⁻ s⁻¹ from 1 W m⁻² nm⁻¹ times each power of the place in the window."""

    @classmethod
    def of(cls, model: Model, band: str) -> Self:
        """The tables for a model's instrument."""
        instrument, basis = model.instrument(band), model.bases[band]
        fine = np.linspace(*instrument.response.span(1e-4), 4001)
        seen = instrument.dispersion(fine)
        order = np.argsort(seen)
        positions = np.arange(seen.min(), seen.max(), _STEP)
        wavelengths = np.interp(positions, seen[order], fine[order])
        response = instrument.response(wavelengths)
        lit = positions[response > _DARK * response.max()]
        u = np.arange(max(lit[0], basis.u_range[0]), min(lit[-1], basis.u_range[1]), SPACING)
        design = basis.design(u)
        narrow = (design @ instrument.coefficient_matrix(basis, wavelengths)).T
        steps = np.abs(np.gradient(wavelengths))
        lines = np.array([narrow, *(_broadened(narrow, wavelengths, steps, each) for each in VARIANCES[1:])])
        continua = [
            _powers(positions, u[start]).T @ (steps[:, None] * narrow[:, start : start + WINDOW])
            for start in range(len(u) - WINDOW + 1)
        ]
        flat, molecular = steps @ narrow, (steps * molecules.spectra(wavelengths)) @ narrow
        return cls(band, u, design, positions, wavelengths, VARIANCES, lines, flat, molecular, np.array(continua))

    @cached_property
    def extended(self) -> Self:
        """The same for a source that is spread out on the sky, so that its lines spill past the response's edges."""
        spread = [self.lines[0] @ _smearing(self.u, variance) for variance in _EXTENTS[1:]]
        return replace(self, variances=_EXTENTS, lines=np.array([self.lines[0], *spread]))

    def spread_continuum(self, variance: float) -> Floats:
        """(L,): `flat`, for a source that is spread out by this many pixels²."""
        return self.flat @ _smearing(self.u, variance)

    @cached_property
    def smoothing(self) -> Floats:
        """(L, L): parts a spectrum's level from its detail."""
        return blurring(self.u, _DETAIL)

    @cached_property
    def continuum_fits(self) -> Floats:
        """(windows, terms, WINDOW): from samples to the terms of the continuum, by unweighted least squares."""
        return np.asarray(np.linalg.pinv(self.continua[:, :FREE_TERMS].mT))

    @cached_property
    def molecular_bands(self) -> Floats:
        """(windows, 2, WINDOW): `molecular`, less the parabola that fits it; zero where bands are not allowed for."""
        windows = np.lib.stride_tricks.sliding_window_view(self.molecular, WINDOW, axis=1).swapaxes(0, 1)
        bands = windows - windows @ self.continuum_fits.mT @ self.continua[:, :FREE_TERMS]
        return np.asarray(bands * (self.wavelength(self.u[WINDOW - 1 :]) < molecules.REDDEST)[:, None, None])

    @cached_property
    def beside_continua(self) -> Floats:
        """(windows, WINDOW − terms, WINDOW): orthonormal rows to which no continuum contributes."""
        return np.ascontiguousarray(np.linalg.svd(self.continua[:, :FREE_TERMS]).Vh[:, FREE_TERMS:])

    def position(self, wavelength: Floats) -> Floats:
        """Where wavelengths fall; NaN where the band has no response."""
        order = slice(None, None, 1 if self.wavelengths[0] < self.wavelengths[-1] else -1)
        return np.asarray(np.interp(wavelength, self.wavelengths[order], self.positions[order], np.nan, np.nan))

    def wavelength(self, position: Floats) -> Floats:
        """The inverse of `position`."""
        return np.asarray(np.interp(position, self.positions, self.wavelengths))

    def pixel_width(self, position: Floats) -> Floats:
        """In nm."""
        return np.asarray(np.interp(position, self.positions, self._pixel_widths))

    @cached_property
    def _pixel_widths(self) -> Floats:
        return np.asarray(np.abs(np.gradient(self.wavelengths)) / _STEP)

    def window_start(self, position: Floats) -> Integers:
        """The first sample of the window around each position. At the lattice's ends the window is off centre."""
        nearest = np.rint((position - self.u[0]) / SPACING).astype(np.intp)
        return np.asarray(np.clip(nearest - WINDOW // 2, 0, len(self.u) - WINDOW))

    def continuum_terms(self, position: Floats, start: Integers) -> Floats:
        """(n, FREE_TERMS): the value at each position of each free term of its window's continuum."""
        return _powers(position, self.u[start], FREE_TERMS)

    def shapes(self, position: Floats, variance: Floats, start: Integers) -> Floats:
        """(n, k, 3, WINDOW): k lines in each of n windows, and their derivatives by position and by variance."""
        place = np.minimum(np.maximum((position - self.positions[0]) / _STEP, 0), len(self.positions) - 1.001)
        column, row = place.astype(np.intp), self.variances[1:-1].searchsorted(variance, "right")
        low = self.variances[row]
        gap = self.variances[row + 1] - low
        along, across = place - column, (variance - low) / gap
        products = np.array([np.ones(along.shape), along, across, along * across]).transpose(1, 2, 0)
        weights = (products.reshape(-1, 4) @ _BILINEAR).reshape(*along.shape, 3, 4)
        weights[..., 2, :] /= gap[..., None]
        runs, corners = self._runs
        first = (row * len(self.positions) + column) * len(self.u) + start[:, None]
        return np.asarray(weights @ runs[first[..., None] + corners])

    @cached_property
    def _runs(self) -> tuple[Floats, Integers]:
        """Every run of `WINDOW` values in `lines`, and the distances between those at the corners of a cell."""
        corners = len(self.u) * np.add.outer([0, len(self.positions)], [0, 1]).ravel()
        return np.lib.stride_tricks.sliding_window_view(self.lines.ravel(), WINDOW), corners


def _smearing(u: Floats, variance: float) -> Floats:
    return np.asarray(np.exp(-0.5 * np.subtract.outer(u, u) ** 2 / variance) * SPACING / np.sqrt(2 * np.pi * variance))


def _powers(position: Floats, first: Floats, count: int = FREE_TERMS + len(BENDS)) -> Floats:
    half = SPACING * (WINDOW - 1) / 2
    return np.vander(np.minimum(np.maximum((position - first) / half - 1, -_HELD), _HELD), count, increasing=True)


def _broadened(narrow: Floats, wavelengths: Floats, steps: Floats, variance: float) -> Floats:
    """Each line as a Gaussian in wavelength, whose variance is given in pixels² at its centre."""
    # Three samples to a standard deviation are enough for the sum.
    stride = max(1, int(min(np.sqrt(variance), 0.5) / 3 / _STEP))
    sigma = np.sqrt(variance) * steps[:, None] / _STEP
    # Single precision halves the time that a run takes to start.
    nodes = wavelengths.astype(np.float32)
    distance = (nodes[::stride] - nodes[:, None]) / sigma.astype(np.float32)
    weights = np.exp(-0.5 * np.minimum(distance * distance, _FURTHEST**2))
    return np.asarray(
        weights @ (stride * steps[:, None] * narrow)[::stride].astype(np.float32) / (np.sqrt(2 * np.pi) * sigma)
    )
