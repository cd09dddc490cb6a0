"""The regularised inversion: the SED itself, from BP and RP together. `estimator` has the mathematics."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.calibration.scatter import NOISE_SHARE, plain_covariance, spreading
from xpcal.errors import UsageError
from xpcal.model import Model
from xpcal.model.regularised_inverse import RegularisedInverse, Rows
from xpcal.model.terms import samples, term_matrices
from xpcal.observables import BANDS
from xpcal.refinement.black_bodies import BlackBodies
from xpcal.refinement.estimator import Estimator, Probes
from xpcal.smoothing import blurring
from xpcal.spectra.noise import noise_covariance
from xpcal.spectra.resolution import element_count, element_grid, element_width, response_grid

DEFAULT_LINE_WIDTH = 1.08
LINE_WIDTHS = (1.0, 3.0)

_COLOURS = np.array([0.33, 0.58, 0.8, 0.95])
_MAGNITUDES = np.array([12.0, 17.0])
_SAMPLES_IN_ELEMENT = 3.5
_BAND_GREY = 0.004  # the scatter of one band's level against the other's
_SHARED = (2.0, 5.0)  # elements from the overlap, between which the other band fades out


@dataclass(frozen=True)
class Tuning:
    """The constants that only real stars can judge. `make cross-validate-refined` tries others."""

    apodisation: float = 0.25
    """See `Probes`."""
    wing_doubt: float = 5e-4
    """The error of a sample that next to no light reaches, as a share of the peak."""
    terms_doubt: float = 0.17
    """The share of the terms by which a source unlike the calibrators may differ."""


TUNING = Tuning()


def invert_regularised(model: Model, line_width: float = DEFAULT_LINE_WIDTH, tuning: Tuning = TUNING) -> Model:
    """The model with an inverse in which narrow lines are `line_width` times as wide as in the paper's."""
    from scipy.interpolate import CubicSpline
    from scipy.linalg import block_diag

    if not LINE_WIDTHS[0] <= line_width <= LINE_WIDTHS[1]:
        raise UsageError(f"--line-width {line_width:g} is out of range; give {LINE_WIDTHS[0]:g} to {LINE_WIDTHS[1]:g}")
    fine, wavelength = response_grid(model), element_grid(model, _SAMPLES_IN_ELEMENT)
    bodies = BlackBodies(model, fine)
    kernel = np.vstack([bodies.kernels[band] for band in BANDS])
    estimator = Estimator(fine, element_count(model, fine), kernel, _probes(model, fine, line_width, tuning))
    scatter = model.scatter or {band: _assumed_scatter(model, band, bodies) for band in BANDS}
    split = model.bases["bp"].size
    columns = {"bp": slice(0, split), "rp": slice(split, None)}
    nodes = []
    for colour, magnitude in product(_COLOURS, _MAGNITUDES):
        continuum = bodies.flux(colour, magnitude)
        covariance = block_diag(*_covariances(model, scatter, bodies, continuum, tuning))
        solutions = estimator.solve(continuum, covariance, [slice(None), *columns.values()])
        nodes.append([CubicSpline(fine, solution)(wavelength) for solution in solutions])
    joint, *single = map(np.array, zip(*nodes, strict=True))
    bands, alone = {}, {}
    for band, own in zip(BANDS, single, strict=True):
        bands[band], alone[band] = _rows(model, band, wavelength, joint[:, :, columns[band]], own)
    inverse = RegularisedInverse(bodies.locator, _COLOURS, _MAGNITUDES, wavelength, bands, alone, line_width)
    return replace(model, inverse=inverse, calibration_errors=None)


def _probes(model: Model, wavelength: Floats, line_width: float, tuning: Tuning) -> Probes:
    # A line within two elements of an end is cut by it.
    index = np.searchsorted(wavelength, element_grid(model, 2)[4:-4])
    return Probes(index, line_width * element_width(model, wavelength[index]), tuning.apodisation)


def _covariances(
    model: Model, scatter: dict[str, Floats], bodies: BlackBodies, continuum: Floats, tuning: Tuning
) -> list[Floats]:
    """Of each band's coefficients, for a source with this spectrum."""
    xp = bodies.observe(continuum[None])
    noise, covariances = noise_covariance(model.bases, xp), []
    for band in BANDS:
        spread = spreading(model.bases[band], xp.bands[band].values)[0]
        relative = scatter[band] + _BAND_GREY**2
        doubts = _doubts(model, band, bodies, xp.bands[band].values[0], tuning)
        covariances.append(spread @ relative @ spread.T + NOISE_SHARE * noise[band][0] + doubts.T @ doubts)
    return covariances


def _doubts(model: Model, band: str, bodies: BlackBodies, coefficients: Floats, tuning: Tuning) -> Floats:
    """(modes, N): errors that the calibrators cannot show. Without them, fine detail is read from the far wings."""
    basis = model.bases[band]
    design = basis.design(samples(basis))
    wings = tuning.wing_doubt * (design @ coefficients).max() * _darkness(design @ bodies.kernels[band].sum(axis=1))
    modes = [(np.linalg.pinv(design) * wings).T]
    if model.terms is not None:
        changes = term_matrices(basis, model.terms.gains[band], model.terms.continuum[band]) @ coefficients
        changes = changes.reshape(-1, basis.size)
        modes.append(tuning.terms_doubt * changes / np.sqrt(len(changes)))
    return np.vstack(modes)


def _darkness(image: Floats) -> Floats:
    """From 0 where a flat source's internal spectrum has a tenth of its peak, to 1 where it has nothing."""
    return np.asarray(np.clip(1 - image / (0.1 * image.max()), 0.0, 1.0))


def _assumed_scatter(model: Model, band: str, bodies: BlackBodies) -> Floats:
    """For a model that no calibrators have tested: good where the response is high and level, and poor elsewhere."""
    u = samples(model.bases[band])
    image = model.bases[band].design(u) @ bodies.kernels[band].sum(axis=1)
    steepness = np.abs(np.gradient(image, u)) / np.hypot(image, 0.05 * image.max())
    doubt = blurring(u, 1.5) @ np.maximum(np.minimum(steepness / 0.5, 1.0), _darkness(image))
    return plain_covariance(u, 0.01 + 0.05 * doubt, 0.001 + 0.2 * doubt**2)


def _rows(model: Model, band: str, wavelength: Floats, joint: Floats, own: Floats) -> tuple[Rows, Rows]:
    """One band's matrices, with the other band and without.

    Far from the overlap the other band adds next to nothing. Leaving it out there halves the work on the errors.
    """
    elements = element_count(model, wavelength)
    inside = (elements - np.interp(np.mean(model.overlap), wavelength, elements)) * (1 if band == "rp" else -1)
    shared = np.clip((_SHARED[1] - np.abs(inside)) / (_SHARED[1] - _SHARED[0]), 0.0, 1.0)
    blended = shared[:, None] * joint + ((1 - shared) * (inside > 0))[:, None] * own

    def kept(matrices: Floats, wanted: Flags) -> Rows:
        return Rows(int(wanted.argmax()), matrices[:, wanted].astype(np.float32))

    return kept(blended, inside > -_SHARED[1]), kept(own, (shared > 0) & (inside > -_SHARED[0]))
