"""Errors beyond the formal ones: the calibration's, and those of truncation."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xpcal.arrays import Floats
from xpcal.model.terms import Terms
from xpcal.model.uncertainty import CalibrationErrors
from xpcal.observables import Coefficients, Xp
from xpcal.smoothing import hats
from xpcal.spectra.projection import Operator, Projected

_ROWS_AT_A_TIME = 32  # numerical: it bounds the memory


def truncated(xp: Xp, count_dropped: bool) -> Xp:
    """The relevant coefficients alone; with errors for the dropped ones, if they are to count."""
    if not count_dropped:
        return xp.truncated()
    return replace(xp, bands={band: _counting_dropped(part) for band, part in xp.bands.items()})


def _counting_dropped(whole: Coefficients) -> Coefficients:
    """Truncated, with each dropped coefficient an independent error as large as its likely true value.

    That is the published value, less the share of the dropped coefficients' power that is noise.
    """
    kept = whole.truncated()
    if whole.n_relevant is None or whole.errors is None or kept.errors is None or whole.correlations is None:
        return kept
    size = whole.values.shape[1]
    dropped = np.arange(size) >= whole.n_relevant[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        power = np.sum(np.where(dropped, whole.values / whole.errors, 0.0) ** 2, axis=1)
        signal = np.fmax(1 - dropped.sum(axis=1) / power, 0.0)
    errors = kept.errors + dropped * np.abs(whole.values) * np.sqrt(signal)[:, None]
    return replace(kept, errors=errors, correlations=whole.correlations * ~dropped[:, np.tril_indices(size, -1)[0]])


@dataclass(frozen=True)
class WithCalibrationErrors:
    """An operator whose errors include the calibration's. Where the formal errors are unknown, so are these."""

    operator: Operator
    spectrum: Operator
    """Gives the flux that the errors scale with, on the wavelengths of `measured.levels`."""
    measured: CalibrationErrors
    wavelength: Floats
    """(m,)"""
    weights: Floats | None
    """(k, m), if the outputs are weighted sums."""
    terms: Terms | None = None
    """The errors grow where few stars are behind these."""

    def apply(self, xp: Xp, *, errors: bool = True, covariance: bool = False) -> Projected:
        """As `Projection.apply`."""
        result = self.operator.apply(xp, errors=errors, covariance=covariance)
        if not errors and not covariance:
            return result
        sigmas = self.measured.sigmas(self.spectrum.apply(xp, errors=False).flux)
        if self.terms is not None and self.terms.support is not None:
            factor = self.terms.support.error_factor(self.terms.locator(xp))[:, None]
            sigmas = factor * sigmas[0], factor * sigmas[1]
        if self.weights is None and not covariance:
            variance: Floats = (sigmas[0] @ self._spread.T) ** 2 + (sigmas[1] @ self._spread.T) ** 2
        else:
            variance = np.empty_like(result.flux)
            for start in range(0, len(xp), _ROWS_AT_A_TIME):
                rows = slice(start, start + _ROWS_AT_A_TIME)
                modes = self._modes([sigma[rows] for sigma in sigmas])
                variance[rows] = np.vecdot(modes, modes)
                if result.covariance is not None:
                    result.covariance[rows] += modes @ modes.mT
        return replace(result, error=None if result.error is None else np.sqrt(result.error**2 + variance))

    def _modes(self, sigmas: list[Floats]) -> Floats:
        """(n, outputs, modes): the outputs' response to each independent mode of error, at one standard deviation."""
        if self.weights is None:
            parts = [
                (sigma @ self._spread.T)[:, :, None] * root for sigma, root in zip(sigmas, self._roots, strict=True)
            ]
        else:
            parts = [np.tensordot(sigma, root, 1) for sigma, root in zip(sigmas, self._weighted_roots, strict=True)]
        return np.concatenate(parts, axis=2)

    @cached_property
    def _spread(self) -> Floats:
        levels = self.measured.levels
        return hats(levels.at(self.wavelength), levels.knots)

    @cached_property
    def _roots(self) -> list[Floats]:
        return self.measured.roots(self.wavelength)

    @cached_property
    def _weighted_roots(self) -> list[Floats]:
        """(knots, k, modes) for each part."""
        assert self.weights is not None
        weights = self.weights
        return [
            np.array([(weights[:, hat > 0] * hat[hat > 0]) @ root[hat > 0] for hat in self._spread.T])
            for root in self._roots
        ]
