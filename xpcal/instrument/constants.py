"""Physical constants, and the dimensions of Gaia that more than one module needs."""

PUPIL_AREA = 0.7278
"""The area of one telescope's pupil in m²: 1.4510 m by 0.5016 m (Montegriffo et al. 2023, Appendix C)."""

HC = 6.62607015e-34 * 299_792_458.0 * 1e9
"""Planck's constant times the speed of light, in J nm."""
