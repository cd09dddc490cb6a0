"""Cross-validate the recipe of `dr3-refined` against `dr3`: `python -m tools.cross_validate_refined DATA`.

Each star is calibrated by a model that was made without it. Each of the models leaves out a part of the calibrators,
and one half of the twins and of the faint stars. No model is fitted to subdwarfs, nebulae or Hipparcos stars.
"""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tools.cross_validate_fit import folds, pixel_averages
from tools.field_data import BRIGHTNESS, DR3, RealStars, calibrated, half_of
from xpcal.calibration.calibrators import Calibrators
from xpcal.model import Model
from xpcal.observables import GRID, Coefficients, Spectra, Xp
from xpcal.products.lists.field import as_twins
from xpcal.products.passbands.library import curve_library
from xpcal.refinement.error_fit import hold_out, measure_errors
from xpcal.spectra.degrading import at_xp_resolution
from xpcal.spectra.noise import noise_covariance
from xpcal.spectra.projection import Projected
from xpcal.spectra.recovery import Recovery
from xpcal.spectra.sampling import ecs_operator, with_calibration_errors
from xpcal.validation import field_measures
from xpcal.validation.comparison import Residuals, within
from xpcal.validation.field import REDDEST_TWIN, FieldSamples, check_field
from xpcal.validation.statistics import median, row_rms, scatter

BANDS = ("bessell-B", "bessell-V", "bessell-R", "bessell-I", *(f"sdss2010-{band}" for band in "griz"))


def fold_models(data: RealStars, parts: int) -> tuple[list[Model], list[Model]]:
    """For each fold: dr3 with the calibration errors of the other calibrators, and the refined model."""
    stars, left_out = data.calibrators, list(folds(len(data.calibrators), parts))
    official = [measure_errors(replace(DR3, held_out=hold_out(DR3, stars.take(~out)))) for out in left_out]
    return official, [data.refined(~out, fold % 2) for fold, out in enumerate(left_out)]


