"""Two ways to the least cost. Both work in coordinates in which the cost starts out as a round bowl.

Each warns if it stops short of the minimum, and returns the best parameters that it found.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from xpcal.arrays import Floats
from xpcal.calibration.cost import Cost
from xpcal.calibration.schedule import Solver
from xpcal.errors import UsageError, warn

_DEFAULTS = Solver()

WALKERS = _DEFAULTS.walkers
FEWEST_WALKERS = 5
"""SciPy's differential evolution takes no smaller population."""

_COST_TOLERANCE = 0.02  # in χ², where 1 is one standard deviation
_LOOSEST_TOLERANCE = 1e-3  # of χ², for a cost that is small to begin with
_MOST_LEFT = 1.0  # in χ²: a solver that stops further than a standard deviation from the minimum has not converged
_RELAXATION = 400  # generations before the walkers are kept as an ensemble, as in the paper
_REACH = 10.0  # the walkers' bounds, in units of the expected distance to the minimum
_MUTATION, _RECOMBINATION = (0.5, 0.9), 0.7  # F and CR of Storn & Price, near SciPy's defaults; the paper gives none
_HUGE = 1e300  # stands in for a χ² that overflows


def trust_region(cost: Cost, rng: np.random.Generator, settings: Solver = _DEFAULTS) -> Floats:
    """The free parameters by SciPy's trust-region least squares, with analytic derivatives."""
    from scipy.optimize import least_squares

    axes, chi2 = _round_axes(cost), float(np.sum(cost.residuals(cost.start) ** 2))
    # The first trust region is as large as the starting point is far from zero: let it reach any minimum.
    offset = np.full(len(axes), np.sqrt(chi2 / len(axes)) + 1)
    with np.errstate(over="ignore", invalid="ignore"):
        result = least_squares(
            lambda z: cost.residuals(cost.start + axes @ (z - offset)),
            offset,
            lambda z: cost.jacobian(cost.start + axes @ (z - offset)) @ axes,
            ftol=min(_COST_TOLERANCE / chi2, _LOOSEST_TOLERANCE) if chi2 else _LOOSEST_TOLERANCE,
            max_nfev=settings.evaluations,
        )
    values = np.asarray(cost.start + axes @ (result.x - offset))
    remedy = "check the SEDs and --start" if result.success else "raise evaluations under [solver] in the stages"
    _warn_if_short(cost, values, f"trf has not converged after {result.nfev} evaluations", remedy)
    return values


def differential_evolution(cost: Cost, rng: np.random.Generator, settings: Solver = _DEFAULTS) -> Floats:
    """The free parameters by differential evolution (Storn & Price 1997), run until the walkers' costs agree."""
    axes, result = _evolve(cost, rng, settings.walkers, settings.generations, settings.decorrelate)
    values = np.asarray(cost.start + axes @ result.x)
    # Walkers whose costs agree have gathered in one place, and more generations would not move them.
    remedy = f"raise {'walkers' if result.success else 'generations'} under [solver] in the stages, or use --solver trf"
    _warn_if_short(cost, values, f"de has not converged after {result.nit} generations", remedy)
    return values


def relaxed_walkers(cost: Cost, members: int, rng: np.random.Generator, settings: Solver = _DEFAULTS) -> Floats:
    """(members, all parameters): the paper's ensemble, best walker first, for a cost that starts near its minimum.

    The walkers draw together as they evolve, so their spread understates the errors, as its Sect. 8.1.2 suspects.
    """
    if not cost.free.any():
        return np.tile(cost.parameters(cost.start), (members, 1))
    if members < FEWEST_WALKERS:
        raise UsageError(f"--ensemble {members} is too few walkers to evolve; give {FEWEST_WALKERS} or more")
    axes, result = _evolve(cost, rng, members, min(_RELAXATION, settings.generations), settings.decorrelate)
    ranked = result.population[np.argsort(result.population_energies)]
    return np.array([cost.parameters(cost.start + axes @ walker) for walker in ranked])


SOLVERS: dict[str, Callable[..., Floats]] = {"trf": trust_region, "de": differential_evolution}


def _evolve(
    cost: Cost, rng: np.random.Generator, count: int, generations: int, decorrelate: bool
) -> tuple[Floats, Any]:
    """The axes along which the walkers move from the start, and SciPy's result in those coordinates."""
    from scipy.optimize import differential_evolution

    def chi2(z: Floats) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            return float(np.nan_to_num(np.sum(cost.residuals(cost.start + axes @ z) ** 2), nan=_HUGE, posinf=_HUGE))

    axes = _round_axes(cost)
    # In a round bowl, the gradient tells how far off the minimum is, and so how widely to start.
    distance = float(np.linalg.norm(cost.residuals(cost.start) @ cost.jacobian(cost.start) @ axes)) + 1
    if not decorrelate:
        axes = np.diag(np.linalg.norm(axes, axis=1))
    walkers = rng.normal(size=(count, len(axes))) * distance / np.sqrt(len(axes)) * 2
    walkers[0] = 0.0
    return axes, differential_evolution(
        chi2,
        [(-_REACH * distance, _REACH * distance)] * len(axes),
        strategy="currenttobest1bin",
        mutation=_MUTATION,
        recombination=_RECOMBINATION,
        init=walkers,
        maxiter=generations,
        tol=0,
        atol=_COST_TOLERANCE,
        polish=False,
        rng=rng,
    )


def _warn_if_short(cost: Cost, values: Floats, fault: str, remedy: str) -> None:
    """Judge by what one Gauss-Newton step would still gain, since a solver may also stall and call that success."""
    jacobian = cost.jacobian(values)
    left = float(np.sum((np.linalg.qr(jacobian)[0].T @ cost.residuals(values)) ** 2))
    if not left <= _MOST_LEFT:
        warn(f"{cost.label}: {fault}, with chi-squared about {left:.3g} above its minimum; {remedy}")


def _round_axes(cost: Cost) -> Floats:
    """The matrix whose columns are one standard deviation long, and uncorrelated, at the start."""
    jacobian = cost.jacobian(cost.start)
    return np.linalg.inv(np.linalg.cholesky(jacobian.T @ jacobian)).T
