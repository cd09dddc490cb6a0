"""The regularised inversion: the SED itself, from BP and RP together. `estimator` has the mathematics."""

from dataclasses import dataclass, replace

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.calibration.scatter import NOISE_SHARE, plain_covariance, spreading
from xpcal.errors import UsageError
from xpcal.model import Model
from xpcal.model.regularised_inverse import RegularisedInverse, Rows
from xpcal.model.terms import samples, term_matrices
from xpcal.observables import BANDS
from xpcal.refinement.black_bodies import BlackBodies
from xpcal.refinement.estimator import STRIDE, Estimator, Extended, Probes
from xpcal.smoothing import blurring
from xpcal.spectra.noise import noise_covariance
from xpcal.spectra.recovery import held_directions
from xpcal.spectra.resolution import element_count, element_grid, element_width, line_widths, response_grid
from xpcal.spectra.sampling import ecs_projection

DEFAULT_LINE_WIDTH = 1.1
"""A choice: as much smoothing as keeps every line within 1.15 times its official width."""

LINE_WIDTHS = (1.0, 3.0)

# The sources that the one matrix is made for: a hot star, the Sun and an M dwarf, as RP's share of the electrons.
# Their weights and magnitude were chosen on the CALSPEC stars and the nebulae.
_COLOURS = np.array([0.3, 0.55, 0.8])
_WEIGHTS = np.array([1.0, 1.0, 0.1])
_MAGNITUDE = 13.0
_EXTENT = 1.2  # σ in pixels of the extended source that it serves too; chosen on the nebulae
_ELEMENT = 1.1  # pixels in a resolution element; measured on dr3
_SAMPLES_IN_ELEMENT = 3.5  # numerical: enough to interpolate the matrix to 1e-3
_SAMPLES_IN_PROFILE = 16.0  # in an element; numerical: enough to measure a width to 0.2%
_MOST_OVER_ELEMENT = 1.05  # official lines are up to 4% wider than an element; measured on dr3
_PROBED = (345.0, 990.0)  # nm; physical: beyond, the response is too low to hold a line's shape
_BAND_GREY = 0.004  # the scatter of one band's level against the other's, measured on the CALSPEC stars
# Elements beyond the overlap to which a band is used, and kept for interpolation. Further on it adds next to nothing,
# and leaving it out halves the work on the errors. Numerical.
_SHARED, _KEPT = 3.0, 4.5

_DARK = 0.1  # of a flat source's peak: below it a sample counts as a wing; a choice
# For a model without calibrators, chosen to resemble the scatter of the CALSPEC stars about dr3.
_ASSUMED_SMOOTH, _ASSUMED_WHITE = (0.01, 0.05), (0.001, 0.1)  # where the response is level, and more at its edges
_ASSUMED_STEEP, _ASSUMED_SPREAD = 0.5, 1.5  # an edge's slope in ln(flux) a pixel, and its reach in pixels


@dataclass(frozen=True)
class Tuning:
    """The constants that only real stars can judge. They were chosen on the CALSPEC stars and the nebulae."""

    apodisation: float = 0.48
    """See `Probes`. This Gaussian is a little wider than the lines, which the bounds then narrow."""
    wing_doubt: float = 0.0
    """The error of a sample that next to no light reaches, as a share of the peak."""
    terms_doubt: float = 0.0
    """The share of the colour and magnitude terms by which a source unlike the calibrators may differ."""


TUNING = Tuning()


def invert_regularised(
    model: Model, line_width: float = DEFAULT_LINE_WIDTH, tuning: Tuning = TUNING, official: Model | None = None
) -> Model:
    """The model with an inverse in which narrow lines are at most `line_width` times as wide as in the paper's.

    Given the `official` model, the inverse uses only what that model's sampled spectra hold of the coefficients.
    """
    from scipy.interpolate import CubicSpline
    from scipy.linalg import block_diag

    if not LINE_WIDTHS[0] <= line_width <= LINE_WIDTHS[1]:
        raise UsageError(f"--line-width {line_width:g} is out of range; give {LINE_WIDTHS[0]:g} to {LINE_WIDTHS[1]:g}")
    fine, wavelength = response_grid(model), element_grid(model, _SAMPLES_IN_ELEMENT)
    bodies, held = BlackBodies(model, fine), usable_directions(model, official)
    kernel = np.vstack([held[band] @ bodies.kernels[band] for band in BANDS])
    widened = np.vstack([held[band] @ _widening(model, band, _EXTENT) @ bodies.kernels[band] for band in BANDS])
    probes = _probes(model, official, fine, line_width, tuning)
    estimator = Estimator(fine, element_count(model, fine), kernel, probes, [Extended(widened, _EXTENT / _ELEMENT)])
    scatter = model.scatter or {band: _assumed_scatter(model, band, bodies) for band in BANDS}
    continua = np.array([bodies.flux(colour, _MAGNITUDE) for colour in _COLOURS])
    covariances = {
        band: held[band] @ each @ held[band].T
        for band, each in _covariances(model, scatter, bodies, continua, tuning).items()
    }
    split = len(held["bp"])
    columns = {"bp": slice(0, split), "rp": slice(split, None)}
    covariance = np.array([block_diag(*pair) for pair in zip(*covariances.values(), strict=True)])
    usable = np.hstack([np.tile(_inside(model, band, fine)[:, None] > -_SHARED, len(held[band])) for band in BANDS])
    solutions = estimator.solve(continua, covariance, [slice(None), *columns.values()], _WEIGHTS, usable)
    joint, *single = (CubicSpline(fine, solution)(wavelength) for solution in solutions)
    bands, alone = {}, {}
    for band, own in zip(BANDS, single, strict=True):
        kept = _inside(model, band, wavelength) > -_KEPT
        bands[band], alone[band] = _rows(joint[:, columns[band]] @ held[band], kept), _rows(own @ held[band], kept)
    node = _COLOURS[[1]], np.array([_MAGNITUDE])
    inverse = RegularisedInverse(bodies.locator, *node, wavelength, bands, alone, line_width)
    return replace(model, inverse=inverse, calibration_errors=None)


