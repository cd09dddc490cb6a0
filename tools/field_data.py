"""The real stars in the reference data, and the recipe of `dr3-refined` for a part of them."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from xpcal.calibration.calibrators import Calibrators
from xpcal.model import Model
from xpcal.observables import GRID, Xp
from xpcal.products.lists.calibrators import load_calibrators
from xpcal.products.lists.field import FieldStars, as_twins, load_field_stars
from xpcal.products.lists.loaded import load_table
from xpcal.products.models import load_model
from xpcal.refinement.error_fit import measure_errors
from xpcal.refinement.regularised import invert_regularised
from xpcal.refinement.term_fit import measure_residuals
from xpcal.spectra.sampling import ecs_operator
from xpcal.spectra.saturation import Brightness

DR3 = load_model("dr3")
BRIGHTNESS = Brightness.of(DR3)
LABELS = ("teff", "logg", "fe_h", "alpha_m")


@dataclass(frozen=True)
class RealStars:
    """Each sample is read when it is first used."""

    folder: Path

    @cached_property
    def calibrators(self) -> Calibrators:
        return load_calibrators(
            *(str(self.folder / "calibrators" / name) for name in ("xp.csv", "calibrators.csv")), DR3
        )

    @cached_property
    def twins(self) -> FieldStars:
        return self._load("field/twins.parquet", LABELS)

    @cached_property
    def faint(self) -> FieldStars:
        return self._load("archive/column_per_coefficient.fits")

    @cached_property
    def subdwarfs(self) -> FieldStars:
        return self._load("field/subdwarfs.parquet")

    @cached_property
    def hipparcos(self) -> FieldStars:
        return self._load("field/hipparcos.parquet", ["hp_mag"])

    @cached_property
    def nebulae(self) -> FieldStars:
        table, stars = load_table(str(self.folder / "field/emitters.parquet")), self._load("field/emitters.parquet")
        return stars.take(np.isin(stars.xp.source_id, table.ids()[np.array(table.texts("kind")) == "nebula"]))

    def refined(self, calibrators: np.ndarray, half: int | None = None) -> Model:
        """What `make refined` does, with these calibrators, and without one `half` of the field stars."""
        twins, faint = (stars.take(half_of(stars.xp) != half) for stars in (self.twins, self.faint))
        stars = self.calibrators.take(calibrators)
        model = measure_residuals(DR3, stars, twins=as_twins(twins), faint=faint.xp, official=DR3)
        return measure_errors(invert_regularised(model, official=DR3))

    def _load(self, name: str, columns=()) -> FieldStars:
        with warnings.catch_warnings(action="ignore"):
            return load_field_stars(str(self.folder / name), [DR3], columns)


def half_of(xp: Xp) -> np.ndarray:
    """0 or 1 for each source, by its id alone, so that any selection keeps its halves."""
    return np.array([int(source).bit_count() % 2 for source in xp.source_id])


def calibrated(model: Model, xp: Xp) -> np.ndarray:
    """On the archive's grid."""
    return ecs_operator(model, GRID).apply(xp, errors=False).flux
