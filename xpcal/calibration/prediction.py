"""The calibrators' coefficients as a function of the instrument's parameters, and its derivatives.

They are D†·𝓘·n_p, the model's side of Eq. 41 of Montegriffo et al. 2023.
"""

from dataclasses import replace

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.calibration.observations import Observations
from xpcal.instrument.constants import HC, PUPIL_AREA
from xpcal.instrument.instrument import Instrument
from xpcal.optics import s_spline


class Prediction:
    """`Instrument.coefficient_matrix`, with all that does not depend on the parameters worked out beforehand."""

    def __init__(self, instrument: Instrument, observations: Observations) -> None:
        self._instrument, self._basis = instrument, observations.basis
        self._wavelength = wavelength = observations.wavelength
        self._photons = observations.flux * (PUPIL_AREA / HC * wavelength * instrument.response.uncut(wavelength))
        self._powers = instrument.dispersion.design(wavelength)
        self._splines = instrument.response.design(wavelength)
        rows, columns = instrument.lsf.terms.shape
        self._mean = instrument.lsf.bases.mean(wavelength)
        self._along_scan = instrument.lsf.bases.along_scan[:rows]
        self._chromatic = instrument.lsf.bases.chromatic(wavelength)[:, :columns]
        self._samples = observations.basis.samples

    def __call__(self, parameters: Floats) -> Floats:
        """(n, N): the coefficients that an instrument with these parameters would give."""
        parts = self._instrument.split(parameters)
        response = replace(self._instrument.response, cutoff=parts["cutoff"])
        gain = response.transmission(self._wavelength) * np.exp(self._splines @ parts["response"])
        return (self._photons * gain) @ self._images(self._profiles(parts), parts) @ self._basis.projection.T

    def jacobian(self, parameters: Floats, free: Flags) -> Floats:
        """(n, N, number of free parameters): the derivatives of those coefficients."""
        parts, wanted = self._instrument.split(parameters), self._instrument.split(free)
        response = replace(self._instrument.response, cutoff=parts["cutoff"])
        distortion = np.exp(self._splines @ parts["response"])[:, None]
        gain = response.transmission(self._wavelength)[:, None] * distortion
        profiles = self._profiles(parts)
        slopes = self._images(profiles, parts, slope=True)
        blocks = [self._columns(slopes, -gain * self._powers[:, wanted["dispersion"]])]
        terms = wanted["lsf"].reshape(self._instrument.lsf.terms.shape)
        for profile, columns in zip(self._along_scan, terms, strict=True):
            if columns.any():
                blocks.append(self._columns(self._images(profile, parts), gain * self._chromatic[:, columns]))
        cutoff = distortion * response.transmission_derivatives(self._wavelength)[:, wanted["cutoff"]]
        factors = np.hstack([gain * self._splines[:, wanted["response"]], cutoff])
        blocks.append(self._columns(self._images(profiles, parts), factors))
        return np.concatenate(blocks, axis=2)

    def _profiles(self, parts: dict[str, Floats]) -> Floats:
        terms = parts["lsf"].reshape(self._instrument.lsf.terms.shape)
        return self._mean + self._chromatic @ (terms.T @ self._along_scan)

    def _images(self, profiles: Floats, parts: dict[str, Floats], *, slope: bool = False) -> Floats:
        start = self._samples[0] - self._powers @ parts["dispersion"]
        return s_spline.on_lattice(profiles, start, len(self._samples), slope=slope)

    def _columns(self, images: Floats, factors: Floats) -> Floats:
        """(n, N, k): the coefficients from these images, with the photons weighted by each of k factors."""
        projected = images @ self._basis.projection.T
        columns = np.empty((len(self._photons), self._basis.size, factors.shape[1]))
        for column, factor in enumerate(factors.T):
            used = np.flatnonzero(factor)
            span = slice(used[0], used[-1] + 1) if len(used) else slice(0)
            columns[:, :, column] = self._photons[:, span] @ (projected[span] * factor[span, None])
        return columns
