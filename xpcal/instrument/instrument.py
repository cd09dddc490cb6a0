"""One photometer: n_e(u) = P·∫ n_p(λ)·L(u − u_d(λ), λ)·R(λ) dλ (Montegriffo et al. 2023, Sect. 4, Eq. 4)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import AnyArray, Floats
from xpcal.instrument.constants import HC, PUPIL_AREA
from xpcal.instrument.dispersion import Dispersion
from xpcal.instrument.hermite import HermiteBasis
from xpcal.instrument.lsf import Lsf
from xpcal.instrument.response import Response
from xpcal.optics import s_spline


@dataclass(frozen=True)
class Instrument:
    """The forward model of one band. Wavelengths are in nm, and u in pixels."""

    dispersion: Dispersion
    response: Response
    lsf: Lsf

    def centroid(self, wavelength: Floats) -> Floats:
        """The centroid dispersion: the u at which a narrow line is seen."""
        return self.dispersion(wavelength) + self.lsf.centroid(wavelength)

    def sensitivity(self, wavelength: Floats) -> Floats:
        """P·R·λ/hc: the e⁻ s⁻¹ that each W m⁻² gives. The factor λ/hc turns energy into photons (Eq. 2)."""
        return PUPIL_AREA / HC * wavelength * self.response(wavelength)

    def images(self, u: Floats, wavelength: Floats) -> Floats:
        """(len(u), len(wavelength)): the dispersed LSF, which is 𝓛 of Eq. 24 without P·δλ."""
        return self.lsf(u - self.dispersion(wavelength)[:, None], wavelength).T

    def projected_images(self, basis: HermiteBasis, wavelength: Floats) -> Floats:
        """(N, len(wavelength)): the published coefficients of the dispersed LSF."""
        start = basis.samples[0] - self.dispersion(wavelength)
        return basis.projection @ s_spline.on_lattice(self.lsf.profiles(wavelength), start, len(basis.samples)).T

    def matrix(self, u: Floats, wavelength: Floats) -> Floats:
        """The instrument matrix of Eq. 1, (len(u), len(wavelength)): e⁻ s⁻¹ per sample from a line of 1 W m⁻²."""
        return self.images(u, wavelength) * self.sensitivity(wavelength)

    def coefficient_matrix(self, basis: HermiteBasis, wavelength: Floats) -> Floats:
        """(N, len(wavelength)): the published coefficients of a line of 1 W m⁻²."""
        return self.projected_images(basis, wavelength) * self.sensitivity(wavelength)

    def grid(self, pixels: float = 0.04, longest: float = 1.0) -> Floats:
        """Wavelengths that span the response, so close that the matrices may be interpolated linearly."""
        return self.dispersion.grid(*self.response.span(1e-6), pixels, longest)

    @property
    def parts(self) -> dict[str, Floats]:
        """The parameters that a fit can change, by group."""
        return {
            "dispersion": self.dispersion.coefficients,
            "lsf": self.lsf.terms.ravel(),
            "response": self.response.shape,
            "cutoff": self.response.cutoff,
        }

    @property
    def parameters(self) -> Floats:
        """All the `parts` in one vector, end to end."""
        return np.concatenate(list(self.parts.values()))

    def split(self, parameters: AnyArray) -> dict[str, AnyArray]:
        """Views of each group in an array whose last axis is laid out as `parameters`."""
        ends = np.cumsum([len(part) for part in self.parts.values()])
        return dict(zip(self.parts, np.split(parameters, ends[:-1], axis=-1), strict=True))

    def with_parameters(self, parameters: Floats) -> Self:
        """The same kind of instrument with other values."""
        parts = self.split(parameters)
        return type(self)(
            replace(self.dispersion, coefficients=parts["dispersion"]),
            replace(self.response, shape=parts["response"], cutoff=parts["cutoff"]),
            replace(self.lsf, terms=parts["lsf"].reshape(self.lsf.terms.shape)),
        )
