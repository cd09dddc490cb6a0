"""Emission and absorption lines, fitted to the internal spectra with the profile that the instrument gives them."""
