"""A file of format version 2, which every later xpcal has to open. Never write it again: add a folder instead.

It is the regularised toy of version 1, with made-up values for the background, the support and the further shapes.
"""

from pathlib import Path

import pandas as pd
from astropy.io import fits

from tests.in_process import call
from xpcal.products.models import load_model, model_checksum

FOLDER = Path(__file__).parent / "version_2"
MODEL = FOLDER / "field.fits.gz"


def test_it_opens_whole():
    header = fits.getheader(MODEL)
    assert (header["XPFORMAT"], header["XPSUM"]) == (2, model_checksum(load_model(str(MODEL))))


def test_it_still_gives_the_stored_spectra(tmp_path):
    xp = FOLDER.parent / "version_1" / "xp.fits"
    now = call(tmp_path, "sample-ecs", xp, "--model", MODEL, "--calibration-errors", "--grid", "400:900:100").table
    pd.testing.assert_frame_equal(now, pd.read_csv(FOLDER / "field.spectra.csv"), rtol=1e-6, atol=0)
