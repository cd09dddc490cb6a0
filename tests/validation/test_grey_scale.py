"""A calibrator's level must not change what is said of its shape."""

import numpy as np
import pytest

from xpcal.observables import GRID
from xpcal.spectra.projection import Projected
from xpcal.validation.comparison import Residuals

ONES = np.ones((1, len(GRID)))
AT_950 = GRID == 950


@pytest.mark.parametrize("level", [0.25, 1.0, 3.0])
def test_a_residual_and_its_error_do_not_depend_on_the_level_of_the_sed(level):
    observed, expected = Projected(ONES + 0.1 * AT_950, 0.03 * ONES), Projected(level * ONES, 0.04 * level * ONES)
    scaled = Residuals.between(observed, expected).less_grey()
    assert scaled.percent[0] == pytest.approx(10.0 * AT_950, abs=1e-9)
    assert scaled.normalised[0, AT_950] == pytest.approx([2.0])


def test_a_source_without_light_has_no_grey_scale():
    assert np.isnan(Residuals.between(Projected(-ONES), Projected(ONES)).less_grey().percent).all()
