"""The bases of the LSF model, from simulated optics (Montegriffo et al. 2023, Sect. 4.2 and Appendix C).

The LSFs less their mean (Eqs. C.5 and C.6) are reduced to bases along scan and in wavelength (Eqs. C.11 and C.14).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import UsageError
from xpcal.instrument.curve import Curve

# The number of wavefronts, and (ℓ1, ℓ2), are the paper's.
DEFAULT_MAPS = 5000
DEFAULT_ORDER = (20, 10)

_U = np.arange(-112, 113) / 4  # pixels: a few past `_WINGS`, and above the Nyquist rate of the bluest LSF
_WAVELENGTH = np.geomspace(288.0, 1150.0, 32)  # nm: the paper's range
_WINGS = (16.0, 24.0)  # pixels over which a profile becomes a Lorentzian; the paper gives no figure
_MAX_MAPS = 20_000  # their LSFs take 2.3 GB
_MAX_ORDER = (60, len(_WAVELENGTH))  # three times the paper's ℓ1, and a basis for each wavelength
_MAPS_AT_ONCE = 1000  # between two reports of progress
_SHARE_OF_TIME = 0.8  # that the LSFs take; GPCA has the rest


@dataclass(frozen=True)
class LsfBases:
    """The mean LSF and the two sets of bases. Profiles along scan are S-spline coefficients."""

    mean: Curve
    """The mean profile at each wavelength. Its area is one."""
    along_scan: Floats
    """U: ℓ1 profiles of zero area."""
    chromatic: Curve
    """W: ℓ2 functions of wavelength, held constant outside their range."""
    spread: Floats
    """(ℓ1, ℓ2): the rms of each coefficient (Eq. C.8) over the simulated LSFs."""
    rmse: Floats
    """(ℓ1, ℓ2): entry [i, j] is the rms reconstruction error of Eq. C.13 with (i + 1, j + 1) bases."""
    maps: int
    seed: int

    @property
    def order(self) -> tuple[int, int]:
        """(ℓ1, ℓ2): how many bases there are along scan and in wavelength."""
        return len(self.along_scan), self.chromatic.value.shape[1]


def build_lsf_bases(
    maps: int, order: tuple[int, int], seed: int, report: Callable[[float, str], None] = lambda *_: None
) -> LsfBases:
    """The bases that best describe the LSFs of `maps` random wavefronts and of their mirror images."""
    from xpcal.optics.diffraction import numerical_lsfs
    from xpcal.optics.gpca import gpca, reconstruction_rmse
    from xpcal.optics.s_spline import fit_s_splines
    from xpcal.optics.wavefronts import random_wavefronts

    _check_size(maps, order)
    stack = np.empty((2 * maps, len(_U), len(_WAVELENGTH)))
    rng = np.random.default_rng(seed)
    for start in range(0, maps, _MAPS_AT_ONCE):
        report(_SHARE_OF_TIME * start / maps, "LSFs")
        lsfs = numerical_lsfs(random_wavefronts(min(_MAPS_AT_ONCE, maps - start), rng), _U, _WAVELENGTH)
        stack[start : start + len(lsfs)] = lsfs
        stack[maps + start : maps + start + len(lsfs)] = lsfs[:, ::-1]
    report(_SHARE_OF_TIME, "GPCA")
    mean = stack.mean(axis=0)
    stack -= mean
    rows, columns = gpca(stack, order)
    return LsfBases(
        mean=Curve.through(_WAVELENGTH, fit_s_splines(_U, mean.T, 1.0, _WINGS)),
        along_scan=fit_s_splines(_U, rows.T, 0.0, _WINGS),
        chromatic=Curve.through(_WAVELENGTH, columns),
        spread=np.sqrt(np.mean((rows.T @ stack @ columns) ** 2, axis=0)),
        rmse=reconstruction_rmse(stack, rows, columns),
        maps=maps,
        seed=seed,
    )


def _check_size(maps: int, order: tuple[int, int]) -> None:
    if not all(1 <= count <= limit for count, limit in zip(order, _MAX_ORDER, strict=True)):
        raise UsageError(f"--order {order[0]},{order[1]} is out of range; give 1,1 to {_MAX_ORDER[0]},{_MAX_ORDER[1]}")
    if not max(order) <= maps <= _MAX_MAPS:
        raise UsageError(f"--maps {maps} is out of range; give {max(order)} (the order) to {_MAX_MAPS}")
