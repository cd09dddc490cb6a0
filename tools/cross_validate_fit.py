"""Cross-validate `fit` on real calibrators against `dr3`: `python -m tools.cross_validate_fit XP LIST`.

Each star is predicted by a model that was fitted without it. The measures are medians over the stars of:
- the rms relative residual of the internal spectrum after a grey scale, over 400-640 nm (BP) and 640-1000 nm (RP);
- the rms of the calibrated spectrum over the SED averaged on one pixel, less its median over 400-900 nm.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np

from xpcal.calibration.calibrators import Calibrators
from xpcal.calibration.fitting import Fit
from xpcal.inversion.hermite import invert_hermite
from xpcal.model import Model
from xpcal.products.lists.calibrators import load_calibrators
from xpcal.products.models import load_model
from xpcal.products.stages import load_schedule
from xpcal.refinement.term_fit import measure_residuals
from xpcal.spectra.sampling import ecs_operator

INTERNAL = {"bp": (400.0, 640.0), "rp": (640.0, 1000.0)}
GRID = np.arange(336.0, 1021.0, 2.0)
MEASURES = ("internal BP", "internal RP", "calibrated 336-400 nm", "calibrated 400-1000 nm")


def measures(model: Model, stars: Calibrators, dr3: Model) -> np.ndarray:
    """(stars, `MEASURES`). `dr3` fixes the ranges and the pixel's width, so that all models are judged alike."""
    predicted, columns = stars.predicted(model), []
    for band, ends in INTERNAL.items():
        u = np.arange(*np.sort(dr3.instrument(band).dispersion(np.array(ends))), 0.25)
        ratio = np.divide(*(xp.bands[band].values @ model.bases[band].design(u).T for xp in (stars.xp, predicted)))
        columns.append(_rms(ratio / np.median(ratio, axis=1, keepdims=True) - 1))
    ratio = ecs_operator(model, GRID).apply(stars.xp, errors=False).flux / pixel_averages(stars, dr3)
    ratio -= np.median(ratio[:, (GRID >= 400) & (GRID <= 900)], axis=1, keepdims=True)
    return np.column_stack([*columns, _rms(ratio[:, GRID < 400]), _rms(ratio[:, (GRID >= 400) & (GRID <= 1000)])])


def folds(count: int, parts: int) -> Iterator[np.ndarray]:
    return (np.arange(count) % parts == part for part in range(parts))


def cross_validate(stars: Calibrators, start: Model, schedule, parts: int, **settings) -> np.ndarray:
    """(2, stars, `MEASURES`): with terms and without, each star from the fold that left it out."""
    result, dr3 = np.empty((2, len(stars), len(MEASURES))), load_model("dr3")
    for left_out in folds(len(stars), parts):
        used = stars.take(~left_out)
        plain, _ = Fit(start, used, schedule, **settings).run()
        for found, model in zip(result, (measure_residuals(plain, used), plain), strict=True):
            found[left_out] = measures(invert_hermite(model)[0], stars.take(left_out), dr3)
    return result


def pixel_averages(stars: Calibrators, dr3: Model) -> np.ndarray:
    width = np.zeros(len(GRID))
    for band, used in (("bp", GRID < 640), ("rp", GRID >= 640)):
        width[used] = np.abs(1 / np.gradient(dr3.instrument(band).dispersion(GRID[used]), GRID[used]))
    fine = GRID[:, None] + width[:, None] * np.linspace(-0.495, 0.495, 100)
    return np.array([np.interp(fine, sed.wavelength, sed.flux[0]).mean(axis=1) for sed in stars.seds])


def _rms(values: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(values**2, axis=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("xp")
    parser.add_argument("calibrators")
    parser.add_argument("--folds", type=int, default=5)
    parser.add_argument("--space", default="sample")
    parser.add_argument("--stages")
    given = parser.parse_args()
    warnings.simplefilter("once")
    dr3 = load_model("dr3")
    stars = load_calibrators(given.xp, given.calibrators, dr3)
    settings = (stars, load_model("nominal"), load_schedule(given.stages), given.folds)
    fitted = np.median(cross_validate(*settings, space=given.space), axis=1)
    print(f"{'median rms':24}{'dr3':>8}{'fit':>16}{'fit --no-terms':>16}")
    for name, theirs, *ours in zip(MEASURES, np.median(measures(dr3, stars, dr3), 0), *fitted, strict=True):
        print(f"{name:24}{theirs:8.2%}" + "".join(f"{each:9.2%} ({each / theirs:.2f})" for each in ours))


if __name__ == "__main__":
    main()
