"""From official spectra, such as the archive's XP_SAMPLED, back to coefficients.

An official spectrum is f = A·b. Where A has a singular value worth the name, b follows from f. About 20 of the 110
directions of b describe the dark ends of the windows, and hardly reach f. Those are given their likeliest values for
a smooth SED, and the refined calibration does not lean on them.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.model import Model
from xpcal.model.terms import samples
from xpcal.observables import BANDS, GRID, Coefficients, Spectra, Xp
from xpcal.smoothing import hats
from xpcal.spectra.noise import noise_covariance
from xpcal.spectra.sampling import ecs_projection

_WEAKEST = 1e-3  # a singular value, with rows of unit length; numerical: it leaves 1e-4 of single precision's 1e-7
_FAINTEST = 5e-4  # likewise, for what is recovered: a little more, so that all of that is
_LEANING = 5 * _WEAKEST  # the share of a row of an inverse that may lie in the rest; a choice
_ERROR_SCALE = 1.5  # pixels over which the ratio of errors is smoothed; numerical: more than their wiggle
# The SEDs that fill in the rest: knots of a continuum, and lines and noise as shares of it; a choice.
_SED_KNOTS, _SED_LINES, _SED_NOISE = 8, 0.1, 1e-3


def held_directions(official: Model) -> dict[str, Floats]:
    """(k, N) orthonormal rows for each band: the combinations of coefficients that XP_SAMPLED holds."""
    matrices, held = ecs_projection(official, GRID).matrices, {}
    for band, other in BANDS, BANDS[::-1]:
        # What shows only where the bands overlap cannot be told from the other band's.
        own = matrices[band][~matrices[other].any(axis=1)]
        parts = np.linalg.svd(own / np.linalg.norm(own, axis=1, keepdims=True), full_matrices=False)
        held[band] = parts.Vh[parts.S > _WEAKEST]
    return held


def leans_on_the_rest(model: Model, official: Model) -> bool:
    """Whether a model's inverse depends on what XP_SAMPLED does not hold."""
    if model.inverse is None:
        return False
    apart = GRID[(official.overlap[0] > GRID) | (official.overlap[1] < GRID)]
    matrices, held = ecs_projection(model, apart).matrices, held_directions(official)
    rest = sum(np.sum((matrix - matrix @ held[band].T @ held[band]) ** 2, axis=1) for band, matrix in matrices.items())
    return bool(np.max(rest / sum(np.sum(matrix**2, axis=1) for matrix in matrices.values())) > _LEANING**2)


