"""Regenerate sample_data/ from toy SEDs with `xpcal simulate`: `python -m tools.sample_data`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from speclite.filters import load_filters

from tools.toy_seds import G_CURVE, at_magnitudes, population, quasar, star
from xpcal.observables import Spectra
from xpcal.photometry.g_magnitude import g_magnitude

FOLDER = Path(__file__).parent.parent / "sample_data"
LABEL = "# Simulated by xpcal from a toy formula: not a real source. Units: nm, W m-2 nm-1.\n"
BP_RP_AB_MINUS_VEGA = (25.3540 - 25.3385) - (25.1040 - 24.7479)


def write_sed(path: Path, wavelength: np.ndarray, flux: np.ndarray) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = (f"{w:g},{f:.4e}\n" for w, f in zip(wavelength, flux, strict=True))
    path.write_text(LABEL + "wavelength,flux\n" + "".join(rows))
    return path


def simulate(spectra: Spectra, output: Path, seed: int) -> None:
    """Each SED goes through a file named for its id, as a user's would."""
    with tempfile.TemporaryDirectory() as folder:
        names = [f"{source}.csv" for source in spectra.source_id]
        for name, flux in zip(names, spectra.flux, strict=True):
            write_sed(Path(folder) / name, spectra.wavelength, flux)
        command = [sys.executable, "-m", "xpcal", "simulate", *names, "--noise", "--seed", str(seed), "-o", output]
        subprocess.run(command, cwd=folder, check=True)


def write_calibrators(folder: Path, rng: np.random.Generator) -> None:
    """Fourteen stars and six quasars. The quasars have varied, and two have SEDs as short as SDSS's."""
    spectra = population(14, 6, rng, first_id=301)
    filters = load_filters("gaiadr3-BP", "gaiadr3-RP")
    padded = filters.pad_spectrum(spectra.flux * 100, spectra.wavelength * 10, method="edge")
    bp, rp = filters.get_ab_magnitudes(*padded).columns.values()
    rows = ["# Simulated by xpcal: not real sources.", "source_id,name,sed,role,variable,g_mag,bp_rp,ra,dec"]
    for row, (source, g_mag) in enumerate(zip(spectra.source_id, g_magnitude(spectra, G_CURVE), strict=True)):
        lines = row >= 14
        name = f"quasar_{row - 13}" if lines else f"star_{row + 1}"
        kept = (spectra.wavelength >= 380) & (spectra.wavelength <= 920) | (row not in (15, 17))
        change = rng.lognormal(0, 0.2) if lines else 1.0
        write_sed(folder / "sed" / f"{name}.csv", spectra.wavelength[kept], spectra.flux[row, kept] * change)
        colour, ra, dec = bp[row] - rp[row] - BP_RP_AB_MINUS_VEGA, rng.uniform(0, 360), np.arcsin(rng.uniform(-1, 1))
        role = "lines,1" if lines else "flux,0"
        rows.append(f"{source},{name},sed/{name}.csv,{role},{g_mag:.3f},{colour:.3f},{ra:.4f},{np.degrees(dec):.4f}")
    (folder / "calibrators.csv").write_text("\n".join(rows) + "\n")
    simulate(spectra, folder / "xp.fits", seed=3)


def write_filter(path: Path) -> None:
    wavelength = np.arange(480, 601, 4)
    response = 0.9 * np.exp(-(((wavelength - 540) / 40) ** 6))
    rows = (f"{w} {r:.4f}\n" for w, r in zip(wavelength, response, strict=True))
    path.write_text("# A made-up filter: wavelength in nm, photon response\n" + "".join(rows))


def main() -> None:
    shapes = {"sun_like": star(5770), "hot_star": star(20_000), "red_dwarf": star(3300), "quasar": quasar(2.3)}
    seds = at_magnitudes(list(shapes), list(shapes.values()), [12.0, 12.0, 14.0, 16.0])
    for name, flux in zip(shapes, seds.flux, strict=True):
        write_sed(FOLDER / "seds" / f"{name}.csv", seds.wavelength, flux)
    stars = [star(temperature) for temperature in (5770, 9600, 25_000, 7200, 4800, 4000, 3300, 12_000)]
    simulate(at_magnitudes(101 + np.arange(8), stars, [12, 10, 13, 11, 14, 15, 14.5, 17]), FOLDER / "stars.csv", seed=1)
    quasars = [quasar(redshift) for redshift in (0.3, 2.3, 3.4)]
    simulate(at_magnitudes(201 + np.arange(3), quasars, [15, 16, 17]), FOLDER / "quasars.csv", seed=2)
    write_calibrators(FOLDER / "calibrators", np.random.default_rng(0))
    write_filter(FOLDER / "my_filter.dat")


if __name__ == "__main__":
    main()
