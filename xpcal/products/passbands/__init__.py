"""Passbands and photometric systems, by name or from a file."""
