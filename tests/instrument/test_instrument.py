from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.optimize import brentq
from scipy.stats import norm

from tools.simulator_accuracy import centroid_errors
from xpcal.instrument.lsf import Lsf
from xpcal.observables import BANDS
from xpcal.products.models import load_model

WAVELENGTH = np.array([290.0, 350.0, 512.3, 800.0, 1400.0])


@pytest.fixture(scope="module")
def nominal():
    return load_model("nominal")


@pytest.fixture(scope="module")
def lopsided(nominal):
    bases = nominal.instrument("bp").lsf.bases
    return Lsf(bases, np.random.default_rng(0).normal(0, 2 * bases.spread[:7, :3]))


@pytest.mark.parametrize("phase", [0.0, 0.31, 0.5, 0.9])
def test_the_lsf_sums_to_one_at_any_shift(lopsided, dr3, phase):
    for lsf in lopsided, dr3.instrument("bp").lsf, dr3.instrument("rp").lsf:
        assert lsf(np.arange(-30_000, 30_001) + phase, WAVELENGTH).sum(axis=1) == pytest.approx(1, abs=3e-5)


def test_the_mean_lsf_is_even_and_as_wide_as_diffraction_makes_it(nominal):
    u = np.linspace(-3, 3, 1201)
    lsf = nominal.instrument("bp").lsf(u, np.array([350.0, 800.0]))
    assert lsf == pytest.approx(lsf[:, ::-1], abs=1e-9)
    assert [np.ptp(u[row > row.max() / 2]) for row in lsf] == pytest.approx([1.70, 2.09], abs=0.04)


def test_the_centroid_zeroes_the_biweight(lopsided):
    z = np.linspace(-1, 1, 2001)

    def moment(offset, wavelength):
        return lopsided(offset + 2.7 * z, np.array([wavelength]))[0] @ (z * (1 - z**2) ** 2)

    expected = [brentq(moment, -1.5, 1.5, args=(wavelength,)) for wavelength in WAVELENGTH]
    assert np.abs(expected).max() > 0.05
    assert lopsided.centroid(WAVELENGTH) == pytest.approx(expected, abs=1e-4)


def test_the_centroids_derivatives(lopsided):
    change = np.random.default_rng(1).normal(0, 1e-5, lopsided.terms.shape)
    moved = replace(lopsided, terms=lopsided.terms + change).centroid(WAVELENGTH) - lopsided.centroid(WAVELENGTH)
    assert np.sum(lopsided.centroid_derivatives(WAVELENGTH) * change, axis=(1, 2)) == pytest.approx(moved, rel=0.01)


def test_the_recovered_lsf_has_the_centroids_that_dpac_tabulates(dr3):
    assert centroid_errors(dr3).max() < 0.02


@pytest.mark.parametrize("band", BANDS)
def test_dr3_keeps_the_published_dispersion_and_response(dr3, band):
    wavelength, published = np.arange(320.3, 1100), dr3.inverse.bands[band]
    assert dr3.instrument(band).dispersion(wavelength) == pytest.approx(published.dispersion(wavelength), abs=1e-12)
    assert np.array_equal(dr3.instrument(band).response(wavelength), np.maximum(published.response(wavelength), 0))


@pytest.mark.parametrize(("band", "reference", "cutoff", "width"), [("bp", 440, 667.9, -4.71), ("rp", 800, 631, 4)])
def test_nominal_has_the_papers_zero_points_and_cutoffs(nominal, band, reference, cutoff, width):
    instrument, wavelength = nominal.instrument(band), cutoff + np.arange(-8.0, 9.0)
    assert instrument.centroid(np.array([reference])) == pytest.approx(30, abs=1e-4)
    share = instrument.response(wavelength) / instrument.response.uncut(wavelength)
    assert share == pytest.approx(norm.cdf((wavelength - cutoff) / width))


def test_the_distortion_is_the_exponential_of_a_quadratic_spline(nominal):
    plain, knots = nominal.instrument("rp").response, np.array([-18.0, -10, -9, 3, 15])
    shape, wavelength = np.random.default_rng(0).normal(0, 0.1, 6), np.arange(625.0, 1090.0)
    spline = BSpline(np.pad(knots, 2, mode="edge"), shape, 2)(np.clip(plain.coordinate(wavelength), -18, 15))
    distorted = replace(plain, knots=knots, shape=shape)
    assert distorted(wavelength) == pytest.approx(plain(wavelength) * np.exp(spline))
    assert distorted.with_knots(np.arange(-18.0, 16))(wavelength) == pytest.approx(distorted(wavelength))


@pytest.mark.parametrize(("band", "wavelength"), [("bp", 500.0), ("rp", 800.0)])
def test_photons_are_conserved(dr3, band, wavelength):
    instrument, line = dr3.instrument(band), np.array([wavelength])
    photons = wavelength * 1e-9 / (6.62607015e-34 * 299_792_458) * 0.7278 * instrument.response(line)
    assert instrument.matrix(np.arange(-5000.0, 5000), line).sum(axis=0) == pytest.approx(photons, rel=2e-4)


@pytest.mark.parametrize(("band", "wavelength"), [("bp", 350.0), ("rp", 800.0)])
def test_coefficients_are_the_least_squares_fit_to_the_window(dr3, band, wavelength):
    instrument, u, line = dr3.instrument(band), np.linspace(0, 59, 1181), np.array([wavelength])
    fitted = np.linalg.lstsq(dr3.bases[band].design(u), instrument.matrix(u, line))[0]
    assert instrument.coefficient_matrix(dr3.bases[band], line) == pytest.approx(fitted, abs=1e-3 * fitted.max())
