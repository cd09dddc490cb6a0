"""The work of `synphot`: coefficients or spectra to magnitudes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from xpcal.arrays import Flags, Floats
from xpcal.errors import DataError, UsageError, warn
from xpcal.formats.writers.output_table import Table
from xpcal.model import Model
from xpcal.observables import Spectra, Xp
from xpcal.photometry.magnitudes import Band
from xpcal.photometry.photometer import TOLERANCE, Limits, Photometer, integrate, uncovered
from xpcal.products.models import model_meta
from xpcal.products.passbands.choice import BandChoice, choose_bands, has_official_inverse
from xpcal.products.passbands.systems import GAIA, system_library
from xpcal.products.photometry import photometry_legend, photometry_meta, photometry_table, with_plain_names
from xpcal.products.reading import Batch
from xpcal.products.spectra.columns import column_words
from xpcal.products.spectra.gaps import point_out_gaps
from xpcal.products.spectra.reader import SpectraReader
from xpcal.products.xp import xp_reader
from xpcal.runner.job import Job
from xpcal.runner.jobs.per_source import Dust, with_dust
from xpcal.runner.jobs.sampling import range_flag
from xpcal.spectra.error_budget import truncated
from xpcal.spectra.projection import Projected
from xpcal.spectra.saturation import SATURATED

if TYPE_CHECKING:
    from xpcal.runner.jobs.recalibration import Recalibration

_UNCORRELATED = (
    "the correlations between samples are unknown for {sources}, so any errors are only rough; "
    "those from XP coefficients are exact"
)


def synphot_job(
    model: Model,
    reader: SpectraReader,
    *,
    bands: Sequence[str] = (),
    systems: Sequence[str] = (),
    mag: str | None = None,
    response: str = "photon",
    max_missing: float = TOLERANCE,
    colours: Sequence[str] = (),
    covariance: bool = False,
    error_correction: bool = False,
    truncate: bool = False,
    independent: bool = False,
    calibration_errors: bool = False,
    dust: Dust | None = None,
    plain_names: bool = False,
    band_wave_unit: str | None = None,
    band_columns: str | Sequence[str] | None = None,
) -> Job:
    """Photometry of coefficients, or of the spectra that `reader` reads. The keywords are the command's options."""
    limits = Limits(model.wavelength_range, max_missing)
    energy = response == "energy"
    choice = choose_bands(
        systems, bands, mag, limits, reader.wave_unit, energy, band_wave_unit, column_words(band_columns)
    )
    photometer = _photometer(model, choice, error_correction, calibration_errors, dust)
    pairs = tuple(choice.colour(text) for text in colours)
    named = with_plain_names(choice.bands) if plain_names else choice.bands
    recalibration = _recalibration(model, truncate, calibration_errors)
    compute = _Synphot(
        model, choice, tuple(named), photometer, pairs, covariance, truncate, calibration_errors, dust, recalibration
    )
    if recalibration:
        reader = recalibration.checking(reader)
    readers = (
        xp_reader(model, independent=independent, truncate=truncate),
        replace(reader, correlations=True, shares_wave_unit=choice.took_wave_unit, to_deredden=dust is not None),
    )
    count = len(choice.bands)
    size = 4 * count + compute.needs_covariance * (count**2 + max(basis.size for basis in model.bases.values()) ** 2)
    if photometer.dust:
        size += (count + len(photometer.dust.band)) ** 2
    job = Job(
        readers,
        compute,
        model_meta(model) | photometry_meta(named),
        size,
        tuple(photometry_legend(named)),
    )
    return with_dust(job, dust)


def _recalibration(model: Model, truncate: bool, calibration_errors: bool) -> "Recalibration | None":
    """None for the official model, whose start-up is spared these modules."""
    if model.terms is None and has_official_inverse(model):
        return None
    from xpcal.runner.jobs.recalibration import Recalibration

    return Recalibration(model, truncate, calibration_errors)


