"""Which lines are fitted together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xpcal.arrays import Flags, Floats, Integers
from xpcal.lines.catalogue import Line
from xpcal.lines.profiles import FWHM_OVER_SIGMA, WINDOW, Profiles

RESOLVED = 0.6
"""Pixels. Closer lines are not told apart, since the wavelength scale's own error would share out their flux."""

_MOST_LINES = 6  # in a window, which leaves two degrees of freedom to judge the fit by
_SPILL = 1.0  # pixels beyond a window from which a line still reaches into it
_BLEND = 2.5  # pixels: closer lines make one peak
_GALACTIC = 0.003  # the redshift of the fastest stars
_LIGHT_SPEED = 299_792.458  # km s⁻¹


@dataclass(frozen=True)
class Group:
    """k lines of each of n sources, in one band. Each array is (n, k). In a fit, the first is the one to measure."""

    position: Floats
    used: Flags
    """False for the padding, where a source has fewer lines."""
    asked: Flags
    """False for a line that is there only because it may disturb the others."""
    tied: Flags
    """Which take the shift and the width of the first."""
    forbidden: Flags
    distant: Flags
    """Which have a redshift beyond those of the Galaxy's stars."""
    variance: Floats
    """What is known beforehand of the width, in pixels²."""
    partner_offset: Floats
    """Pixels to the other line of a doublet."""
    partner_share: Floats
    """Its flux over this line's; zero if there is none."""

    @classmethod
    def listed(cls, profiles: Profiles, lines: Sequence[Line], asked: int, stretch: Floats, fwhm: float | None) -> Self:
        """Lines at (n,) values of 1 + z, of which the first so many were asked for. `fwhm` is in km s⁻¹."""
        observed = np.outer(stretch, [line.wavelength for line in lines])
        position = profiles.position(observed)
        used = np.isfinite(position)
        partners, shares = np.transpose([line.partner or (line.wavelength, 0.0) for line in lines])
        offset = profiles.position(np.outer(stretch, partners)) - position if shares.any() else np.zeros(used.shape)
        position[~used] = profiles.positions[0]
        forbidden = np.broadcast_to([line.forbidden for line in lines], used.shape)
        variance = np.zeros(used.shape)
        if fwhm:
            sigma = fwhm / _LIGHT_SPEED / FWHM_OVER_SIGMA * observed / profiles.pixel_width(position)
            variance = np.where(forbidden, 0.0, sigma**2)
        distant = used & (stretch[:, None] > 1 + _GALACTIC)
        wanted = used & (np.arange(len(lines)) < asked)
        return cls(
            position,
            used,
            wanted,
            used,
            forbidden,
            distant,
            variance,
            np.nan_to_num(offset),
            shares * ~np.isnan(offset),
        )

    @classmethod
    def found(cls, position: Floats, variance: Floats, used: Flags) -> Self:
        """Lines of which nothing is known but where they were seen, and how wide."""
        no, zeros = np.zeros(used.shape, bool), np.zeros(used.shape)
        return cls(position, used, used, no, no, no, variance, zeros, zeros)

    def take(self, rows: Flags | Integers) -> Self:
        """The lines of some of the sources."""
        return type(self)(*(part[rows] for part in vars(self).values()))

    def columns(self, columns: Flags | Integers | Sequence[int]) -> Self:
        """Some of the lines of every source."""
        return replace(self, **{name: part[:, columns] for name, part in vars(self).items()})

    def reaching(self, profiles: Profiles, start: Integers) -> Flags:
        """The lines that show in each source's window."""
        low, high = profiles.u[start, None] - _SPILL, profiles.u[start + WINDOW - 1, None] + _SPILL
        return self.used & (self.position > low) & (self.position < high)

    def blended(self, index: int) -> Flags:
        """(n,): whether a line that was asked for is too close to this one to be told from it."""
        close = np.abs(self.position - self.position[:, [index]]) < RESOLVED
        return np.asarray((close & self.asked & self._others(index)).any(axis=1))

    def in_blend(self) -> Flags:
        """The first line, and those that make one peak with it and move with it."""
        close = np.abs(self.position - self.position[:, :1]) < _BLEND
        return np.asarray(close & self.used & self.tied)

    def around(self, index: int, profiles: Profiles, start: Integers) -> Self:
        """One line, and then its neighbours from the nearest. Of two that cannot be told apart, the first stays."""
        near = self.reaching(profiles, start) & self._others(index)
        columns, used = [index], [self.used[:, index]]
        for other in np.flatnonzero(near.any(axis=0)):
            gaps = np.abs(self.position[:, columns] - self.position[:, [other]]).T
            used.append(near[:, other] & ~np.any((gaps < RESOLVED) & used, axis=0))
            columns.append(int(other))
        group = replace(self.columns(columns), used=np.transpose(used))
        distance = np.where(group.used, np.abs(group.position - group.position[:, :1]), np.inf)
        order = np.argsort(distance, axis=1, kind="stable")[:, : min(_MOST_LINES, group.used.sum(axis=1).max())]
        return replace(group, **{name: np.take_along_axis(part, order, axis=1) for name, part in vars(group).items()})

    def shapes(self, profiles: Profiles, start: Integers, shift: Floats, variance: Floats) -> Floats:
        """As `Profiles.shapes`, after (n,) shifts and with (n, k) more variance."""
        position = self.position + self.tied * shift[:, None]
        variance = np.minimum(self.variance + variance, profiles.variances[-1])
        shapes = profiles.shapes(position, variance, start)
        if self.partner_share.any():
            paired = np.flatnonzero(self.partner_share.any(axis=0))
            partners = profiles.shapes((position + self.partner_offset)[:, paired], variance[:, paired], start)
            shapes[:, paired] += self.partner_share[:, paired, None, None] * partners
        return shapes * self.used[..., None, None]

    def _others(self, index: int) -> Flags:
        """The lines that are neither this one nor its partner, whose light it carries."""
        partner = (self.position + self.partner_offset)[:, [index]]
        others = ~(np.isclose(self.position, partner, rtol=0) & (self.partner_share[:, [index]] > 0))
        others[:, index] = False
        return np.asarray(others)