class Recovery:
    """Prepared for the spectra that the `official` model gives at these m wavelengths."""

    def __init__(self, official: Model, wavelength: Floats) -> None:
        self._official, self._wavelength = official, wavelength
        self._projection = ecs_projection(official, wavelength)

    def coefficients(self, spectra: Spectra, errors: bool = True) -> Xp:
        """With errors, if they are wanted and the spectra have some. A source with a gap inside a band is NaN."""
        values = {band: np.full((len(spectra), basis.size), np.nan) for band, basis in self._official.bases.items()}
        for bands, rows in self._cases(spectra.flux).items():
            used, _, inverse = self._solutions[bands]
            for band, part in zip(bands, np.split(spectra.flux[rows][:, used] @ inverse.T, len(bands), 1), strict=True):
                values[band][rows] = part
        xp = Xp(spectra.source_id, {band: Coefficients(part) for band, part in values.items()})
        has_errors = errors and spectra.flux_error is not None
        return self._with_errors(xp, np.asarray(spectra.flux_error)) if has_errors else xp

    def misfit(self, spectra: Spectra) -> Floats:
        """(n,): the share of each spectrum that no coefficients can give; NaN if it is empty or has a gap."""
        shares = np.full(len(spectra), np.nan)
        for bands, rows in self._cases(spectra.flux).items():
            used, matrix, inverse = self._solutions[bands]
            flux, lengths = spectra.flux[rows][:, used], np.linalg.norm(matrix, axis=1)
            left, whole = (
                np.linalg.norm(each / lengths, axis=1) for each in (flux - flux @ inverse.T @ matrix.T, flux)
            )
            shares[rows] = left / np.where(whole > 0, whole, 1.0)
        return shares

    def _cases(self, flux: Floats) -> dict[tuple[str, ...], Flags]:
        """The sources that have both bands, and those that have one."""
        known = {bands: np.isfinite(flux[:, used]) for bands, (used, _, _) in self._solutions.items()}
        cases: dict[tuple[str, ...], Flags] = {bands: np.all(each, axis=1) for bands, each in known.items()}
        for band, other in BANDS, BANDS[::-1]:
            cases[band,] &= ~known[other,].any(axis=1)
        return cases

    @cached_property
    def _solutions(self) -> dict[tuple[str, ...], tuple[Flags, Floats, Floats]]:
        """For both bands and for each alone: the samples used, A for those, and its inverse."""
        from scipy.linalg import block_diag

        matrices, priors = self._projection.matrices, {band: _prior(self._official, band) for band in BANDS}
        solutions: dict[tuple[str, ...], tuple[Flags, Floats, Floats]] = {}
        for bands in BANDS, *((band,) for band in BANDS):
            # Where the bands overlap, the archive and GaiaXPy treat a lone band differently.
            used = np.all([~matrices[band].any(axis=1) | (band in bands) for band in BANDS], axis=0)
            matrix = np.hstack([matrices[band][used] for band in bands])
            lengths = np.linalg.norm(matrix, axis=1)
            left, strengths, right = np.linalg.svd(matrix / lengths[:, None], full_matrices=False)
            left, right, strengths = (
                left[:, strengths > _FAINTEST],
                *(x[strengths > _FAINTEST] for x in (right, strengths)),
            )
            prior = block_diag(*(priors[band] for band in bands))
            filling = np.linalg.solve(right @ prior @ right.T, right @ prior).T
            solutions[bands] = used, matrix, filling @ (left / strengths).T / lengths
        return solutions

    def _with_errors(self, xp: Xp, flux_error: Floats) -> Xp:
        """Those of a typical source with the same spectrum, scaled along each window to give the spectrum's own."""
        bands = {}
        for band, typical in noise_covariance(self._official.bases, xp).items():
            used, matrix, _ = self._solutions[band,]
            design, fitting, smoothing = self._windows[band]
            ratio = flux_error[:, used] / np.sqrt(np.vecdot(matrix @ typical, matrix))
            scaling = (fitting * (ratio @ smoothing)[:, None, :]) @ design
            bands[band] = Coefficients.from_covariance(xp.bands[band].values, scaling @ typical @ scaling.mT)
        return replace(xp, bands=bands)

    @cached_property
    def _windows(self) -> dict[str, tuple[Floats, Floats, Floats]]:
        """For each band: from coefficients to samples of u and back, and from its wavelengths to those samples."""
        windows = {}
        for band, basis in self._official.bases.items():
            u = samples(basis)
            seen = self._official.instrument(band).centroid(self._wavelength[self._solutions[band,][0]])
            weights = np.exp(-0.5 * (np.subtract.outer(seen, np.clip(u, seen.min(), seen.max())) / _ERROR_SCALE) ** 2)
            windows[band] = basis.design(u), np.linalg.pinv(basis.design(u)), weights / weights.sum(axis=0)
        return windows


def _prior(official: Model, band: str) -> Floats:
    """The covariance of the coefficients of smooth SEDs with a few lines."""
    wavelength = official.instrument(band).grid()
    kernel = official.instrument(band).coefficient_matrix(official.bases[band], wavelength) * np.gradient(wavelength)
    smooth = kernel @ hats(wavelength, np.linspace(wavelength[0], wavelength[-1], _SED_KNOTS))
    smooth, rough = smooth @ smooth.T, kernel @ kernel.T
    white = _SED_NOISE**2 * np.eye(len(rough))
    return np.asarray(smooth / np.trace(smooth) + _SED_LINES**2 * rough / np.trace(rough) + white)
