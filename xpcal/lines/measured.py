"""Measured lines, in physical units."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from xpcal.arrays import AnyArray, Flags, Floats, Integers
from xpcal.lines.fit import Fit
from xpcal.lines.group import Group
from xpcal.lines.profiles import FWHM_OVER_SIGMA, VARIANCES, Profiles
from xpcal.lines.solver import CONTINUUM, FLUX, HELD_FLUX, REACH, SHIFT
from xpcal.lines.windows import Windows

_POOR = 3.09  # standard deviations of χ²: one good fit in a thousand is worse
_ROUGHEST = 0.12  # of the continuum over a pixel: about the most that the bands of M stars add to a line
_SCALE_ERROR = 0.1  # pixels: the error of the wavelength scale (Montegriffo et al. 2023, Sect. 7.3)
# The Balmer lines of CALSPEC white dwarfs are off by these shares of their flux, and of the continuum over a pixel, for
# each pixel of their σ. A stronger line has the second, since the fault is in the continuum.
_BROAD_ERROR = (0.3, 0.17)
_LOCATED = 2.0  # standard deviations: a weaker line has no centroid


@dataclass(frozen=True)
class Measured:
    """Each array has an entry for each line of each source. What could not be measured is NaN."""

    source: Integers
    """The row of the source in its batch."""
    line: AnyArray
    """Its name."""
    wavelength: Floats
    """Where it was expected, in nm, with the redshift."""
    centroid: Floats
    centroid_error: Floats
    flux: Floats
    """In W m⁻², positive in emission."""
    flux_error: Floats
    equivalent_width: Floats
    """In nm as observed, negative in emission; NaN without a continuum above zero."""
    equivalent_width_error: Floats
    significance: Floats
    """The flux over the error that it would have if the line's place and width were known and the source steady."""
    continuum: Floats
    """In W m⁻² nm⁻¹."""
    fwhm: Floats
    """Of the line itself, in nm; zero if it is not resolved."""
    reduced_chi2: Floats
    poor_fit: Flags
    blended: Flags
    """Whether another listed line is too close to be told from this one, so that the flux is that of both."""

    @classmethod
    def blank(cls, source: Integers, line: AnyArray, wavelength: Floats) -> Self:
        """Lines of which nothing has been measured."""
        numbers = {field.name: np.full(len(source), np.nan) for field in fields(cls)[3:-2]}
        no = np.zeros(len(source), bool)
        return cls(source, line, wavelength, **numbers, poor_fit=no, blended=no.copy())

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Several sets as one, in the order of their sources."""
        whole = cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))
        return whole.take(np.argsort(whole.source, kind="stable"))

    def __len__(self) -> int:
        return len(self.source)

    def take(self, rows: Flags | Integers) -> Self:
        """Some of the lines."""
        return replace(self, **{name: part[rows] for name, part in vars(self).items()})

    def fill(self, places: Integers, values: dict[str, AnyArray]) -> None:
        """Write some fields of some lines, in a set that is being made."""
        for name, part in values.items():
            getattr(self, name)[places] = part

    def scaled(self, factor: Floats) -> Self:
        """With the light at each line multiplied by a factor, as in taking out dust."""
        return replace(
            self, flux=self.flux * factor, flux_error=self.flux_error * factor, continuum=self.continuum * factor
        )

    def without_errors(self, which: Flags) -> Self:
        """With nothing that rests on the errors, for these lines."""
        names = ("centroid_error", "flux_error", "equivalent_width_error", "significance", "reduced_chi2")
        return replace(self, **{name: np.where(which, np.nan, getattr(self, name)) for name in names})


def results(
    profiles: Profiles, windows: Windows, group: Group, fit: Fit, calibration_errors: bool
) -> dict[str, AnyArray]:
    """The fields of `Measured` that a fit gives.

    With the calibration's errors, those of a poor fit grow by the root of its reduced χ². The significance falls by
    no more than a rough continuum could explain: a strong line whose shape fits badly is still there.
    """
    best, moved = fit.best, fit.moved
    freedom = np.maximum(best.freedom, 1.0)
    reduced = best.chi2 / freedom
    # Wilson and Hilferty: the cube root of a reduced χ² is nearly normal.
    spread = 2 / (9 * freedom)
    misfit = np.cbrt(reduced) > 1 - spread + _POOR * np.sqrt(spread)
    level = best.continuum + windows.bands_at(profiles, group.position[:, 0] + best.shift)
    continuum = np.where(level > 0, level, np.nan)
    width = -best.flux / continuum
    of_flux, of_continuum = best.weights[:, FLUX], best.weights[:, CONTINUUM]
    of_width = of_flux + width[:, None] * of_continuum
    weights = np.stack([of_flux, of_width, best.weights[:, HELD_FLUX], moved.weights[:, SHIFT]], axis=1)
    variances = np.vecdot(weights, weights @ (windows.total if calibration_errors else windows.noise))
    pixel = profiles.pixel_width(group.position[:, 0] + best.shift)
    if calibration_errors:
        most = (_ROUGHEST * pixel * windows.level) ** 2 / variances[:, 2]
        growth = np.column_stack([reduced, reduced, np.minimum(reduced, 1 + most), reduced])
        variances *= np.where(misfit[:, None], growth, 1.0)
        # A source's variation makes its mean flux uncertain, but it does not make lines.
        variances[:, :2] += (1 - windows.steady[:, None]) * np.vecdot(weights[:, :2], weights[:, :2] @ windows.noise)
        broad = np.minimum(_BROAD_ERROR[0] * np.abs(best.flux), _BROAD_ERROR[1] * pixel * windows.level)
        variances[:, :2] += (np.minimum(best.variance, 1.0) * broad**2)[:, None]
    flux_error, width_error, held_error, shift_error = np.sqrt(np.where(variances > 0, variances, np.nan)).T
    width_error = width_error / continuum
    significance = best.flux / held_error
    located = np.abs(significance) > _LOCATED
    shift_error = np.hypot(shift_error, _SCALE_ERROR * calibration_errors)
    # A line that has run to the end of its reach is somewhere near.
    shift_error = np.where(np.abs(moved.shift) < REACH, shift_error, np.fmax(shift_error, REACH))
    centre = np.where(located, group.position[:, 0] + moved.shift, np.nan)
    sigma = np.sqrt(np.minimum(group.variance[:, 0], VARIANCES[-1]) + best.variance)
    return {
        "centroid": profiles.wavelength(centre),
        "centroid_error": shift_error * profiles.pixel_width(centre),
        "flux": best.flux,
        "flux_error": flux_error,
        "equivalent_width": width,
        "equivalent_width_error": width_error,
        "significance": significance,
        "continuum": level,
        "fwhm": FWHM_OVER_SIGMA * sigma * pixel,
        "reduced_chi2": reduced,
        "poor_fit": misfit | fit.extended | (sigma**2 >= VARIANCES[-1]),
    }
