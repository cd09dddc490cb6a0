"""Print the spectra of M stars that `xpcal.lines.molecules` holds: python -m tools.molecular_bands DATA."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from xpcal.lines.molecules import WAVELENGTH
from xpcal.observables import GRID

WARMEST = 3900.0  # K: below this a star is of type M
LEAST_DWARF = 3.5  # log g


def m_stars(data: Path) -> pd.DataFrame:
    """The APOGEE M stars. The spectra come from the even rows, which leaves the odd ones to check them."""
    stars = pd.read_parquet(data / "field" / "twins.parquet")
    return stars[stars.teff < WARMEST].reset_index(drop=True)


def main(data: Path) -> None:
    stars = m_stars(data)[::2]
    for name, chosen in (("dwarfs", stars.logg >= LEAST_DWARF), ("giants", stars.logg < LEAST_DWARF)):
        flux = np.stack(stars.flux[chosen]).astype(float)[:, np.isin(GRID, WAVELENGTH)]
        flux /= flux[:, (WAVELENGTH > 620) & (WAVELENGTH < 715)].mean(axis=1, keepdims=True)
        print(f"# {chosen.sum()} {name}")
        print(", ".join(f"{value:.0f}" for value in 1000 * flux.mean(axis=0)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
