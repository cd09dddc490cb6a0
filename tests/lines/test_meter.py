"""Listed lines, against planted ones."""

from dataclasses import replace

import numpy as np
import pytest

from tools.line_accuracy import G_MAG, HALPHA, HBETA, NEBULA, OIII, PLANTED
from tools.planted_lines import NARROW, WAVELENGTH, observe, repeated, with_lines
from tools.toy_seds import at_magnitudes, quasar
from xpcal.errors import DataError
from xpcal.lines.catalogue import LINES, STRONG, Line
from xpcal.lines.meter import LineMeter
from xpcal.observables import Coefficients, Xp
from xpcal.products.models import load_model
from xpcal.smoothing import blurring
from xpcal.spectra.simulation import Simulator

EMITTER = [(HALPHA.wavelength, -10.0, NARROW)]


def changed(xp, change, bands=("bp", "rp")):
    return Xp(xp.source_id, {band: change(part) if band in bands else part for band, part in xp.bands.items()})


def spread_out(model, xp, pixels):
    """As Gaia would see the source if it were a Gaussian on the sky."""
    u = np.arange(-5, 65, 0.25)
    design = model.bases["rp"].design(u)
    smear = np.linalg.pinv(design) @ blurring(u, pixels) @ design
    return changed(xp, lambda part: replace(part, values=part.values @ smear.T), ["rp"])


@pytest.mark.parametrize("name", list(PLANTED)[:4])
def test_planted_widths_come_back_and_scatter_as_the_formal_errors_say(name, meter, plant):
    (line, planted), times = PLANTED[name], 400
    xp = plant(*[planted] * len(G_MAG), g_mag=G_MAG, times=times, seed=1)
    found = replace(meter, calibration_errors=False).measure(xp, [line])
    width, error = (each.reshape(-1, times) for each in (found.equivalent_width, found.equivalent_width_error))
    truth = planted[0][1]
    assert width.mean() == pytest.approx(truth, rel=0.05)
    assert np.all(np.abs(width.mean(axis=1) - truth) < 0.02 * abs(truth) + 3 * error.mean(axis=1) / np.sqrt(times))
    assert ((width - truth) / error).std(axis=1) == pytest.approx([1] * len(G_MAG), abs=0.12)
    flux = found.flux.reshape(-1, times)
    assert flux.std(axis=1) == pytest.approx(found.flux_error.reshape(-1, times).mean(axis=1), rel=0.12)
    assert found.centroid[:times].std() == pytest.approx(found.centroid_error[:times].mean(), rel=0.15)


def test_errors_hold_for_a_line_whose_width_barely_shows(meter, plant):
    xp = plant([(HALPHA.wavelength, -10.0, 2.0)], g_mag=13, times=400, seed=6)
    found = replace(meter, calibration_errors=False).measure(xp, [HALPHA])
    assert 0.2 < np.mean(found.fwhm < 4) < 0.8
    assert found.equivalent_width.mean() == pytest.approx(-10, rel=0.05)
    assert found.equivalent_width.std() == pytest.approx(np.sqrt(np.mean(found.equivalent_width_error**2)), rel=0.2)


def test_flux_and_continuum_are_those_of_the_sed(meter, plant):
    sed, bare = at_magnitudes([0], [with_lines(EMITTER)], [14], WAVELENGTH).flux[0], with_lines([])
    bare *= sed[0] / bare[0]
    found = meter.measure(plant(EMITTER), [HALPHA])
    assert found.flux[0] / np.trapezoid(sed - bare, WAVELENGTH) == pytest.approx(1, abs=0.01)
    assert found.continuum[0] / np.interp(HALPHA.wavelength, WAVELENGTH, bare) == pytest.approx(1, abs=0.005)
    assert found.significance[0] == pytest.approx(found.flux[0] / found.flux_error[0])
    assert (found.fwhm[0], found.poor_fit[0], found.blended[0]) == (0, False, False)


@pytest.mark.parametrize("temperature", [3000.0, 30_000.0])
def test_a_line_comes_back_at_any_wavelength(temperature, meter, plant):
    wavelength = np.arange(405.0, 960.0, 12.9)
    xp = plant(*([(each, -6.0, NARROW)] for each in wavelength), g_mag=11, temperature=temperature)
    found = meter.measure(xp, [Line("", 500.0)], wavelength / 500 - 1)
    assert found.equivalent_width == pytest.approx(np.full(len(xp), -6), rel=0.04)
    assert found.centroid == pytest.approx(wavelength, rel=1e-3)


