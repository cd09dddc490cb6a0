"""The values of `--band` as passbands with names of their own."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

from xpcal.formats.files.streams import stem_of
from xpcal.photometry.passband import Passband
from xpcal.products.passbands.curve_file import CurveOptions, read_passbands
from xpcal.products.passbands.library import is_file, load_band

_NAMED = re.compile(r"([\w.+-]+)=(.+)", re.DOTALL)


@dataclass(frozen=True)
class GivenCurves:
    """The curves of one value of `--band`."""

    curves: list[Passband]
    took_wave_unit: bool = False
    """Whether any of them took the unit of wavelength that was given for spectra."""


def split_band(value: str) -> tuple[str, str]:
    """The NAME, which may be empty, and the FILE of NAME=FILE. A file that has = in its own name comes first."""
    match = _NAMED.fullmatch(value)
    return (match[1], match[2]) if match and not Path(value).exists() else ("", value)


def load_curves(values: Sequence[str], options: CurveOptions) -> list[GivenCurves]:
    """The curves of each value, called by its NAME, or else by the stem of its file.

    Files with the same stem, such as SDSS.g and SDSS.r, go by their whole names. The several bands of one file have
    their own names added.
    """
    pairs = [split_band(value) for value in values]
    stems = Counter(stem_of(source) for name, source in pairs if not name and is_file(source))
    found = []
    for name, source in pairs:
        if not is_file(source):
            curve = load_band(source)
            found.append(GivenCurves([replace(curve, name=name or curve.name)]))
            continue
        if not name and stems[stem_of(source)] > 1:
            name = PurePath(source).name.replace(".", "_")
        read = read_passbands(source, options)
        curves = [
            Passband(
                "_".join(filter(None, (name or read[0].stem, curve.part))),
                curve.wavelength,
                curve.response,
                options.counts_energy if curve.counts_energy is None else curve.counts_energy,
            )
            for curve in read
        ]
        found.append(GivenCurves(curves, any(curve.took_wave_unit for curve in read)))
    return found
