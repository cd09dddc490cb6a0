"""Black bodies as a model sees them: continua of every colour, with no lines."""

import numpy as np

from xpcal.arrays import Floats
from xpcal.model import Model
from xpcal.model.locator import Locator
from xpcal.observables import Coefficients, Xp
from xpcal.spectra.saturation import Brightness

_SECOND_RADIATION_CONSTANT = 1.438777e7  # nm K
_TEMPERATURES = np.geomspace(2e5, 1200, 60)


class BlackBodies:
    """On wavelengths that span the response of both bands."""

    def __init__(self, model: Model, wavelength: Floats) -> None:
        self.wavelength = wavelength
        self.kernels = {
            band: model.instrument(band).coefficient_matrix(basis, wavelength) * np.gradient(wavelength)
            for band, basis in model.bases.items()
        }
        """(N, len(wavelength)) for each band: from flux density to coefficients."""
        family = self.observe(self._planck(_TEMPERATURES))
        moments: dict[str, Floats] = {}
        for band, basis in model.bases.items():
            u = basis.window()
            moments[band] = basis.design(u).T @ np.vander(u, 2, increasing=True)
        sums = {band: family.bands[band].values @ moments[band] for band in moments}
        total = sums["bp"][:, 0] + sums["rp"][:, 0]
        self.locator = Locator(
            moments,
            sums["rp"][:, 0] / total,
            {band: each[:, 1] / each[:, 0] for band, each in sums.items()},
            Brightness.of(model).magnitudes(family)["g"] + 2.5 * np.log10(total),
        )

    def flux(self, colour: float, magnitude: float) -> Floats:
        """The black body that `locator` puts there, in W m⁻² nm⁻¹."""
        shape = self._planck(np.interp([colour], self.locator.colours, _TEMPERATURES))
        return np.asarray(shape[0] * 10 ** (0.4 * (self.locator(self.observe(shape)).magnitude[0] - magnitude)))

    def observe(self, flux: Floats) -> Xp:
        """The coefficients of (n, len(wavelength)) spectra, without colour and magnitude terms."""
        return Xp(np.arange(len(flux)), {band: Coefficients(flux @ kernel.T) for band, kernel in self.kernels.items()})

    def _planck(self, temperatures: Floats) -> Floats:
        exponent = _SECOND_RADIATION_CONSTANT / np.outer(temperatures, self.wavelength)
        return np.asarray(self.wavelength**-5.0 / np.expm1(exponent))
