import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from xpcal.native import kernels, portable
from xpcal.spectra.rebinned_kernel import rebinned_kernel
from xpcal.spectra.rebinning import rebinning_matrix


def grids(low, high):
    return st.sets(st.integers(low, high), min_size=2, max_size=25).map(lambda points: np.sort(list(points)) / 7)


@given(grid=grids(20, 60), wavelength=grids(0, 80), hold_ends=st.booleans())
def test_it_is_the_kernel_times_the_rebinning_matrix(grid, wavelength, hold_ends):
    kernel = np.random.default_rng(0).normal(size=(5, len(grid)))
    columns, matrix = rebinned_kernel(kernel, grid, wavelength, hold_ends=hold_ends)
    whole = np.zeros((5, len(wavelength)))
    whole[:, columns] = matrix
    np.testing.assert_allclose(whole, kernel @ rebinning_matrix(wavelength, grid, hold_ends=hold_ends), atol=1e-12)
    ours, theirs = (each.rebin_rows(kernel.T, grid, wavelength, hold_ends) for each in (kernels, portable))
    np.testing.assert_array_equal(ours, theirs)
