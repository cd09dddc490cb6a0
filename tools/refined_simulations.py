"""What `dr3-refined` does to simulated lines and faint stars: `python -m tools.refined_simulations`."""

import numpy as np

from tools.toy_seds import BALMER, at_magnitudes, star
from xpcal.model import Model
from xpcal.observables import GRID, Spectra
from xpcal.products.models import load_model
from xpcal.spectra.degrading import at_xp_resolution
from xpcal.spectra.noise import TYPICAL_TRANSITS, add_noise
from xpcal.spectra.resolution import element_width, line_widths
from xpcal.spectra.sampling import ecs_operator
from xpcal.spectra.simulation import Simulator
from xpcal.validation.comparison import within
from xpcal.validation.statistics import row_rms

DR3 = load_model("dr3")
FINE = np.arange(320.0, 1100.0, 0.25)
SAMPLED = np.arange(330.0, 1050.0, 0.25)
LINES = np.arange(350.0, 981.0, 10)


def line_response(model: Model, g_mag: float = 15.0) -> tuple[np.ndarray, np.ndarray]:
    """The FWHM of a narrow line at each of `LINES`, and the share of its flux within four widths."""
    continuum, width = at_magnitudes([0], [FINE**-1.0], [g_mag], FINE).flux[0], element_width(DR3, LINES)
    strength = np.interp(LINES, FINE, continuum) * width
    lines = np.exp(-0.5 * ((FINE - LINES[:, None]) / 0.3) ** 2) / (0.3 * np.sqrt(2 * np.pi)) * strength[:, None]
    flux = _observed(
        model, Spectra(np.arange(len(LINES) + 1), FINE, np.vstack([continuum, continuum + lines])), SAMPLED
    )
    profiles, near = flux[1:] - flux[0], np.abs(SAMPLED - LINES[:, None]) < 4 * width[:, None]
    return line_widths(profiles, SAMPLED, LINES, width), np.sum(profiles * near, axis=1) * 0.25 / strength


def false_balmer_lines(model: Model, observe=None) -> float:
    """The largest line at Hα to Hδ that the model gives a power law, over the continuum two widths to either side.

    `observe` makes the coefficients. By default it is dr3's instrument, so that the model's terms do not cancel.
    """
    spectra = at_magnitudes([0, 1], [FINE**-3.0, FINE**-1.0], [10.0, 14.0], FINE)
    wavelength = (BALMER[:4] + element_width(DR3, BALMER[:4]) * np.array([[-2], [0], [2]])).ravel()
    xp = (observe or Simulator(DR3).coefficients)(spectra)
    ratio = ecs_operator(model, wavelength).apply(xp, errors=False).flux / at_xp_resolution(spectra, wavelength)
    left, middle, right = np.reshape(ratio, (2, 3, 4)).transpose(1, 0, 2)
    return float(np.abs(middle - (left + right) / 2).max())


def faint_rms(model: Model, g_mag: float) -> np.ndarray:
    """The median rms over 336-400 and 400-1000 nm of 40 noisy stars of all colours."""
    spectra = at_magnitudes(np.arange(40), [star(each) for each in np.geomspace(3300, 30_000, 40)], [g_mag] * 40)
    generators = np.random.default_rng(0).spawn(40)
    xp = add_noise(model.bases, Simulator(model).coefficients(spectra), TYPICAL_TRANSITS, generators)
    residuals = ecs_operator(model, GRID).apply(xp, errors=False).flux / at_xp_resolution(spectra, GRID) - 1
    return np.array([np.median(row_rms(residuals[:, within(*ends)])) for ends in ((336, 400), (400, 1000))])


def _observed(model: Model, spectra: Spectra, wavelength: np.ndarray = GRID) -> np.ndarray:
    return ecs_operator(model, wavelength).apply(Simulator(model).coefficients(spectra), errors=False).flux


def main() -> None:
    model = load_model("dr3-refined")
    for g_mag in 10, 17:
        (width, flux), (official, _) = line_response(model, g_mag), line_response(DR3, g_mag)
        widths = f"median {np.median(width / official):.2f}, at most {np.max(width / official):.2f} times dr3's"
        print(f"Lines at G = {g_mag}: width {widths}; flux off by {np.abs(flux - 1).max():.1%} at most")
    print(f"The terms' largest feature at a Balmer line: {false_balmer_lines(model):.1%}")
    for g_mag in 17.5, 19:
        blue, whole = faint_rms(model, g_mag) / faint_rms(DR3, g_mag)
        print(f"Noisy stars at G = {g_mag}: rms {whole:.2f} times dr3's, and {blue:.2f} below 400 nm")


if __name__ == "__main__":
    main()
