"""An ensemble whose spread is the error of the fit.

Each member is fitted to calibrators drawn with replacement, so it sees their real scatter and not their stated
errors. Its prior is centred on a draw from the prior, so what the data leave open varies as much as the prior allows.
"""

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.calibration.cost import Cost

_MAX_STEPS = 12  # a bound on the time: a member that is still moving is kept as it is
_TOLERANCE = 0.01  # in χ², where 1 is one standard deviation


def bootstrap(cost: Cost, members: int, rng: np.random.Generator) -> Floats:
    """(members, all parameters): the refitted instruments, for a cost that starts at its minimum."""
    jacobian = cost.data_jacobian(cost.start)
    normal = jacobian.transpose(0, 2, 1) @ jacobian
    rows = []
    for _ in range(members):
        draws = _resample(cost.sets_level, rng)
        shift = np.pad(rng.normal(size=len(cost.prior.root)), (0, len(cost.prior.bound)))
        rows.append(cost.parameters(_refit(cost, jacobian, np.tensordot(draws, normal, 1), draws, shift)))
    return np.reshape(rows, (members, len(cost.free)))


def _resample(sets_level: Flags, rng: np.random.Generator) -> Floats:
    """How often each calibrator is drawn. A draw that loses the level of the response is made again."""
    count = len(sets_level)
    while True:
        draws = rng.multinomial(count, np.full(count, 1 / count)).astype(float)
        if draws[sets_level].any() or not sets_level.any():
            return draws


def _refit(cost: Cost, jacobian: Floats, hessian: Floats, draws: Floats, shift: Floats) -> Floats:
    """Gauss-Newton steps with the best fit's derivatives, which hardly change over the ensemble."""

    def step_from(values: Floats) -> tuple[Floats, float]:
        gradient = np.tensordot(cost.data_residuals(values) * draws[:, None], jacobian, 2)
        prior = cost.prior_jacobian(values)
        gradient += (cost.prior_residuals(values) - shift) @ prior
        step = -np.linalg.solve(hessian + prior.T @ prior, gradient)
        return step, float(-gradient @ step)

    values, length = cost.start, 1.0
    step, remaining = step_from(values)
    for _ in range(_MAX_STEPS):
        if remaining < _TOLERANCE:
            break
        trial = values + length * step
        next_step, left = step_from(trial)
        if left < remaining:
            values, step, remaining = trial, next_step, left
        else:
            length /= 2
    return values
