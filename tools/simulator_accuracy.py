"""Compare the forward half of `dr3` with what DPAC published: `python -m tools.simulator_accuracy REFERENCE_DATA`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from tools.dr3_tables import CONFIG
from xpcal.inversion.hermite import invert_hermite
from xpcal.model import Model
from xpcal.observables import BANDS, Spectra
from xpcal.products.models import load_model
from xpcal.products.spectra.reader import SpectraReader, load_spectra
from xpcal.products.xp import XpReader, load_xp
from xpcal.spectra.noise import noise_covariance, rough_magnitude
from xpcal.spectra.sampling import ecs_operator
from xpcal.spectra.simulation import Simulator, internal_spectra

FLUX_LEVELS = ((0.1, 1.0), (0.01, 0.1), (0.001, 0.01), (0.0, 0.001))
"""Ranges of the flux of an internal spectrum, as shares of its peak."""


def simulator_spectra(model: Model, reference: Path) -> np.ndarray:
    """(2, stars, bands, samples): our internal spectra, and those of DPAC's simulator."""
    table = pd.read_csv(reference / "simulator" / "sampled.csv", index_col=["source_id", "xp"])
    simulator, pairs = Simulator(model), []
    for sed in load_spectra([str(reference / "simulator" / "seds.csv")], SpectraReader()):
        ours = internal_spectra(model, simulator.coefficients(sed), np.arange(480) / 8).flux[0]
        theirs = np.array([table.flux[sed.source_id[0], band.upper()].strip("()").split(",") for band in BANDS], float)
        pairs.append([ours, theirs])
    return np.swapaxes(pairs, 0, 1)


def simulator_rms(model: Model, reference: Path) -> np.ndarray:
    """(stars, bands): the relative rms against DPAC's simulator, where the flux is above a tenth of its peak."""
    ours, theirs = simulator_spectra(model, reference)
    return np.sqrt(np.mean((ours / theirs - 1) ** 2, axis=2, where=theirs > 0.1 * theirs.max(axis=2, keepdims=True)))


def simulator_by_level(model: Model, reference: Path) -> pd.DataFrame:
    """For each band and range of flux: the share of the light, the worst star's rms and the worst sample, in %."""
    rows = {}
    for band, (ours, theirs) in zip(BANDS, np.moveaxis(simulator_spectra(model, reference), 2, 0), strict=True):
        peak = theirs.max(axis=1, keepdims=True)
        for low, high in FLUX_LEVELS:
            chosen = np.ma.masked_where((abs(theirs) <= low * peak) | (abs(theirs) > high * peak), theirs)
            if chosen.count():
                rows[band.upper(), f"{low:.1%} to {high:.1%}"] = {
                    "samples": chosen.count(),
                    "light": 100 * (chosen.sum(axis=1) / theirs.sum(axis=1)).max(),
                    "rms": 100 * np.sqrt(((ours / chosen - 1) ** 2).mean(axis=1)).max(),
                    "worst": 100 * abs(ours / chosen - 1).max(),
                    "worst over peak": 100 * abs((ours - chosen) / peak).max(),
                }
    return pd.DataFrame.from_dict(rows, orient="index")


def line_width_errors(model: Model, reference: Path) -> np.ndarray:
    """The FWHM of a narrow line in each band's calibrated spectrum, over the paper's, less one."""
    simulator, errors = Simulator(model), []
    for line in pd.read_csv(reference / "resolution.csv").itertuples():
        wavelength = np.array([300, line.wavelength - 0.01, line.wavelength, line.wavelength + 0.01, 1200])
        xp = simulator.coefficients(Spectra(np.array([1]), wavelength, np.array([[0, 0, 1.0, 0, 0]])))
        grid = line.wavelength + line.ecs_fwhm * np.linspace(-0.75, 0.75, 6001)
        flux = model.inverse.bands[line.band].design(model.bases[line.band], grid) @ xp.bands[line.band].values[0]
        errors.append(np.ptp(grid[flux > flux.max() / 2]) / line.ecs_fwhm - 1)
    return np.array(errors)


def centroid_errors(model: Model) -> np.ndarray:
    """The largest difference in pixels from DPAC's table of the centroid dispersion, by band."""
    table = pd.read_csv(next(CONFIG.glob("TabulatedDispersionFunction-DR3*.csv")), dtype=float)
    parts = {"bp": table[table.wl_nm.between(330, 660)], "rp": table[table.wl_nm.between(635, 1050)]}
    errors = [model.instrument(band).centroid(part.wl_nm.values) - part[f"{band}_pwl"] for band, part in parts.items()]
    return np.array([np.abs(error).max() for error in errors])


def inverse_rms(model: Model, reference: Path, terms: int | None = None) -> np.ndarray:
    """Of each calibrator's spectrum over 336-1020 nm: our Hermite inverse against the published one."""
    xp, grid = load_xp([str(reference / "calibrators" / "xp.csv")], XpReader(errors=False)), np.arange(336, 1021, 2.0)
    ours, theirs = (
        ecs_operator(one, grid).apply(xp, errors=False).flux for one in (invert_hermite(model, terms)[0], model)
    )
    return np.sqrt(np.mean((ours / theirs - 1) ** 2, axis=1))


def noise_ratios(model: Model, reference: Path) -> pd.DataFrame:
    """Each source's median ratio of published to modelled coefficient errors, by band, with its magnitude."""
    xp = load_xp([str(reference / "archive" / "column_per_coefficient.fits")], XpReader(warn_uncorrelated=False))
    # The model's constants were set with the other half.
    xp = xp.take(slice(1, None, 2))
    modelled = {band: np.einsum("nii->ni", matrix) ** 0.5 for band, matrix in noise_covariance(model.bases, xp).items()}
    ratios = {band: np.median(xp.bands[band].errors / modelled[band], axis=1) for band in BANDS}
    return pd.DataFrame(ratios | {"G": rough_magnitude(model.bases, xp)})


def main() -> None:
    model, reference = load_model("dr3"), Path(sys.argv[1])
    print("Against DPAC's simulator, in per cent, by the flux over its peak:")
    print(simulator_by_level(model, reference).round(3).to_string())
    print(f"Line widths against the paper's, worst: {np.abs(line_width_errors(model, reference)).max():.2%}")
    print("Centroid dispersion against DPAC's, worst: BP {:.4f}, RP {:.4f} pixels".format(*centroid_errors(model)))
    for terms in None, 70:
        rms = inverse_rms(model, reference, terms)
        median, most = np.percentile(rms, [50, 90])
        print(f"Inverse with {terms or 55} terms against the published: median {median:.2%}, nine in ten {most:.2%}")
    ratios = noise_ratios(model, reference)
    print("Published over modelled errors:")
    print(ratios.groupby(pd.cut(ratios.G, [5, 11, 13, 15, 17, 20]))[list(BANDS)].agg(["median", "count"]).round(2))


if __name__ == "__main__":
    main()
