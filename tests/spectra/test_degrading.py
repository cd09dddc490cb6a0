import numpy as np
import pytest

from xpcal.observables import GRID, Spectra
from xpcal.spectra.degrading import at_xp_resolution, xp_fwhm


def sed(wavelength, flux):
    return Spectra(np.zeros(1, int), np.asarray(wavelength, float), np.array([flux], float))


@pytest.mark.parametrize(("centre", "fwhm"), [(430.0, 1.1 * 8.611), (800.0, 1.1 * 11.95)])
def test_a_line_narrower_than_the_bins_keeps_its_flux_and_takes_the_papers_width(centre, fwhm):
    line = sed([200, centre - 0.01, centre, centre + 0.01, 1200], [0, 0, 300, 0, 0])
    grid = np.arange(centre - 40, centre + 40, 0.05)
    [flux] = at_xp_resolution(line, grid)
    # The Gaussians widen to the red, which adds up to 0.3% to a line's integral.
    assert flux.sum() * 0.05 == pytest.approx(3.0, rel=4e-3)
    assert (flux > flux.max() / 2).sum() * 0.05 == pytest.approx(fwhm, rel=0.01)


def test_a_coarse_slope_stays_as_it_is():
    assert at_xp_resolution(sed([200, 1200], [200, 1200]), GRID)[0] == pytest.approx(GRID, rel=1e-5)


def test_gaps_and_ends_are_left_empty_and_do_not_dim_their_edges():
    wavelength = np.arange(380.0, 921.0)
    [flux] = at_xp_resolution(sed(wavelength, np.where(abs(wavelength - 760) < 10, np.nan, 2.0)), GRID)
    assert np.isnan(flux[(GRID < 382) | (GRID > 918) | (abs(GRID - 760) < 12)]).all()
    assert np.isfinite(flux[(GRID > 390) & (GRID < 735)]).all()
    assert flux[np.isfinite(flux)] == pytest.approx(2.0)


def test_the_widths_are_those_of_the_papers_table(reference):
    wavelength, width = np.loadtxt(reference / "resolution.csv", delimiter=",", skiprows=1, usecols=(0, 3)).T
    assert xp_fwhm(wavelength) == pytest.approx(1.1 * width)
