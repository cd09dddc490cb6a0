"""Inverse bases as sums of Hermite functions (Montegriffo et al. 2023, Sect. 5, Eqs. 20, 29, 32 and 34).

For one band, f(λ) = D(θ(u_d(λ)))·H·Vᵀ·b × hc / (λ·P·R(λ)).
"""

from dataclasses import dataclass

import numpy as np

from xpcal.arrays import Floats
from xpcal.instrument.constants import HC, PUPIL_AREA
from xpcal.instrument.curve import Curve
from xpcal.instrument.hermite import HermiteBasis


@dataclass(frozen=True)
class InverseBases:
    """The inverse bases of one band, with the dispersion and response that they were derived for."""

    coefficients: Floats
    """H, (K, N): column n holds the K Hermite terms of the inverse of canonical function n."""
    dispersion: Curve
    response: Curve

    def design(self, basis: HermiteBasis, wavelength: Floats) -> Floats:
        """The (len(wavelength), N) matrix from coefficients to W m⁻² nm⁻¹; zero where the response is."""
        functions = basis.canonical(self.dispersion(wavelength), len(self.coefficients))
        response = self.response(wavelength)
        scale = np.divide(HC / PUPIL_AREA, wavelength * response, out=np.zeros(len(wavelength)), where=response > 0)
        return scale[:, None] * (functions @ (self.coefficients @ basis.rotation.T))


@dataclass(frozen=True)
class HermiteInverse:
    """The paper's inverse: each band on its own, joined by a linear ramp."""

    bands: dict[str, InverseBases]
