"""Passbands, photometric systems and magnitudes."""
