"""Projection of coefficients, simulation, noise and dust."""
