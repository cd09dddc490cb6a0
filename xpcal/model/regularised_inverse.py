"""The regularised inverse as a model holds it: one matrix, or in format 1 a few, by colour and magnitude."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from xpcal.arrays import Floats, Integers
from xpcal.model.locator import Location, Locator
from xpcal.smoothing import on_grid

_POINTS = 6  # of the interpolating polynomial; numerical
_BLEND = 0.2  # of the way from one node to the next; a choice


@dataclass(frozen=True)
class Rows:
    """Matrices from one band's coefficients to a run of the inverse's wavelengths."""

    first: int
    values: Floats
    """(nodes, rows, N), in W m⁻² nm⁻¹ for each e⁻ s⁻¹."""

    def laid_over(self, table: Floats, node: int) -> Floats:
        """A copy of a matrix for all the wavelengths, with these rows in place of its own."""
        table = table.copy()
        table[self.first : self.first + self.values.shape[1]] = self.values[node]
        return table


@dataclass(frozen=True)
class RegularisedInverse:
    """The nodes are each of the colours with each of the magnitudes, which vary faster."""

    locator: Locator
    colours: Floats
    magnitudes: Floats
    wavelength: Floats
    """A few to a resolution element."""
    bands: dict[str, Rows]
    """For a source with both bands. The other rows are zero."""
    alone: dict[str, Rows]
    """The rows that are different for a source with only this band."""
    line_width: float
    """That of a narrow line, in units of the paper's inverse."""

    @property
    def nodes(self) -> Location:
        """Where each matrix was made for."""
        return Location(np.repeat(self.colours, len(self.magnitudes)), np.tile(self.magnitudes, len(self.colours)))

    def shares(self, location: Location) -> Floats:
        """(n, nodes). Most sources need one node alone: two are blended only around halfway between them."""
        return on_grid(_shares(location.colour, self.colours), _shares(location.magnitude, self.magnitudes))

    def designs(self, wavelength: Floats) -> Iterator[tuple[dict[str, Floats], dict[str, Floats]]]:
        """For each node, the (len(wavelength), N) matrices of each band: with the other band, and alone."""
        index, weights = _interpolation(self.wavelength, wavelength)

        def sampled(table: Floats) -> Floats:
            return np.asarray(sum(weights[:, [point]] * table[index[:, point]] for point in range(_POINTS)))

        for node in range(len(self.colours) * len(self.magnitudes)):
            joint, alone = {}, {}
            for band, rows in self.bands.items():
                table = rows.laid_over(np.zeros((len(self.wavelength), rows.values.shape[2])), node)
                joint[band], alone[band] = sampled(table), sampled(self.alone[band].laid_over(table, node))
            yield joint, alone


def _shares(x: Floats, nodes: Floats) -> Floats:
    position = np.interp(x, nodes, np.arange(len(nodes)))
    t = np.clip(0.5 + (0.5 - np.abs(position[:, None] - np.arange(len(nodes)))) / _BLEND, 0.0, 1.0)
    return np.asarray(t * t * (3 - 2 * t))


def _interpolation(grid: Floats, wavelength: Floats) -> tuple[Integers, Floats]:
    """The nearest points of the grid and their Lagrange weights. Unlike a spline's, they keep zero rows zero."""
    first = np.clip(np.searchsorted(grid, wavelength) - _POINTS // 2, 0, len(grid) - _POINTS)
    index = first[:, None] + np.arange(_POINTS)
    points, weights = grid[index], np.ones(index.shape)
    for point, other in permutations(range(_POINTS), 2):
        weights[:, point] *= (wavelength - points[:, other]) / (points[:, point] - points[:, other])
    return index, weights
