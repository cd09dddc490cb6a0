"""The noise of a mean spectrum: photons, background and read-out, over a number of transits.

Each transit gives one sample a pixel, at its own phase. The coefficients are the weighted least-squares fit to
all of them, so their covariance is (Dᵀ·W·D)⁻¹. The constants are set by the errors that DR3 publishes.
"""

from collections.abc import Sequence

import numpy as np

from xpcal.arrays import Floats
from xpcal.instrument.hermite import HermiteBasis
from xpcal.observables import Coefficients, Xp

TYPICAL_TRANSITS = 30
"""About the number of transits in a mean spectrum of DR3."""

_EXPOSURE = 4.4167  # s, with no gate
_BACKGROUND = 19.0  # e⁻ s⁻¹ in a sample of 12 pixels: sky and stray light
_READ_OUT = 7.0  # e⁻, for each read
_PIXELS_ACROSS = 12  # in a window (Montegriffo et al. 2023, Sect. 4)
_TWO_DIMENSIONAL = 11.5  # G: brighter windows are read as 12 separate pixels
_GATED = 12.0  # G: brighter sources have their exposure cut to avoid saturation
_SHORTEST_EXPOSURE = 0.016  # s, with the shortest gate
_EXCESS = 1.2  # of the scatter between transits over their formal errors
_CALIBRATION = {"bp": 0.025, "rp": 0.005}  # the relative scatter that the internal calibration leaves in a sample
_WANDER = 1.0  # pixels: how far the windows of single transits reach past the mean one
# Over the last 30% of the coefficients, DR3's errors fall to a fifth of those of a free fit.
_TAPER = ((0.7, 1.0), (1.0, 0.2))
_ZERO_POINT = 25.87  # G of a source with 1 e⁻ s⁻¹ in BP and RP together


def add_noise(bases: dict[str, HermiteBasis], xp: Xp, transits: int, generators: Sequence[np.random.Generator]) -> Xp:
    """Coefficients that scatter as their covariance says: the noise's, plus any they had. One generator a source."""
    bands = {}
    for band, covariance in noise_covariance(bases, xp, transits).items():
        clean = xp.bands[band]
        if clean.errors is not None:
            covariance += np.nan_to_num(clean.covariance())
        normal = np.reshape([rng.normal(size=bases[band].size) for rng in generators], clean.values.shape)
        values = clean.values + (np.linalg.cholesky(covariance) @ normal[:, :, None])[:, :, 0]
        bands[band] = Coefficients.from_covariance(values, covariance)
    return Xp(xp.source_id, bands)


def noise_covariance(bases: dict[str, HermiteBasis], xp: Xp, transits: int = TYPICAL_TRANSITS) -> dict[str, Floats]:
    """The (n, N, N) covariance of the noise in each band, for sources with these true coefficients."""
    magnitude = rough_magnitude(bases, xp)[:, None]
    exposure = np.clip(_EXPOSURE * 10 ** (0.4 * (magnitude - _GATED)), _SHORTEST_EXPOSURE, _EXPOSURE)
    reads = np.where(magnitude < _TWO_DIMENSIONAL, _PIXELS_ACROSS, 1)
    covariances: dict[str, Floats] = {}
    for band, basis in bases.items():
        design = basis.design(_half_pixels(basis))
        rate = np.maximum(np.nan_to_num(xp.bands[band].values) @ design.T, 0.0)
        variance = (rate + _BACKGROUND) / exposure + reads * (_READ_OUT / exposure) ** 2
        # DPAC scales all the errors of a source by the root of its fit's reduced χ².
        variance *= _EXCESS**2 + np.mean((_CALIBRATION[band] * rate) ** 2 / variance, axis=1, keepdims=True)
        # Half of the transits fall nearest to each of the two phases.
        covariance = np.linalg.inv((design.T * (transits / 2 / variance)[:, None, :]) @ design)
        taper = np.interp(np.linspace(0, 1, basis.size), *_TAPER)
        covariances[band] = covariance * np.outer(taper, taper)
    return covariances


def rough_magnitude(bases: dict[str, HermiteBasis], xp: Xp) -> Floats:
    """G to a tenth or two, from the electrons in both windows."""
    return np.asarray(_ZERO_POINT - 2.5 * np.log10(np.maximum(electrons(bases, xp), 1e-99)))


def electrons(bases: dict[str, HermiteBasis], xp: Xp) -> Floats:
    """e⁻ s⁻¹ in the windows of the bands that each source has."""
    sums = [xp.bands[band].values @ basis.design(_half_pixels(basis)).sum(axis=0) / 2 for band, basis in bases.items()]
    return np.asarray(np.nansum(sums, axis=0))


def _half_pixels(basis: HermiteBasis) -> Floats:
    return np.arange(basis.u_range[0] - _WANDER, basis.u_range[1] + _WANDER + 0.25, 0.5)
