"""A kernel times the matrix of `rebinning`, made without that matrix, for SEDs that each have a grid of their own."""

import numpy as np

from xpcal.arrays import Floats
from xpcal.native import kernels


def rebinned_kernel(kernel: Floats, grid: Floats, wavelength: Floats, *, hold_ends: bool) -> tuple[slice, Floats]:
    """The samples of an SED that reach the grid, and the (N, samples) matrix that takes their flux densities.

    The (N, len(grid)) `kernel` takes the flux that each grid point stands for. It is read quickest in Fortran order.
    """
    start = min(max(int(np.searchsorted(wavelength, grid[0], "right")) - 1, 0), len(wavelength) - 2)
    columns = slice(start, max(int(np.searchsorted(wavelength, grid[-1])) + 1, start + 2))
    return columns, kernels.rebin_rows(kernel.T, grid, wavelength[columns], hold_ends).T
