"""The operators that sample a model's calibrated and internal spectra."""

from collections.abc import Iterator

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import UsageError
from xpcal.model import Model
from xpcal.model.regularised_inverse import RegularisedInverse
from xpcal.model.terms import Correction
from xpcal.observables import BANDS
from xpcal.spectra.blend import Blend
from xpcal.spectra.error_budget import WithCalibrationErrors
from xpcal.spectra.projection import Operator, Projection

_WINDOW_MARGIN = 11.0
"""Pixels beyond the window at which internal spectra may still be sampled; the bases have died away by then."""


def ecs_operator(model: Model, wavelength: Floats, weights: Floats | None = None) -> Operator:
    """Coefficients to the externally calibrated spectrum at m wavelengths, in W m⁻² nm⁻¹ (Eqs. 34-36).

    With (k, m) `weights`, the outputs are instead those k weighted sums of the samples, such as passbands.
    """
    _check_range(wavelength, model.wavelength_range, f" nm for model {model.name}")
    projections = [each if weights is None else each.combined(weights) for each in _projections(model, wavelength)]
    nodes = model.inverse if isinstance(model.inverse, RegularisedInverse) else None
    correction = None if model.terms is None else Correction(model.terms, model.bases)
    return Blend(tuple(projections), nodes, correction) if nodes or correction else projections[0]


def ecs_projection(model: Model, wavelength: Floats) -> Projection:
    """The matrices of a model's inverse alone, without its terms. Of several, by colour and magnitude, the first."""
    return next(_projections(model, wavelength))


def with_calibration_errors(
    operator: Operator, model: Model, wavelength: Floats, weights: Floats | None = None
) -> Operator:
    """An operator that gives samples at these wavelengths, or weighted sums of them, with the model's errors added."""
    if (measured := model.calibration_errors) is None:
        raise UsageError(
            f"model {model.name} has no measured calibration errors; drop --calibration-errors, or use dr3, "
            "dr3-refined or a model straight from `xpcal fit | xpcal invert`"
        )
    spectrum = ecs_operator(model, measured.levels.wavelength)
    return WithCalibrationErrors(operator, spectrum, measured, wavelength, weights, model.terms)


def _projections(model: Model, wavelength: Floats) -> Iterator[Projection]:
    inverse = model.required_inverse()
    low, high = model.overlap
    reach = {"bp": wavelength <= high, "rp": wavelength >= low}
    if isinstance(inverse, RegularisedInverse):
        designs = inverse.designs(wavelength)
    else:
        own: dict[str, Floats] = {band: np.zeros((len(wavelength), model.bases[band].size)) for band in BANDS}
        for band, design in own.items():
            design[reach[band]] = inverse.bands[band].design(model.bases[band], wavelength[reach[band]])
        bp_share = model.bp_share(wavelength)[:, None]
        designs = iter([({"bp": bp_share * own["bp"], "rp": (1 - bp_share) * own["rp"]}, own)])
    for joint, alone in designs:
        yield Projection(joint, {band: np.where(reach[band][:, None], alone[band], np.nan) for band in BANDS})


def ics_operator(model: Model, u: Floats) -> Projection:
    """Coefficients to the internally calibrated spectra in e⁻ s⁻¹ per sample: BP at each u, then RP (Eq. 22)."""
    matrices: dict[str, Floats] = {}
    for index, band in enumerate(BANDS):
        basis = model.bases[band]
        _check_range(u, (basis.u_range[0] - _WINDOW_MARGIN, basis.u_range[1] + _WINDOW_MARGIN), " pixels")
        matrices[band] = np.zeros((len(BANDS) * len(u), basis.size))
        matrices[band][index * len(u) : (index + 1) * len(u)] = basis.design(u)
    return Projection(matrices)


def _check_range(grid: Floats, allowed: tuple[float, float], unit: str) -> None:
    if grid.min() < allowed[0] or grid.max() > allowed[1]:
        raise UsageError(
            f"the grid runs from {grid.min():g} to {grid.max():g}, outside {allowed[0]:g} to {allowed[1]:g}{unit}; "
            "give a --grid inside that range"
        )
