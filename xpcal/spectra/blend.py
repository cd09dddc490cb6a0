"""An operator that depends on the source: the terms, and then a projection, or a blend of a few."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xpcal.arrays import Floats
from xpcal.model.locator import Location
from xpcal.model.regularised_inverse import RegularisedInverse
from xpcal.model.terms import Correction
from xpcal.observables import Coefficients, Xp
from xpcal.spectra.projection import Projected, Projection

_TYPICAL = Location(np.array([0.5]), np.array([15.0]))  # a Sun-like star in the middle of the catalogue; a choice


@dataclass(frozen=True)
class Blend:
    """Between nodes the variances are blended as the fluxes are, which errs a little on the high side."""

    projections: tuple[Projection, ...]
    inverse: RegularisedInverse | None
    """Shares the sources among the projections. Without it there is one projection."""
    correction: Correction | None

    def apply(self, xp: Xp, *, errors: bool = True, covariance: bool = False) -> Projected:
        """As `Projection.apply`."""
        values = (
            self.correction.apply(xp) if self.correction else {band: part.values for band, part in xp.bands.items()}
        )
        corrected = replace(xp, bands={band: Coefficients(each) for band, each in values.items()})
        if self.inverse is None or len(self.projections) == 1:
            whole = self.projections[0].apply(corrected, errors=False)
            if errors or covariance:
                return self._of_published[0].apply(xp, errors=errors, covariance=covariance, flux=whole.flux)
            return whole
        shares = self.inverse.shares(self.inverse.locator(xp))
        shape = (len(xp), len(next(iter(self.projections[0].matrices.values()))))
        flux = np.zeros(shape)
        variance = np.zeros(shape) if errors else None
        full = np.zeros((*shape, shape[1])) if covariance else None
        for node in np.flatnonzero(shares.any(axis=0)):
            rows = np.flatnonzero(shares[:, node])
            share = shares[rows, node, None]
            flux[rows] += share * self.projections[node].apply(corrected.take(rows), errors=False).flux
            if errors or covariance:
                noise = self._of_published[node].apply(xp.take(rows), errors=errors, covariance=covariance)
                if variance is not None and noise.error is not None:
                    variance[rows] += share * noise.error**2
                if full is not None and noise.covariance is not None:
                    full[rows] += share[:, :, None] * noise.covariance
        return Projected(flux, None if variance is None else np.sqrt(variance, out=variance), full)

    @cached_property
    def _of_published(self) -> tuple[Projection, ...]:
        """The projections after the terms of their nodes. They carry the errors, which the terms change little."""
        if self.correction is None:
            return self.projections
        nodes = _TYPICAL if self.inverse is None else self.inverse.nodes
        terms = {band: self.correction.matrices(band, nodes) for band in self.correction.bases}

        def after(matrices: dict[str, Floats], node: int) -> dict[str, Floats]:
            return {band: matrix @ terms[band][node] for band, matrix in matrices.items()}

        return tuple(
            replace(each, matrices=after(each.matrices, node), alone=each.alone and after(each.alone, node))
            for node, each in enumerate(self.projections)
        )
