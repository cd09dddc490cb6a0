"""The background that was subtracted too well, from the dark ends of the windows of faint stars.

Montegriffo et al. 2023, Sect. 8.2, put the "hockey stick" of faint sources down to it. A dark sample holds the wings
of the star, which grow with its flux, and the background, which does not. So the background is the constant of a
regression on broad-band fluxes. Under the star it is taken to run straight from one end of the window to the other.
"""

import numpy as np

from xpcal.arrays import Floats
from xpcal.calibration.scatter import MAD_TO_SIGMA
from xpcal.errors import DataError
from xpcal.model import Model
from xpcal.model.terms import samples
from xpcal.observables import Xp
from xpcal.refinement.black_bodies import BlackBodies
from xpcal.smoothing import hats

FEWEST_FAINT_STARS = 100
"""Chosen on DR3 field stars: so many give the background to about a quarter of its size."""

FAINT = 14.0
"""G. In brighter stars the wings drown the background; chosen on DR3 field stars."""

_DARK, _LIT = 0.02, 0.1  # of a flat source's peak; chosen on DR3 field stars
_MARGIN = 3.0  # pixels at each end, where the Hermite functions cannot hold a level spectrum; numerical
_BROAD_BANDS = 4  # enough to tell the wings of a blue star from those of a red one; a choice
_WING_SCATTER = 1e-3  # of a star's electrons, over the noise of a dark sample in e⁻ s⁻¹; from DR3 field stars
_OUTLIER, _ROUNDS = 2.0, 8  # σ at which a star's weight is halved, and reweightings; numerical


def measure_background(model: Model, bodies: BlackBodies, stars: Xp) -> dict[str, Floats]:
    """(N,) for each band: the coefficients of a source with no light."""
    faint, background = bodies.locator(stars).magnitude > FAINT, dict[str, Floats]()
    for band, basis in model.bases.items():
        used = faint & stars.bands[band].present
        if used.sum() < FEWEST_FAINT_STARS:
            raise DataError(
                f"the background needs {FEWEST_FAINT_STARS} stars fainter than G = {FAINT:g} with {band.upper()}, "
                f"and there are {used.sum()}; give more, or drop --background"
            )
        u = samples(basis)
        design = basis.design(u)
        image = design @ bodies.kernels[band].sum(axis=1)
        lit, dark = image > _LIT * image.max(), image < _DARK * image.max()
        dark &= (u >= u[0] + _MARGIN) & (u <= u[-1] - _MARGIN)
        spectra = stars.bands[band].values[used] @ design.T
        broad = spectra[:, lit] @ hats(u[lit], np.linspace(u[lit][0], u[lit][-1], _BROAD_BANDS))
        ends = [dark & side for side in (u < u[lit].mean(), u > u[lit].mean()) if (dark & side).any()]
        if not ends:
            raise DataError(f"the {band.upper()} window has no dark end to show the background; drop --background")
        levels = [_constant(spectra[:, end].mean(axis=1), broad) for end in ends]
        background[band] = np.linalg.pinv(design) @ np.interp(u, [u[end].mean() for end in ends], levels)
    return background


def _constant(dark: Floats, broad: Floats) -> float:
    design = np.column_stack([np.ones(len(dark)), broad])
    weight = precision = 1 / np.hypot(1.0, _WING_SCATTER * broad.sum(axis=1))
    for _ in range(_ROUNDS):
        found = np.linalg.lstsq(design * weight[:, None], dark * weight)[0]
        misfit = np.abs(dark - design @ found) * precision
        weight = precision / np.hypot(1.0, misfit / (_OUTLIER * MAD_TO_SIGMA * np.median(misfit) + 1e-30))
    return float(found[0])
