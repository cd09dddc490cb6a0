"""Spectra and internal spectra as files hold them, and the grids on which they are sampled."""
