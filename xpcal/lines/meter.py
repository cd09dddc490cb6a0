"""Measuring listed lines in XP coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xpcal.arrays import Flags, Floats, Integers
from xpcal.lines.catalogue import COMPANIONS, Line
from xpcal.lines.fit import Group, fit_group
from xpcal.lines.measured import FWHM_OVER_SIGMA, Measured, results
from xpcal.lines.profiles import WINDOW, Profiles
from xpcal.lines.samples import Samples
from xpcal.lines.windows import Windows
from xpcal.model import Model
from xpcal.model.terms import Correction
from xpcal.observables import BANDS, Coefficients, Xp

RANGE = (340.0, 1010.0)
"""Where lines can be measured, in nm. Further out there is no continuum on one side."""
RESOLVED = 0.6
"""Pixels. Closer lines are not told apart, since the wavelength scale's own error would share out their flux."""
MOST_LINES = 5
"""In one window, which leaves two degrees of freedom to judge the fit by."""

_LIGHT_SPEED = 299_792.458  # km s⁻¹
_SPILL = 1.0  # pixels beyond a window from which a line still reaches into it


@dataclass(frozen=True)
class LineMeter:
    """A model's forward half, prepared once for any number of sources. It needs no inverse."""

    model: Model
    calibration_errors: bool = True
    """Whether the errors include the calibration's. The weights do either way, so the values are the same."""

    def profiles(self, band: str) -> Profiles:
        """The tables of one band, made when they are first needed."""
        if band not in self._profiles:
            self._profiles[band] = Profiles.of(self.model, band)
        return self._profiles[band]

    def span(self, band: str) -> tuple[float, float]:
        """The wavelengths that are measured in one band."""
        boundary = float(np.mean(self.model.overlap))
        return (RANGE[0], boundary) if band == "bp" else (boundary, RANGE[1])

    def corrected(self, xp: Xp) -> dict[str, Coefficients]:
        """The coefficients without the model's colour and magnitude terms, which hardly change their errors."""
        if self._correction is None:
            return xp.bands
        return {band: replace(xp.bands[band], values=values) for band, values in self._correction.apply(xp).items()}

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
        for band, coefficients in self.corrected(xp).items():
            low, high = self.span(band)
            wanted = ((observed >= low) & (observed < high) & coefficients.present[:, None])[:, : len(lines)]
            if not wanted.any():
                continue
            profiles, sources = self.profiles(band), np.flatnonzero(wanted.any(axis=1))
            listed = _Listed.of(profiles, fitted, stretch[sources], fwhm)
            starts = profiles.window_start(listed.position[:, : len(lines)][wanted[sources]])
            part = coefficients if len(sources) == len(xp) else coefficients.take(sources)
            samples = Samples.of(profiles, part, slice(int(starts.min()), int(starts.max()) + WINDOW))
            for index in np.flatnonzero(wanted.any(axis=0)):
                rows = np.flatnonzero(wanted[sources, index])
                windows = Windows.of(profiles, samples, rows, profiles.window_start(listed.position[rows, index]))
                group, blended = listed.take(rows).around(index, len(lines), profiles.u[windows.start], profiles.u[windows.start + WINDOW - 1])
                fit = fit_group(profiles, windows, group, broaden=fwhm is None)
                places = sources[rows] * len(lines) + index
                for name, values in results(profiles, windows, group, fit, self.calibration_errors).items():
                    getattr(out, name)[places] = values
                out.blended[places], lacks_errors[places] = blended, ~samples.has_errors[rows]
        return out.without_errors(lacks_errors)

    @cached_property
    def _profiles(self) -> dict[str, Profiles]:
        return {}

    @cached_property
    def _correction(self) -> Correction | None:
        return None if self.model.terms is None else Correction(self.model.terms, self.model.bases)


@dataclass(frozen=True)
class _Listed(Group):
    """All the lines of each source, wherever they fall."""

    @classmethod
    def of(cls, profiles: Profiles, lines: Sequence[Line], stretch: Floats, fwhm: float | None) -> "_Listed":
        observed = np.outer(stretch, [line.wavelength for line in lines])
        position = profiles.position(observed)
        used = np.isfinite(position)
        position[~used] = profiles.positions[0]
        partners, shares = np.transpose([line.partner or (line.wavelength, 0.0) for line in lines])
        offset = profiles.position(np.outer(stretch, partners)) - position
        forbidden = np.broadcast_to([line.forbidden for line in lines], used.shape)
        sigma = (fwhm or 0.0) / _LIGHT_SPEED / FWHM_OVER_SIGMA * observed / profiles.pixel_width(position)
        return cls(position, used, used, forbidden, sigma**2 * ~forbidden, np.nan_to_num(offset), shares * np.isfinite(offset))

    def around(self, index: int, asked: int, low: Floats, high: Floats) -> tuple[Group, Flags]:
        """One line with its neighbours between two positions, and whether one of the first `asked` is too close."""
        distance = np.abs(self.position - self.position[:, [index]])
        near = self.used & (self.position > low[:, None] - _SPILL) & (self.position < high[:, None] + _SPILL)
        near[:, index] = False
        is_partner = np.isclose(self.position, (self.position + self.partner_offset)[:, [index]], rtol=0, atol=1e-6)
        near &= ~(is_partner & (self.partner_share[:, [index]] > 0))
        blended = (near & (distance < RESOLVED))[:, :asked].any(axis=1)
        columns, used = [index], [self.used[:, index]]
        for other in np.flatnonzero(near.any(axis=0)):
            gaps = np.abs(self.position[:, columns] - self.position[:, [other]]).T
            used.append(near[:, other] & ~np.any((gaps < RESOLVED) & used, axis=0))
            columns.append(other)
        chosen = np.transpose(used)
        order = np.argsort(np.where(chosen, distance[:, columns], np.inf), axis=1, kind="stable")
        order = order[:, : min(MOST_LINES, chosen.sum(axis=1).max())]
        parts = {name: part[:, columns] for name, part in vars(self).items()} | {"used": chosen, "tied": chosen}
        return Group(**{name: np.take_along_axis(part, order, axis=1) for name, part in parts.items()}), blended
