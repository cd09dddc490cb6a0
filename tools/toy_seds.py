"""SEDs from simple formulae, for sample data and tests. They look like stars and quasars, and model nothing."""

import numpy as np

from xpcal.observables import Spectra
from xpcal.photometry.g_magnitude import G_BAND, scaled_to_g
from xpcal.products.passbands.library import curve_library

G_CURVE = curve_library().curve(G_BAND)
WAVELENGTH = np.arange(320.0, 1101.0)
BALMER = 364.7 / (1 - 4 / np.arange(3, 12) ** 2)
METAL_LINES = {393.5: 0.6, 397.0: 0.5, 430.9: 0.25, 517.6: 0.25, 589.4: 0.25, 850.0: 0.1, 854.4: 0.2, 866.5: 0.18}
MOLECULAR_BANDS = (476.0, 516.8, 544.9, 588.0, 616.0, 665.2, 705.5, 759.0, 843.3, 886.0)
QUASAR_LINES = {121.6: 3.5, 140.0: 0.4, 154.9: 1.6, 190.9: 0.7, 280.0: 0.8, 434.2: 0.3, 486.3: 0.9, 656.5: 3.5}


def star(temperature: float, wavelength: np.ndarray = WAVELENGTH, reddening: float = 0.0) -> np.ndarray:
    """A black body with hydrogen lines if it is warm, metal lines if it is cool, and molecular bands if cold."""
    flux = wavelength**-5 / np.expm1(1.4388e7 / (wavelength * temperature))
    hydrogen = np.exp(-((np.log(temperature / 10_000) / (0.9 if temperature > 10_000 else 0.4)) ** 2))
    depth = 0.9 * hydrogen / (1 + np.exp((wavelength - 372) / 4)) + reddening * 550 / wavelength
    depth += sum(hydrogen * _bump(wavelength, line, 1.5) for line in BALMER)
    metals = 2 / (1 + (temperature / 6000) ** 6)
    depth += metals * sum(strength * _bump(wavelength, line, 1.2) for line, strength in METAL_LINES.items())
    molecules = 1.2 / (1 + (temperature / 3500) ** 12)
    depth += molecules * sum(np.exp(-np.abs(wavelength - head) / 20) * (wavelength > head) for head in MOLECULAR_BANDS)
    return flux * np.exp(-depth)


def quasar(redshift: float, wavelength: np.ndarray = WAVELENGTH, slope: float = -1.5) -> np.ndarray:
    """A power law with broad emission lines, dimmed shortward of Lyman alpha."""
    rest = wavelength / (1 + redshift)
    lines = sum(height * _bump(rest, line, 0.006 * line) for line, height in QUASAR_LINES.items())
    return rest**slope * (1 + lines) * np.where(rest < 120, 0.7, 1.0)


def at_magnitudes(source_id, flux, g_mag, wavelength: np.ndarray = WAVELENGTH) -> Spectra:
    """Shapes scaled to G magnitudes."""
    return scaled_to_g(Spectra(np.asarray(source_id), wavelength, np.array(flux)), G_CURVE, np.asarray(g_mag))


def population(stars: int, quasars: int, rng: np.random.Generator, first_id: int = 1) -> Spectra:
    """Stars from 3,300 to 40,000 K with G from 9 to 15, then quasars out to redshift 4 with G from 14 to 16."""
    flux = [star(t, reddening=rng.uniform(0, 0.2)) for t in np.geomspace(3300, 40_000, stars)]
    flux += [quasar(z + rng.uniform(0, 0.1), slope=rng.normal(-1.5, 0.3)) for z in np.linspace(0.1, 3.9, quasars)]
    g_mag = np.concatenate([rng.uniform(9, 15, stars), rng.uniform(14, 16, quasars)])
    return at_magnitudes(first_id + np.arange(stars + quasars), flux, g_mag)


def _bump(wavelength: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp(-(((wavelength - centre) / width) ** 2) / 2)
