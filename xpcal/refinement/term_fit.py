"""The last step of a fit: colour and magnitude terms, and the scatter that is left, from the calibrators' residuals."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from xpcal.arrays import Floats, Integers
from xpcal.calibration.calibrators import Calibrators
from xpcal.calibration.observations import Observations, observe
from xpcal.calibration.scatter import spreading
from xpcal.errors import warn
from xpcal.model import Model
from xpcal.model.locator import Location
from xpcal.model.terms import SHAPES, Terms, knot_weights, samples, shape_matrices, term_matrices
from xpcal.refinement.black_bodies import BlackBodies
from xpcal.refinement.error_fit import hold_out
from xpcal.refinement.regression import Problem, regress
from xpcal.smoothing import blurring
from xpcal.spectra.resolution import element_count, response_grid

FEWEST_CALIBRATORS = 10

_WINDOW_CHANGE = (11.0, 12.0)  # G: brighter sources are read in two dimensions, and gated
_MAGNITUDE_KNOTS = (6.5, 9.0, *_WINDOW_CHANGE, 14.0)
_WIDEST_GAP = 0.25  # of the range: a calibrator that is further than this from all others does not extend it
_GREY, _FREE_GREY = 0.01, 0.1  # the uncertainty of an SED's level, and of a variable's
_GUESS, _GUESS_LENGTH = 0.3, 30.0  # the uncertainty of the flux that an SED lacks, and its coherence in nm
_CONTINUUM_SCALE, _CONTINUUM_WEIGHT, _CONTINUUM_NOISE = 3.0, 1e3, 1e-5
_POOLING_LENGTH, _POOLING_FLOOR = 6.0, 0.02  # pixels; and the weight of the whole band

# What a term depends on, the shape that it multiplies, and the finest detail of its gain in pixels.
_TERMS = (
    *(("nothing", "gain", 1), ("nothing", "gain", 4), ("nothing", "shift", 3), ("nothing", "stray", 1)),
    *(("colour", "gain", 1), ("colour", "gain", 4), ("colour", "shift", 8)),
    *(("window", "gain", 1), ("colour and window", "gain", 3), ("magnitude", "gain", 4), ("brightness", "shift", 4)),
)


def measure_residuals(model: Model, calibrators: Calibrators, shapes: Sequence[str] = SHAPES) -> Model:
    """The model with terms of these shapes and the scatter for its instrument, and with no inverse."""
    model = model.instrument_alone()
    calibrators = calibrators.take(~calibrators.lines)
    observed = {band: observe(calibrators, model, band) for band in model.bases} if len(calibrators) else {}
    if min(map(len, observed.values()), default=0) < FEWEST_CALIBRATORS:
        warn(f"colour and magnitude terms need {FEWEST_CALIBRATORS} flux calibrators in each band; the model has none")
        return model
    bodies = BlackBodies(model, response_grid(model))
    locator, continuum = bodies.locator, {band: _continuum(model, bodies, band) for band in model.bases}
    location = locator(calibrators.xp)
    low, high = _supported_range(location.magnitude)
    inner = [knot for knot in _MAGNITUDE_KNOTS if low + 0.3 < knot < high - 0.3]
    terms = Terms(locator, np.array(_supported_range(location.colour)), np.array([low, *inner, high]), {}, continuum)
    gains, scatter, corrected = {}, {}, {}
    for band, observations in observed.items():
        gains[band], scatter[band], left_out = _fit_band(model, band, observations, terms, location, shapes)
        values = np.full_like(calibrators.xp.bands[band].values, np.nan)
        values[observations.rows] = left_out
        corrected[band] = replace(calibrators.xp.bands[band], values=values)
    held_out = hold_out(model, replace(calibrators, xp=replace(calibrators.xp, bands=corrected)))
    return replace(model, terms=replace(terms, gains=gains), scatter=scatter, held_out=held_out)


def _supported_range(values: Floats) -> tuple[float, float]:
    ordered = np.sort(values)
    gaps = np.diff(ordered) > _WIDEST_GAP * np.ptp(ordered)
    low, high = ordered[int(gaps[0])], ordered[-1 - int(gaps[-1])]
    return float(low), float(max(high, low + 1e-3))


def _fit_band(
    model: Model, band: str, observations: Observations, terms: Terms, location: Location, wanted: Sequence[str]
) -> tuple[Floats, Floats, Floats]:
    """The gains, the scatter, and each calibrator's coefficients as corrected by the terms of the others."""
    basis, u = observations.basis, samples(observations.basis)
    kernel = model.instrument(band).coefficient_matrix(basis, observations.wavelength)
    predicted = observations.flux @ kernel.T
    shapes, sampling = shape_matrices(basis, terms.continuum[band]), basis.design(u)
    totals = sampling.sum(axis=0)
    level = observations.coefficients @ totals / (predicted @ totals)
    # A level that is far off says nothing of the instrument, whatever the list claims.
    free = observations.grey | (np.abs(level / np.median(level) - 1) > 5 * _GREY)
    scale = np.where(free, level, 1.0)
    predicted *= scale[:, None]
    nuisance = _reference_covariance(observations, kernel) * scale[:, None, None] ** 2
    nuisance += np.where(free, _FREE_GREY, _GREY)[:, None, None] ** 2 * predicted[:, :, None] * predicted[:, None, :]

    weights = knot_weights(location, terms.colours, terms.magnitudes)[observations.rows]
    tables, shape_index, bumps, pooling = _unknowns(terms, weights.mean(axis=0), u, wanted)
    spectra = np.matvec(shapes[:, None], predicted)
    projection = np.linalg.pinv(sampling)
    design = np.array([projection @ (spectra[shape_index, row] * bumps).T for row in range(len(observations))])
    design *= (weights @ tables.T)[:, None, :]
    residuals = observations.coefficients - predicted
    noise = _positive(observations.covariance)
    solution = regress(Problem(residuals, design, pooling, noise, nuisance, spreading(basis, predicted), u))

    def gains(factors: Floats) -> Floats:
        return np.stack([factors[:, shape_index == j] @ bumps[shape_index == j] for j in range(len(SHAPES))], axis=1)

    others = term_matrices(basis, gains(solution.left_out * (weights @ tables.T)), terms.continuum[band])
    corrected = np.linalg.solve(np.eye(basis.size) + others, observations.coefficients[:, :, None])[:, :, 0]
    table = gains(solution.weights * tables.T).reshape(len(terms.colours), len(terms.magnitudes), len(SHAPES), len(u))
    return table.astype(np.float32), solution.scatter, corrected