def test_a_line_that_has_moved_is_followed(meter, plant):
    offsets = np.array([-4.0, -1.0, 0.3, 4.0])
    found = meter.measure(plant(*([(HALPHA.wavelength + each, -10.0, NARROW)] for each in offsets)), [HALPHA])
    assert found.centroid - found.wavelength == pytest.approx(offsets, abs=0.05)
    assert found.equivalent_width == pytest.approx([-10] * 4, rel=0.02)


def test_no_line_gives_a_normal_significance(meter, plant):
    found = replace(meter, calibration_errors=False).measure(plant([], g_mag=16, times=1500, seed=2), [HALPHA, HBETA])
    assert (found.significance.mean(), found.significance.std()) == pytest.approx((0, 1), abs=0.06)
    assert np.abs(found.significance).max() < 5
    assert found.poor_fit.mean() < 0.005
    assert np.isnan(found.centroid[np.abs(found.significance) < 2]).all()


def test_a_wiggle_of_a_bright_star_is_no_line_unless_the_errors_are_formal(meter, simulator, dr3):
    wiggly = with_lines([]) * (1 + 0.01 * np.cos(2 * np.pi * (WAVELENGTH - HALPHA.wavelength) / 28))
    xp = changed(
        repeated(dr3, observe(simulator, [wiggly], [11]), 1, None), lambda part: replace(part, errors=part.errors / 5)
    )
    usual, formal = meter.measure(xp, [HALPHA]), replace(meter, calibration_errors=False).measure(xp, [HALPHA])
    assert usual.significance[0] < 3 < 5 < formal.significance[0]
    assert usual.flux[0] == formal.flux[0]


def test_a_neighbour_is_fitted_whether_it_is_listed_or_not(meter, plant):
    xp = plant(NEBULA, [(HBETA.wavelength, 3.0, NARROW)])
    assert meter.measure(xp, [HBETA]).equivalent_width == pytest.approx([-5, 3], rel=0.02)
    assert meter.measure(xp, [OIII]).equivalent_width == pytest.approx([-15, 0], abs=0.2)
    doublet = meter.measure(xp.take([0]), [OIII, LINES["OIII_4959"]])
    assert doublet.flux[0] / doublet.flux[1] == pytest.approx(2.98, rel=0.01)
    assert not doublet.blended.any()


def test_listed_neighbours_are_split_or_else_flagged(meter, plant):
    xp = plant([*EMITTER, (LINES["SII_6724"].wavelength, -4.0, NARROW)])
    found = meter.measure(xp, [HALPHA, LINES["SII_6724"], LINES["NII_6583"]])
    assert found.equivalent_width[:2] == pytest.approx([-10, -4], rel=0.03)
    assert list(found.blended) == [True, False, True]
    assert meter.measure(xp, [HALPHA]).poor_fit[0]


def test_the_broad_lines_of_quasars(meter, simulator, dr3):
    redshift = np.array([0.1, 0.3, 2.3, 3.6])
    clean = observe(simulator, [quasar(each, WAVELENGTH) for each in redshift], [13] * 4)
    found = meter.measure(repeated(dr3, clean, 1, None), [HALPHA, LINES["CIV_1549"]], redshift)
    strong = found.take(np.array([0, 2, 5, 7]))
    sigma = 0.006 * strong.wavelength
    widths = -np.array([3.5, 3.5, 1.6, 1.6]) * sigma * np.sqrt(2 * np.pi)
    assert strong.equivalent_width == pytest.approx(widths, rel=0.08)
    assert strong.fwhm[[0, 1, 3]] == pytest.approx(2.355 * sigma[[0, 1, 3]], rel=0.1)
    assert np.isnan(found.flux[[1, 3, 4, 6]]).all()
    assert np.all(strong.flux_error[:2] < 0.05 * strong.flux[:2])

    faint = repeated(dr3, observe(simulator, [quasar(3.6, WAVELENGTH)], [19]), 1, None)
    told, untold = (meter.measure(faint, [LINES["CIV_1549"]], 3.6, fwhm).equivalent_width[0] for fwhm in (4236, None))
    assert told == pytest.approx(widths[3], rel=0.04)
    assert untold / told < 0.9


def test_broad_hbeta_beside_narrow_oiii(meter, plant):
    stretch = 1.6
    lines = [
        (centre * stretch, width, sigma) for (centre, width, _), sigma in zip(NEBULA, (6.0, 0.3, 0.3), strict=True)
    ]
    found = meter.measure(plant([(lines[0][0], -20.0, 6.0), *lines[1:]], g_mag=13), [HBETA, OIII], stretch - 1)
    assert found.equivalent_width == pytest.approx([-20, -15], rel=0.04)
    assert found.fwhm == pytest.approx([14.1, 0], abs=1)


