"""Interstellar extinction: f_observed(λ) = f(λ)·exp(−E(B−V)·τ(λ)), with τ = 0.4·ln 10·R_V·A(λ)/A(V).

The curves A(λ)/A(V) are those of the dust_extinction package.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import UsageError
from xpcal.observables import Spectra

LAWS = {
    "G23": "Gordon et al. 2023",
    "F19": "Fitzpatrick et al. 2019",
    "F99": "Fitzpatrick 1999",
    "O94": "O'Donnell 1994",
    "CCM89": "Cardelli, Clayton & Mathis 1989",
}
DEFAULT_LAW = "G23"
DEFAULT_RV = 3.1
"""The Milky Way's average."""

LARGEST_EBV = 5.0
"""mag. At 330 nm this is an extinction of 25 mag, which leaves nothing but noise to restore."""

# nm. Every law holds here, and Gaia sees nothing near the ends. The steps of 0.04% are good to 1e-6 in τ.
_TABULATED = (125.0, 3300.0, 8192)


@dataclass(frozen=True)
class ExtinctionLaw:
    """A curve as a table, so that it reaches other machines without its library. It is level beyond its ends."""

    name: str
    rv: float
    wavelength: Floats
    """nm"""
    optical_depth: Floats
    """τ, for each magnitude of E(B−V)."""

    @classmethod
    def of(cls, name: str = DEFAULT_LAW, rv: float = DEFAULT_RV) -> Self:
        """One of `LAWS`, for an R_V inside the range that its authors give."""
        from astropy import units
        from dust_extinction import parameter_averages

        if name.upper() not in LAWS:
            raise UsageError(f"no extinction law {name}; there are {', '.join(LAWS)}")
        law = getattr(parameter_averages, name.upper())
        low, high = law.Rv_range
        if not low <= rv <= high:
            raise UsageError(f"--rv {rv:g} is out of range; the law {name.upper()} holds from {low:g} to {high:g}")
        wavelength = np.geomspace(*_TABULATED)
        return cls(name.upper(), rv, wavelength, 0.4 * np.log(10) * rv * law(Rv=rv)(wavelength * units.nm))

    @property
    def citation(self) -> str:
        """What outputs call the law."""
        return f"{self.name} ({LAWS[self.name]})"

    def depth(self, wavelength: Floats) -> Floats:
        """τ at these wavelengths, in nm."""
        return np.asarray(np.interp(wavelength, self.wavelength, self.optical_depth))

    def transmission(self, wavelength: Floats, ebv: Floats) -> Floats:
        """(n, m): the share of the light at m wavelengths that passes each of n values of E(B−V)."""
        return np.asarray(np.exp(-ebv[:, None] * self.depth(wavelength)))

    def redden(self, spectra: Spectra, ebv: Floats) -> Spectra:
        """The spectra and their errors behind dust; a negative E(B−V) takes it out. Correlations do not change."""
        factor = self.transmission(spectra.wavelength, ebv)
        error = None if spectra.flux_error is None else spectra.flux_error * factor
        return replace(spectra, flux=spectra.flux * factor, flux_error=error)
