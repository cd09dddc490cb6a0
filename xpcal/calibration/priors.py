"""Gaussian priors about the starting model.

Smooth spectra cannot tell a stretched dispersion from a chromatic LSF or a tilted response. The priors settle
what the calibrators leave open, and pin the LSF's centroid so that positions are the dispersion's business.
"""

from dataclasses import dataclass, replace

import numpy as np

from xpcal.arrays import Floats
from xpcal.calibration.schedule import Priors
from xpcal.instrument.hermite import HermiteBasis
from xpcal.instrument.instrument import Instrument
from xpcal.optics import s_spline

_HALF_SPECTRUM = 20.0  # pixels from the reference wavelength, where `curvature` is measured
_RESPONSE_LENGTH = 8.0  # pixels over which the smooth part of the distortion is correlated: a fifth of a spectrum
_TRANSFER_SOFTNESS = 0.01  # a shortfall of this much in the transfer function adds 1 to χ²
_TRANSFER_STEP = 0.25  # pixels between the samples of the LSF in its Fourier integral
_PINNED_RESPONSE = 0.1  # of the peak: the centroid is pinned at the ends and the middle of the range above it
_JITTER = 1e-3  # of the ripples' variance, which keeps their covariance positive definite
_LSF_SHARES = 0.5 ** np.arange(4)  # of the largest spread allowed
_RIPPLE_LENGTHS = (0.5, 1.0, 2.0, 4.0)  # pixels: the correlation lengths that the data choose from
_RIPPLE_SHARES = 0.5 ** np.arange(7)  # of the largest height allowed
_RESPONSE_LEVEL = 1.0  # ln: the overall level is left to the data
_HELD_LEVEL = 1e-4  # ln: how far a level that no calibrator measures may move, well below any flux scale's error


@dataclass(frozen=True)
class Prior:
    """Its part of the cost is |root·(p − centre)|² + |min(bound·(p − centre) + slack, 0)|², for parameters p."""

    centre: Floats
    root: Floats
    bound: Floats
    slack: Floats

    def residuals(self, parameters: Floats) -> Floats:
        offset = parameters - self.centre
        return np.concatenate([self.root @ offset, np.minimum(self.bound @ offset + self.slack, 0.0)])

    def jacobian(self, parameters: Floats) -> Floats:
        active = self.bound @ (parameters - self.centre) + self.slack < 0
        return np.vstack([self.root, self.bound * active[:, None]])


def candidate_priors(start: Instrument, basis: HermiteBasis, priors: Priors) -> list[list[Prior]]:
    """Priors on parameters laid out as those of `start`. Rows differ in the LSF's spread, columns in the ripples."""
    from scipy.linalg import block_diag

    degrees = np.arange(2, len(start.dispersion.coefficients))
    dispersion = np.array([priors.zero_point, priors.scale, *(priors.curvature / _HALF_SPECTRUM**degrees)])
    rows, columns = start.lsf.terms.shape
    lsf = np.diag(1 / (priors.lsf * start.lsf.bases.spread[:rows, :columns].ravel()))
    wavelength = np.geomspace(*start.response.span(_PINNED_RESPONSE), 3)
    pin = start.lsf.centroid_derivatives(wavelength).reshape(len(wavelength), rows * columns) / priors.centroid
    cutoff = np.array([priors.cutoff, priors.cutoff_width])[: len(start.response.cutoff)]
    bound = _transfer_bound(start, basis, priors.transfer)
    firsts = [block_diag(np.diag(1 / dispersion), np.vstack([lsf / share, pin])) for share in _LSF_SHARES]
    lasts = [block_diag(root, np.diag(1 / cutoff)) for root in _response_roots(start, priors)]
    return [[Prior(start.parameters, block_diag(first, last), *bound) for last in lasts] for first in firsts]


def holding_level(priors: list[list[Prior]], instrument: Instrument, held: Instrument) -> list[list[Prior]]:
    """The priors on this instrument's parameters, with the level of its response pinned at that of `held`.

    The level is the mean logarithm of the distortion, weighted by the response. When every SED has a free grey scale
    nothing else fixes it, and it would climb, since a higher response needs less distortion to fit a given residual.
    """
    if not len(instrument.response.shape):
        return priors
    wavelength = held.response.nominal.wavelength
    weights = held.response(wavelength) * np.gradient(wavelength)
    weights /= weights.sum()
    row, uniform = np.zeros((2, len(instrument.parameters)))
    instrument.split(row)["response"][:] = weights @ instrument.response.design(wavelength)
    # The splines sum to one, so adding a constant to each changes the level alone.
    instrument.split(uniform)["response"][:] = 1.0
    level = weights @ held.response.design(wavelength) @ held.response.shape

    def pinned(prior: Prior) -> Prior:
        centre = prior.centre + uniform * (level - row @ prior.centre)
        return replace(prior, centre=centre, root=np.vstack([prior.root, row / _HELD_LEVEL]))

    return [[pinned(prior) for prior in each] for each in priors]


def _transfer_bound(start: Instrument, basis: HermiteBasis, least: float) -> tuple[Floats, Floats]:
    """The LSF must pass a share `least` of the finest detail that the Hermite functions hold at each place.

    Stellar spectra have little detail that fine, so a free fit lets the transfer function cross zero there.
    It predicts as well as any other, but its matrix B is nearly singular, and its calibrated spectra ring.
    """
    table = start.dispersion.nominal.wavelength
    wavelength = start.dispersion.grid(table[0], table[-1], 2.0, np.inf)
    u = np.arange(-_HALF_SPECTRUM, _HALF_SPECTRUM + _TRANSFER_STEP / 2, _TRANSFER_STEP)
    waves = np.cos(np.outer(basis.highest_frequency(start.dispersion(wavelength)), u)) * _TRANSFER_STEP
    rows, columns = start.lsf.terms.shape
    profiles = s_spline.evaluate(start.lsf.bases.along_scan[:rows], np.broadcast_to(u, (rows, len(u))))
    slopes = (waves @ profiles.T)[:, :, None] * start.lsf.bases.chromatic(wavelength)[:, None, :columns]
    bound = np.zeros((len(wavelength), len(start.parameters)))
    start.split(bound)["lsf"][:] = slopes.reshape(len(wavelength), rows * columns)
    return bound / _TRANSFER_SOFTNESS, (np.sum(start.lsf(u, wavelength) * waves, axis=1) - least) / _TRANSFER_SOFTNESS


def _response_roots(start: Instrument, priors: Priors) -> list[Floats]:
    """The logarithm of the distortion is a level, plus a smooth Gaussian process, plus a shorter one."""
    if not len(start.response.knots):
        return [np.empty((0, 0))]
    padded = np.pad(start.response.knots, 1, mode="edge")
    position = (padded[1:] + padded[:-1]) / 2
    squared = np.subtract.outer(position, position) ** 2 / 2
    smooth = _RESPONSE_LEVEL**2 + priors.response**2 * np.exp(-squared / _RESPONSE_LENGTH**2)
    ripples = [np.exp(-squared / length**2) + _JITTER * np.eye(len(position)) for length in _RIPPLE_LENGTHS]
    covariances = [smooth + height**2 * ripple for height in priors.ripple * _RIPPLE_SHARES for ripple in ripples]
    return [np.linalg.inv(np.linalg.cholesky(covariance)) for covariance in covariances]
