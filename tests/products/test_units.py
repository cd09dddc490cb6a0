"""Units as people spell them, against astropy."""

import subprocess
import sys

import numpy as np
import pytest
from astropy import units as u

from xpcal.products import units

NM = np.array([350.0, 656.5, 1000.0])
OURS = u.W / u.m**2 / u.nm
FLAM, FNU = u.erg / u.s / u.cm**2 / u.AA, u.erg / u.s / u.cm**2 / u.Hz
SPELLINGS = {
    FLAM: "flam|FLAM|cgs|ERG/CM2/S/A|ergs/cm/cm/s/A|erg_s_cm2_A|erg s-1 cm-2 AA-1|erg / (Angstrom s cm2)"
    r"|erg s$^{-1}$ cm$^{-2}$ \AA$^{-1}$|ergs per sec per cm^2 per Å|mW/m2/Angstrom"
    "|erg cm**(-2) s**(-1) angstrom**(-1)",
    u.Unit(1e-17 * FLAM): "1E-17 erg/cm^2/s/Ang|10**(-17) erg/s/cm2/A|10-17erg.Angstrom-1.s-1.cm-2|1e-17 flam"
    "|10^{-17} erg/s/cm2/A|erg/s/cm2/A x 1e-17|ergs/cm/cm/s/A * 10**17|10⁻¹⁷ erg/s/cm²/Å",
    OURS: "W/m2/nm|W m⁻² nm⁻¹|W*m-2*nm-1|Wm-2nm-1|W.nm**-1.m**-2|Watts/m^2/nm|W/(m2 nm)|J/s/m2/nm",
    u.W / u.m**2 / u.um: "W/m2/um|W/m2/micron|W m-2 µm-1|mW/m2/nm",
    u.W / u.m**3: "W/m3",
    u.erg / u.s / u.cm**3: "erg/s/cm^2/cm",
    u.W / u.m**2: "W/m2",
    FNU: "fnu|erg/s/cm2/Hz|ERG CM-2 S-1 HZ-1",
    u.mJy: "mJy|MJY|milli-Jy|millijansky",
    u.uJy: "uJy|µJy|microJy|muJy",
    u.MJy: "MJy",
    u.photon / u.s / u.cm**2 / u.AA: "photlam|photons/s/cm2/A",
    u.photon / u.s / u.cm**2 / u.Hz: "photnu",
    u.eV / u.s / u.cm**2 / u.nm: "eV/(s cm2 nm)",
    u.ABmag: "abmag|AB|mag(AB)|AB mag|mag_AB|m_AB",
    u.STmag: "stmag|mag(ST)",
}


@pytest.mark.filterwarnings("ignore:.*multiple slashes")
@pytest.mark.parametrize(("text", "truth"), [(text, unit) for unit in SPELLINGS for text in SPELLINGS[unit].split("|")])
def test_a_flux_unit_converts_as_astropy_does_both_ways(text, truth):
    unit, values, errors = units.flux_unit(text), np.array([12.0, 13.5, 14.0]), np.array([0.1, 0.2, 0.3]) * 1e-5
    density = u.spectral_density(NM * u.nm)
    expected, moved = ((given * truth).to_value(OURS, density) for given in (values, values + errors))
    flux, flux_error = unit.to_ours(NM, values, errors)
    np.testing.assert_allclose(flux, expected, rtol=1e-12)
    np.testing.assert_allclose(flux_error, abs(moved - expected), rtol=1e-5)
    np.testing.assert_allclose(unit.from_ours(NM, flux, flux_error), [values, errors], rtol=1e-12)
    for written in (unit.spelling, unit.label):
        np.testing.assert_allclose((values * u.Unit(written)).to_value(OURS, density), expected, rtol=1e-12)
        assert units.flux_unit(written).same_as(unit)


@pytest.mark.parametrize("text", ["counts", "mag", "erg/s/A", "Jy/beam", "W", "nm", "0 Jy", "electron/s", "erg/cm2/A"])
def test_what_is_no_flux_density_is_refused(text):
    with pytest.raises(units.UnknownUnit):
        units.flux_unit(text)


@pytest.mark.parametrize(("text", "nm"), [("ANGSTROMS", 0.1), ("Å", 0.1), ("µm", 1e3), ("m", 1e9), ("0.1nm", 0.1)])
def test_a_unit_of_wavelength_converts_both_ways(text, nm):
    unit = units.wave_unit(text)
    assert u.Unit(unit.spelling).to(u.nm) == pytest.approx(nm)
    np.testing.assert_allclose([unit.from_ours(NM) * nm, unit.to_ours(NM / nm)], [NM, NM])


def test_a_flux_of_zero_or_less_has_no_magnitude():
    values, errors = units.flux_unit("abmag").from_ours(NM, np.array([-1.0, 0.0, 1e-16]), np.ones(3))
    assert np.isnan([values, errors]).tolist() == [[True, True, False]] * 2


def test_common_units_need_no_astropy():
    program = (
        "import sys; from xpcal.products import units; units.wave_unit('angstrom'); "
        "[units.flux_unit(text) for text in ('flam', 'mJy', 'abmag', '1e-17 erg/s/cm2/A')]; print(*sys.modules)"
    )
    assert "astropy" not in subprocess.check_output([sys.executable, "-c", program], text=True).split()
