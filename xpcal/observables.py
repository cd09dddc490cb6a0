"""XP coefficients, spectra and internal spectra of many sources at once: what the science takes and returns.

The first axis of each array is the source. A missing value is NaN.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from xpcal.arrays import AnyArray, Flags, Floats, Integers

GRID = np.arange(336.0, 1021.0, 2.0)
"""The wavelengths of the archive's XP_SAMPLED, in nm."""

BANDS = ("bp", "rp")


@dataclass(frozen=True)
class Coefficients:
    """One band of n sources, each with N coefficients, in e⁻ s⁻¹.

    A source that lacks one of the parts has a row of NaN there; a part that no source has is None.
    """

    values: Floats
    """The (n, N) coefficients, in e⁻ s⁻¹."""
    errors: Floats | None = None
    """Their (n, N) standard deviations."""
    correlations: Floats | None = None
    """(n, N(N-1)/2): the strict lower triangle, in `numpy.tril_indices(N, -1)` order."""
    n_relevant: Integers | None = None
    """(n,): how many leading coefficients stand above the noise."""

    @classmethod
    def from_covariance(cls, values: Floats, covariance: Floats) -> Self:
        """Coefficients with the errors and correlations of (n, N, N) covariance matrices."""
        return cls(values, *split_covariance(covariance))

    @property
    def present(self) -> Flags:
        """(n,): which sources were observed in this band."""
        return ~np.isnan(self.values[:, 0])

    def covariance(self) -> Floats:
        """(n, N, N), NaN where errors or correlations are unknown. Too slow for the streaming commands."""
        n, size = self.values.shape
        matrix = np.full((n, size, size), np.nan)
        if self.errors is None or self.correlations is None:
            return matrix
        rows, columns = np.tril_indices(size, -1)
        matrix[:, rows, columns] = matrix[:, columns, rows] = self.correlations
        matrix[:, np.arange(size), np.arange(size)] = 1.0
        return np.asarray(matrix * self.errors[:, :, None] * self.errors[:, None, :])

    def truncated(self) -> Self:
        """The same sources, with the coefficients past `n_relevant`, and their errors, set to zero."""
        if self.n_relevant is None:
            return self
        kept = np.arange(self.values.shape[1]) < self.n_relevant[:, None]
        return replace(self, values=self.values * kept, errors=None if self.errors is None else self.errors * kept)

    def take(self, rows: Flags | Integers | slice) -> Self:
        """Some of the sources."""
        return replace(self, **{name: part[rows] for name, part in vars(self).items() if part is not None})


@dataclass(frozen=True)
class Xp:
    """XP spectra in their continuous representation."""

    source_id: AnyArray
    bands: dict[str, Coefficients]
    """By the names in `BANDS`."""

    def __len__(self) -> int:
        return len(self.source_id)

    def truncated(self) -> Self:
        """The same sources, with their relevant coefficients alone."""
        return replace(self, bands={name: band.truncated() for name, band in self.bands.items()})

    def take(self, rows: Flags | Integers | slice) -> Self:
        """Some of the sources."""
        return type(self)(self.source_id[rows], {name: band.take(rows) for name, band in self.bands.items()})


@dataclass(frozen=True)
class Spectra:
    """Spectra of n sources on one grid of m wavelengths, in W m⁻² nm⁻¹."""

    source_id: AnyArray
    wavelength: Floats
    """(m,), nm in vacuum, rising."""
    flux: Floats
    """The (n, m) flux densities, in W m⁻² nm⁻¹."""
    flux_error: Floats | None = None
    """Their (n, m) standard deviations."""
    correlations: Floats | None = None
    """(n, m(m-1)/2), ordered as those of `Coefficients`."""

    def __len__(self) -> int:
        return len(self.source_id)

    def take(self, rows: Flags | Integers | slice) -> Self:
        """Some of the sources."""
        return replace(self, **_rows_of(self, rows, grid="wavelength"))


@dataclass(frozen=True)
class InternalSpectra:
    """BP and RP spectra of n sources on one grid of m pseudo-wavelengths, in e⁻ s⁻¹ per sample."""

    source_id: AnyArray
    u: Floats
    """The (m,) pseudo-wavelengths, in pixels."""
    flux: Floats
    """The (n, 2, m) fluxes in e⁻ s⁻¹ per sample, in the order of `BANDS`."""
    flux_error: Floats | None = None
    """Their (n, 2, m) standard deviations."""
    correlations: Floats | None = None
    """The (n, 2, m(m-1)/2) correlations within each band, ordered as those of `Coefficients`."""

    def __len__(self) -> int:
        return len(self.source_id)

    def take(self, rows: Flags | Integers | slice) -> Self:
        """Some of the sources."""
        return replace(self, **_rows_of(self, rows, grid="u"))


def _rows_of(spectra: Spectra | InternalSpectra, rows: Flags | Integers | slice, grid: str) -> dict[str, Any]:
    return {name: part[rows] for name, part in vars(spectra).items() if name != grid and part is not None}


def split_covariance(covariance: Floats) -> tuple[Floats, Floats]:
    """The errors and the packed correlations of (..., N, N) covariance matrices."""
    errors = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 0.0))
    rows, columns = np.tril_indices(covariance.shape[-1], -1)
    scale = np.where(errors == 0, 1.0, errors)
    return errors, covariance[..., rows, columns] / (scale[..., rows] * scale[..., columns])


def join_ids(parts: Sequence[AnyArray]) -> AnyArray:
    """Source ids end to end: numbers if all are, and otherwise text."""
    if all(part.dtype.kind in "iu" for part in parts):
        return np.concatenate(parts)
    return np.array([str(source) for part in parts for source in part], object)


def join_xp(batches: Sequence[Xp]) -> Xp:
    """Batches end to end. A part that only some have is filled in as missing for the others."""

    def joined(bands: list[Coefficients], name: str) -> Any:
        parts = [getattr(band, name) for band in bands]
        shape = next((part.shape[1:] for part in parts if part is not None), None)
        if shape is None:
            return None
        filler = bands[0].values.shape[1] if name == "n_relevant" else np.nan
        filled = [
            np.full((len(band.values), *shape), filler) if part is None else part
            for band, part in zip(bands, parts, strict=True)
        ]
        return np.concatenate(filled)

    bands = {}
    for band in batches[0].bands:
        parts = [batch.bands[band] for batch in batches]
        bands[band] = replace(parts[0], **{name: joined(parts, name) for name in vars(parts[0])})
    return Xp(join_ids([batch.source_id for batch in batches]), bands)
