"""The official DR3 bases and inverse, read from the tables that the GaiaXPy package ships."""

import csv
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from xpcal.instrument.curve import Curve
from xpcal.instrument.hermite import HermiteBasis
from xpcal.model import Model
from xpcal.model.hermite_inverse import HermiteInverse, InverseBases

CONFIG = Path(find_spec("gaiaxpy").origin).parent / "config"
TABLES = {"bp": ("bpC03_v375wi", 56), "rp": ("rpC03_v142r", 57)}
CREDIT = "Bases and inverse: Gaia DR3 (v375wi, v142r), by ESA/Gaia/DPAC; Montegriffo et al. 2023, A&A 674, A3"


def published_model() -> Model:
    """`dr3` as DPAC published it: the inverse, and no forward half."""
    bases, inverse = {}, {}
    for band, (stem, function_id) in TABLES.items():
        with (CONFIG / f"{stem}_bases.csv").open() as file:
            row = next(csv.DictReader(file))
        bases[band] = HermiteBasis(
            function_id,
            (float(row["pwlRangeMin"]), float(row["pwlRangeMax"])),
            (float(row["normRangeMin"]), float(row["normRangeMax"])),
            _exact_rotation(band),
        )
        # The inverse comes with V rounded to ten digits. Folding the difference into H keeps both products official.
        rounding = _matrix(row, "transformationMatrix").T @ bases[band].rotation
        inverse[band] = InverseBases(
            _matrix(row, "inverseBasesCoefficients").T @ rounding,
            _curve(f"{stem}_dispersion"),
            _curve(f"{stem}_response"),
        )
    return Model("dr3", bases, (330.0, 1050.0), (635.0, 643.0), inverse=HermiteInverse(inverse), history=(CREDIT,))


def _exact_rotation(band: str) -> np.ndarray:
    tree = ElementTree.parse(CONFIG / "OptimisedCalibratedBases_BpId32_RpId37_withNormalisation.xml")
    config = tree.find(f".//{band}Config")
    return np.array([float(value.text) for value in config.iter("value")]).reshape(
        int(config.findtext("dimension")), -1
    )


def _matrix(row: dict[str, str], column: str) -> np.ndarray:
    return np.array(row[column].strip("()").split(","), dtype=float).reshape(int(row["nBases"]), -1)


def _curve(stem: str) -> Curve:
    return Curve.through(*np.loadtxt(CONFIG / f"{stem}.csv", delimiter=","))
