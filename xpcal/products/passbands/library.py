"""Passbands by name or by file, and the spectrum of Vega."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from pathlib import Path

import numpy as np

from xpcal.arrays import Floats
from xpcal.data import FOLDER
from xpcal.errors import DataError, UsageError
from xpcal.formats.files.streams import STDIN
from xpcal.formats.files.urls import is_url
from xpcal.formats.stored.fits_container import read_record
from xpcal.formats.writers.output_table import Table
from xpcal.photometry.magnitudes import Vega
from xpcal.photometry.passband import Passband
from xpcal.products.passbands.curve_file import read_passband

KIND = "passbands"
PATH = FOLDER / "bands.fits"


@dataclass(frozen=True)
class CurveLibrary:
    """The named curves, end to end so that they load in one read."""

    names: tuple[str, ...]
    packages: tuple[str, ...]
    """The library that each curve comes from."""
    starts: tuple[int, ...]
    """The first sample of each curve, and the end of the last."""
    samples: Floats
    """(2, total): nm, and the response to photons."""
    vega: Vega

    def curve(self, name: str) -> Passband:
        """The curve of exactly this name."""
        index = self.names.index(name)
        wavelength, response = self.samples[:, self.starts[index] : self.starts[index + 1]].astype(float)
        return Passband(name, wavelength, response)


@cache
def curve_library() -> CurveLibrary:
    """The curves that come with xpcal."""
    return read_record(PATH, CurveLibrary, KIND, PATH.name)


def load_band(name: str, wave_unit: str | None = None, counts_energy: bool = False) -> Passband:
    """The curve in a file, or a named one. The unit and the way of counting are for a file that states neither."""
    if not is_file(name):
        return curve_library().curve(match_name(name, curve_library().names, "band"))
    found = read_passband(name, wave_unit, counts_energy)
    counts_energy = counts_energy if found.counts_energy is None else found.counts_energy
    return Passband(found.stem, found.wavelength, found.response, counts_energy)


def is_file(name: str) -> bool:
    """Whether a value of --band or --system is meant as a path."""
    if name == STDIN or is_url(name) or (Path(name).exists() and not Path(name).is_dir()):
        return True
    if "/" in name or re.search(r"\.[A-Za-z]\w*$", name):
        raise DataError(f"{name}: cannot be opened: there is no such file")
    return False


def match_name(given: str, names: Iterable[str], kind: str) -> str:
    """The name that was meant, whatever its case and punctuation; or a refusal that lists the nearest."""
    names = list(names)
    for fold in (str, str.lower, _plain):
        if found := [name for name in names if fold(name) == fold(given)]:
            return found[0]
    by_plain = {_plain(name): name for name in reversed(names)}
    # Names that hold each of its words in turn come first: sdss2010-g for sdss-g.
    words = r"\d*".join(map(re.escape, re.split(r"[\s_-]+", given.lower())[:4]))
    near = [plain for plain in sorted(by_plain) if re.search(words + "$" * (len(given) < 3), plain)]
    near = list(dict.fromkeys(near + get_close_matches(_plain(given), by_plain)))
    hint = f"did you mean {', '.join(by_plain[plain] for plain in near[:6])}? " if near else ""
    raise UsageError(f"no {kind} {given}; {hint}`xpcal info {kind}s` lists them, or give a file")


def band_listing(wavelength_range: tuple[float, float] = (330.0, 1050.0)) -> Table:
    """Each named curve, with its mean wavelength and the share of it that lies outside the range."""
    library = curve_library()
    curves = [library.curve(name) for name in library.names]
    columns = {
        "name": np.array(library.names, object),
        "wavelength": np.round([curve.mean_wavelength for curve in curves], 1),
        "missing": np.round([curve.share_outside(*wavelength_range) for curve in curves], 4),
        "library": np.array(library.packages, object),
    }
    return Table(dict(columns), {"wavelength": "nm"})


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower())
