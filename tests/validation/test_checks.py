"""Each check is shown a planted fault, and has to report it at its size."""

from dataclasses import replace

import numpy as np
import pytest

from tools.toy_seds import QUASAR_LINES, at_magnitudes, quasar, star
from xpcal.calibration.calibrators import Calibrators
from xpcal.model.hermite_inverse import HermiteInverse
from xpcal.observables import GRID
from xpcal.products.models import load_model
from xpcal.spectra.noise import add_noise
from xpcal.spectra.sampling import ecs_operator
from xpcal.spectra.simulation import Simulator
from xpcal.validation.bases import check_bases
from xpcal.validation.resolution import PAPER_WAVELENGTHS, check_resolution
from xpcal.validation.round_trip import check_round_trip
from xpcal.validation.spectra import check_spectra
from xpcal.validation.wavelength import ListedLine, check_against_list, check_against_seds

DR3 = load_model("dr3")
COUNT = 24
G_MAG = np.random.default_rng(0).permutation(np.linspace(4, 16, COUNT))
BP_RP = np.linspace(1.2, -0.4, COUNT)
STARS = at_magnitudes(np.arange(COUNT), [star(each) for each in np.geomspace(4500, 30_000, COUNT)], G_MAG)
REDSHIFTS = np.array([0.1, 0.2, 0.3, 0.4, 2.2, 2.5, 2.8])
QUASARS = at_magnitudes(np.arange(7), [quasar(each) for each in REDSHIFTS], [15] * 7)


def bump(wavelength, centre, width):
    return np.exp(-0.5 * ((wavelength - centre) / width) ** 2)


def calibrators(true, seen, **known):
    return Calibrators.of(Simulator(DR3).coefficients(seen), tuple(true.take([i]) for i in range(len(true))), **known)


def spectra_findings(factor=1.0, change=lambda xp: xp):
    stars = calibrators(STARS, replace(STARS, flux=STARS.flux * factor), g_mag=G_MAG, bp_rp=BP_RP)
    return check_spectra(DR3, replace(stars, xp=change(stars.xp)), ecs_operator(DR3, GRID))


def p50(table, **labels):
    return table["p50"][np.all([table[name] == value for name, value in labels.items()], axis=0)]


def with_inverse(band, **changes):
    return replace(DR3, inverse=HermiteInverse(DR3.inverse.bands | {band: replace(DR3.inverse.bands[band], **changes)}))


def test_spectra_finds_a_bump_in_the_response():
    clean, found = spectra_findings(), spectra_findings(1 + 0.02 * bump(STARS.wavelength, 800, 70))
    assert clean["ics_rms_rp"] < 1e-6
    for space, tolerance in ("ics", 0.25), ("ecs", 0.05):
        labels = {"spectra": space, "residual": "raw", "sample": "all"}
        excess = p50(found.tables["percentiles"], **labels) - p50(clean.tables["percentiles"], **labels)
        assert (GRID[excess.argmax()], excess.max()) == (pytest.approx(800, abs=12), pytest.approx(2, abs=tolerance))


def test_spectra_takes_a_grey_error_out():
    found = spectra_findings(1.03)
    assert (found["grey"], found["ics_rms_bp"]) == pytest.approx((3, 0), abs=1e-6)


def test_spectra_finds_a_colour_term_and_magnitude_terms():
    found = spectra_findings(1 + 0.05 * np.outer(BP_RP, STARS.wavelength < 425))
    # The LSF's wings bring in light from where there is no term.
    assert found["colour_term_375"] == pytest.approx(5, rel=0.25)
    assert abs(found["magnitude_term_950"]) < 0.1
    brightness = np.maximum(9 - G_MAG, 0) / 5
    found = spectra_findings(1 + 0.03 * np.outer(brightness, STARS.wavelength > 880))
    assert found["magnitude_term_950"] == pytest.approx(3, rel=0.15)
    assert abs(found["colour_term_375"]) < 0.1


@pytest.mark.parametrize("understated", [1, 2])
def test_spectra_finds_errors_that_are_too_small(understated):
    def change(xp):
        noisy = add_noise(DR3.bases, xp, 30, np.random.default_rng(1).spawn(COUNT))
        bands = {name: replace(band, errors=band.errors / understated) for name, band in noisy.bands.items()}
        return replace(noisy, bands=bands)

    found = spectra_findings(change=change)
    assert (found["chi2_bp"], found["chi2_rp"]) == pytest.approx([understated**2] * 2, rel=0.3)
    assert found["ics_normalised"] == pytest.approx(understated, rel=0.15)


def test_resolution_finds_a_stretched_dispersion():
    old = DR3.instrument("rp")
    new = replace(old, dispersion=replace(old.dispersion, coefficients=old.dispersion.coefficients * [1, 0.9, 1]))
    table = DR3.inverse.bands["rp"].dispersion
    model = with_inverse("rp", dispersion=table.through(table.wavelength, new.dispersion(table.wavelength)))
    wavelength = np.array([500.0, 780.0, 820.0])
    before = check_resolution(DR3, wavelength).tables["widths"]
    after = check_resolution(replace(model, instruments=DR3.instruments | {"rp": new}), wavelength).tables["widths"]
    for column in "ics_fwhm", "ecs_fwhm":
        assert after[column] / before[column] == pytest.approx([1, 1 / 0.9, 1 / 0.9], rel=0.01)
    assert len(PAPER_WAVELENGTHS) == 33


def test_bases_finds_one_basis_that_is_too_strong():
    coefficients = DR3.inverse.bands["bp"].coefficients * np.where(np.arange(55) == 5, 1.02, 1.0)
    table = check_bases(with_inverse("bp", coefficients=coefficients)).tables["errors"]
    assert table["canonical"][5] == pytest.approx(2, abs=0.1)
    assert table["canonical"][[4, 6, 60]].max() < 0.1


def test_round_trip_finds_halves_that_disagree():
    response = DR3.inverse.bands["rp"].response
    lowered = response.through(response.wavelength, response.value / (1 + 0.02 * bump(response.wavelength, 800, 70)))
    xp = Simulator(DR3).coefficients(STARS)
    clean, found = (check_round_trip(model, xp) for model in (DR3, with_inverse("rp", response=lowered)))
    assert clean["rms_660_950"] < 0.1
    assert p50(found.tables["percentiles"], residual="raw")[GRID == 800] == pytest.approx(-2, abs=0.3)


@pytest.mark.parametrize("shift", [0.0, 1.0])
def test_wavelength_finds_a_shift_against_seds(shift):
    found = check_against_seds(DR3, calibrators(QUASARS, replace(QUASARS, wavelength=QUASARS.wavelength + shift)))
    offsets = [found[f"{space}_offset_{band}"] for space in ("ics", "ecs") for band in ("bp", "rp")]
    assert offsets == pytest.approx([shift] * 4, abs=0.1)


def test_wavelength_finds_a_shift_against_a_list():
    xp = Simulator(DR3).coefficients(replace(QUASARS, wavelength=QUASARS.wavelength + 1))
    strong = [line for line, height in QUASAR_LINES.items() if height > 1]
    lines = [ListedLine(row, "", line * (1 + z)) for row, z in enumerate(REDSHIFTS) for line in strong]
    found = check_against_list(DR3, xp, lines)
    assert (found["ecs_offset_bp"], found["ecs_offset_rp"]) == pytest.approx((1, 1), abs=0.3)
