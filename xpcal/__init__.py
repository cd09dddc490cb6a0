"""External calibration of Gaia BP/RP spectra, after Montegriffo et al. 2023, A&A 674, A3."""

from xpcal import moved

__version__ = "0.2.0"

moved.install()
