"""Nested dataclasses, such as models, as FITS files."""
