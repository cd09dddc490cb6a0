"""One band of the calibrators, prepared for a fit."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from xpcal.arrays import Flags, Floats, Integers
from xpcal.calibration.calibrators import Calibrators
from xpcal.instrument.hermite import HermiteBasis
from xpcal.model import Model
from xpcal.observables import Spectra
from xpcal.spectra.coverage import fill_gaps
from xpcal.spectra.noise import noise_covariance
from xpcal.spectra.rebinning import rebinning_matrix

_SED_SMOOTHING = 10.0  # nm: a short SED goes on at its median over this much of its end
_FAINTEST_RESPONSE = 1e-7  # of the peak: the grid of wavelengths ends where the response falls below it
_GRID_STEP = (0.125, 2.0)  # pixels, and at most nm: predictions agree with the simulator's finer grid to 5e-4
_LEAST_COVERED = 0.1  # of a band's response: an SED that covers less is not used in that band
_EDGE = 1e-3  # nm over which an SED steps to the level at which it goes on


@dataclass(frozen=True)
class Observations:
    """n calibrators that were observed in this band, with their SEDs on a common grid of m wavelengths."""

    basis: HermiteBasis
    wavelength: Floats
    rows: Integers
    """(n,): their places in the list of calibrators."""
    coefficients: Floats
    """(n, N): the published b, in e⁻ s⁻¹."""
    covariance: Floats
    """(n, N, N): their covariance, K_bb."""
    flux: Floats
    """(n, m): the W m⁻² that each point of the grid stands for."""
    flux_variance: Floats
    """(n, m): the variance of `flux`, which is the diagonal of the paper's K_pp."""
    known: Flags
    """(n, m): where the flux is the SED's own, and not a guess."""
    lines: Flags
    grey: Flags

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Flags) -> Self:
        """Some of the calibrators."""
        parts: dict[str, Any] = {name: part for name, part in vars(self).items() if name not in ("basis", "wavelength")}
        return replace(self, **{name: part[rows] for name, part in parts.items()})


def observe(calibrators: Calibrators, model: Model, band: str) -> Observations:
    """The calibrators that have coefficients in this band, and an SED that reaches into it."""
    instrument = model.instrument(band)
    wavelength = instrument.dispersion.grid(*instrument.response.span(_FAINTEST_RESPONSE), *_GRID_STEP)
    flux, variance, known = map(np.array, zip(*(_on_grid(sed, wavelength) for sed in calibrators.seds), strict=True))
    coefficients = calibrators.xp.bands[band]
    response = instrument.response(wavelength) * np.gradient(wavelength)
    usable = coefficients.present & (known @ response > _LEAST_COVERED * response.sum())
    rows = np.arange(len(calibrators))
    covariance = _covariance(calibrators, model, band)
    parts = (rows, coefficients.values, covariance, flux, variance, known, calibrators.lines, calibrators.grey)
    return Observations(model.bases[band], wavelength, *parts).take(usable)


def _covariance(calibrators: Calibrators, model: Model, band: str) -> Floats:
    """The published covariance. What is missing of it comes from the noise of a typical source as bright."""
    coefficients = calibrators.xp.bands[band]
    typical = noise_covariance(model.bases, calibrators.xp)[band]
    if coefficients.errors is not None:
        ratio = coefficients.errors / np.sqrt(np.diagonal(typical, axis1=1, axis2=2))
        ratio[~(ratio > 0).all(axis=1)] = 1.0
        typical *= ratio[:, :, None] * ratio[:, None, :]
    own = coefficients.covariance()
    return np.where(np.isfinite(own).all(axis=(1, 2), keepdims=True), own, typical)


def _on_grid(sed: Spectra, grid: Floats) -> tuple[Floats, Floats, Flags]:
    good = np.isfinite(sed.flux[0])
    first, last = np.flatnonzero(good)[[0, -1]]
    own, wavelength = slice(first, last + 1), sed.wavelength[first : last + 1]
    flux = fill_gaps(sed).flux[0, own]
    ends = [np.median(flux[np.abs(wavelength - end) < _SED_SMOOTHING]) for end in wavelength[[0, -1]]]
    extended = np.concatenate([[wavelength[0] - _EDGE], wavelength, [wavelength[-1] + _EDGE]])
    rebinning = rebinning_matrix(extended, grid, hold_ends=True)
    errors = np.zeros(len(flux)) if sed.flux_error is None else np.nan_to_num(sed.flux_error[0, own], posinf=0.0)
    # Neighbouring points share each sample's error; giving each its share of the variance keeps the total right.
    variance = rebinning @ (np.pad(errors, 1) ** 2 * rebinning.sum(axis=0))
    known = rebinning @ np.pad(good[own], 1).astype(float) > 0.5 * rebinning.sum(axis=1)
    return rebinning @ np.concatenate([ends[:1], flux, ends[1:]]), variance, known