def _photometer(
    model: Model, choice: BandChoice, error_correction: bool, calibration_errors: bool, dust: Dust | None
) -> Photometer:
    law, ebv = (dust.law, dust.ebv.constant) if dust else (None, None)
    tables_hold = bool(choice.systems) and has_official_inverse(model)
    if error_correction:
        if not tables_hold:
            raise UsageError("--error-correction holds for a --system with the dr3 model alone; drop it")
        lacking = [system.name for system in choice.systems if system.error_factors is None]
        if lacking := lacking + [band.name for band in choice.curves]:
            warn(f"DPAC gives no error correction for {', '.join(lacking)}, whose errors are left as they are")
    if tables_hold:
        gaia = system_library().systems[GAIA] if error_correction else None
        return Photometer.of(model, choice.systems, choice.curves, gaia, calibration_errors, law, ebv)
    bands, notes = choice.as_curves(f"with model {model.name}")
    for note in notes:
        warn(note)
    return Photometer.of(model, (), bands, None, calibration_errors, law, ebv)


@dataclass(frozen=True)
class _Synphot:
    model: Model
    choice: BandChoice
    named: tuple[Band, ...]
    """The bands as the output calls them."""
    photometer: Photometer
    colours: tuple[tuple[int, int], ...]
    covariance: bool
    truncate: bool
    calibration_errors: bool
    dust: Dust | None
    recalibration: "Recalibration | None"

    @property
    def needs_covariance(self) -> bool:
        return self.covariance or bool(self.colours)

    def __call__(self, batch: Batch[Any]) -> Table:
        if self.recalibration and isinstance(batch.data, Spectra) and self.recalibration.applies_to(batch):
            batch.notes[_UNCORRELATED] += int(_have(batch.data.flux_error, len(batch.data)).sum())
            batch = self.recalibration.recover(batch)
        if isinstance(batch.data, Xp):
            result, flag = self._from_xp(batch), range_flag(self.model, batch)
        else:
            result = self._from_spectra(batch)
            flag = self.recalibration.empty_flag(batch.data) if self.recalibration else {}
        table = photometry_table(batch.data.source_id, self.named, result, self.colours, self.covariance)
        return replace(table, columns=table.columns | flag)

    def _from_xp(self, batch: Batch[Xp]) -> Projected:
        batch.notes[SATURATED] += self.photometer.brightness.saturated(batch.data)
        xp = truncated(batch.data, self.calibration_errors) if self.truncate else batch.data
        ebv = self.dust.values(batch) if self.dust else None
        return self.photometer.measure(xp, covariance=self.needs_covariance, ebv=ebv)

    def _from_spectra(self, batch: Batch[Spectra]) -> Projected:
        if self.truncate or self.calibration_errors or self.photometer.gaia is not None:
            flags = "--truncate, --calibration-errors and --error-correction"
            raise UsageError(f"{batch.label}: holds spectra, and {flags} need coefficients")
        spectra, (bands, notes) = batch.data, self.choice.as_curves("for sampled spectra")
        bands = list(bands)
        for index, reason in uncovered(bands, spectra.wavelength, self.choice.limits.tolerance).items():
            if index >= len(bands) - len(self.choice.curves):
                raise DataError(reason)
            bands[index] = replace(bands[index], curve=None)
            batch.notes[f"left empty for {{sources}}: {reason}"] += len(spectra)
        batch.notes.update(dict.fromkeys(notes if self.photometer.systems else (), 1))
        point_out_gaps(batch.label, spectra, bands)
        rough = _have(spectra.flux_error, len(spectra)) & ~_have(spectra.correlations, len(spectra))
        batch.notes[_UNCORRELATED] += int(rough.sum())
        if self.dust:
            spectra = self.dust.law.redden(spectra, -self.dust.values(batch))
        return integrate(bands, spectra, covariance=self.needs_covariance)


def _have(part: Floats | None, count: int) -> Flags:
    """Which of so many spectra have any errors, or any correlations."""
    return np.zeros(count, bool) if part is None else np.asarray(np.isfinite(part).any(axis=1))
