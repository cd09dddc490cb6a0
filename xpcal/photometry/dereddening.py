"""Dust taken out of a spectrum before its bands are integrated, with exact errors.

A band with weights w measures Σ w(λ)·exp(E·τ(λ))·f(λ). One E(B−V) for all sources goes into the weights. Where it
differs, the exponential is interpolated in τ between Chebyshev nodes τ_j, with the Lagrange polynomials L_j:

    Σ w·exp(E·τ)·f = Σ_j exp(E·τ_j)·[Σ w·L_j(τ)·f]

The sums in brackets are the same linear operator for every source, and their covariance gives the errors.

A system's table T has no weights of its own. With those that it implies, and c the factor at its mean τ, it becomes
c·T + Σ w·(exp(E·τ) − c)·f, which is the table itself where there is no dust.
"""

from dataclasses import dataclass, replace
from math import factorial
from typing import Self

import numpy as np

from xpcal.arrays import Floats, Integers
from xpcal.observables import Xp
from xpcal.spectra.dust import LARGEST_EBV
from xpcal.spectra.projection import Operator, Projected

_TOLERANCE = 1e-5
"""The most by which the interpolated factor may be off, relative to its smallest value in the band."""
_FAINTEST_WEIGHT = 0.005
"""Of its peak. Beyond the last such weight, those that a table implies are the ripple of the forward model."""


@dataclass(frozen=True)
class DustTerms:
    """M sums over a spectrum, from which k bands are mixed. The first bands may be tables."""

    weights: Floats
    """(M, m), for the m samples of the spectrum."""
    band: Integers
    """(M,): the band that each sum belongs to."""
    nodes: Floats | None
    """(M,): τ_j. None if the weights already hold the dust."""
    table_depth: Floats
    """The mean τ of each table."""

    @classmethod
    def of(cls, weights: Floats, tables: int, depth: Floats, ebv: float | None) -> Self:
        """For (k, m) `weights`, of which the first `tables` are implied, and τ at each sample."""
        weights = np.vstack([*map(_trimmed, weights[:tables]), weights[tables:]])
        table_depth = np.abs(weights[:tables]) @ depth / np.abs(weights[:tables]).sum(axis=1)
        if ebv is not None:
            factors = np.tile(np.exp(ebv * depth), (len(weights), 1))
            factors[:tables] -= np.exp(ebv * table_depth)[:, None]
            return cls(weights * factors, np.arange(len(weights)), None, table_depth)
        nodes = [_nodes(depth[row != 0]) for row in weights]
        sums = [
            row * _lagrange(own, np.where(row != 0, depth, own[0])) for row, own in zip(weights, nodes, strict=True)
        ]
        band = np.repeat(np.arange(len(weights)), list(map(len, nodes)))
        return cls(np.vstack(sums), band, np.concatenate(nodes), table_depth)

    def table_factors(self, ebv: Floats) -> Floats:
        """(n, tables): c for each source."""
        return np.asarray(np.exp(ebv[:, None] * self.table_depth))

    def mixing(self, ebv: Floats) -> Floats:
        """(n, k, tables + M): from the tables and the sums to the bands."""
        tables, bands = len(self.table_depth), int(self.band[-1]) + 1
        level = self.table_factors(ebv)
        factors = np.ones((len(ebv), len(self.band)))
        if self.nodes is not None:
            factors = np.exp(ebv[:, None] * self.nodes) - np.pad(level, ((0, 0), (0, bands - tables)))[:, self.band]
        owner = np.concatenate([np.arange(tables), self.band])
        return np.asarray(np.hstack([level, factors])[:, None, :] * (owner == np.arange(bands)[:, None]))


@dataclass(frozen=True)
class Dereddened:
    """The operator for the bands of n sources, each behind its own dust."""

    sums: Operator
    """Gives the tables, then the sums of `terms`."""
    terms: DustTerms
    ebv: Floats

    def apply(self, xp: Xp, *, errors: bool = True, covariance: bool = False) -> Projected:
        """As `Projection.apply`. A band is unknown if any of its sums is, or E(B−V)."""
        parts = self.sums.apply(xp, covariance=True)
        assert parts.covariance is not None and parts.error is not None
        mixing = self.terms.mixing(self.ebv)
        used = self.terms.mixing(np.full(1, LARGEST_EBV))[0].T != 0
        flux = np.where(np.isnan(parts.flux) @ used, np.nan, np.matvec(mixing, np.nan_to_num(parts.flux)))
        full = mixing @ np.nan_to_num(parts.covariance) @ mixing.mT
        unknown = np.isnan(parts.error) @ used | np.isnan(flux)
        full[unknown[:, :, None] | unknown[:, None, :]] = np.nan
        result = Projected(flux, np.sqrt(np.maximum(np.diagonal(full, axis1=1, axis2=2), 0.0)))
        return replace(result, covariance=full) if covariance else result


def _trimmed(weights: Floats) -> Floats:
    """Implied weights, cut to the band itself."""
    first, last = np.flatnonzero(np.abs(weights) >= _FAINTEST_WEIGHT * np.abs(weights).max())[[0, -1]]
    return np.pad(weights[first : last + 1], (first, len(weights) - last - 1))


def _nodes(depth: Floats) -> Floats:
    """Enough Chebyshev nodes over these values of τ, by the bound on the remainder of the interpolation."""
    middle, half = ((depth.max() + depth.min()) / 2, np.ptp(depth) / 2) if len(depth) else (0.0, 0.0)
    reach, count = LARGEST_EBV * half, 1
    while 2 * (reach / 2) ** count / factorial(count) * np.exp(2 * reach) > _TOLERANCE:
        count += 1
    return np.asarray(middle + half * np.polynomial.chebyshev.chebpts1(count))


def _lagrange(nodes: Floats, depth: Floats) -> Floats:
    """(J, m): each node's polynomial at each τ."""
    others = [np.delete(nodes, index)[:, None] for index in range(len(nodes))]
    return np.array([np.prod((depth - rest) / (node - rest), axis=0) for node, rest in zip(nodes, others, strict=True)])
