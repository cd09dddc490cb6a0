"""Lines of the reference data."""

from dataclasses import replace

import numpy as np
import pytest

from tools.line_accuracy import CONTINUA, HALPHA, HBETA, OIII, strong_emitters
from tools.molecular_bands import m_stars
from xpcal.lines.meter import LineMeter
from xpcal.lines.search import search
from xpcal.observables import GRID, Spectra
from xpcal.products.lists.calibrators import load_calibrators
from xpcal.products.models import load_model
from xpcal.products.xp import load_xp, xp_reader
from xpcal.validation.wavelength import ListedLine, check_against_list


@pytest.fixture(scope="module")
def emitters(reference, dr3):
    return load_xp([str(reference / "field" / "emitters.parquet")], xp_reader(dr3))


@pytest.mark.parametrize("model", ["dr3", "dr3-refined"])
def test_halpha_is_found_in_strong_emitters(model, emitters):
    found = LineMeter(load_model(model)).measure(emitters, [HALPHA])
    for continuum in CONTINUA:
        strong = strong_emitters(emitters, continuum)
        seen = strong & (found.significance >= 5)
        assert seen.sum() >= 0.9 * strong.sum() > 80
        assert np.median(np.abs(found.centroid[seen] - HALPHA.wavelength)) < 1.2


def test_the_wavelength_scale_of_rp_is_off_as_the_paper_found(emitters, dr3):
    listed = [ListedLine(row, each.name, each.wavelength) for row in range(len(emitters)) for each in (HALPHA, OIII)]
    found = check_against_list(dr3, emitters, listed)
    assert found["ics_pixels_rp"] == pytest.approx(0.1, abs=0.04)
    assert found["ecs_offset_rp"] == pytest.approx(1, abs=0.4)
    assert max(found["ics_scatter_bp"], found["ecs_scatter_bp"]) < 3


def test_calspec_stars_have_the_lines_of_their_seds(reference, dr3, meter):
    folder = reference / "calibrators"
    stars = load_calibrators(str(folder / "xp.csv"), str(folder / "calibrators.csv"), dr3)
    rated, predicted = replace(meter, assume_errors=True), stars.predicted(dr3)
    for line in HALPHA, HBETA:
        seen, expected = (rated.measure(xp, [line]) for xp in (stars.xp, predicted))
        difference = seen.equivalent_width - expected.equivalent_width
        assert np.median(np.abs(difference)) < 0.15
        assert np.corrcoef(seen.equivalent_width, expected.equivalent_width)[0, 1] > 0.96
        assert np.percentile(np.abs(difference / seen.equivalent_width_error), 90) < 2
        assert seen.significance.max() < 5


def test_a_weak_balmer_series_is_not_taken_for_its_gaps(reference):
    model = load_model("dr3-refined")
    found = search(LineMeter(model), load_xp([str(reference / "field" / "subdwarfs.parquet")], xp_reader(model)))
    blue = found.take(found.centroid < 500)
    assert np.sum(blue.flux < 0) > 100
    assert np.sum(blue.flux > 0) <= 2


def test_molecular_bands_do_not_pass_for_halpha(reference, simulator, meter):
    stars = m_stars(reference)[1::2]
    xp = simulator.coefficients(Spectra(stars.source_id.to_numpy(), GRID, np.stack(stars.flux).astype(float)))
    found = replace(meter, assume_errors=True).measure(xp, [HALPHA])
    assert np.mean(found.significance >= 5) < 0.01
    assert np.median(np.abs(found.equivalent_width)) < 0.3
