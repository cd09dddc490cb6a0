"""From SEDs to what Gaia would have published: b = D†·𝓘·f (Montegriffo et al. 2023, Sects. 4 and 6)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import DataError, UsageError
from xpcal.model import Model
from xpcal.model.terms import Correction
from xpcal.observables import Coefficients, InternalSpectra, Spectra, Xp
from xpcal.spectra.coverage import Coverage, fill_gaps
from xpcal.spectra.projection import Projection
from xpcal.spectra.rebinned_kernel import rebinned_kernel
from xpcal.spectra.rebinning import rebinning_matrix

Padding = Literal["edge", "zero"]


class Simulator:
    """A model's forward half, prepared once for any number of SEDs.

    An SED that does not cover the response raises DataError, unless `pad` says what to assume: that it goes
    on level from its ends and straight across its gaps, or that it is zero there.
    """

    def __init__(self, model: Model, pad: Padding | None = None, *, model_errors: bool = False) -> None:
        if model_errors and (model.ensemble is None or len(model.ensemble) < 2):
            raise UsageError(f"model {model.name} has no ensemble to give model errors; make one with `xpcal fit`")
        self._model, self.pad, self._model_errors = model, pad, model_errors
        instruments = {band: model.instrument(band) for band in model.bases}
        self._coverage = Coverage(instruments)
        self._grids = {band: instrument.grid() for band, instrument in instruments.items()}
        self._kernels = {
            band: np.asfortranarray(instrument.coefficient_matrix(model.bases[band], self._grids[band]))
            for band, instrument in instruments.items()
        }
        self._correction = None if model.terms is None else Correction(model.terms, model.bases)
        self._latest: tuple[Floats, dict[str, _Rebinned]] | None = None

    def check(self, spectra: Spectra) -> None:
        """Raise DataError for the first SED that cannot be simulated."""
        if np.any(np.isfinite(spectra.flux).sum(axis=1) < 2):
            raise DataError("the SED has fewer than two fluxes; give a whole spectrum")
        if not self.pad and (cause := self._coverage.shortfall(spectra)):
            raise DataError(f"{cause}; extend it, or give --pad edge or --pad zero")

    def coefficients(self, spectra: Spectra) -> Xp:
        """Noise-free coefficients, with the model's colour and magnitude terms if it has any.

        Their errors are those of the SEDs and, if asked for, of the model.
        """
        self.check(spectra)
        spectra = fill_gaps(spectra, zero=self.pad == "zero")
        bands = {}
        for band, rebinned in self._rebinned(spectra.wavelength).items():
            values = spectra.flux[:, rebinned.columns] @ rebinned.matrix.T
            parts = [] if spectra.flux_error is None else [rebinned.covariance(spectra.flux_error)]
            if self._model_errors:
                parts = [np.nan_to_num(part) for part in parts] + [self._model_covariance(band, spectra)]
            bands[band] = Coefficients.from_covariance(values, np.sum(parts, axis=0)) if parts else Coefficients(values)
        xp = Xp(spectra.source_id, bands)
        return xp if self._correction is None else self._correction.imprint(xp)

    def _rebinned(self, wavelength: Floats) -> "dict[str, _Rebinned]":
        latest = self._latest
        if latest is None or not np.array_equal(latest[0], wavelength):
            bands = {}
            for band, grid in self._grids.items():
                kernel = self._kernels[band]
                bands[band] = _Rebinned(*rebinned_kernel(kernel, grid, wavelength, hold_ends=self.pad != "zero"))
            latest = self._latest = wavelength, bands
        return latest[1]

    def _model_covariance(self, band: str, spectra: Spectra) -> Floats:
        rebinning = rebinning_matrix(spectra.wavelength, self._grids[band], hold_ends=self.pad != "zero")
        deviations = self._member_kernels[band] @ (rebinning @ spectra.flux.T)
        by_source = np.ascontiguousarray(deviations.transpose(2, 1, 0))
        return np.asarray(by_source @ by_source.transpose(0, 2, 1) / (len(deviations) - 1))

    @cached_property
    def _member_kernels(self) -> dict[str, Floats]:
        """(members, N, grid) for each band, less their mean."""
        assert self._model.ensemble is not None
        kernels = {}
        for band, basis in self._model.bases.items():
            members = self._model.ensemble.members(band, self._model.instrument(band))
            stack = np.array([member.coefficient_matrix(basis, self._grids[band]) for member in members])
            kernels[band] = stack - stack.mean(axis=0)
        return kernels


@dataclass(frozen=True)
class _Rebinned:
    """One band's matrix for SEDs on one grid, over the `columns` of that grid which it is sensitive to."""

    columns: slice
    matrix: Floats

    def covariance(self, flux_error: Floats) -> Floats:
        """(n, N, N), taking the errors of the SEDs' samples as independent."""
        covariance = np.empty((len(flux_error), len(self.matrix), len(self.matrix)))
        for row, errors in enumerate(flux_error[:, self.columns]):
            scaled = self.matrix * errors
            covariance[row] = scaled @ scaled.T
        return covariance


def internal_spectra(model: Model, xp: Xp, u: Floats) -> InternalSpectra:
    """Coefficients sampled at the pseudo-wavelengths u, with errors if they have any."""
    errors = any(band.errors is not None for band in xp.bands.values())
    sampled = [Projection({band: basis.design(u)}).apply(xp, errors=errors) for band, basis in model.bases.items()]
    flux_error = np.stack([band.error for band in sampled if band.error is not None], axis=1) if errors else None
    return InternalSpectra(xp.source_id, u, np.stack([band.flux for band in sampled], axis=1), flux_error)
