"""Simulated sources with lines of known strength, for tests and for `tools.line_accuracy`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tools.toy_seds import at_magnitudes
from xpcal.model import Model
from xpcal.observables import Coefficients, Xp
from xpcal.spectra.noise import noise_covariance
from xpcal.spectra.simulation import Simulator

WAVELENGTH = np.arange(320.0, 1100.0, 0.2)
NARROW = 0.3  # nm: a σ that XP cannot resolve


def with_lines(lines: Sequence[tuple[float, float, float]], temperature: float = 8000.0) -> np.ndarray:
    """A black body with Gaussian lines, each a wavelength, an equivalent width and a σ in nm."""
    depth = np.zeros(len(WAVELENGTH))
    for centre, width, sigma in lines:
        depth += width * np.exp(-0.5 * ((WAVELENGTH - centre) / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi))
    return WAVELENGTH**-5 / np.expm1(1.4388e7 / (WAVELENGTH * temperature)) * (1 - depth)


def observe(simulator: Simulator, shapes: Sequence[np.ndarray], g_mag: Sequence[float]) -> Xp:
    """Coefficients without noise or errors."""
    return simulator.coefficients(at_magnitudes(np.arange(len(shapes)), shapes, g_mag, WAVELENGTH))


def repeated(model: Model, xp: Xp, times: int, rng: np.random.Generator | None) -> Xp:
    """Each source so many times in a row, with typical errors, and with fresh noise if there is a generator."""
    rows, bands = np.repeat(np.arange(len(xp)), times), {}
    for band, covariance in noise_covariance(model.bases, xp).items():
        part = Coefficients.from_covariance(xp.bands[band].values, covariance).take(rows)
        if rng is not None:
            noise = rng.normal(size=(len(xp), times, covariance.shape[1])) @ np.linalg.cholesky(covariance).mT
            part = replace(part, values=part.values + noise.reshape(part.values.shape))
        bands[band] = part
    return Xp(np.arange(len(rows)), bands)
