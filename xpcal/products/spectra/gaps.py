"""Stretches of a spectrum that hold no measurement: masked pixels, and the zeros with which files are padded."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xpcal.arrays import Flags, Floats, Integers
from xpcal.errors import guess, warn
from xpcal.observables import Spectra
from xpcal.photometry.magnitudes import Band
from xpcal.products.spectra.evidence import GAIA_RANGE

_WIDEST_BRIDGE = 10.0
"""nm: about the resolution of XP, and a tenth of a broad band."""
_LEAST_ZEROS = 3
"""In a row. Fewer may be measurements that were rounded."""
_LEAST_CONTINUUM = 100.0
"""nm. A spectrum with less flux than this between its zeros is one of lines, and its zeros are meant."""
_LEAST_SHARE = 0.001
"""Of a band's weight, which is a millimagnitude."""


def without_bad_pixels(spectra: Spectra, bad: Flags, label: str) -> Spectra:
    """Spectra whose samples of no weight, (n, m) `bad`, are missing.

    One spectrum alone is cut back to its good pixels at the ends, and goes straight across short runs of bad ones.
    """
    spectra = replace(spectra, flux=np.where(bad, np.nan, spectra.flux))
    wavelength, keep = spectra.wavelength, np.ones(bad.shape[1], bool)
    if len(spectra) > 1 or np.count_nonzero(~bad) < 2:
        return spectra
    for start, stop in _runs(bad[0]).tolist():
        if start == 0 or stop == len(keep):
            keep[start:stop] = False
        elif wavelength[stop] - wavelength[start - 1] < _WIDEST_BRIDGE:
            keep[start:stop] = False
            warn(f"{label}: has pixels with an inverse variance of zero, across which the spectrum is interpolated")
    error = None if spectra.flux_error is None else spectra.flux_error[:, keep]
    return Spectra(spectra.source_id, wavelength[keep], spectra.flux[:, keep], error)


def padding(spectra: Spectra) -> Flags | None:
    """(n, m): the samples in runs of zeros beside a continuum, or None if there are no zeros."""
    if not (zeros := spectra.flux == 0).any():
        return None
    widths, found = np.gradient(spectra.wavelength) if zeros.shape[1] > 1 else np.zeros(1), np.zeros_like(zeros)
    for row in np.flatnonzero(zeros.any(axis=1) & (~zeros @ widths > _LEAST_CONTINUUM)).tolist():
        for start, stop in _runs(zeros[row]).tolist():
            found[row, start:stop] = stop - start >= _LEAST_ZEROS or start == 0 or stop == zeros.shape[1]
    return np.asarray(found)


def point_out_gaps(label: str, spectra: Spectra, bands: Sequence[Band]) -> None:
    """Say which bands take in zeros that pad a spectrum, and which are left empty by its missing samples."""
    zeros, missing = padding(spectra), np.isnan(spectra.flux).any(axis=0)
    if zeros is None and not missing.any():
        return
    weights = {band.name: band.weights(spectra.wavelength) for band in bands}
    if zeros is not None and (names := [name for name, part in weights.items() if _holds(zeros, part)]):
        _guess_zeros(label, f"band {', '.join(names)}")
    if names := [name for name, part in weights.items() if part[missing].any()]:
        warn(f"{label}: samples are missing inside band {', '.join(names)}, which is left empty for those sources")


def point_out_padding(label: str, spectra: Spectra) -> None:
    """Say so if zeros pad a spectrum where Gaia sees it."""
    if (zeros := padding(spectra)) is not None and len(spectra.wavelength) > 1:
        inside = (spectra.wavelength > GAIA_RANGE[0]) & (spectra.wavelength < GAIA_RANGE[1])
        if _holds(zeros, np.gradient(spectra.wavelength) * inside):
            _guess_zeros(label, "Gaia's range")


def _guess_zeros(label: str, where: str) -> None:
    guess(
        f"{label}: has a run of zeros inside {where}, which is taken as no light; "
        "if it only pads the spectrum, remove those rows or leave their fluxes empty"
    )


def _holds(zeros: Flags, weights: Floats) -> bool:
    return bool((zeros @ weights > _LEAST_SHARE * weights.sum()).any())


def _runs(flags: Flags) -> Integers:
    """(k, 2): where each run of true values starts and stops."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