def calibrator_figures(models: Sequence[Model], stars: Calibrators) -> dict[str, float]:
    """For a model from each fold."""
    left_out = list(folds(len(stars), len(models)))
    parts = [_scores(model, stars.take(out)) for model, out in zip(models, left_out, strict=True)]
    order = np.argsort(np.concatenate([np.flatnonzero(out) for out in left_out]))
    found = {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
    own_errors = np.isfinite(stars.xp.bands["bp"].errors[:, 0])
    return {
        "residual, 400-1000 nm, %": np.median(found["whole"]),
        "residual, 336-400 nm, %": np.median(found["blue"]),
        "residual, BP-RP > 1, %": np.median(found["whole"][stars.bp_rp > 1]),
        "residual, the M dwarf, %": found["whole"][np.argmax(stars.bp_rp)],
        "residual, G > 14, %": np.median(found["whole"][stars.g_mag > 14]),
        "error in broad bands, mmag": 1e3 * np.median(np.abs(found["magnitudes"])),
        "residuals over formal errors": scatter(found["formal"]),
        "residuals over errors": scatter(found["spectra"]),
        "  for stars with published errors": scatter(found["spectra"][own_errors]),
        "  below 400 nm": scatter(found["spectra"][:, GRID < 400]),
        "  against SEDs averaged on a pixel": scatter(found["pixels"]),
        "  in broad bands": scatter(found["photometry"]),
    }


def field_figures(models: Sequence[Model], data: RealStars) -> dict[str, float]:
    """For two or more models, of which the first has not seen half 0 of the field stars, nor the second half 1."""

    def left_out(xp: Xp) -> np.ndarray:
        return np.where(half_of(xp)[:, None] == 0, *(calibrated(model, xp) for model in models[:2]))

    g_mag, bp_rp = BRIGHTNESS.g_and_colour(data.faint.xp)
    ratio, red = field_measures.ultraviolet(left_out(data.faint.xp)), bp_rp > field_measures.RED
    bright, faint = (median(ratio[red & (g_mag >= a) & (g_mag < b)]) for a, b in field_measures.DRIFT_BINS.values())
    twins = as_twins(data.twins.take(BRIGHTNESS.g_and_colour(data.twins.xp)[1] < REDDEST_TWIN))
    trends = field_measures.twin_trends(left_out(twins.xp), twins.labels, *BRIGHTNESS.g_and_colour(twins.xp))
    unfitted = check_field(models[0], FieldSamples(data.subdwarfs, data.nebulae, hipparcos=data.hipparcos))
    sampled = sampled_rms(models[0], data.faint.xp)
    return (
        {f"ripple, {name} subdwarfs, %": unfitted[f"ripple_{name}"] for name in field_measures.RIPPLE_BINS}
        | {"ringing, %": unfitted["ringing"], "scatter of Hp, mmag": 1e3 * unfitted["hp_scatter"]}
        | {f"magnitude term, {name} twins, %": 100 * trends.step_rms(name) for name in field_measures.STEP_BINS}
        | {"reddening slope": trends.slope, "faint drift": faint - bright}
        | {"ultraviolet of bright red stars": bright, "ultraviolet of faint red stars": faint}
        | {f"from XP_SAMPLED, P{share} of faint stars, %": 100 * np.percentile(sampled, share) for share in (50, 99)}
    )


def sampled_rms(model: Model, xp: Xp) -> np.ndarray:
    """(n,): spectra from XP_SAMPLED in single precision over those from coefficients, over 400-1000 nm."""
    official = Spectra(xp.source_id, GRID, calibrated(DR3, xp).astype(np.float32).astype(float))
    ratio = calibrated(model, Recovery(DR3, GRID).coefficients(official)) / calibrated(model, xp)
    return row_rms(ratio[:, within(400, 1000)] - 1)


def _scores(model: Model, stars: Calibrators) -> dict[str, np.ndarray]:
    """A row for each star in each. A star without errors is given those of a typical source as bright."""
    xp, reference = _with_errors(stars.xp), np.vstack([at_xp_resolution(sed, GRID) for sed in stars.seds])
    plain = ecs_operator(model, GRID)
    formal, spectra = plain.apply(xp), with_calibration_errors(plain, model, GRID).apply(xp)
    residuals = Residuals.between(formal, Projected(reference)).less_grey()
    grid, curves = np.arange(330.0, 1050.1, 0.5), [curve_library().curve(name).clipped(330, 1050) for name in BANDS]
    weights = np.array([curve.weights(grid) for curve in curves])
    fluxes = with_calibration_errors(ecs_operator(model, grid, weights), model, grid, weights).apply(xp)
    true = np.array([[curve.weights(sed.wavelength) @ sed.flux[0] for curve in curves] for sed in stars.seds])
    return {
        "whole": residuals.rms(within(400, 1000)),
        "blue": residuals.rms(within(336, 400)),
        "formal": (formal.flux - reference) / formal.error,
        "spectra": (spectra.flux - reference) / spectra.error,
        "pixels": (spectra.flux - pixel_averages(stars, DR3)) / spectra.error,
        "magnitudes": -2.5 * np.log10(fluxes.flux / true),
        "photometry": (fluxes.flux - true) / fluxes.error,
    }


def _with_errors(xp: Xp) -> Xp:
    bands = {}
    for band, typical in noise_covariance(DR3.bases, xp).items():
        own = xp.bands[band].covariance()
        bands[band] = Coefficients.from_covariance(xp.bands[band].values, np.where(np.isnan(own), typical, own))
    return replace(xp, bands=bands)


def main() -> None:
    data = RealStars(Path(sys.argv[1]))
    official, refined = (
        calibrator_figures(models, data.calibrators) | field_figures(models, data) for models in fold_models(data, 10)
    )
    print(f"{'':40}{'dr3':>9}{'refined':>9}{'ratio':>7}")
    for name, value in official.items():
        print(f"{name:40}{value:9.3f}{refined[name]:9.3f}{refined[name] / value:7.2f}")


if __name__ == "__main__":
    main()
