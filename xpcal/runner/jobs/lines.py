"""The work of `lines`: coefficients to the fluxes, equivalent widths and centroids of lines."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import UsageError, warn
from xpcal.formats.writers.output_table import Meta, Table
from xpcal.lines.catalogue import STRONG, Line, parse_line
from xpcal.lines.measured import Measured
from xpcal.lines.meter import RANGE, LineMeter
from xpcal.lines.search import THRESHOLD, false_rate, search
from xpcal.model import Model
from xpcal.observables import BANDS, Xp
from xpcal.products.lines import lines_table
from xpcal.products.models import model_meta
from xpcal.products.reading import Batch
from xpcal.products.xp import xp_reader
from xpcal.runner.job import Job
from xpcal.runner.jobs.per_source import Dust, PerSource, with_dust
from xpcal.runner.jobs.sampling import range_flag
from xpcal.spectra.saturation import SATURATED, Brightness

_REDSHIFTS = (-0.1, 20.0)  # from well past the fastest star to well past the furthest quasar
_THRESHOLDS = (3.0, 1000.0)  # σ: below 3, noise gives most sources a line
_WIDEST = 30_000.0  # km s⁻¹: broader than any quasar's line
_MOST_LINES = 200
_VALUES_FOR_EACH_SOURCE = 512  # gives batches of 1,024, which spread the cost of NumPy's calls
_SAME_LINE = 0.01  # of its wavelength: about a pixel
_SPAN = f"{RANGE[0]:g} to {RANGE[1]:g} nm"
_NO_ERRORS = "no errors for {sources}, whose lines have no significance"
_POOR = "poor_fit is 1 for a line of {sources}: an extended source, an unlisted line or a rough continuum can do that"


def lines_job(
    model: Model,
    lines: Sequence[str | float] = (),
    *,
    redshift: float | str = 0.0,
    search: bool = False,
    threshold: float = THRESHOLD,
    fwhm: float | None = None,
    calibration_errors: bool = True,
    independent: bool = False,
    dust: Dust | None = None,
) -> Job:
    """Lines given by name or by rest wavelength in nm. The keywords are the command's options."""
    for band in BANDS:
        model.instrument(band)
    shift = PerSource.of(redshift)
    _check(shift.constant, "--redshift", _REDSHIFTS, "a redshift, not a velocity,")
    _check(threshold, "--threshold", _THRESHOLDS, "standard deviations")
    _check(fwhm, "--fwhm", (0.0, _WIDEST), "km/s")
    listed = _listed(lines, shift.constant) if lines or not search else ()
    if fwhm is not None and not listed:
        raise UsageError("--fwhm is for listed lines, and --search fits each width; give --line too, or drop it")
    meter = LineMeter(model, calibration_errors)
    compute = _Lines(meter, listed, shift, threshold if search else None, fwhm, dust, Brightness.of(model))

    errors = "formal and calibration" if calibration_errors else "formal"
    meta: Meta = {"redshift": shift.given, "line_errors": errors}
    legend = [f"flux in W/m2, positive in emission; equivalent_width in nm, negative in emission; {errors} errors"]
    if search:
        rate = false_rate(threshold)
        meta |= {"search_threshold": threshold, "search_false_rate": float(f"{rate:.2g}")}
        legend.append(
            f"search: at {threshold:g} sigma the false rate from noise is about {rate:.2g} lines a source; "
            "molecular bands and other real features are found too"
        )
    reader = xp_reader(model, independent=independent)
    if not search and shift.constant is not None:
        reader = replace(reader, error_bands=meter.bands_for(listed, shift.constant))
    size = max(_VALUES_FOR_EACH_SOURCE * (4 if search else 1), 32 * len(listed))
    job = Job((reader,), compute, model_meta(model) | meta, size, tuple(legend), columns=shift.columns, gathers=True)
    return with_dust(job, dust)


