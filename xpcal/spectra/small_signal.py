"""How a model's calibrated spectrum answers a small change in the coefficients.

An inverse need not be linear, so each change is made on top of a flat spectrum, which is then taken off again.
"""

import numpy as np

from xpcal.arrays import Floats
from xpcal.model import Model
from xpcal.observables import Coefficients, Spectra, Xp
from xpcal.spectra.sampling import ecs_operator
from xpcal.spectra.simulation import Simulator

_FLAT = 5e-17  # W m⁻² nm⁻¹, about G = 14
_SMALL = 1e-4


def flat_source(model: Model) -> Xp:
    """The coefficients of one source with the same f_λ at every wavelength."""
    spectrum = Spectra(np.zeros(1, np.int64), np.array([250.0, 1300.0]), np.full((1, 2), _FLAT))
    return Simulator(model, "edge").coefficients(spectrum)


def calibrated_response(model: Model, changes: dict[str, Floats], wavelength: Floats) -> Floats:
    """(n, len(wavelength)) spectra, for n changes given as (n, N) coefficients in one band or in both."""
    flat = {band: coefficients.values for band, coefficients in flat_source(model).bands.items()}
    size = np.sqrt(sum((change**2).sum(axis=1, keepdims=True) for change in changes.values()))
    step = _SMALL * np.linalg.norm(flat["bp"]) / np.where(size > 0, size, 1.0)
    bands = {
        band: Coefficients(np.vstack([values, values + step * changes.get(band, 0.0)])) for band, values in flat.items()
    }
    flux = ecs_operator(model, wavelength).apply(Xp(np.arange(len(step) + 1), bands), errors=False).flux
    return np.asarray((flux[1:] - flux[0]) / step)
