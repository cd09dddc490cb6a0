import numpy as np
import pytest

from tools.planted_lines import observe, repeated, with_lines
from xpcal.lines.meter import LineMeter
from xpcal.spectra.simulation import Simulator


@pytest.fixture(scope="session")
def meter(dr3):
    return LineMeter(dr3)


@pytest.fixture(scope="session")
def simulator(dr3):
    return Simulator(dr3, "edge")


@pytest.fixture(scope="session")
def plant(dr3, simulator):
    """Makes sources with errors from lists of (wavelength, equivalent width, σ). With a seed they have noise too."""

    def sources(*lines, g_mag=14.0, times=1, seed=None, temperature=8000.0):
        clean = observe(
            simulator, [with_lines(each, temperature) for each in lines], np.broadcast_to(g_mag, len(lines))
        )
        return repeated(dr3, clean, times, None if seed is None else np.random.default_rng(seed))

    return sources