def _check(value: float | None, option: str, allowed: tuple[float, float], what: str) -> None:
    if value is not None and not allowed[0] <= value <= allowed[1]:
        raise UsageError(f"{option} {value:g} is out of range; give {what} from {allowed[0]:g} to {allowed[1]:g}")


def _listed(given: Sequence[str | float], redshift: float | None) -> tuple[Line, ...]:
    """The lines that were named, or else the strong ones that can be seen at this redshift."""
    texts = [part.strip() for each in given for part in str(each).split(",")]
    lines = tuple(dict.fromkeys(map(parse_line, texts))) or STRONG
    if len(lines) > _MOST_LINES:
        raise UsageError(f"{len(lines):,} lines are more than XP can resolve; give at most {_MOST_LINES}, or --search")
    if redshift is None:
        seen = [line for line in lines if line.wavelength * (1 + _REDSHIFTS[0]) < RANGE[1]]
    else:
        seen = [line for line in lines if RANGE[0] <= line.wavelength * (1 + redshift) < RANGE[1]]
    if not given:
        if not seen:
            raise UsageError(f"no strong line falls within {_SPAN} at redshift {redshift:g}; name one with --line")
        return tuple(seen)
    for line in (line for line in lines if line not in seen):
        remedy = "wavelengths are in nm, not angstrom" if line.wavelength > RANGE[1] else "check --redshift"
        problem = f"--line {line.name} falls at {line.wavelength * (1 + (redshift or 0)):.1f} nm, outside {_SPAN}"
        if not seen or line.wavelength > 3 * RANGE[1]:
            raise UsageError(f"{problem}; {remedy}")
        warn(f"{problem}, so its rows are empty; {remedy}")
    return lines


@dataclass(frozen=True)
class _Lines:
    meter: LineMeter
    lines: tuple[Line, ...]
    redshift: PerSource
    threshold: float | None
    """None for no search."""
    fwhm: float | None
    dust: Dust | None
    brightness: Brightness

    def __call__(self, batch: Batch[Xp]) -> Table:
        xp = batch.data
        found = self._measure(xp, self._redshifts(batch))
        batch.notes[SATURATED] += self.brightness.saturated(xp)
        unrated = np.isfinite(found.flux) & np.isnan(found.significance)
        batch.notes[_NO_ERRORS] += len(np.unique(found.source[unrated]))
        batch.notes[_POOR] += len(np.unique(found.source[found.poor_fit]))
        if self.dust:
            where = np.clip(np.nan_to_num(found.wavelength), *RANGE)
            found = found.scaled(np.exp(self.dust.values(batch)[found.source] * self.dust.law.depth(where)))
        table = lines_table(xp.source_id, found)
        flags = {name: column[found.source] for name, column in range_flag(self.meter.model, batch).items()}
        return replace(table, columns=table.columns | flags)

    def _measure(self, xp: Xp, redshift: Floats) -> Measured:
        if self.threshold is None:
            return self.meter.measure(xp, self.lines, redshift, self.fwhm)
        found = search(self.meter, xp, self.threshold, redshift)
        if not self.lines:
            return found
        listed = self.meter.measure(xp, self.lines, redshift, self.fwhm)
        expected = listed.wavelength.reshape(len(xp), len(self.lines))[found.source]
        again = np.asarray((np.abs(found.centroid[:, None] / expected - 1) < _SAME_LINE).any(axis=1))
        return Measured.joined([listed, found.take(~again)])

    def _redshifts(self, batch: Batch[Xp]) -> Floats:
        redshift, (low, high) = self.redshift.values(batch), _REDSHIFTS
        usable = (redshift >= low) & (redshift <= high)
        lack = f"no redshift from {low:g} to {high:g} in the column {self.redshift.given}"
        batch.notes[f"listed lines are left empty for {{sources}} with {lack}"] += int((~usable).sum())
        return np.where(usable, redshift, np.nan)