def test_an_extended_source_is_flagged_and_has_a_line_only_if_it_emits(meter, plant, dr3):
    found = meter.measure(spread_out(dr3, plant([(HALPHA.wavelength, -200.0, NARROW)], []), 2.5), [HALPHA])
    assert found.poor_fit.all()
    assert found.significance[0] > 10 > 3 > abs(found.significance[1])
    assert found.centroid[0] == pytest.approx(HALPHA.wavelength, abs=2)


def test_a_variable_keeps_its_large_errors_but_not_in_its_significance(meter, plant):
    steady = plant(EMITTER, seed=3)
    variable = meter.measure(changed(steady, lambda part: replace(part, errors=30 * part.errors)), [HALPHA])
    assert variable.flux[0] / variable.flux_error[0] < 5 < variable.significance[0]
    noise = 30 * (steady.bands["rp"].values - plant(EMITTER).bands["rp"].values)
    noisy = changed(steady, lambda part: replace(part, values=part.values + noise, errors=30 * part.errors), ["rp"])
    found = meter.measure(noisy, [HALPHA])
    assert found.significance[0] == pytest.approx(found.flux[0] / found.flux_error[0], rel=0.2)


def test_what_a_source_lacks_is_empty(meter, plant):
    xp = plant(*[[*EMITTER, *NEBULA]] * 3)
    xp.bands["bp"].values[1] = np.nan
    xp.bands["rp"].errors[2] = np.nan
    found = meter.measure(xp, [HALPHA, HBETA])
    assert list(np.isnan(found.flux)) == [False, False, False, True, False, False]
    assert list(np.isnan(found.significance)) == [False, False, False, True, True, False]
    bare = meter.measure(changed(xp.take([0]), lambda part: Coefficients(part.values)), [HALPHA])
    assert (bare.equivalent_width[0], bare.centroid[0]) == pytest.approx((-10, HALPHA.wavelength), abs=0.1)
    assert np.isnan([bare.flux_error, bare.centroid_error, bare.equivalent_width_error, bare.significance]).all()


@pytest.mark.filterwarnings("error")
def test_sources_without_light_and_batches_without_sources(meter, plant):
    dark = changed(plant([]), lambda part: replace(part, values=0 * part.values))
    found = meter.measure(dark, STRONG[:3])
    assert np.isnan(found.equivalent_width).all()
    assert list(found.flux) == [0, 0, 0]
    assert len(meter.measure(dark.take(slice(0)), STRONG)) == 0


def test_correlations_that_cannot_be_are_refused(meter, plant):
    broken = changed(
        plant([], g_mag=17), lambda part: replace(part, correlations=np.full_like(part.correlations, -0.9))
    )
    scrambled = np.random.default_rng(0).choice([-1.0, 1.0], broken.bands["rp"].correlations.shape)
    with pytest.raises(DataError, match="RP correlations"):
        meter.measure(changed(broken, lambda part: replace(part, correlations=scrambled)), [HALPHA])


def test_a_result_does_not_depend_on_the_rest_of_the_batch(meter, plant):
    xp, redshift = plant(NEBULA, EMITTER, [(800.0, -30.0, 6.0)], [], seed=4), np.array([0, 0, 0.2187, 0.7])
    whole = meter.measure(xp, STRONG, redshift)
    for row in range(len(xp)):
        alone, part = meter.measure(xp.take([row]), STRONG, redshift[row]), whole.take(whole.source == row)
        for name in "centroid", "equivalent_width", "significance":
            np.testing.assert_allclose(getattr(alone, name), getattr(part, name), rtol=1e-6)


def test_errors_go_through_the_terms_of_a_model():
    model = load_model("dr3-refined")
    xp = repeated(
        model, observe(Simulator(model, "edge"), [with_lines([(HALPHA.wavelength, -0.01, NARROW)])], [12]), 1, None
    )
    part, meter = xp.bands["rp"], LineMeter(model, calibration_errors=False)
    # One small step along each independent direction of the noise.
    steps = 0.01 * np.linalg.cholesky(part.covariance()[0]).T
    moved = changed(xp.take(np.zeros(len(steps), int)), lambda each: replace(each, values=each.values + steps), ["rp"])
    found, around = (meter.measure(each, [HALPHA]) for each in (xp, moved))
    assert np.linalg.norm(around.flux - found.flux) / 0.01 / found.flux_error[0] == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("name", ["nominal", "dr3-refined"])
def test_other_models_recover_their_own_simulations(name):
    model = load_model(name)
    xp = observe(Simulator(model, "edge"), [with_lines([(HALPHA.wavelength, -2.0, NARROW), *NEBULA])] * 2, [8, 16])
    found = LineMeter(model).measure(xp, [HALPHA, HBETA, OIII])
    assert found.equivalent_width == pytest.approx([-2, -5, -15] * 2, rel=0.015)
