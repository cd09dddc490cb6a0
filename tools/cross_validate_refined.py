"""Cross-validate the recipe of `dr3-refined` against `dr3`: `python -m tools.cross_validate_refined XP LIST`.

Each star is calibrated by a model that was made without it. The sizes of the terms, the scatter and the calibration
errors come from the other stars. So does the choice of the terms' shapes and of the inverse's tuning, by a
cross-validation inside each fold. A last column has the settings that are shipped.
"""

import argparse
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from tools.cross_validate_fit import GRID, folds, measures, pixel_averages
from xpcal.calibration.calibrators import Calibrators
from xpcal.model import Model
from xpcal.model.terms import SHAPES
from xpcal.observables import Coefficients, Xp
from xpcal.products.lists.calibrators import load_calibrators
from xpcal.products.models import load_model
from xpcal.products.passbands.library import curve_library
from xpcal.refinement.error_fit import hold_out, measure_errors
from xpcal.refinement.regularised import TUNING, Tuning, invert_regularised
from xpcal.refinement.term_fit import measure_residuals
from xpcal.spectra.noise import noise_covariance
from xpcal.spectra.sampling import ecs_operator, with_calibration_errors
from xpcal.validation.statistics import scatter

CHOICES = (("gain",), ("gain", "shift"), ("gain", "stray"), SHAPES)
TUNINGS = {"apodisation": (0.15, 0.25, 0.3), "wing_doubt": (0.0, 5e-4, 4e-3), "terms_doubt": (0.0, 0.17, 1.0)}
BANDS = ("bessell-B", "bessell-V", "bessell-R", "bessell-I", *(f"sdss2010-{band}" for band in "griz"))
DR3 = load_model("dr3")


def refined(stars: Calibrators, shapes: Sequence[str] = SHAPES, tuning: Tuning = TUNING) -> Model:
    """What `make refined` does."""
    return measure_errors(invert_regularised(measure_residuals(DR3, stars, shapes), tuning=tuning))


def remeasured_dr3(stars: Calibrators) -> Model:
    """`dr3` with the calibration errors of these stars alone."""
    return measure_errors(replace(DR3, held_out=hold_out(DR3, stars)))


def best_settings(stars: Calibrators) -> tuple[Sequence[str], Tuning]:
    """One setting after another, for the least geometric mean of the rms over the stars and both ranges."""
    left_out = list(folds(len(stars), 3))

    @cache
    def with_terms(shapes: Sequence[str]) -> list[Model]:
        return [measure_residuals(DR3, stars.take(~out), shapes) for out in left_out]

    @cache
    def loss(shapes: Sequence[str], tuning: Tuning) -> float:
        models = [invert_regularised(model, tuning=tuning) for model in with_terms(shapes)]
        parts = [measures(model, stars.take(out), DR3) for model, out in zip(models, left_out, strict=True)]
        return float(np.log(np.vstack(parts)[:, 2:]).mean())

    tuning = Tuning(**{name: values[0] for name, values in TUNINGS.items()})
    shapes = min(CHOICES, key=lambda each: loss(each, tuning))
    for name, values in TUNINGS.items():
        tuning = min((replace(tuning, **{name: value}) for value in values), key=lambda each: loss(shapes, each))
    return shapes, tuning


def scores(model: Model, stars: Calibrators) -> dict[str, np.ndarray]:
    """A row for each star in each. A star without errors is given those of a typical source as bright."""
    xp, reference = _with_errors(stars.xp), pixel_averages(stars, DR3)
    plain = ecs_operator(model, GRID)
    formal, spectra = plain.apply(xp), with_calibration_errors(plain, model, GRID).apply(xp)
    grid, curves = np.arange(330.0, 1050.1, 0.5), [curve_library().curve(name).clipped(330, 1050) for name in BANDS]
    weights = np.array([curve.weights(grid) for curve in curves])
    fluxes = with_calibration_errors(ecs_operator(model, grid, weights), model, grid, weights).apply(xp)
    true = np.array([[curve.weights(sed.wavelength) @ sed.flux[0] for curve in curves] for sed in stars.seds])
    return {
        "rms": measures(model, stars, DR3)[:, 2:],
        "formal": (formal.flux - reference) / formal.error,
        "spectra": (spectra.flux - reference) / spectra.error,
        "magnitudes": -2.5 * np.log10(fluxes.flux / true),
        "photometry": (fluxes.flux - true) / fluxes.error,
    }


def cross_validate(stars: Calibrators, make, parts: int = 5) -> dict[str, np.ndarray]:
    """`scores` of each star, from the model that `make` gives without its fold."""
    left_out = list(folds(len(stars), parts))
    found = [scores(make(stars.take(~out)), stars.take(out)) for out in left_out]
    order = np.argsort(np.concatenate([np.flatnonzero(out) for out in left_out]))
    return {name: np.vstack([part[name] for part in found])[order] for name in found[0]}


def figures(found: dict[str, np.ndarray], stars: Calibrators) -> dict[str, float]:
    blue, whole = 100 * found["rms"].T
    own_errors = np.isfinite(stars.xp.bands["bp"].errors[:, 0])
    return {
        "rms over 400-1000 nm, %": np.median(whole),
        "rms over 336-400 nm, %": np.median(blue),
        "rms over 400-1000 nm, BP-RP > 1, %": np.median(whole[stars.bp_rp > 1]),
        "rms over 336-400 nm, BP-RP > 1, %": np.median(blue[stars.bp_rp > 1]),
        "rms over 400-1000 nm, reddest star, %": whole[np.argmax(stars.bp_rp)],
        "rms over 400-1000 nm, G > 14, %": np.median(whole[stars.g_mag > 14]),
        "broad bands, median error, mmag": 1e3 * np.median(np.abs(found["magnitudes"])),
        "broad bands, in the worst band, mmag": 1e3 * np.median(np.abs(found["magnitudes"]), axis=0).max(),
        "width of residuals / formal errors": scatter(found["formal"]),
        "the same with calibration errors": scatter(found["spectra"]),
        "  for stars with published errors": scatter(found["spectra"][own_errors]),
        "  below 400 nm": scatter(found["spectra"][:, GRID < 400]),
        "  in broad bands": scatter(found["photometry"]),
    }


def _with_errors(xp: Xp) -> Xp:
    bands = {}
    for band, typical in noise_covariance(DR3.bases, xp).items():
        own = xp.bands[band].covariance()
        bands[band] = Coefficients.from_covariance(xp.bands[band].values, np.where(np.isnan(own), typical, own))
    return replace(xp, bands=bands)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("xp")
    parser.add_argument("calibrators")
    given = parser.parse_args()
    stars, chosen = load_calibrators(given.xp, given.calibrators, DR3), []

    def make(training: Calibrators) -> Model:
        chosen.append(best_settings(training))
        return refined(training, *chosen[-1])

    official, nested, shipped = (
        figures(cross_validate(stars, each), stars) for each in (remeasured_dr3, make, refined)
    )
    print(f"{'':40}{'dr3':>8}{'chosen in folds':>17}{'as shipped':>17}")
    for name, value in official.items():
        print(
            f"{name:40}{value:8.2f}"
            + "".join(f"{each[name]:10.2f} ({each[name] / value:.2f})" for each in (nested, shipped))
        )
    for (shapes, tuning), count in Counter(chosen).items():
        print(f"Chosen in {count} of the folds: {', '.join(shapes)}; {tuning}")


if __name__ == "__main__":
    main()
