from dataclasses import replace

import numpy as np
import pytest
from speclite.filters import load_filter

from tools.simulator_accuracy import line_width_errors, noise_ratios, simulator_rms
from tools.toy_seds import G_CURVE, WAVELENGTH, at_magnitudes, star
from xpcal.errors import DataError, UsageError
from xpcal.model.ensemble import Ensemble
from xpcal.observables import BANDS, Spectra
from xpcal.photometry.g_magnitude import g_magnitude
from xpcal.spectra.noise import add_noise, noise_covariance, rough_magnitude
from xpcal.spectra.simulation import Simulator


@pytest.fixture(scope="module")
def simulator(dr3):
    return Simulator(dr3)


def suns(count=1, g_mag=15.0):
    return at_magnitudes(np.arange(count), [star(5770)] * count, g_mag)


def whitened_covariance(deviations, covariance):
    return np.cov(np.linalg.solve(np.linalg.cholesky(covariance), deviations.T))


def test_it_matches_dpacs_simulator(dr3, reference):
    assert simulator_rms(dr3, reference).max() < 0.002


def test_narrow_lines_have_the_papers_widths(dr3, reference):
    assert np.abs(line_width_errors(dr3, reference)).max() < 0.02


def test_the_noise_has_the_level_of_real_errors(dr3, reference):
    ratios = noise_ratios(dr3, reference)
    assert ratios.groupby(ratios.G.clip(10, 17) // 2).median()[list(BANDS)].values == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("band", BANDS)
def test_it_equals_a_brute_force_integral(dr3, simulator, band):
    fine = np.arange(320, 1100, 0.1)
    brute = dr3.instrument(band).coefficient_matrix(dr3.bases[band], fine) @ np.interp(fine, WAVELENGTH, suns().flux[0])
    assert simulator.coefficients(suns()).bands[band].values[0] == pytest.approx(brute / 10, abs=1e-5 * brute[0])


def test_the_seds_errors_are_propagated(simulator):
    sed = replace(suns(), flux_error=0.05 * suns().flux)
    drawn = sed.flux + sed.flux_error * np.random.default_rng(0).normal(size=(4000, len(WAVELENGTH)))
    scattered = simulator.coefficients(Spectra(np.arange(4000), WAVELENGTH, drawn)).bands["bp"].values[:, :12]
    covariance = simulator.coefficients(sed).bands["bp"].covariance()[0, :12, :12]
    assert whitened_covariance(scattered, covariance) == pytest.approx(np.eye(12), abs=0.08)


def test_noisy_simulations_scatter_as_their_covariance_says(dr3, simulator):
    clean = simulator.coefficients(replace(suns(), flux_error=0.02 * suns().flux)).take(np.zeros(1500, int))
    noisy = add_noise(dr3.bases, clean, 30, np.random.default_rng(0).spawn(1500))
    for band in BANDS:
        deviations = noisy.bands[band].values - clean.bands[band].values
        found = whitened_covariance(deviations, noisy.bands[band].take([0]).covariance()[0])
        assert np.trace(found) / 55 == pytest.approx(1, abs=0.02)
        assert found == pytest.approx(np.eye(55), abs=0.15)


def test_noise_falls_with_transits_and_follows_photons_then_background(dr3, simulator):
    xp = simulator.coefficients(suns(4, [13.0, 13.5, 22.0, 23.0]))
    variance = noise_covariance(dr3.bases, xp, 10)["rp"][:, 0, 0]
    assert noise_covariance(dr3.bases, xp, 40)["rp"][:, 0, 0] == pytest.approx(variance / 4)
    assert variance[0] / variance[1] == pytest.approx(10**0.2, rel=0.08)
    assert variance[2] / variance[3] == pytest.approx(1, abs=0.05)


def test_g_is_speclites_in_the_vega_system_and_shows_in_the_electrons(dr3, simulator):
    wavelength = np.arange(300.0, 1150.0)
    sed = at_magnitudes([1], [star(7000, wavelength)], 14.0, wavelength)
    assert load_filter("gaiadr3-G").get_ab_magnitude(sed.flux[0] * 100, wavelength * 10) == pytest.approx(
        14.114, abs=0.002
    )
    assert g_magnitude(sed, G_CURVE) == pytest.approx(14)
    assert rough_magnitude(dr3.bases, simulator.coefficients(sed)) == pytest.approx(14, abs=0.1)


def test_a_short_or_broken_sed_is_refused_with_its_range_and_share(simulator):
    with pytest.raises(DataError, match=r"covers 320-900 nm, which misses 1\d\.\d% of RP's response; .* --pad"):
        simulator.coefficients(replace(suns(), wavelength=WAVELENGTH[:581], flux=suns().flux[:, :581]))
    with pytest.raises(DataError, match=r"with gaps, which misses \d\.\d% of BP's response"):
        simulator.coefficients(replace(suns(), flux=np.where(np.abs(WAVELENGTH - 500) < 5, np.nan, suns().flux)))


def test_padding_continues_an_sed_level_or_with_zeros(dr3, simulator):
    def values(simulator, wavelength, flux):
        xp = simulator.coefficients(Spectra(np.array([1]), np.array(wavelength, float), np.array([flux], float)))
        return np.concatenate([band.values[0] for band in xp.bands.values()]) * 1e-15

    level = values(simulator, [300, 500, 700, 1200], [1, 1, 2, 2])
    assert values(Simulator(dr3, "edge"), [500, 700], [1, 2]) == pytest.approx(level)
    assert values(Simulator(dr3, "edge"), [400, 500, 600, 700], [np.nan, 1, np.nan, 2]) == pytest.approx(level)
    dark = values(simulator, [300, 499.999999, 500, 700, 700.000001, 1200], [0, 0, 1, 2, 0, 0])
    assert values(Simulator(dr3, "zero"), [500, 700], [1, 2]) == pytest.approx(dark, abs=1e-6 * dark[0])


def test_model_errors_are_the_spread_of_the_ensembles_simulations(dr3):
    rng = np.random.default_rng(0)
    rows = {band: rng.normal(one.parameters, 1e-4, (4, len(one.parameters))) for band, one in dr3.instruments.items()}
    model = replace(dr3, ensemble=Ensemble(rows))
    members = [
        replace(dr3, instruments=dr3.instruments | {"rp": one})
        for one in model.ensemble.members("rp", dr3.instrument("rp"))
    ]
    spread = np.std([Simulator(member).coefficients(suns()).bands["rp"].values for member in members], axis=0, ddof=1)
    assert Simulator(model, model_errors=True).coefficients(suns()).bands["rp"].errors == pytest.approx(spread)
    with pytest.raises(UsageError, match="no ensemble"):
        Simulator(dr3, model_errors=True)
