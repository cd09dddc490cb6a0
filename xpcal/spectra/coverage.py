"""How much of the response an SED covers, and what stands in for the rest."""

from dataclasses import replace

import numpy as np

from xpcal.arrays import Floats
from xpcal.instrument.instrument import Instrument
from xpcal.observables import Spectra

TOLERANCE = 1e-3
"""The share of a band's response that an SED may miss without the user's leave."""


class Coverage:
    """The shares of ∫R dλ that SEDs miss, beyond their ends or where their flux is NaN."""

    def __init__(self, instruments: dict[str, Instrument]) -> None:
        self._cumulative = {}
        for band, instrument in instruments.items():
            wavelength = instrument.response.nominal.wavelength
            area = np.cumsum(instrument.response(wavelength) * np.gradient(wavelength))
            self._cumulative[band] = wavelength, area / area[-1]

    def missing(self, spectra: Spectra) -> dict[str, Floats]:
        """(n,) shares, by band."""
        known = np.isfinite(spectra.flux)
        steps = {band: np.diff(np.interp(spectra.wavelength, *table)) for band, table in self._cumulative.items()}
        if known.all():
            return {band: np.full(len(spectra), 1 - step.sum()) for band, step in steps.items()}
        return {band: 1 - (known[:, 1:] & known[:, :-1]) @ step for band, step in steps.items()}

    def shortfall(self, spectra: Spectra) -> str | None:
        """What is wrong with the first SED that misses more than `TOLERANCE`, if any does."""
        missing = self.missing(spectra)
        rows = np.flatnonzero(np.max(list(missing.values()), axis=0) > TOLERANCE)
        if not len(rows):
            return None
        row = rows[0]
        known = np.flatnonzero(np.isfinite(spectra.flux[row]))
        low, high = spectra.wavelength[known[[0, -1]]]
        gaps = " with gaps" if len(known) <= known[-1] - known[0] else ""
        shares = [f"{share[row]:.1%} of {band.upper()}'s" for band, share in missing.items() if share[row] > TOLERANCE]
        return f"the SED covers {low:g}-{high:g} nm{gaps}, which misses {' and '.join(shares)} response"


def fill_gaps(spectra: Spectra, *, zero: bool = False) -> Spectra:
    """The spectra with straight lines across missing fluxes, and level ends; or with zeros in both places."""
    known = np.isfinite(spectra.flux)
    if known.all():
        return spectra
    flux = np.where(known, spectra.flux, 0.0)
    for row in np.flatnonzero(~known.all(axis=1)):
        if known[row].sum() < 2:
            flux[row] = np.nan
        elif not zero:
            flux[row] = np.interp(spectra.wavelength, spectra.wavelength[known[row]], flux[row, known[row]])
    errors = None if spectra.flux_error is None else np.where(known, spectra.flux_error, 0.0)
    return replace(spectra, flux=flux, flux_error=errors)
