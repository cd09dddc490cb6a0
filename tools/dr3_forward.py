"""The forward half of `dr3`: the published dispersion and response, and an LSF recovered from the published inverse.

B = H⁻¹ is linear in the LSF, so the recovery is one least-squares problem. Nothing else is fitted to.
"""

from dataclasses import replace

import numpy as np

from xpcal.instrument.curve import Curve
from xpcal.instrument.dispersion import Dispersion
from xpcal.instrument.hermite import HermiteBasis
from xpcal.instrument.instrument import Instrument
from xpcal.instrument.lsf import Lsf
from xpcal.instrument.lsf_bases import LsfBases
from xpcal.instrument.response import Response
from xpcal.inversion.hermite import integration_grid
from xpcal.model.hermite_inverse import InverseBases
from xpcal.optics import s_spline

REFERENCE_WAVELENGTH = {"bp": 440.0, "rp": 800.0}
IN_BAND = {"bp": (325.0, 680.0), "rp": (615.0, 1060.0)}
CHROMATIC_TERMS = 6
MISFIT = 1e-3
"""The expected error of an element of B, which sets the weight of the prior."""


def recover_instrument(band: str, basis: HermiteBasis, inverse: InverseBases, bases: LsfBases) -> Instrument:
    """The instrument whose B is closest to the inverse of the published H."""
    zero_point = inverse.dispersion(np.array([REFERENCE_WAVELENGTH[band]]))[0]
    nominal = replace(inverse.dispersion, value=inverse.dispersion.value - zero_point)
    empty = np.empty(0)
    instrument = Instrument(
        Dispersion(nominal, np.array([zero_point, 1.0, 0.0])),
        Response(inverse.response, nominal, empty, band == "rp", empty, empty),
        Lsf(bases, np.empty((0, 0))),
    )
    corrections = _corrections(bases.along_scan.shape[1])
    spread = np.vstack(
        [bases.spread[:, :CHROMATIC_TERMS], np.tile(0.5 ** np.arange(CHROMATIC_TERMS), (len(corrections), 1))]
    )
    design, target = _linear_system(band, basis, inverse, instrument, np.vstack([bases.along_scan, corrections]))
    scaled = design * spread.ravel() / MISFIT
    solution = np.linalg.solve(scaled.T @ scaled + np.eye(spread.size), scaled.T @ target / MISFIT)
    terms, amounts = np.split(solution.reshape(spread.shape) * spread, [len(bases.along_scan)])
    mean = bases.mean.value + bases.chromatic.value[:, :CHROMATIC_TERMS] @ amounts.T @ corrections
    return replace(instrument, lsf=Lsf(replace(bases, mean=Curve.through(bases.mean.wavelength, mean)), terms))


def _corrections(size: int) -> np.ndarray:
    """Profiles of zero area for what DPAC's mean LSF and wings have that ours lack: each knot, and three wings."""
    distance = np.abs(np.arange(size) - size // 2) * s_spline.STEP
    envelope = 0.1 / (4 + distance**2)
    wings = [np.clip((distance - start) / width, 0, 1) for start, width in ((4, 4), (8, 8), (16, 8))]
    profiles = np.vstack([np.eye(size)[1:-1], wings]) * envelope
    return profiles - np.outer(s_spline.integral(profiles) / s_spline.integral(envelope), envelope)


def _linear_system(band, basis, inverse, instrument, profiles) -> tuple[np.ndarray, np.ndarray]:
    """The change in B for each profile and chromatic basis, and what the mean LSF leaves to be explained."""
    wavelength, weights = integration_grid(instrument)
    position = instrument.dispersion(wavelength)
    edges = np.sort(instrument.dispersion(np.array(IN_BAND[band])))
    left, right = _window(basis, edges + np.array([-3.0, 3.0])), _window(basis, edges)
    functions = basis.canonical(position) * weights[:, None] @ right
    chromatic = instrument.lsf.bases.chromatic(wavelength)[:, :CHROMATIC_TERMS]

    def images(profile: np.ndarray) -> np.ndarray:
        sampled = s_spline.on_lattice(profile, basis.samples[0] - position, len(basis.samples))
        return left @ basis.rotation.T @ basis.projection @ sampled.T

    design = [(image * column @ functions).ravel() for image in map(images, profiles) for column in chromatic.T]
    published = left @ np.linalg.inv(inverse.coefficients) @ right
    return np.transpose(design), (published - images(instrument.lsf.profiles(wavelength)) @ functions).ravel()


def _window(basis: HermiteBasis, edges: np.ndarray) -> np.ndarray:
    """The matrix that fades a sum of Hermite functions outside `edges`, where no light falls."""
    u = np.arange(basis.u_range[0] - 8, basis.u_range[1] + 8, 0.25)
    weight = 0.02 + 0.98 / (1 + np.exp((edges[0] - u) / 0.7)) / (1 + np.exp((u - edges[1]) / 0.7))
    functions = basis.canonical(u)
    return np.linalg.pinv(functions) @ (weight[:, None] * functions)
