"""Calibration errors, measured on the calibrated spectra of calibrators that were left out of the terms."""

from dataclasses import replace

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.calibration.calibrators import Calibrators
from xpcal.calibration.scatter import MAD_TO_SIGMA
from xpcal.model import Model
from xpcal.model.uncertainty import CalibrationErrors, HeldOut, Levels
from xpcal.observables import Coefficients, Xp
from xpcal.smoothing import blurring, hats
from xpcal.spectra.degrading import at_xp_resolution
from xpcal.spectra.noise import noise_covariance
from xpcal.spectra.pixels import pixel_averages
from xpcal.spectra.resolution import element_count, element_grid
from xpcal.spectra.sampling import ecs_operator

_SAMPLES_IN_ELEMENT = 3.0  # numerical
_KNOT_SPACING = 2.0  # resolution elements; chosen on the CALSPEC stars
_BROAD_SMOOTHING = 2.5  # resolution elements; likewise
_CLIP = 2.5  # standard deviations: larger residuals count as this large; a choice
_CLIPPED_VARIANCE = 0.9776  # of a normal deviate that is clipped there
_ROUNDS = 60  # numerical


def hold_out(model: Model, calibrators: Calibrators, equal_resolution: bool = False) -> HeldOut:
    """The calibrators' coefficients as they are, beside their SEDs at the resolution of a pixel, or at XP's."""
    wavelength = element_grid(model, _SAMPLES_IN_ELEMENT)
    scales = {}
    for band, typical in noise_covariance(model.bases, calibrators.xp).items():
        errors = calibrators.xp.bands[band].errors
        ratio = np.nan if errors is None else np.median(errors / np.sqrt(typical.diagonal(axis1=1, axis2=2)), axis=1)
        scales[band] = np.broadcast_to(np.nan_to_num(ratio, nan=1.0), len(calibrators)).copy()
    if equal_resolution:
        reference = np.vstack([at_xp_resolution(sed, wavelength) for sed in calibrators.seds])
    else:
        reference = pixel_averages(model, calibrators.seds, wavelength).flux
    return HeldOut({band: part.values for band, part in calibrators.xp.bands.items()}, scales, wavelength, reference)


def measure_errors(model: Model) -> Model:
    """The model with the calibration errors of its inverse, in place of the calibrators that it holds for that."""
    held_out = model.held_out
    if held_out is None:
        return replace(model, calibration_errors=None)
    wavelength = held_out.wavelength
    calibrated = ecs_operator(replace(model, terms=None), wavelength).apply(_with_noise(model, held_out))
    assert calibrated.error is not None
    elements = element_count(model, wavelength)
    knots = np.linspace(0.0, elements[-1], round(elements[-1] / _KNOT_SPACING) + 1)
    levels = Levels(wavelength, elements, knots, float(np.mean(model.overlap)))
    errors = _fit(levels, calibrated.flux, calibrated.error, calibrated.flux - held_out.reference)
    return replace(model, calibration_errors=errors, held_out=None)


def _with_noise(model: Model, held_out: HeldOut) -> Xp:
    bands = {band: Coefficients(values) for band, values in held_out.coefficients.items()}
    xp = Xp(np.arange(len(held_out.reference)), bands)
    noisy = {
        band: Coefficients.from_covariance(bands[band].values, typical * held_out.noise_scale[band][:, None, None] ** 2)
        for band, typical in noise_covariance(model.bases, xp).items()
    }
    return replace(xp, bands=noisy)


def _fit(levels: Levels, flux: Floats, formal: Floats, residuals: Floats) -> CalibrationErrors:
    spread = hats(levels.elements, levels.knots)
    local, mean = (level @ spread.T for level in levels(flux))
    with np.errstate(all="ignore"):
        residuals, formal, mean = residuals / local, formal / local, mean / local
    known = np.isfinite(residuals)
    residuals, formal, mean = (np.where(known, each, fill) for each, fill in ((residuals, 0), (formal, 1), (mean, 1)))

    smoothing = blurring(levels.elements, _BROAD_SMOOTHING) @ spread
    weight = known @ smoothing
    at_knots = residuals @ smoothing / np.maximum(weight, 1e-300)
    broad, broad_correlation = _robust_covariance(at_knots, weight > 0.25 * smoothing.sum(axis=0))

    wiggle = (residuals - at_knots @ spread.T) * known
    shares, variance = _wiggle_variances(wiggle, known, formal**2, np.array([np.ones_like(mean), mean**2]), spread)
    # The correlation of those whose wiggle is not mostly noise.
    normalised = np.clip(wiggle / np.sqrt(variance), -_CLIP, _CLIP) * (1 - formal**2 / variance)
    lagged = np.fft.irfft(np.sum(np.abs(np.fft.rfft(normalised, 2 * len(spread))) ** 2, axis=0))[: len(spread)]
    fine, ringing = np.sqrt(shares)
    return CalibrationErrors(levels, broad, broad_correlation, fine, ringing, lagged / lagged[0], len(flux))


def _robust_covariance(values: Floats, known: Flags) -> tuple[Floats, Floats]:
    """Scales and correlations about zero, so that a bias counts. A knot that few SEDs reach is as its neighbours."""
    measured = np.flatnonzero(known.sum(axis=0) >= 3)
    scale = MAD_TO_SIGMA * np.nanmedian(np.where(known, np.abs(values), np.nan)[:, measured], axis=0)
    scale = np.interp(np.arange(known.shape[1]), measured, np.maximum(scale, 1e-9))
    clipped = np.clip(values / scale, -_CLIP, _CLIP) * known
    products = clipped.T @ clipped + 1e-6 * np.eye(len(scale))
    return scale, products / np.sqrt(np.outer(np.diag(products), np.diag(products)))


def _wiggle_variances(
    wiggle: Floats, known: Flags, formal: Floats, factors: Floats, spread: Floats
) -> tuple[Floats, Floats]:
    """The (2, q) variances that, times the (2, n, m) factors and with the formal ones, make the wiggle's (n, m)."""
    shares = np.full((len(factors), spread.shape[1]), 0.01**2)
    for _ in range(_ROUNDS):
        variance = formal + np.sum((shares @ spread.T)[:, None] * factors, axis=0)
        excess = np.minimum(wiggle**2 / variance, _CLIP**2) / _CLIPPED_VARIANCE
        weights = known * factors / variance
        shares *= (np.sum(weights * excess, axis=1) @ spread + 1e-9) / (np.sum(weights, axis=1) @ spread + 1e-9)
    return shares, variance
