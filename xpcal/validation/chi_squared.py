"""χ² in coefficient space, leaving out the wings of the window (Montegriffo et al. 2023, Sect. 8.1.2, Eq. 42).

A part of the window cannot fix all N coefficients. The combinations that it does fix are those with most of
their power inside it, and the residuals and their full covariance are projected on to these.
"""

import numpy as np

from xpcal.arrays import Floats
from xpcal.instrument.hermite import HermiteBasis
from xpcal.observables import Coefficients

U_RANGE = (9.0, 53.0)
"""The part of the window that the paper keeps, in pixels."""

_MARGIN, _STEP = 10.0, 0.125  # pixels: the grid on which the functions' power is summed reaches past the window


def reduced_chi_squared(basis: HermiteBasis, observed: Coefficients, expected: Coefficients) -> Floats:
    """(n,): the reduced χ² after fitting a grey scale, or NaN for a source without errors and correlations."""
    inside = _combinations(basis)
    covariance = inside.T @ (observed.covariance() + np.nan_to_num(expected.covariance())) @ inside
    both = np.stack([observed.values @ inside, expected.values @ inside], axis=2)
    has_errors = np.zeros(len(both), bool) if observed.errors is None else (observed.errors > 0).all(axis=1)
    chi_squared = np.full(len(both), np.nan)
    for row in np.flatnonzero(has_errors & np.isfinite(covariance).all(axis=(1, 2)) & np.isfinite(both).all((1, 2))):
        (own, cross), (_, model) = both[row].T @ np.linalg.pinv(covariance[row], hermitian=True) @ both[row]
        chi_squared[row] = own - cross**2 / model
    return np.asarray(chi_squared / (inside.shape[1] - 1))


def _combinations(basis: HermiteBasis) -> Floats:
    from scipy.linalg import eigh

    u = np.arange(basis.u_range[0] - _MARGIN, basis.u_range[1] + _MARGIN, _STEP)
    design = basis.design(u)
    part = design[(u >= U_RANGE[0]) & (u <= U_RANGE[1])]
    shares, combinations = eigh(part.T @ part, design.T @ design)
    return np.asarray(design.T @ design @ combinations[:, shares > 0.5])
