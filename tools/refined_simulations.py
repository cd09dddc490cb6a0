"""What `dr3-refined` does to simulated lines, quasars and faint stars: `python -m tools.refined_simulations`."""

import numpy as np

from tools.cross_validate_fit import GRID, measures
from tools.toy_seds import BALMER, at_magnitudes, quasar, star
from xpcal.calibration.calibrators import Calibrators
from xpcal.model import Model
from xpcal.observables import Spectra
from xpcal.products.models import load_model
from xpcal.spectra.noise import TYPICAL_TRANSITS, add_noise
from xpcal.spectra.pixels import pixel_averages
from xpcal.spectra.resolution import element_width, line_widths
from xpcal.spectra.sampling import ecs_operator
from xpcal.spectra.simulation import Simulator
from xpcal.validation.resolution import PAPER_WAVELENGTHS

DR3 = load_model("dr3")
FINE = np.arange(320.0, 1100.0, 0.25)
SAMPLED = np.arange(330.0, 1050.0, 0.25)
# At 640 nm the ramp between the bands cuts into a line of dr3, so its width there is no measure.
LINES = PAPER_WAVELENGTHS[PAPER_WAVELENGTHS != 640]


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


def balmer_features(model: Model) -> dict[str, float]:
    """The largest false line at Hα to Hδ, over the continuum two widths to either side."""
    shapes = {"power law": FINE**-1.5, "quasar": quasar(1.0, FINE)}
    spectra = at_magnitudes([0, 1], list(shapes.values()), [15.0, 15.0], FINE)
    wavelength = (BALMER[:4] + element_width(DR3, BALMER[:4]) * np.array([[-2], [0], [2]])).ravel()
    true = pixel_averages(DR3, (spectra.take([0]), spectra.take([1])), wavelength).flux
    left, middle, right = np.reshape(_observed(model, spectra, wavelength) / true, (2, 3, 4)).transpose(1, 0, 2)
    return dict(zip(shapes, np.abs(middle - (left + right) / 2).max(axis=1), strict=True))


def faint_rms(model: Model, g_mag: float) -> np.ndarray:
    """The median rms over 336-400 and 400-1000 nm of 40 noisy stars of all colours."""
    spectra = at_magnitudes(np.arange(40), [star(each) for each in np.geomspace(3300, 30_000, 40)], [g_mag] * 40)
    generators = np.random.default_rng(0).spawn(40)
    xp = add_noise(model.bases, Simulator(model).coefficients(spectra), TYPICAL_TRANSITS, generators)
    return np.median(measures(model, Calibrators.of(xp, tuple(spectra.take([row]) for row in range(40))), DR3), 0)[2:]


def _observed(model: Model, spectra: Spectra, wavelength: np.ndarray = GRID) -> np.ndarray:
    return ecs_operator(model, wavelength).apply(Simulator(model).coefficients(spectra), errors=False).flux


def main() -> None:
    model = load_model("dr3-refined")
    for g_mag in 10, 15, 18:
        (width, flux), (official, _) = line_response(model, g_mag), line_response(DR3, g_mag)
        widths = f"median {np.median(width / official):.2f}, at most {np.max(width / official):.2f} times dr3's"
        print(f"Lines at G = {g_mag}: width {widths}; flux off by {np.abs(flux - 1).max():.1%} at most")
    official = balmer_features(DR3)
    for name, size in balmer_features(model).items():
        print(f"False Balmer lines in a {name}: {size:.2%}, against {official[name]:.2%}")
    for g_mag in 17.5, 19:
        blue, whole = faint_rms(model, g_mag) / faint_rms(DR3, g_mag)
        print(f"Noisy stars at G = {g_mag}: rms {whole:.2f} times dr3's, and {blue:.2f} below 400 nm")


if __name__ == "__main__":
    main()
