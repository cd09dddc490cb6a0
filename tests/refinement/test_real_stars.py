import pytest

from tools.cross_validate_refined import calibrator_figures, field_figures, fold_models
from tools.field_data import RealStars

LARGEST_RATIOS = {
    "residual, 400-1000 nm, %": 0.46,
    "residual, 336-400 nm, %": 0.42,
    "residual, the M dwarf, %": 0.8,
    "error in broad bands, mmag": 1.0,
    "ripple, bright subdwarfs, %": 0.35,
    "ripple, middle subdwarfs, %": 0.35,
    "ripple, faint subdwarfs, %": 0.35,
    "ringing, %": 1.25,
    "magnitude term, bright twins, %": 0.5,
    "magnitude term, middle twins, %": 0.5,
    "scatter of Hp, mmag": 1.0,
}


def test_real_stars_left_out_are_calibrated_better_than_by_dr3(reference):
    data = RealStars(reference)
    official, ours = (
        calibrator_figures(models, data.calibrators) | field_figures(models, data) for models in fold_models(data, 4)
    )
    ratios = {name: ours[name] / official[name] for name in LARGEST_RATIOS}
    assert {name: ratio for name, ratio in ratios.items() if not ratio < LARGEST_RATIOS[name]} == {}
    assert abs(ours["faint drift"]) < 0.03 < abs(official["faint drift"])
    assert ours["reddening slope"] == pytest.approx(1.75, abs=0.15)
    assert ours["from XP_SAMPLED, P99 of faint stars, %"] < 0.4
    assert all(0.8 < found["residuals over errors"] < 1.25 for found in (official, ours))
