"""A pixel as a range of wavelengths, and SEDs averaged over one: what calibrated spectra are compared with."""

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.model import Model
from xpcal.observables import Spectra
from xpcal.spectra.coverage import fill_gaps
from xpcal.spectra.projection import Projected


def pixel_edges(model: Model, band: str, wavelength: Floats, width: float = 1.0) -> Floats:
    """(2, m): the wavelengths at the blue and the red end of so many pixels, centred on each wavelength."""
    u = model.instrument(band).dispersion(wavelength)
    return np.sort([wavelength_at(model, band, u + side * width / 2) for side in (-1, 1)], axis=0)


def wavelength_at(model: Model, band: str, u: Floats) -> Floats:
    """The inverse of the dispersion."""
    dispersion = model.instrument(band).dispersion
    table = np.linspace(dispersion.nominal.wavelength[0], dispersion.nominal.wavelength[-1], 4001)
    positions = dispersion(table)
    order = np.argsort(positions)
    return np.asarray(np.interp(u, positions[order], table[order]))


def pixel_averages(model: Model, seds: tuple[Spectra, ...], wavelength: Floats) -> Projected:
    """Each SED averaged over one pixel of BP and of RP, joined as calibrated spectra are. NaN where it has a gap."""
    bp_share = model.bp_share(wavelength)
    flux, error = np.zeros((2, len(seds), len(wavelength)))
    for band, share in (("bp", bp_share), ("rp", 1 - bp_share)):
        edges = pixel_edges(model, band, wavelength[share > 0])
        for row, sed in enumerate(seds):
            steps = np.gradient(sed.wavelength)
            width = np.maximum(np.diff(np.clip(edges, *sed.wavelength[[0, -1]]), axis=0)[0], 1e-9)
            variance = np.zeros(len(steps)) if sed.flux_error is None else sed.flux_error[0] ** 2
            mean = _integral(sed.wavelength, fill_gaps(sed).flux[0], edges) / width
            flux[row, share > 0] += share[share > 0] * np.where(is_covered(sed, edges), mean, np.nan)
            spread = _integral(sed.wavelength, np.nan_to_num(variance, posinf=0.0) * steps, edges)
            error[row, share > 0] += share[share > 0] * np.sqrt(np.maximum(spread, 0.0)) / width
    return Projected(flux, error)


def is_covered(sed: Spectra, edges: Floats) -> Flags:
    """Whether an SED has fluxes for nine tenths or more of each range."""
    covered = _integral(sed.wavelength, np.isfinite(sed.flux[0]).astype(float), edges)
    return np.asarray(covered > 0.9 * (edges[1] - edges[0]))


def _integral(wavelength: Floats, values: Floats, edges: Floats) -> Floats:
    """Between pairs of edges, of values that are linear between their samples and zero beyond them."""
    area = np.concatenate([[0.0], np.cumsum(np.diff(wavelength) * (values[1:] + values[:-1]) / 2)])
    below = np.clip(np.searchsorted(wavelength, edges) - 1, 0, len(wavelength) - 1)
    inside = np.clip(edges, wavelength[0], wavelength[-1])
    total = area[below] + (inside - wavelength[below]) * (values[below] + np.interp(inside, wavelength, values)) / 2
    return np.asarray(total[1] - total[0])
