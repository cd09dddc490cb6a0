"""The twins' trends as a likelihood on the weights of the colour and magnitude terms."""

import numpy as np

from xpcal.arrays import Floats
from xpcal.model import Model
from xpcal.model.locator import Location
from xpcal.model.terms import Correction, knot_weights, samples, shape_matrices
from xpcal.observables import GRID
from xpcal.refinement.regression import Likelihood
from xpcal.refinement.twins import Twins, trends
from xpcal.refinement.unknowns import Unknowns
from xpcal.spectra.resolution import element_grid
from xpcal.spectra.sampling import ecs_projection

_SAMPLES_IN_ELEMENT = 1.5  # numerical: a little more than the spectra can hold
_CELL = (0.025, 0.5)  # in colour and G: stars within one share their derivatives; numerical


def twin_likelihood(model: Model, twins: Twins, unknowns: dict[str, Unknowns], weights: Floats) -> Likelihood:
    """Linearised about a model with an inverse, whose terms have these weights."""
    terms = model.terms
    assert terms is not None
    wavelength = element_grid(model, _SAMPLES_IN_ELEMENT)
    wavelength = wavelength[(wavelength >= GRID[0]) & (wavelength <= GRID[-1])]
    matrices, correction = ecs_projection(model, wavelength).matrices, Correction(terms, model.bases)
    location, values = terms.locator(twins.xp), correction.apply(twins.xp)
    flux = np.sum([values[band] @ matrix.T for band, matrix in matrices.items()], axis=0)
    found = trends(twins.labels, location, terms.magnitudes, wavelength, flux)

    members, level = _cells(location), np.abs(flux).mean(axis=1)
    means = members / members.sum(axis=1, keepdims=True)
    cells = Location(means @ location.colour, means @ location.magnitude)
    shares = knot_weights(cells, terms.colours, terms.magnitudes)
    influence = np.stack([(trend.influence * level) @ members.T for trend in found], axis=1)
    derivatives = []
    for band, basis in model.bases.items():
        shapes = (means @ (values[band] / level[:, None])) @ shape_matrices(basis, *terms.parts(band)).mT
        design = unknowns[band].design(shapes, shares, np.linalg.pinv(basis.design(samples(basis))))
        derivatives.append(
            _derivatives(influence, matrices[band] @ correction.matrices(band, cells), design) * unknowns[band].kept
        )
    whitened = np.vstack(np.array([trend.whitening for trend in found]) @ np.concatenate(derivatives, axis=2))
    departure = np.concatenate([trend.departure for trend in found])
    return Likelihood(whitened.T @ whitened, whitened.T @ (departure + whitened @ weights))


def _cells(location: Location) -> Floats:
    """(cells, n): 1 where a star is in a cell of colour and G."""
    places = np.floor(np.column_stack([location.colour, location.magnitude]) / _CELL)
    index = np.unique(places, axis=0, return_inverse=True)[1]
    return np.equal.outer(np.arange(index.max() + 1), index).astype(float)


def _derivatives(influence: Floats, response: Floats, design: Floats) -> Floats:
    """(trends, m, k), from an (m, trends, cells) influence, (cells, m, N) inverses and a (cells, N, k) design."""
    return np.asarray((influence @ (response @ design).swapaxes(0, 1)).swapaxes(0, 1))
