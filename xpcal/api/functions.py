"""The functions of the API. Each builds the job of its command, and its keywords are that command's options."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
from astropy import units
from astropy.table import Table

from xpcal.api.running import as_text, as_texts, run
from xpcal.arrays import Floats
from xpcal.errors import UsageError
from xpcal.model import Model
from xpcal.photometry.photometer import TOLERANCE
from xpcal.products import models
from xpcal.products.conversion import table_of, whole_readers
from xpcal.products.spectra.columns import column_words
from xpcal.products.spectra.grid import read_grid
from xpcal.products.spectra.reader import SpectraReader
from xpcal.runner.job import Job
from xpcal.runner.jobs.per_source import Dust
from xpcal.runner.jobs.sample_ecs import sample_ecs_job
from xpcal.runner.jobs.sample_ics import sample_ics_job
from xpcal.runner.jobs.sampling import Sampling
from xpcal.runner.jobs.simulate import simulate_job
from xpcal.runner.jobs.synphot import synphot_job
from xpcal.spectra.dust import DEFAULT_LAW, DEFAULT_RV
from xpcal.spectra.noise import TYPICAL_TRANSITS
from xpcal.spectra.simulation import Padding

Name = str | os.PathLike[str]
Names = Name | Iterable[Name]


def load_model(model: Name | Model = "dr3") -> Model:
    """A built-in model by its name, or the one in a file. Pass it as `model=` to load it only once."""
    return model if isinstance(model, Model) else models.load_model(os.fspath(model))


def read(source: Any, *, ids: Any = None, to_wave_unit: Any = None, to_flux_unit: Any = None, **reading: Any) -> Table:
    """Any table that xpcal reads, with all its columns, as `xpcal convert` would write it.

    Spectra come in nm and W m⁻² nm⁻¹, with a row for each source. `reading` may have `wave_unit`, `flux_unit`,
    `columns`, `air` and `input_grid`, for spectra that do not say these of themselves.
    """
    job = Job(whole_readers(_spectra_reader(**reading)), table_of)
    return run(job, source, ids, to_wave_unit=to_wave_unit, to_flux_unit=to_flux_unit)


def sample_ecs(
    source: Any,
    *,
    model: Name | Model = "dr3",
    grid: Any = "336:1020:2",
    truncate: bool = False,
    errors: bool = True,
    correlations: bool = False,
    independent: bool = False,
    calibration_errors: bool = False,
    deredden: float | str | None = None,
    rv: float = DEFAULT_RV,
    dust_law: str = DEFAULT_LAW,
    ids: Any = None,
    keep: str | Iterable[str] = (),
    join: Any = None,
    to_wave_unit: Any = None,
    to_flux_unit: Any = None,
) -> Table:
    """Calibrated spectra: a row for each source, with arrays in `wavelength`, `flux` and `flux_error`.

    `grid` is START:STOP:STEP, a file, an array in nm, or a quantity of length.
    """
    sampling, dust = Sampling(truncate, not errors, correlations, independent), Dust.of(deredden, rv, dust_law)
    job = sample_ecs_job(load_model(model), _grid(grid, units.nm, correlations), sampling, calibration_errors, dust)
    return run(job, source, ids, keep, join, to_wave_unit, to_flux_unit)


def sample_ics(
    source: Any,
    *,
    model: Name | Model = "dr3",
    grid: Any = "0:59:0.25",
    truncate: bool = False,
    errors: bool = True,
    correlations: bool = False,
    independent: bool = False,
    ids: Any = None,
    keep: str | Iterable[str] = (),
    join: Any = None,
) -> Table:
    """Internal spectra: a row for each band of each source, with arrays in `u`, `flux` and `flux_error`."""
    sampling = Sampling(truncate, not errors, correlations, independent)
    job = sample_ics_job(load_model(model), _grid(grid, units.pixel, correlations), sampling)
    return run(job, source, ids, keep, join)


def synphot(
    source: Any,
    *,
    bands: Names = (),
    systems: Names = (),
    model: Name | Model = "dr3",
    band_wave_unit: Any = None,
    band_columns: Any = (),
    mag: str | None = None,
    response: str = "photon",
    max_missing: float = TOLERANCE,
    colours: str | Iterable[str] = (),
    covariance: bool = False,
    error_correction: bool = False,
    plain_names: bool = False,
    truncate: bool = False,
    independent: bool = False,
    calibration_errors: bool = False,
    deredden: float | str | None = None,
    rv: float = DEFAULT_RV,
    dust_law: str = DEFAULT_LAW,
    ids: Any = None,
    keep: str | Iterable[str] = (),
    join: Any = None,
    **reading: Any,
) -> Table:
    """Magnitudes and fluxes of coefficients or of spectra, in named `bands`, curves' files or photometric `systems`.

    `reading` is as for `read`.
    """
    job = synphot_job(
        load_model(model),
        _spectra_reader(**reading),
        bands=as_texts(bands),
        systems=as_texts(systems),
        band_wave_unit=as_text(band_wave_unit),
        band_columns=",".join(as_texts(band_columns)) or None,
        mag=_one_of("mag", mag and mag.lower(), None, "ab", "vega"),
        response=_one_of("response", response.lower(), "photon", "energy"),
        max_missing=max_missing,
        colours=as_texts(colours),
        covariance=covariance,
        error_correction=error_correction,
        plain_names=plain_names,
        truncate=truncate,
        independent=independent,
        calibration_errors=calibration_errors,
        dust=Dust.of(deredden, rv, dust_law),
    )
    return run(job, source, ids, keep, join)


def simulate(
    source: Any,
    *,
    model: Name | Model = "dr3",
    sampled: bool = False,
    grid: Any = "0:59:0.25",
    g_mag: float | None = None,
    pad: Padding | None = None,
    noise: bool = False,
    transits: int = TYPICAL_TRANSITS,
    seed: int | None = None,
    model_errors: bool = False,
    numeric_ids: bool = False,
    redden: float | str | None = None,
    rv: float = DEFAULT_RV,
    dust_law: str = DEFAULT_LAW,
    ids: Any = None,
    keep: str | Iterable[str] = (),
    join: Any = None,
    **reading: Any,
) -> Table:
    """What Gaia would have published for each SED: coefficients or, if `sampled`, internal spectra on `grid`.

    `reading` is as for `read`.
    """
    if transits < 1:
        raise UsageError(f"transits={transits} is out of range; give 1 or more")
    job = simulate_job(
        load_model(model),
        _spectra_reader(**reading),
        _grid(grid, units.pixel) if sampled else None,
        g_mag=g_mag,
        pad=_one_of("pad", pad, None, "edge", "zero"),
        noise=noise,
        transits=transits,
        seed=seed,
        model_errors=model_errors,
        numeric_ids=numeric_ids,
        dust=Dust.of(redden, rv, dust_law),
    )
    return run(job, source, ids, keep, join)


def _spectra_reader(
    wave_unit: Any = None, flux_unit: Any = None, columns: Any = (), air: bool = False, input_grid: Name | None = None
) -> SpectraReader:
    wave, flux, grid = map(as_text, (wave_unit, flux_unit, input_grid))
    return SpectraReader(wave, flux, columns=column_words(",".join(as_texts(columns)) or None), air=air, grid=grid)


def _grid(grid: Any, unit: Any, correlated: bool = False) -> Floats:
    if isinstance(grid, str | os.PathLike):
        return read_grid(str(grid), correlated)
    points: Floats = np.atleast_1d(units.Quantity(grid, unit).value)
    if points.ndim != 1 or not len(points) or not np.isfinite(points).all():
        raise UsageError("a grid is one row of numbers, with none missing")
    return points


def _one_of(keyword: str, value: Any, *allowed: Any) -> Any:
    if value not in allowed:
        raise UsageError(f"{keyword}={value!r} is not one of {', '.join(map(repr, allowed))}")
    return value
