"""The paper's inversion (Montegriffo et al. 2023, Sect. 5, Eqs. 27 and 28): H = B⁻¹, with B = D†·𝓛·D_φ.

Each inverse basis is a sum of K Hermite functions (Eq. 20). With K > N, B is N × K and has many right inverses.
We take the smoothest, and damp it.
"""

from dataclasses import dataclass, replace

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import DataError, UsageError, warn
from xpcal.instrument.curve import Curve
from xpcal.instrument.hermite import HermiteBasis
from xpcal.instrument.instrument import Instrument
from xpcal.model import Model
from xpcal.model.hermite_inverse import HermiteInverse, InverseBases

_MAX_TERMS = 200  # Hermite functions: twice the finest frequency of the published 55
_SINGULAR = 1e12  # a condition number that leaves four of a double's digits
# An inverse past these limits draws a warning. `dr3` has condition numbers of 154 and 56, and errors below 2%.
_MAX_CONDITION = 500.0
_MAX_RECONSTRUCTION_ERROR = 0.05
_MAX_CONTINUUM_ERROR = 0.05
_DAMPING = 3e-3
"""With K > N, what the instrument passes more weakly than this share of its largest singular value is not restored."""
_INTEGRATION_STEP = (0.1, 10.0)  # pixels, and at most nm: a small part of the width of the LSF
_CONTINUUM_STEP = (0.1, 2.0)  # the same, where the response has to be followed too
_HIGH_RESPONSE = 0.6  # of the peak: the part of a band in which a flat spectrum is judged
_ERROR_SAMPLES = 237  # across the window, about four for each pixel


@dataclass(frozen=True)
class InversionQuality:
    """How far the inverse bases of one band can be trusted."""

    condition: float
    """The condition number of B."""
    reconstruction_error: Floats
    """(N,): σ_n of Eq. 46, ∫|image of inverse basis n − function n| du / ∫|function n| du."""
    continuum_error: float
    """The rms relative error of a flat spectrum, simulated and then calibrated, where the response is high."""


def invert_hermite(model: Model, terms: int | None = None) -> tuple[Model, dict[str, InversionQuality]]:
    """The model with inverse bases of `terms` (by default N) Hermite functions, and their quality by band."""
    bands, quality = {}, {}
    for band, basis in model.bases.items():
        if terms is not None and not basis.size <= terms <= max(_MAX_TERMS, basis.size):
            raise UsageError(f"--terms {terms} is out of range; give {basis.size} (the coefficients) to {_MAX_TERMS}")
        bands[band], quality[band] = _invert_band(model.instrument(band), basis, terms or basis.size, model.overlap)
        _warn_if_poor(band, quality[band])
    return replace(model, inverse=HermiteInverse(bands)), quality


def integration_grid(instrument: Instrument) -> tuple[Floats, Floats]:
    """The wavelengths and weights of the integral in B (Eq. 24).

    They span the whole dispersion curve. The paper stops where the response does, but the Hermite functions
    go on, and the published inverse was made with all of them.
    """
    table = instrument.dispersion.nominal.wavelength
    wavelength = instrument.dispersion.grid(table[0], table[-1], *_INTEGRATION_STEP)
    weights = np.gradient(wavelength)
    weights[[0, -1]] /= 2
    return wavelength, weights


def _invert_band(
    instrument: Instrument, basis: HermiteBasis, terms: int, overlap: tuple[float, float]
) -> tuple[InverseBases, InversionQuality]:
    wavelength, weights = integration_grid(instrument)
    functions = basis.canonical(instrument.dispersion(wavelength), terms) * weights[:, None]
    mixing = basis.rotation.T @ instrument.projected_images(basis, wavelength) @ functions
    condition = float(np.linalg.cond(mixing)) if np.isfinite(mixing).all() else np.inf
    if condition > _SINGULAR:
        raise DataError("the instrument's matrix is singular, so it has no Hermite inverse; fit the model again")
    dispersed, passed = instrument.dispersion.nominal.wavelength, instrument.response.nominal.wavelength
    inverse = InverseBases(
        np.linalg.inv(mixing) if terms == basis.size else _damped_inverse(mixing),
        Curve.through(dispersed, instrument.dispersion(dispersed)),
        Curve.through(passed, instrument.response(passed)),
    )
    u = np.linspace(*basis.u_range, _ERROR_SAMPLES)
    wanted = basis.canonical(u)
    missed = instrument.images(u, wavelength) @ functions @ inverse.coefficients - wanted
    errors = np.abs(missed).sum(axis=0) / np.abs(wanted).sum(axis=0)
    return inverse, InversionQuality(condition, errors, _continuum_error(instrument, basis, inverse, overlap))


def _damped_inverse(mixing: Floats) -> Floats:
    """Tikhonov's solution of B·H = I, with a penalty that grows with the order of the functions past N."""
    size, terms = mixing.shape
    allowed = np.minimum(1.0, size / np.arange(1, terms + 1)) ** 2
    left, singular, right = np.linalg.svd(mixing * allowed, full_matrices=False)
    gain = singular / (singular**2 + (_DAMPING * singular[0]) ** 4 / singular**2)
    return np.asarray(allowed[:, None] * right.T * gain @ left.T)


def _continuum_error(
    instrument: Instrument, basis: HermiteBasis, inverse: InverseBases, overlap: tuple[float, float]
) -> float:
    wavelength = instrument.grid(*_CONTINUUM_STEP)
    coefficients = instrument.coefficient_matrix(basis, wavelength) @ np.gradient(wavelength)
    low, high = instrument.response.span(_HIGH_RESPONSE)
    low, high = (max(low, overlap[0]), high) if instrument.response.passes_red else (low, min(high, overlap[1]))
    return float(np.sqrt(np.mean((inverse.design(basis, np.linspace(low, high, 200)) @ coefficients - 1) ** 2)))


def _warn_if_poor(band: str, quality: InversionQuality) -> None:
    typical = float(np.median(quality.reconstruction_error))
    faults = {
        f"its condition number is {quality.condition:.0f}": quality.condition > _MAX_CONDITION,
        f"its median reconstruction error is {typical:.1%}": typical > _MAX_RECONSTRUCTION_ERROR,
        f"a flat spectrum comes back {quality.continuum_error:.1%} off": quality.continuum_error > _MAX_CONTINUUM_ERROR,
    }
    if found := [fault for fault, present in faults.items() if present]:
        warn(f"the {band.upper()} inverse cannot be trusted: {' and '.join(found)}; use --method regularised")