def _continuum(model: Model, bodies: BlackBodies, band: str) -> Floats:
    """The Wiener filter that keeps the coefficients of an SED's smooth part, the edges of the band included."""
    elements = element_count(model, bodies.wavelength)
    kernel = bodies.kernels[band]
    smooth = kernel @ blurring(elements, _CONTINUUM_SCALE)
    smooth, rough = smooth @ smooth.T * _CONTINUUM_WEIGHT, kernel @ kernel.T
    return np.linalg.solve(smooth + rough + _CONTINUUM_NOISE * np.trace(rough) * np.eye(len(rough)), smooth).T


def _unknowns(terms: Terms, mean: Floats, u: Floats, wanted: Sequence[str]) -> tuple[Floats, Integers, Floats, Floats]:
    """For each unknown: its factor at each knot, its shape, its bump in u, and how its variance is pooled."""
    tables, shapes, bumps, centres, groups = [], [], [], [], []
    dependences = _dependences(terms, mean)
    for group, (dependence, shape, detail) in enumerate(term for term in _TERMS if term[1] in wanted):
        for table in dependences[dependence]:
            for centre in np.arange(u[0] - detail / 2, u[-1] + detail, detail):
                tables.append(table)
                shapes.append(SHAPES.index(shape))
                bumps.append(np.exp(-0.5 * ((u - centre) / (0.8 * detail)) ** 2))
                centres.append(centre)
                groups.append(group)
    near = np.exp(-0.5 * (np.subtract.outer(centres, centres) / _POOLING_LENGTH) ** 2) + _POOLING_FLOOR
    return np.array(tables), np.array(shapes), np.array(bumps), near * np.equal.outer(groups, groups)


def _dependences(terms: Terms, mean: Floats) -> dict[str, list[Floats]]:
    """Functions of colour and magnitude at the knots, less their means over the calibrators."""
    colour, magnitude = (each.ravel() for each in np.meshgrid(terms.colours, terms.magnitudes, indexing="ij"))

    def ramp(x: Floats, start: float, end: float) -> Floats:
        rising = np.clip((x - start) / (end - start), 0.0, 1.0)
        return np.asarray(rising - rising @ mean)

    # The scales are fixed, so that a narrow range of calibrators does not give steep terms.
    redness, window = ramp(colour, 0.0, 1.0) / 0.4, ramp(magnitude, *_WINDOW_CHANGE)
    return {
        "nothing": [np.ones(len(colour))],
        "colour": [redness],
        "window": [window],
        "colour and window": [redness * window],
        "brightness": [ramp(magnitude, 4.0, _WINDOW_CHANGE[0]), window],
        "magnitude": [ramp(magnitude, start, max(end, start + 1)) for start, end in pairwise(terms.magnitudes)],
    }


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
