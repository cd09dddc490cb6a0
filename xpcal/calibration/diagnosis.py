"""What a fit found in one band: the errors of its parameters, and which of them the data leave open."""

from dataclasses import dataclass

import numpy as np

from xpcal.arrays import Flags, Floats, Integers
from xpcal.calibration.cost import Cost
from xpcal.calibration.observations import Observations
from xpcal.calibration.weighting import Weights
from xpcal.instrument.instrument import Instrument

_OPEN = 0.5
"""A parameter is unconstrained if the data leave it more than this share of its prior's standard deviation."""


@dataclass(frozen=True)
class BandReport:
    """Arrays of parameters are laid out as `Instrument.parameters`."""

    instrument: Instrument
    members: Floats
    """(members, parameters): the ensemble."""
    free: Flags
    errors: Floats
    """The ensemble's standard deviations or, without one, the formal errors. Zero for a fixed parameter."""
    unconstrained: Flags
    rows: Integers
    """The calibrators that were used, by their place in the list."""
    weights: Weights
    has_lines: bool
    has_level: bool
    """Whether any calibrator's absolute flux was used."""


def diagnose(
    instrument: Instrument, cost: Cost, observations: Observations, weights: Weights, members: Floats
) -> BandReport:
    """The report on the minimum at which `cost` starts."""
    errors, unconstrained = np.zeros(len(cost.free)), np.zeros(len(cost.free), bool)
    errors[cost.free] = _deviations(cost.jacobian(cost.start))
    unconstrained[cost.free] = errors[cost.free] > _OPEN * _deviations(cost.prior.root[:, cost.free])
    if len(members) > 1:
        errors[:] = members.std(axis=0, ddof=1) * cost.free
    has_lines, has_level = bool(observations.lines.any()), not observations.grey.all()
    return BandReport(
        instrument, members, cost.free, errors, unconstrained, observations.rows, weights, has_lines, has_level
    )


def parameter_names(instrument: Instrument) -> list[str]:
    """What to call each parameter, in the order of `Instrument.parameters`."""
    dispersion = ["zero point", "scale", "curvature"]
    count = len(instrument.dispersion.coefficients)
    return [
        *(f"dispersion {dispersion[power] if power < 3 else f'term {power}'}" for power in range(count)),
        *(f"LSF d({row + 1},{column + 1})" for row, column in np.ndindex(instrument.lsf.terms.shape)),
        *(f"response r{index + 1}" for index in range(len(instrument.response.shape))),
        *["cut-off wavelength", "cut-off width"][: len(instrument.response.cutoff)],
    ]


def _deviations(jacobian: Floats) -> Floats:
    return np.asarray(np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian))))