def usable_directions(model: Model, official: Model | None) -> dict[str, Floats]:
    """(k, N) for each band: what the official spectra hold of the coefficients, or all of them if there are none."""
    if official is None:
        return {band: np.eye(basis.size) for band, basis in model.bases.items()}
    return held_directions(official)


def _widening(model: Model, band: str, sigma: float) -> Floats:
    """The (N, N) matrix that smooths an internal spectrum with a Gaussian of this σ in pixels."""
    u = samples(model.bases[band])
    design = model.bases[band].design(u)
    return np.asarray(np.linalg.pinv(design) @ blurring(u, sigma) @ design)


def _probes(model: Model, official: Model | None, wavelength: Floats, line_width: float, tuning: Tuning) -> Probes:
    index = STRIDE * np.flatnonzero((wavelength > _PROBED[0])[::STRIDE] & (wavelength < _PROBED[1])[::STRIDE])
    centres = wavelength[index]
    width = element_width(model, centres)
    if official is not None:
        # An element is the official width to a few per cent, except where BP hands over to RP.
        width = np.fmin(_official_widths(official, centres), _MOST_OVER_ELEMENT * width)
    return Probes(index, line_width * width, tuning.apodisation)


def _official_widths(official: Model, centres: Floats) -> Floats:
    """The FWHM in nm of a narrow line at each of these wavelengths."""
    wavelength = element_grid(official, _SAMPLES_IN_PROFILE)
    profiles = sum(
        matrix @ official.instrument(band).coefficient_matrix(official.bases[band], centres)
        for band, matrix in ecs_projection(official, wavelength).matrices.items()
    )
    return line_widths(np.transpose(profiles), wavelength, centres, element_width(official, centres))


def _covariances(
    model: Model, scatter: dict[str, Floats], bodies: BlackBodies, continua: Floats, tuning: Tuning
) -> dict[str, Floats]:
    """(n, N, N) for each band: the covariance of the coefficients of sources with these n spectra."""
    xp, covariances = bodies.observe(continua), {}
    for band, noise in noise_covariance(model.bases, xp).items():
        values = xp.bands[band].values
        spread = spreading(model.bases[band], values)
        modes = np.array([_model_errors(model, band, bodies, each, tuning) for each in values])
        covariances[band] = (
            spread @ (scatter[band] + _BAND_GREY**2) @ spread.mT + NOISE_SHARE * noise + modes.mT @ modes
        )
    return covariances


def _model_errors(model: Model, band: str, bodies: BlackBodies, coefficients: Floats, tuning: Tuning) -> Floats:
    """(modes, N): errors that the calibrators cannot show, for a `Tuning` that asks for them."""
    basis = model.bases[band]
    design = basis.design(samples(basis))
    wings = tuning.wing_doubt * (design @ coefficients).max() * _wing_weight(design @ bodies.kernels[band].sum(axis=1))
    modes = [(np.linalg.pinv(design) * wings).T]
    if model.terms is not None:
        changes = term_matrices(basis, model.terms.gains[band], *model.terms.parts(band)) @ coefficients
        changes = changes.reshape(-1, basis.size)
        modes.append(tuning.terms_doubt * changes / np.sqrt(len(changes)))
    return np.vstack(modes)


def _wing_weight(image: Floats) -> Floats:
    """From 0 where a flat source's internal spectrum is lit, to 1 where it has nothing."""
    return np.asarray(np.clip(1 - image / (_DARK * image.max()), 0.0, 1.0))


def _assumed_scatter(model: Model, band: str, bodies: BlackBodies) -> Floats:
    """For a model that no calibrators have tested: good where the response is high and level, and poor elsewhere."""
    u = samples(model.bases[band])
    image = model.bases[band].design(u) @ bodies.kernels[band].sum(axis=1)
    steepness = np.abs(np.gradient(image, u)) / np.hypot(image, _DARK / 2 * image.max())
    edge = blurring(u, _ASSUMED_SPREAD) @ np.maximum(np.minimum(steepness / _ASSUMED_STEEP, 1.0), _wing_weight(image))
    smooth, white = _ASSUMED_SMOOTH, _ASSUMED_WHITE
    return plain_covariance(u, smooth[0] + smooth[1] * edge, white[0] + white[1] * edge**2)


def _rows(matrix: Floats, wanted: Flags) -> Rows:
    return Rows(int(wanted.argmax()), matrix[None, wanted].astype(np.float32))


def _inside(model: Model, band: str, wavelength: Floats) -> Floats:
    """How many resolution elements from the overlap each wavelength is, counted into this band."""
    elements = element_count(model, wavelength)
    return np.asarray(
        (elements - np.interp(np.mean(model.overlap), wavelength, elements)) * (1 if band == "rp" else -1)
    )
