"""Files of format version 1, which every later xpcal has to open. Never write them again: add a folder instead.

The models are toys with 12 coefficients in each band. Between them they hold every part that a model can have.
"""

import gzip
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

from tests.support import run
from xpcal.formats.stored.fits_container import LSF_BASES
from xpcal.formats.stored.flattening import checksum, flatten
from xpcal.instrument.lsf_bases import LsfBases
from xpcal.products.models import load_model, load_record

FOLDER = Path(__file__).parent / "version_1"


@pytest.mark.parametrize("name", ["lsf", "fitted", "hermite", "regularised"])
def test_a_record_opens_whole(name):
    """A part that was dropped or changed on the way in would change the checksum."""
    path = FOLDER / f"{name}.fits.gz"
    record = load_record(str(path), LsfBases, LSF_BASES) if name == "lsf" else load_model(str(path))
    with gzip.open(path) as file:
        assert checksum(flatten(record)) == fits.getheader(file)["XPSUM"]


@pytest.mark.parametrize("stored", sorted(FOLDER.glob("*.spectra.*")), ids=lambda path: path.name)
def test_a_stored_model_still_gives_the_stored_spectra(stored):
    model = FOLDER / f"{stored.name.split('.')[0]}.fits.gz"
    now = run(
        "sample-ecs", FOLDER / "xp.fits", "--model", model, "--calibration-errors", "--grid", "400:900:100"
    ).table()
    then = run("convert", stored).table()
    assert (list(then.columns), set(then.source_id)) == (list(now.columns), {"sun_like"})
    np.testing.assert_allclose(then.iloc[:, 1:], now.iloc[:, 1:], rtol=1e-6)


def test_a_stored_fit_can_still_be_inverted():
    model = run("invert", FOLDER / "fitted.fits.gz").raw
    assert "measured on 12 calibrators" in run("info", "-", stdin=model).stdout
