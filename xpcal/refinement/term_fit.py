"""The last step of a fit: the background, the colour and magnitude terms, and the scatter that is left.

The calibrators' residuals are taken in the internal spectra, where the SED has passed through the instrument model.
So both sides have the same resolution, and nothing rewards a model that sharpens the calibrators' lines.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xpcal.arrays import Floats
from xpcal.calibration.calibrators import Calibrators
from xpcal.calibration.observations import Observations, observe
from xpcal.calibration.scatter import spreading
from xpcal.errors import warn
from xpcal.model import Model
from xpcal.model.locator import Location
from xpcal.model.support import Support
from xpcal.model.terms import SHAPES, Terms, knot_weights, samples, shape_matrices, term_matrices
from xpcal.observables import Xp
from xpcal.refinement.background import measure_background
from xpcal.refinement.black_bodies import BlackBodies
from xpcal.refinement.error_fit import hold_out
from xpcal.refinement.regression import Problem, Regression, Solution
from xpcal.refinement.regularised import invert_regularised, usable_directions
from xpcal.refinement.twin_fit import twin_likelihood
from xpcal.refinement.twins import Twins
from xpcal.refinement.unknowns import WINDOW_CHANGE, Unknowns
from xpcal.smoothing import blurring
from xpcal.spectra.resolution import element_count, response_grid

FEWEST_CALIBRATORS = 10

_MAGNITUDE_KNOTS = (6.5, 9.0, *WINDOW_CHANGE, 14.0)  # G; chosen on the CALSPEC stars
_FINER_KNOTS = (6.5, 8.5, 9.5, 10.25, *WINDOW_CHANGE, 13.5, 15.0)  # with twins; chosen on the APOGEE stars
_KNOT_MARGIN = 0.3  # mag from the ends of the range; numerical
_FEWEST_BEYOND = 50  # twins that are brighter or fainter than the calibrators extend the range; a choice
_WIDEST_GAP = 0.25  # of the range: a calibrator that is further than this from all others does not extend it; a choice
_GREY, _FREE_GREY = 0.01, 0.1  # the uncertainty of an SED's level, after Bohlin et al. 2014, and of a variable's
_GUESS, _GUESS_LENGTH = 0.3, 30.0  # the uncertainty of the flux that an SED lacks, and its coherence in nm; a choice
_CONTINUUM_SCALE = 3.0  # resolution elements; chosen so that simulated lines stay out of the continuum
_CONTINUUM_WEIGHT, _CONTINUUM_NOISE = 1e3, 1e-5  # the power of the continuum and of noise over that of lines; likewise
_ROUNDS_ALONE, _ROUNDS_TOGETHER = 4, 3  # of the regression, before the twins join it and after; numerical
# How far a star supports the terms, in RP's share and in G; a choice. Twins are dense, and so end sharply.
_CALIBRATOR_REACH, _TWIN_REACH = (0.15, 2.0), (0.06, 0.75)
_TWINS_FOR_CALIBRATOR = 10  # a choice: twins only tie stars to one another, and scatter several times as much
_MAP = np.linspace(0.0, 1.0, 41), np.linspace(0.0, 24.0, 49)  # numerical


def measure_residuals(
    model: Model,
    calibrators: Calibrators,
    shapes: Sequence[str] = SHAPES,
    *,
    twins: Twins | None = None,
    faint: Xp | None = None,
    official: Model | None = None,
) -> Model:
    """The model with terms of these shapes and the scatter for its instrument, and with no inverse.

    `twins` are fitted together with the calibrators, and `faint` field stars give the background. Given the `official`
    model, the terms follow only what its sampled spectra hold of the coefficients.
    """
    model = model.instrument_alone()
    calibrators = calibrators.take(~calibrators.lines)
    observed = {band: observe(calibrators, model, band) for band in model.bases} if len(calibrators) else {}
    if min(map(len, observed.values()), default=0) < FEWEST_CALIBRATORS:
        warn(f"colour and magnitude terms need {FEWEST_CALIBRATORS} flux calibrators in each band; the model has none")
        return model
    bodies, held = BlackBodies(model, response_grid(model)), usable_directions(model, official)
    twins = None if twins is None else twins.central()
    location, field = bodies.locator(calibrators.xp), None if twins is None else bodies.locator(twins.xp)
    terms = Terms(
        bodies.locator,
        *_knots(location, field),
        {},
        {band: _continuum(model, bodies, band, held[band]) for band in model.bases},
        None if faint is None else measure_background(model, bodies, faint),
        _support(location, field),
        held,
    )
    bands = {band: _band(model, band, each, terms, location, shapes, bool(twins)) for band, each in observed.items()}

    def fitted(solutions: list[Solution]) -> Model:
        found = dict(zip(bands, solutions, strict=True))
        gains = {band: bands[band].table(terms, solution) for band, solution in found.items()}
        return replace(model, terms=replace(terms, gains=gains), scatter={band: found[band].scatter for band in found})

    regression = Regression([band.problem for band in bands.values()])
    if twins is None:
        solutions = regression.solve()
    else:
        solutions = regression.solve(rounds=_ROUNDS_ALONE)
        first = invert_regularised(fitted(solutions), official=official)
        unknowns = {name: band.unknowns for name, band in bands.items()}
        weights = np.concatenate([solution.weights for solution in solutions])
        solutions = regression.solve(twin_likelihood(first, twins, unknowns, weights), _ROUNDS_TOGETHER)
    corrected = {}
    for (name, band), solution in zip(bands.items(), solutions, strict=True):
        values = np.full_like(calibrators.xp.bands[name].values, np.nan)
        values[band.observations.rows] = band.left_out(terms.parts(name), solution)
        corrected[name] = replace(calibrators.xp.bands[name], values=values)
    held_out = hold_out(model, replace(calibrators, xp=replace(calibrators.xp, bands=corrected)), equal_resolution=True)
    return replace(fitted(solutions), held_out=held_out)


@dataclass(frozen=True)
class _Band:
    observations: Observations
    shares: Floats
    """(n, knots): each calibrator's."""
    unknowns: Unknowns
    problem: Problem

    def table(self, terms: Terms, solution: Solution) -> Floats:
        """The gains, as `Terms` holds them."""
        gains = self.unknowns.gains(solution.weights * self.unknowns.tables.T)
        return gains.reshape(len(terms.colours), len(terms.magnitudes), *gains.shape[1:]).astype(np.float32)

    def left_out(self, parts: tuple[Floats, Floats | None], solution: Solution) -> Floats:
        """Each calibrator's coefficients, as corrected by the terms of the others."""
        basis = self.observations.basis
        gains = self.unknowns.gains(solution.left_out * (self.shares @ self.unknowns.tables.T))
        matrices = np.eye(basis.size) + term_matrices(basis, gains, *parts)
        return np.asarray(np.linalg.solve(matrices, self.observations.coefficients[:, :, None])[:, :, 0])


