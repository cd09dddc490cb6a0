"""One SED in random units, layouts and formats gives one magnitude, or a message that names the cause."""

import io
import random
import re

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table

from tests.in_process import call
from xpcal.products.passbands.library import load_band

SEEDS = range(5)
FILES_FOR_EACH_SEED = 25

WAVE_UNITS = {u.nm: ["nm", "NM", "nanometers"], u.AA: ["Angstrom", "A", "ANGSTROMS", "Å"], u.um: ["um", "micron", "µm"]}
OURS, FLAM = u.W / u.m**2 / u.nm, u.erg / u.s / u.cm**2 / u.AA
FLUX_UNITS = {
    OURS: ["W/m2/nm", "W m-2 nm-1"],
    FLAM: ["flam", "erg/s/cm2/A", "ERG/CM2/S/A", "ergs s^-1 cm^-2 Angstrom^-1"],
    u.Unit(1e-17 * FLAM): ["1e-17 erg/s/cm2/A", "10^-17 erg/s/cm^2/Ang"],
    u.W / u.m**2 / u.um: ["W/m2/um"],
    u.erg / u.s / u.cm**2 / u.Hz: ["erg/s/cm2/Hz"],
    u.Jy: ["Jy", "jansky"],
    u.mJy: ["mJy"],
    u.photon / u.s / u.cm**2 / u.AA: ["photlam"],
    u.ABmag: ["ABmag", "AB mag"],
    u.STmag: ["STMAG"],
}
GRIDS = [
    np.arange(300.0, 1101, 4),
    np.geomspace(9, 1.6e5, 2500),
    np.geomspace(50, 1200, 900),
    np.geomspace(120, 1e6, 2500),
]
HEADERS = [
    "",
    "{wave}{gap}{flux}",
    "{wave} ({wave_unit}){gap}{flux} ({flux_unit})",
    "# {wave} [{wave_unit}]{gap}{flux} [{flux_unit}]",
    "{wave}{gap}{flux}\n({wave_unit}){gap}({flux_unit})",
    "# {wave}{gap}{flux}\n# [{wave_unit}]{gap}[{flux_unit}]",
    "# column 1: {wave} ({wave_unit})\n# column 2: {flux} ({flux_unit})",
    "# A star of 2024\n# Wavelength in {wave_unit}, flux in {flux_unit}.\n{wave}{gap}{flux}",
    "A star\n{wave} ({wave_unit}){gap}{flux}",
]
FORMATS = ["ascii.ecsv", "ascii.ipac", "fits", "votable"]


def spectrum(nm, kelvin):
    return (
        1e-15 * (600 / nm) ** 5 * np.expm1(1.4388e7 / 600 / kelvin) / np.expm1(np.minimum(1.4388e7 / nm / kelvin, 200))
    )


def magnitude(kelvin):
    """AB, by a direct sum over the curve."""
    curve, nm = load_band("sdss_r0"), np.arange(500, 750, 0.1)
    weight = np.interp(nm, curve.wavelength, curve.response, 0, 0) * nm
    return -2.5 * np.log10(weight @ spectrum(nm, kelvin) / (weight @ (299_792_458e9 / nm**2))) - 56.1


def random_file(draw, kelvin):
    """The content, its options, and whether the two together name both units."""
    nm = draw.choice(GRIDS)[:: draw.choice([1, 1, -1])]
    wave_unit, flux_unit = draw.choice(list(WAVE_UNITS)), draw.choice(list(FLUX_UNITS))
    wave = (nm * u.nm).to(wave_unit)
    flux = (spectrum(nm, kelvin) * OURS).to(flux_unit, u.spectral_density(wave))
    words = {
        "wave": draw.choice(["wavelength", "WAVE", "Lambda", "wl"]),
        "flux": draw.choice(["flux", "FLUX", "Flux"]),
        "wave_unit": draw.choice(WAVE_UNITS[wave_unit]),
        "flux_unit": draw.choice(FLUX_UNITS[flux_unit]),
        "gap": draw.choice([",", ";", "\t", "  "]),
    }
    if draw.random() < 0.15 and isinstance(flux_unit, u.UnitBase):
        header, kind = "{wave_unit}{flux_unit}", draw.choice(FORMATS)
        file = io.StringIO() if kind.startswith("ascii") else io.BytesIO()
        Table({words["wave"]: wave, words["flux"]: flux}).write(file, format=kind)
        content = file.getvalue()
    else:
        header = draw.choice(HEADERS)
        rows = [f"{x:.9g}{words['gap']}{y:.9g}" for x, y in zip(wave.value, flux.value, strict=True)]
        content = draw.choice(["\n", "\r\n"]).join([*header.format(**words).splitlines(), *rows, ""])
    # With no word of them, W/m2/um and flam cannot be told from a brighter star in our own unit.
    is_hidden = flux_unit in (FLAM, u.W / u.m**2 / u.um) and wave_unit == u.nm and "{flux_unit}" not in header
    given = [name for name in ("wave_unit", "flux_unit") if draw.random() < 0.4 or (is_hidden and name == "flux_unit")]
    options = [part for name in given for part in (f"--{name.replace('_', '-')}", words[name])]
    is_complete = all(name in given or f"{{{name}}}" in header for name in ("wave_unit", "flux_unit"))
    return content.encode() if isinstance(content, str) else content, options, is_complete


@pytest.mark.parametrize("seed", SEEDS)
def test_the_magnitude_is_right_or_the_user_is_told(tmp_path, seed):
    draw, path = random.Random(seed), tmp_path / "star"
    for _ in range(FILES_FOR_EACH_SEED):
        kelvin = draw.choice([3000, 6000, 12_000, 40_000])
        content, options, is_complete = random_file(draw, kelvin)
        path.write_bytes(content)
        outcome = call(tmp_path, "synphot", path, "--band", "sdss_r0", *options)
        is_right = outcome.table is not None and outcome.magnitudes == pytest.approx([magnitude(kelvin)], abs=0.002)
        case = kelvin, content[:200], options, outcome
        if is_complete:
            assert is_right, case
            assert not outcome.told, case
        else:
            assert is_right or re.search("--(wave|flux)-unit", outcome.told), case
