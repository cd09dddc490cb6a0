from dataclasses import replace

import numpy as np
import pytest

from tools.line_accuracy import HALPHA, NEBULA
from tools.planted_lines import NARROW, WAVELENGTH, observe, repeated
from tools.toy_seds import quasar, star
from xpcal.lines.search import false_rate, find_lines, search
from xpcal.observables import Coefficients, Xp


def test_one_line_is_found_once_wherever_it_is(meter, plant):
    wavelength = np.array([*np.arange(360.0, 950.0, 23.0), 636.0, 639.0, 642.0, 655.0])
    found = search(meter, plant(*([(each, -30.0, NARROW)] for each in wavelength), g_mag=13))
    assert list(found.source) == list(range(len(wavelength)))
    assert found.centroid == pytest.approx(wavelength, abs=0.3)
    assert found.equivalent_width == pytest.approx(np.full(len(wavelength), -30), rel=0.05)


def test_the_gaps_between_balmer_lines_are_not_emission(meter, simulator, dr3):
    found = search(meter, repeated(dr3, observe(simulator, [star(10_000, WAVELENGTH)], [12]), 1, None))
    assert {"Halpha", "Hbeta", "Hgamma"} <= set(found.line)
    assert (found.flux < 0).all()


def test_a_nebula_has_its_blend_split_and_a_broad_line_has_not(meter, plant):
    found = search(meter, plant([*NEBULA, (HALPHA.wavelength, -40.0, NARROW)], [(494.0, -30.0, 9.0)], g_mag=13))
    assert list(found.line[:3]) == ["Hbeta", "OIII_5007", "Halpha"]
    assert found.equivalent_width == pytest.approx([-5, -15, -40, -30], rel=0.05)
    assert found.line[3] == f"{found.centroid[3]:.1f}nm"


def test_a_redshift_names_the_lines(meter, simulator, dr3):
    xp = repeated(dr3, observe(simulator, [quasar(2.4, WAVELENGTH)], [16]), 1, None)
    named, unnamed = search(meter, xp, redshift=2.4), search(meter, xp)
    assert {"Lyalpha", "CIV_1549", "CIII_1909", "MgII_2798"} <= set(named.line)
    assert named.centroid == pytest.approx(unnamed.centroid)


def test_noise_gives_the_stated_false_rate(meter, plant):
    xp = plant([], g_mag=17, times=700, seed=5)
    found = search(replace(meter, calibration_errors=False), xp, 3.0)
    assert len(found) / len(xp) == pytest.approx(false_rate(3.0), rel=0.2)
    assert np.abs(found.significance).max() < 5


def test_sources_without_errors_or_a_band(dr3, meter, plant):
    xp = plant([(HALPHA.wavelength, -10.0, NARROW), (430.0, 4.0, NARROW)], [])
    found = find_lines(dr3, Xp(xp.source_id, {band: Coefficients(part.values) for band, part in xp.bands.items()}))
    assert found.equivalent_width == pytest.approx([4, -10], rel=0.03)
    assert np.isnan(found.significance).all()
    xp.bands["bp"].values[:] = np.nan
    assert list(search(meter, xp).line) == ["Halpha"]
    assert len(search(meter, xp.take(slice(0)))) == 0
