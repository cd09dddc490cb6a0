"""The work of `simulate`: SEDs to coefficients or internal spectra."""

import hashlib
import secrets
import zlib
from dataclasses import dataclass, replace

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import DataError, UsageError
from xpcal.formats.writers.output_table import Table
from xpcal.model import Model
from xpcal.observables import Spectra, Xp
from xpcal.photometry.g_magnitude import G_BAND, scaled_to_g
from xpcal.products.models import model_meta
from xpcal.products.passbands.library import curve_library
from xpcal.products.reading import Batch
from xpcal.products.spectra.gaps import point_out_padding
from xpcal.products.spectra.reader import SpectraReader
from xpcal.products.tabulation import archive_table, internal_table
from xpcal.runner.job import Job
from xpcal.runner.jobs.per_source import Dust, with_dust
from xpcal.spectra.noise import TYPICAL_TRANSITS, add_noise, rough_magnitude
from xpcal.spectra.sampling import ics_operator
from xpcal.spectra.simulation import Padding, Simulator, internal_spectra

_SEEN_BY_GAIA = (0.0, 25.0)  # G, with a wide margin about Gaia's 2 to 21
_LARGEST_G = 40  # mag; the Sun has -27
_IMPLAUSIBLE = "noise is meaningless for {sources} far outside Gaia's range of magnitudes; give --g-mag or --flux-unit"


def simulate_job(
    model: Model,
    reader: SpectraReader,
    u: Floats | None = None,
    *,
    g_mag: float | None = None,
    pad: Padding | None = None,
    noise: bool = False,
    transits: int = TYPICAL_TRANSITS,
    seed: int | None = None,
    model_errors: bool = False,
    numeric_ids: bool = False,
    dust: Dust | None = None,
) -> Job:
    """Coefficients, or internal spectra if `u` says where to sample them. The keywords are the command's options."""
    if g_mag is not None and not abs(g_mag) <= _LARGEST_G:
        raise UsageError(f"--g-mag {g_mag:g} is out of range; give a magnitude within {_LARGEST_G} of zero")
    if u is not None:
        ics_operator(model, u)
    seed = (secrets.randbits(32) if seed is None else seed) if noise else None
    compute = _Simulation(
        model, Simulator(model, pad, model_errors=model_errors), g_mag, transits, seed, u, numeric_ids, dust
    )
    meta = model_meta(model) | ({} if seed is None else {"seed": seed})
    size = max(basis.size for basis in model.bases.values()) ** 2 if noise or model_errors else 0
    reader = replace(reader, any_scale=g_mag is not None)
    return with_dust(Job((reader,), compute, meta, max(size, 0 if u is None else 4 * len(u))), dust)


def _number(name: str) -> int:
    """A number stays as it is. A name gives the same number in every run, and one that a spreadsheet can hold."""
    if name.isascii() and name.isdigit() and int(name) < 2**63:
        return int(name)
    return int.from_bytes(hashlib.sha256(name.encode(errors="replace")).digest()[:6])


def _archive_precision(xp: Xp) -> Xp:
    """The archive's errors and correlations are single precision, which halves the size of a file."""
    bands = dict(xp.bands)
    for name, band in bands.items():
        if band.errors is not None and band.correlations is not None:
            bands[name] = replace(band, errors=band.errors.astype("f4"), correlations=band.correlations.astype("f4"))
    return replace(xp, bands=bands)


@dataclass(frozen=True)
class _Simulation:
    model: Model
    simulator: Simulator
    g_mag: float | None
    transits: int
    seed: int | None
    """None for no noise."""
    u: Floats | None
    numeric_ids: bool
    dust: Dust | None

    def __call__(self, batch: Batch[Spectra]) -> Table:
        table = self._table(batch)
        if not self.numeric_ids:
            return table
        names = [str(source) for source in np.asarray(table.columns["source_id"])]
        columns = {"source_id": np.array(list(map(_number, names)), np.int64), "name": np.array(names, object)}
        return replace(table, columns=table.columns | columns)

    def _table(self, batch: Batch[Spectra]) -> Table:
        spectra = batch.data
        point_out_padding(batch.label, spectra)
        if self.dust:
            if np.isnan(ebv := self.dust.values(batch)).any():
                raise DataError(f"has {self.dust.lack}; give it one")
            spectra = self.dust.law.redden(spectra, ebv)
        if self.g_mag is not None:
            self.simulator.check(spectra)
            g_band = curve_library().curve(G_BAND)
            spectra = scaled_to_g(spectra, g_band, self.g_mag, hold_ends=self.simulator.pad != "zero")
        xp = self.simulator.coefficients(spectra)
        if self.seed is not None:
            xp = self._noisy(xp, batch, self.seed)
        if self.u is not None:
            return internal_table(internal_spectra(self.model, xp, self.u))
        return archive_table(
            _archive_precision(xp), {band: basis.function_id for band, basis in self.model.bases.items()}
        )

    def _noisy(self, xp: Xp, batch: Batch[Spectra], seed: int) -> Xp:
        """Each source has a generator of its own, so that batching and threads change nothing."""
        magnitude = rough_magnitude(self.model.bases, xp)
        batch.notes[_IMPLAUSIBLE] += int(np.sum((magnitude < _SEEN_BY_GAIA[0]) | (magnitude > _SEEN_BY_GAIA[1])))
        names = (zlib.crc32(str(source).encode()) for source in xp.source_id)
        keys = zip(batch.tables, batch.rows.tolist(), names, strict=True)
        generators = [np.random.default_rng([seed, *key]) for key in keys]
        return add_noise(self.model.bases, xp, self.transits, generators)
