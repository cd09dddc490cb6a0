"""The linear estimate of an SED from its coefficients, f̂ = Q·b, at a chosen resolution.

With A the forward model and K the covariance of the coefficients b, each row q of Q minimises

    Σ over continua c of  ⟨(q·b − t·f)²⟩ / c(λ)²  =  q·C·qᵀ − 2·q·x + constant

where t·f is the SED under a Gaussian, and the SED is c times a Gaussian process. This is the method of subtractive
optimally localised averages (Pijpers & Thompson 1992, A&A 262, L33), with the relative error as its measure, so that
one matrix serves blue and red sources alike. The sum takes in extended sources too, so that what no point source
could give is not read as fine detail. Linear bounds on the images of narrow lines keep their width and their flux.
Nothing here knows where stars have lines.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xpcal.arrays import Flags, Floats, Integers

# The prior, as (amplitude over the continuum, scale). Chosen on the CALSPEC stars and the nebulae: with more fine
# structure the estimate is noisier, and with less it rings further.
_FEATURES = ((0.012, 0.15), (0.045, 0.5), (0.08, 1.5))  # scales in resolution elements
_CONTINUUM = ((2.0, 0.25), (0.15, 0.06))  # scales in ln λ
_CONTINUUM_FLOOR = 0.03  # of its peak; physical: cool stars have more ultraviolet than black bodies
_EXTENDED_LINES = 0.14  # an extended source's lines over its continuum; the least that leaves [O III] unsplit
_FAR, _FAR_AMPLITUDE = 8.0, 0.3  # elements, and a share of the continuum: light from that far away is penalised

_FLUX_REACHES = (3.0, 4.0)  # elements to either side of a line, within which its flux is counted; a choice
_FLUX_TOLERANCE = 0.03  # a choice, which leaves room for the terms within 5%
STRIDE = 2
"""Rows are solved for at every second wavelength, and interpolated. Probes belong at each of those rows: between
sparser ones, the rows would meet the bounds with spikes."""

_SLACK = 1e-5  # numerical: bounds give way where they would cost over 1/this times the typical


@dataclass(frozen=True)
class Probes:
    """The narrow lines whose widths and fluxes are bounded."""

    index: Integers
    """Their places in the grid."""
    width: Floats
    """The largest FWHM allowed, in nm."""
    apodisation: float
    """σ of the Gaussian that the estimate comes as close to as it can, in those widths."""


@dataclass(frozen=True)
class Extended:
    """A source that is wider than a star, or a blend. Its lines should come back wider, and with no other change."""

    kernel: Floats
    """Its forward model."""
    sigma: float
    """Its extent, in resolution elements."""


class Estimator:
    """For m wavelengths, at the given counts of resolution elements, and a (coefficients, m) forward model."""

    def __init__(
        self, wavelength: Floats, elements: Floats, kernel: Floats, probes: Probes, extended: Sequence[Extended] = ()
    ) -> None:
        self._wavelength, self._elements, self._kernel, self._probes = wavelength, elements, kernel, probes
        self._features = sum(size**2 * _correlation(elements / scale) for size, scale in _FEATURES)
        self._continuum = sum(size**2 * _correlation(np.log(wavelength) / scale) for size, scale in _CONTINUUM)
        element = np.gradient(wavelength, elements)
        widths = np.interp(elements, elements[probes.index], probes.width / element[probes.index]) * element
        self._target = _diffusion(wavelength, probes.apodisation * widths)[::STRIDE]
        self._extended = [
            (each.kernel, self._target @ _diffusion(wavelength, each.sigma * element)) for each in extended
        ]
        self._rows = wavelength[::STRIDE]

    def solve(
        self,
        continuum: Floats,
        covariance: Floats,
        parts: list[slice],
        weights: Floats | None = None,
        usable: Flags | None = None,
    ) -> list[Floats]:
        """For each part of the coefficients, the (m, coefficients) matrix that gives the SED from that part alone.

        It is for one (m,) continuum with its covariance, or for a stack of them with these `weights`. Each wavelength
        uses only the coefficients that are (m, coefficients) `usable` there.
        """
        continua = np.atleast_2d(continuum)
        envelopes = np.hypot(continua, _CONTINUUM_FLOOR * continua.max(axis=1, keepdims=True))
        shares = envelopes.T[::STRIDE] ** -2.0 * (1.0 if weights is None else weights)
        features, smooth = (
            envelopes[:, :, None] * (prior @ (self._kernel * envelopes[:, None, :]).mT)
            for prior in (self._features, self._continuum)
        )
        cost = np.tensordot(shares, self._kernel @ (features + smooth) + covariance, 1)
        distance = np.abs(np.subtract.outer(self._elements[::STRIDE], self._elements))
        far = (_FAR_AMPLITUDE * np.clip(distance / _FAR - 0.5, 0.0, 1.0)) ** 2 / np.gradient(self._elements)
        for row, penalty in enumerate(far * (shares @ envelopes**2)):
            cost[row] += (self._kernel * penalty) @ self._kernel.T
        # The Gaussian is lopsided where its width changes, so the continuum is spared it.
        wanted = np.einsum("mc,cmn->mn", shares, self._target @ features + smooth[:, ::STRIDE])
        power = _EXTENDED_LINES**2 * envelopes[:, None, :] ** 2 / np.gradient(self._elements)
        for kernel, target in self._extended:
            cost += np.tensordot(shares, (kernel * power) @ kernel.T, 1)
            wanted += (target * (shares @ power[:, 0])) @ kernel.T
        between = _cubic(self._wavelength, self._rows)
        used = np.ones(wanted.shape, bool) if usable is None else usable[::STRIDE]
        pairs = used[:, :, None] & used[:, None, :]
        cost *= pairs | np.eye(len(self._kernel), dtype=bool)
        inverses = (np.linalg.inv(cost[:, part, part]) * pairs[:, part, part] for part in parts)
        return [
            between @ self._bounded(each, wanted[:, part], part) for each, part in zip(inverses, parts, strict=True)
        ]

    def _bounded(self, inverse: Floats, wanted: Floats, part: slice) -> Floats:
        """The least cost under the bounds, from the dual problem, whose unknowns may not be negative."""
        from scipy.linalg import cholesky, solve_triangular
        from scipy.optimize import nnls

        free = np.matvec(inverse, wanted)
        sums, lines, limits = self._bounds(part)
        excess = np.vecdot(sums @ free, lines) - limits
        gram = np.zeros((len(limits), len(limits)))
        for row, column in enumerate(sums.T):
            used = np.flatnonzero(column)
            scaled = column[used, None] * lines[used]
            gram[np.ix_(used, used)] += scaled @ inverse[row] @ scaled.T
        root = cholesky(gram + _SLACK * np.median(gram.diagonal()) * np.eye(len(gram)))
        multipliers = nnls(root, solve_triangular(root, excess, trans="T"), maxiter=30 * len(gram))[0]
        return np.asarray(free - np.matvec(inverse, (sums.T * multipliers) @ lines))

    def _bounds(self, part: slice) -> tuple[Floats, Floats, Floats]:
        """Bound j is sums[j]·Q·lines[j] ≤ limits[j], for the probes that this part of the coefficients sees."""
        cells, index = np.gradient(self._rows), self._probes.index
        lines = (self._kernel / np.gradient(self._wavelength)).T[index]
        seen = np.sum(lines[:, part] ** 2, axis=1) > 0.5 * np.sum(lines**2, axis=1)
        centre, width = self._wavelength[index[seen]], self._probes.width[seen]
        left, middle, right = (_cubic(centre + side * width / 2, self._rows) for side in (-1, 0, 1))
        sums, limits = [width[:, None] * (left + right - middle)], [0.0]
        element = np.gradient(self._wavelength, self._elements)[index[seen]]
        for reach in _FLUX_REACHES:
            inside = np.clip(0.5 + (reach * element[:, None] - np.abs(self._rows - centre[:, None])) / cells, 0, 1)
            sums += [inside * cells, -inside * cells]
            limits += [1 + _FLUX_TOLERANCE, _FLUX_TOLERANCE - 1]
        return np.vstack(sums), np.tile(lines[seen, part], (len(sums), 1)), np.repeat(limits, seen.sum())


def _cubic(x: Floats, grid: Floats) -> Floats:
    from scipy.interpolate import CubicSpline

    weights = CubicSpline(grid, np.eye(len(grid)))(x)
    return np.asarray(weights * (np.abs(weights) > 1e-5))


def _correlation(x: Floats) -> Floats:
    # The cut keeps denormal numbers, which are slow, out of the products.
    squares = np.subtract.outer(x, x) ** 2
    return np.asarray(np.exp(-0.5 * np.minimum(squares, 100.0)) * (squares < 100.0))


def _diffusion(wavelength: Floats, sigma: Floats) -> Floats:
    """The (m, m) smoothing that keeps both a level continuum and the flux of a line, where its σ in nm varies."""
    conductance = (sigma[1:] ** 2 + sigma[:-1] ** 2) / (4 * np.diff(wavelength))
    flow = np.diag(conductance, 1) + np.diag(conductance, -1)
    root = np.sqrt(np.gradient(wavelength))
    rates, modes = np.linalg.eigh((flow - np.diag(flow.sum(axis=1))) / np.outer(root, root))
    return np.asarray((modes * np.exp(rates)) @ modes.T * root / root[:, None])
