"""Numerical LSFs from wavefronts (Montegriffo et al. 2023, Appendix C, Eqs. C.1 to C.4).

Summing a PSF across scan keeps only the f_y = 0 slice of its transfer function. That slice is the pupil's
autocorrelation along scan, averaged across scan, so no two-dimensional image is ever formed.
"""

import numpy as np

from xpcal.arrays import Floats
from xpcal.optics.wavefronts import ACROSS_SCAN_WEIGHTS

PUPIL_LENGTH = 1.4510
"""The paper's D_x: the length of the pupil along scan, in m."""
PIXEL_ANGLE = 10e-6 / 35.0
"""The angle of a pixel along scan, in radians: a 10 µm pixel at a focal length of 35 m."""

_DIFFUSION = 0.4  # pixels: the paper's 4 µm
_TDI_PHASES = 4  # for each pixel: the paper's n_p
_MAPS_AT_ONCE = 50  # about 1 MB of fields, which stays in the cache


def cutoff_frequency(wavelength: float) -> float:
    """The highest frequency that the pupil passes at a wavelength in nm, in cycles per pixel."""
    return PUPIL_LENGTH * PIXEL_ANGLE / (wavelength * 1e-9)


def detector_mtf(frequency: Floats) -> Floats:
    """Eq. C.3: pixel integration, TDI charge transfer and diffusion. The across-scan factors are 1 on this slice."""
    diffusion = np.exp(-2 * (np.pi * _DIFFUSION * frequency) ** 2)
    return np.asarray(np.sinc(frequency) * np.sinc(frequency / _TDI_PHASES) * diffusion)


def numerical_lsfs(wavefronts: Floats, u: Floats, wavelength: Floats, *, detector: bool = True) -> Floats:
    """(maps, len(u), len(wavelength)) LSFs per pixel. Without the `detector` they are the optical ones."""
    lsfs = np.empty((len(wavefronts), len(u), len(wavelength)))
    for column, each in enumerate(wavelength):
        transform = _fourier_transform(wavefronts.shape[-1], u, each, detector)
        for start in range(0, len(wavefronts), _MAPS_AT_ONCE):
            maps = slice(start, start + _MAPS_AT_ONCE)
            lsfs[maps, :, column] = (_optical_transfer(wavefronts[maps], each) @ transform).real
    return lsfs


def _optical_transfer(wavefronts: Floats, wavelength: float) -> np.ndarray:
    """The OTF at each shift of the pupil by a whole number of cells, from none to all."""
    from scipy import fft

    cells = wavefronts.shape[-1]
    phase = (wavefronts * (2 * np.pi / wavelength)).astype(np.float32)
    field = fft.fft(np.cos(phase) + 1j * np.sin(phase), 2 * cells)
    power = ACROSS_SCAN_WEIGHTS @ (field.real**2 + field.imag**2)
    return np.asarray(fft.ifft(power)[:, : cells + 1] / cells)


def _fourier_transform(cells: int, u: Floats, wavelength: float, detector: bool) -> np.ndarray:
    """The matrix from `_optical_transfer` to the LSF.

    It integrates a spline through the OTF: a plain sum would fold the far wings back onto the core.
    """
    from scipy.interpolate import CubicSpline

    cutoff = cutoff_frequency(wavelength)
    nodes, weights = np.polynomial.legendre.leggauss(6)
    shift = (np.arange(cells)[:, None] + (nodes + 1) / 2).ravel()
    frequency = shift * cutoff / cells
    weight = np.tile(weights, cells) * cutoff / cells * (detector_mtf(frequency) if detector else 1.0)
    interpolation = CubicSpline(np.arange(cells + 1), np.eye(cells + 1))(shift)
    return np.asarray((interpolation.T * weight) @ np.exp(2j * np.pi * np.outer(frequency, u)))