def _knots(calibrators: Location, twins: Location | None) -> tuple[Floats, Floats]:
    """In colour and in G."""
    colours, (low, high) = _supported_range(calibrators.colour), _supported_range(calibrators.magnitude)
    if twins is not None:
        bright, faint = np.sort(twins.magnitude)[[_FEWEST_BEYOND, -_FEWEST_BEYOND]]
        low, high = min(low, bright), max(high, faint)
    inner = _MAGNITUDE_KNOTS if twins is None else _FINER_KNOTS
    return np.array(colours), np.array([low, *(g for g in inner if low + _KNOT_MARGIN < g < high - _KNOT_MARGIN), high])


def _supported_range(values: Floats) -> tuple[float, float]:
    ordered = np.sort(values)
    gaps = np.diff(ordered) > _WIDEST_GAP * np.ptp(ordered)
    low, high = ordered[int(gaps[0])], ordered[-1 - int(gaps[-1])]
    return float(low), float(max(high, low + 1e-3))


def _support(calibrators: Location, twins: Location | None) -> Support:
    def count(location: Location, reaches: tuple[float, float]) -> Floats:
        colour, magnitude = (
            np.maximum(1 - (np.subtract.outer(grid, values) / reach) ** 2, 0.0) ** 2
            for grid, values, reach in zip(_MAP, (location.colour, location.magnitude), reaches, strict=True)
        )
        return np.asarray(colour @ magnitude.T)

    stars = count(calibrators, _CALIBRATOR_REACH)
    if twins is not None:
        stars += count(twins, _TWIN_REACH) / _TWINS_FOR_CALIBRATOR
    return Support(*_MAP, np.round(stars, 4).astype(np.float32))


