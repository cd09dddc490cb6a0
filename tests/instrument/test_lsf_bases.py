import numpy as np
import pytest

from xpcal.data import FOLDER
from xpcal.formats.stored.fits_container import LSF_BASES, read_record
from xpcal.instrument.lsf import Lsf
from xpcal.instrument.lsf_bases import LsfBases
from xpcal.optics import s_spline
from xpcal.optics.diffraction import numerical_lsfs
from xpcal.optics.wavefronts import random_wavefronts


@pytest.mark.parametrize("order", [(4, 2), (20, 10)])
def test_the_shipped_bases_describe_new_wavefronts_as_well_as_their_rmse_says(order):
    bases = read_record(FOLDER / "lsf.fits", LsfBases, LSF_BASES, "lsf")
    u, wavelength = np.arange(-112, 113) / 4, bases.chromatic.wavelength
    lsfs = numerical_lsfs(random_wavefronts(60, np.random.default_rng(99)), u, wavelength)
    rows = s_spline.evaluate(bases.along_scan[: order[0]], np.tile(u, (order[0], 1)))
    terms = rows @ (lsfs - Lsf(bases, np.empty((0, 0)))(u, wavelength).T) @ bases.chromatic.value[:, : order[1]]
    errors = [np.linalg.norm(Lsf(bases, each)(u, wavelength).T - lsf) for each, lsf in zip(terms, lsfs, strict=True)]
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(bases.rmse[order[0] - 1, order[1] - 1], rel=0.25)
