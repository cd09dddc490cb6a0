"""Measuring listed lines in XP coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.lines.catalogue import COMPANIONS, Line
from xpcal.lines.corrected import Corrected
from xpcal.lines.fit import fit_group
from xpcal.lines.group import Group
from xpcal.lines.measured import Measured, results
from xpcal.lines.profiles import WINDOW, Profiles
from xpcal.lines.samples import Samples
from xpcal.lines.windows import Windows
from xpcal.model import Model
from xpcal.model.terms import Correction
from xpcal.observables import BANDS, Xp

RANGE = (340.0, 1010.0)
"""Where lines can be measured, in nm. Further out there is no continuum on one side."""


@dataclass(frozen=True)
class LineMeter:
    """A model's forward half, prepared once for any number of sources. It needs no inverse."""

    model: Model
    calibration_errors: bool = True
    """Whether the errors include the calibration's. The weights do either way, so the values are the same."""
    assume_errors: bool = False
    """Whether a source without errors is given those of a typical source as bright, which its weights have anyway."""
    _profiles: dict[str, Profiles] = field(default_factory=dict, repr=False, compare=False)

    def profiles(self, band: str) -> Profiles:
        """The tables of one band, made when they are first needed."""
        if band not in self._profiles:
            self._profiles[band] = Profiles.of(self.model, band)
        return self._profiles[band]

    @property
    def assuming_errors(self) -> Self:
        """The same with `assume_errors`, sharing the tables."""
        return replace(self, assume_errors=True)

    def span(self, band: str) -> tuple[float, float]:
        """The wavelengths that are measured in one band."""
        boundary = float(np.mean(self.model.overlap))
        return (RANGE[0], boundary) if band == "bp" else (boundary, RANGE[1])

    def bands_for(self, lines: Sequence[Line], redshift: float) -> tuple[str, ...]:
        """The bands in which these lines are measured."""
        observed = [line.wavelength * (1 + redshift) for line in lines]
        spans = {band: self.span(band) for band in self.model.bases}
        return tuple(band for band, (low, high) in spans.items() if any(low <= each < high for each in observed))

    def corrected(self, xp: Xp, bands: Sequence[str] = BANDS) -> dict[str, Corrected]:
        """These bands without the model's colour and magnitude terms."""
        if (correction := self._correction) is None:
            return {band: Corrected(xp.bands[band], xp.bands[band].values) for band in bands}
        values, location = correction.apply(xp), correction.terms.locator(xp)
        return {band: Corrected(xp.bands[band], values[band], correction.matrices(band, location)) for band in bands}

    def measure(
        self, xp: Xp, lines: Sequence[Line], redshift: Floats | float = 0.0, fwhm: float | None = None
    ) -> Measured:
        """Each line of each source, at one redshift or at one for each source.

        `fwhm` fixes the width of the lines, in km s⁻¹; the forbidden ones stay narrow. A line outside `RANGE`, or in a
        band that the source lacks, is NaN.
        """
        fitted = [*lines, *(line for line in COMPANIONS if line not in lines)]
        stretch = 1 + np.broadcast_to(redshift, len(xp))
        observed = np.outer(stretch, [line.wavelength for line in fitted])
        names = np.tile(np.array([line.name for line in lines], object), len(xp))
        out = Measured.blank(np.repeat(np.arange(len(xp)), len(lines)), names, observed[:, : len(lines)].ravel())
        lacks_errors = np.zeros(len(out), bool)
        shown = {band: self._shown(xp, band, observed[:, : len(lines)]) for band in BANDS}
        for band, corrected in self.corrected(xp, [band for band in BANDS if shown[band].any()]).items():
            wanted = shown[band]
            profiles, sources = self.profiles(band), np.flatnonzero(wanted.any(axis=1))
            listed = Group.listed(profiles, fitted, len(lines), stretch[sources], fwhm)
            starts = profiles.window_start(listed.position[:, : len(lines)])
            first, last = starts[wanted[sources]].min(), starts[wanted[sources]].max()
            samples = Samples.of(profiles, corrected.take(sources), slice(int(first), int(last) + WINDOW))
            for index in map(int, np.flatnonzero(wanted.any(axis=0))):
                rows = np.flatnonzero(wanted[sources, index])
                windows, every = Windows.of(profiles, samples, rows, starts[rows, index]), listed.take(rows)
                group = every.around(index, profiles, windows.start)
                fit = fit_group(profiles, windows, group, broaden=fwhm is None)
                places = sources[rows] * len(lines) + index
                out.fill(places, results(profiles, windows, group, fit, self.calibration_errors))
                out.blended[places], lacks_errors[places] = every.blended(index), ~samples.has_errors[rows]
        return out.without_errors(lacks_errors & (not self.assume_errors))

    def _shown(self, xp: Xp, band: str, observed: Floats) -> Flags:
        """Which of (n, k) wavelengths are measured in this band."""
        low, high = self.span(band)
        return np.asarray((observed >= low) & (observed < high) & xp.bands[band].present[:, None])

    @cached_property
    def _correction(self) -> Correction | None:
        return None if self.model.terms is None else Correction(self.model.terms, self.model.bases)
