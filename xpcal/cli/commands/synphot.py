"""`xpcal synphot`"""

from dataclasses import dataclass, replace
from typing import Any

import click
import numpy as np

from xpcal.cli import options
from xpcal.cli.pipeline import streaming
from xpcal.cli.provenance import model_meta
from xpcal.errors import DataError, UsageError, warn
from xpcal.formats.writers.output_table import Table
from xpcal.model import Model
from xpcal.observables import Spectra, Xp
from xpcal.photometry.magnitudes import AB, VEGA
from xpcal.photometry.photometer import TOLERANCE, Limits, Photometer, integrate, uncovered
from xpcal.products.models import load_model
from xpcal.products.passbands.choice import BandChoice, choose_bands, has_official_inverse
from xpcal.products.passbands.systems import GAIA, system_library
from xpcal.products.photometry import photometry_legend, photometry_meta, photometry_table
from xpcal.products.reading import Batch
from xpcal.products.spectra.reader import SpectraReader
from xpcal.runner.job import Job
from xpcal.runner.jobs.sampling import calibration_errors, range_flag, xp_reader
from xpcal.spectra.error_budget import truncated
from xpcal.spectra.projection import Projected
from xpcal.spectra.saturation import SATURATED

_UNCORRELATED = (
    "the correlations between samples are unknown for {sources}, so any errors are only rough; "
    "those from XP coefficients are exact"
)

_band_options = options.combine(
    click.option("--band", "bands", metavar="NAME|FILE", multiple=True, help="A named curve, or a file with one."),
    click.option(
        "--system", "systems", metavar="NAME|FILE", multiple=True, help="A photometric system, or DPAC's XML for one."
    ),
    click.option(
        "--mag",
        type=click.Choice([AB, VEGA], case_sensitive=False),
        help="The scale of the magnitudes. By default each system's own, and ab for curves.",
    ),
    click.option(
        "--response",
        type=click.Choice(["photon", "energy"], case_sensitive=False),
        default="photon",
        show_default=True,
        help="What the curves count, for files that do not say.",
    ),
    click.option(
        "--max-missing",
        type=click.FloatRange(0, 1),
        default=TOLERANCE,
        show_default=True,
        metavar="SHARE",
        help="The share of a band's response that may lie outside the spectrum.",
    ),
    click.option(
        "--colour", "--color", "colours", metavar="A-B", multiple=True, help="Add this colour and its exact error."
    ),
    click.option("--covariance", is_flag=True, help="Add the covariance of each pair of fluxes."),
    click.option("--error-correction", is_flag=True, help="Scale a system's errors by DPAC's factors for its G."),
)


@click.command("synphot")
@_band_options
@options.model_option()
@options.truncate
@options.independent
@calibration_errors
@options.spectra_units
@streaming("XP or SPECTRA")
def command(model_name: str, **given: Any) -> Job:
    """Synthetic photometry in any filter.

    Writes source_id, then NAME_mag, NAME_mag_error, NAME_flux and NAME_flux_error for each band of each --system,
    then for each --band. Both may be repeated; `xpcal info systems` and `xpcal info bands` list the names.

    Fluxes are in W/m2/Hz beside AB magnitudes, and in W/m2/nm beside Vega magnitudes. A flux of zero or less has no
    magnitude. Errors from XP coefficients are exact. Those from sampled spectra are rough, unless the spectra come
    with their correlations.

    \b
    Examples:
      xpcal synphot sample_data/stars.csv --system JKC --colour B-V | head -n 3
      xpcal synphot sample_data/stars.csv --system SDSS_Std --error-correction -o sdss.fits
      xpcal sample-ecs sample_data/stars.csv | xpcal synphot --band gaiadr3-G --mag vega | head -n 3
    """
    model = load_model(model_name)
    limits = Limits(model.wavelength_range, given["max_missing"])
    energy = given["response"] == "energy"
    choice = choose_bands(given["systems"], given["bands"], given["mag"], limits, given["wave_unit"], energy)
    photometer = _photometer(model, choice, given["error_correction"], given["calibration_errors"])
    colours = tuple(choice.colour(text) for text in given["colours"])
    compute = _Synphot(
        model, choice, photometer, colours, given["covariance"], given["truncate"], given["calibration_errors"]
    )
    readers = (
        xp_reader(model, independent=given["independent"], truncate=given["truncate"]),
        SpectraReader(given["wave_unit"], given["flux_unit"], correlations=True),
    )
    count = len(choice.bands)
    size = 4 * count + compute.needs_covariance * (count**2 + max(basis.size for basis in model.bases.values()) ** 2)
    return Job(
        readers,
        compute,
        model_meta(model) | photometry_meta(choice.bands),
        size,
        tuple(photometry_legend(choice.bands)),
    )


def _photometer(model: Model, choice: BandChoice, error_correction: bool, calibration_errors: bool) -> Photometer:
    tables_hold = bool(choice.systems) and has_official_inverse(model)
    if error_correction:
        if not tables_hold:
            raise UsageError("--error-correction holds for a --system with the dr3 model alone; drop it")
        lacking = [system.name for system in choice.systems if system.error_factors is None]
        if lacking := lacking + [band.name for band in choice.curves]:
            warn(f"DPAC gives no error correction for {', '.join(lacking)}, whose errors are left as they are")
    if tables_hold:
        gaia = system_library().systems[GAIA] if error_correction else None
        return Photometer.of(model, choice.systems, choice.curves, gaia, calibration_errors)
    bands, notes = choice.as_curves(f"with model {model.name}")
    for note in notes:
        warn(note)
    return Photometer.of(model, (), bands, None, calibration_errors)


@dataclass(frozen=True)
class _Synphot:
    model: Model
    choice: BandChoice
    photometer: Photometer
    colours: tuple[tuple[int, int], ...]
    covariance: bool
    truncate: bool
    calibration_errors: bool

    @property
    def needs_covariance(self) -> bool:
        return self.covariance or bool(self.colours)

    def __call__(self, batch: Batch[Any]) -> Table:
        if isinstance(batch.data, Xp):
            result, flag = self._from_xp(batch), range_flag(self.model, batch)
        else:
            result, flag = self._from_spectra(batch), {}
        table = photometry_table(batch.data.source_id, self.choice.bands, result, self.colours, self.covariance)
        return replace(table, columns=table.columns | flag)

    def _from_xp(self, batch: Batch[Xp]) -> Projected:
        batch.notes[SATURATED] += self.photometer.brightness.saturated(batch.data)
        xp = truncated(batch.data, self.calibration_errors) if self.truncate else batch.data
        return self.photometer.measure(xp, covariance=self.needs_covariance)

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
        known = 0 if spectra.correlations is None else int(np.isfinite(spectra.correlations).any(axis=1).sum())
        batch.notes[_UNCORRELATED] += len(spectra) - known
        return integrate(bands, spectra, covariance=self.needs_covariance)
