import re

import numpy as np
import pytest

from tests.support import ROOT, SAMPLES, refusal, run
from xpcal.products.models import load_model
from xpcal.products.xp import XpReader, load_xp
from xpcal.spectra.sampling import ecs_operator

STARS = SAMPLES / "stars.csv"


def test_the_recipe_gives_the_built_in_refined_model(reference, tmp_path):
    recipe = re.search(r"\) fit (calibrators/.*?)\)", (ROOT / "Makefile").read_text(), re.DOTALL)[1].replace("\\", "")
    run("invert", "-o", tmp_path / "model.fits", stdin=run("fit", *recipe.split(), cwd=reference).raw)
    xp, grid = load_xp([str(STARS)], XpReader()), np.arange(400.0, 1001.0, 4)
    made, shipped = (
        ecs_operator(load_model(name), grid).apply(xp) for name in (f"{tmp_path}/model.fits", "dr3-refined")
    )
    assert np.abs((made.flux - shipped.flux) / shipped.error).max() < 0.1, "run `make refined`"


def test_sources_unlike_the_calibrators_are_flagged_and_counted():
    result = run("sample-ecs", STARS, SAMPLES / "quasars.csv", "--model", "dr3-refined", "--grid", "500:600:100")
    flags = result.table().groupby("source_id")["outside_calibration"].first()
    assert (flags[101], flags[203]) == (0, 1)
    assert f"outside_calibration is 1 for {flags.sum()} sources" in result.stderr


def test_a_model_that_no_calibrators_have_tested_has_no_calibration_errors():
    inverted = run("invert", "nominal")
    assert "typical ones are assumed" in inverted.stderr
    line = refusal("sample-ecs", STARS, "--model", "-", "--calibration-errors", stdin=inverted.raw, status=2)
    assert "nominal-regularised has no measured calibration errors" in line


@pytest.mark.parametrize("options", ["--terms 60", "--method hermite --line-width 2", "--line-width 0.5"])
def test_options_that_cannot_work_are_refused(options):
    assert options.split()[-2] in refusal("invert", "dr3", *options.split(), status=2)