def _band(
    model: Model,
    band: str,
    observations: Observations,
    terms: Terms,
    location: Location,
    wanted: Sequence[str],
    finer: bool,
) -> _Band:
    if terms.background is not None:
        observations = replace(observations, coefficients=observations.coefficients - terms.background[band])
    basis, u = observations.basis, samples(observations.basis)
    kernel = model.instrument(band).coefficient_matrix(basis, observations.wavelength)
    predicted, sampling = observations.flux @ kernel.T, basis.design(u)
    totals = sampling.sum(axis=0)
    level = observations.coefficients @ totals / (predicted @ totals)
    # A level that is far off says nothing of the instrument, whatever the list claims.
    free = observations.grey | (np.abs(level / np.median(level) - 1) > 5 * _GREY)
    scale = np.where(free, level, 1.0)
    predicted *= scale[:, None]
    nuisance = _reference_covariance(observations, kernel) * scale[:, None, None] ** 2
    nuisance += np.where(free, _FREE_GREY, _GREY)[:, None, None] ** 2 * predicted[:, :, None] * predicted[:, None, :]

    shares = knot_weights(location, terms.colours, terms.magnitudes)[observations.rows]
    unknowns = Unknowns.of(terms, shares.mean(axis=0), u, wanted, finer)
    shapes = predicted @ shape_matrices(basis, *terms.parts(band)).mT
    design, noise = unknowns.design(shapes, shares, np.linalg.pinv(sampling)), _positive(observations.covariance)
    residuals = observations.coefficients - predicted
    problem = Problem(residuals, design, unknowns.pooling, noise, nuisance, spreading(basis, predicted), u)
    return _Band(observations, shares, unknowns, problem)


def _continuum(model: Model, bodies: BlackBodies, band: str, held: Floats) -> Floats:
    """The Wiener filter that gives the coefficients of an SED's smooth part, from the `held` directions of them."""
    kernel = bodies.kernels[band]
    smooth = kernel @ blurring(element_count(model, bodies.wavelength), _CONTINUUM_SCALE)
    smooth, rough = smooth @ smooth.T * _CONTINUUM_WEIGHT, kernel @ kernel.T
    total = smooth + rough + _CONTINUUM_NOISE * np.trace(rough) * np.eye(len(rough))
    return np.asarray(np.linalg.solve(held @ total @ held.T, held @ smooth).T @ held)


def _reference_covariance(observations: Observations, kernel: Floats) -> Floats:
    """(n, N, N): from the SEDs' errors, and from the flux that they lack."""
    covariance = np.array([(kernel * variance) @ kernel.T for variance in observations.flux_variance])
    for row in np.flatnonzero(~observations.known.all(axis=1)):
        lacking = ~observations.known[row]
        wavelength = observations.wavelength[lacking]
        guessed = _GUESS * kernel[:, lacking] * observations.flux[row, lacking]
        covariance[row] += guessed @ np.exp(-np.abs(wavelength[:, None] - wavelength) / _GUESS_LENGTH) @ guessed.T
    return covariance


def _positive(covariance: Floats) -> Floats:
    """Rounding can leave published correlations just short of positive definite."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray((vectors * np.abs(values)[:, None, :]) @ vectors.mT)
