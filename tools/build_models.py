"""Rebuild the LSF bases and the `dr3` and `nominal` models in xpcal/data: `python -m tools.build_models CALIBRATORS`.

The folder of calibrators serves only to measure the calibration errors of `dr3`. Where it is absent, they are kept.
"""

import sys
from dataclasses import replace
from pathlib import Path

from tools.dr3_forward import recover_instrument
from tools.dr3_tables import published_model
from tools.nominal_forward import nominal_instrument
from xpcal.data import FOLDER
from xpcal.formats.stored.fits_container import LSF_BASES, MODEL, encode_record
from xpcal.instrument.lsf_bases import DEFAULT_MAPS, DEFAULT_ORDER, LsfBases, build_lsf_bases
from xpcal.inversion.hermite import invert_hermite
from xpcal.model import Model
from xpcal.products.lists.calibrators import load_calibrators
from xpcal.products.models import load_model
from xpcal.refinement.error_fit import hold_out, measure_errors


def dr3_model(bases: LsfBases) -> Model:
    """The published inverse, and the forward half recovered from it."""
    model = published_model()
    instruments = {
        band: recover_instrument(band, basis, model.inverse.bands[band], bases) for band, basis in model.bases.items()
    }
    note = "Dispersion and response: as published. LSF: reconstructed by xpcal from the published inverse"
    return replace(model, instruments=instruments, history=(*model.history, note))


def with_errors(model: Model, folder: Path) -> Model:
    """Nothing of `dr3` is fitted to these stars here, so all of them count as left out."""
    if not folder.is_dir():
        print(f"no calibrators at {folder}; dr3 keeps its calibration errors", file=sys.stderr)
        errors = load_model("dr3").calibration_errors
    else:
        stars = load_calibrators(str(folder / "xp.csv"), str(folder / "calibrators.csv"), model)
        errors = measure_errors(replace(model, held_out=hold_out(model, stars))).calibration_errors
    note = "Calibration errors: measured by xpcal against CALSPEC (STScI; Bohlin et al. 2014, 2020)"
    return replace(model, calibration_errors=errors, history=(*model.history, note))


def nominal_model(bases: LsfBases) -> Model:
    """The starting point of a fit, with its own Hermite inverse."""
    model = published_model()
    instruments = {band: nominal_instrument(band, inverse, bases) for band, inverse in model.inverse.bands.items()}
    history = (
        "Bases: Gaia DR3, by ESA/Gaia/DPAC; Montegriffo et al. 2023, A&A 674, A3",
        "Dispersion and response: the DR3 tables, smoothed, with nominal zero points and cut-offs. LSF: the mean",
    )
    return invert_hermite(replace(model, name="nominal", instruments=instruments, history=history))[0]


def main() -> None:
    bases = build_lsf_bases(DEFAULT_MAPS, DEFAULT_ORDER, seed=0)
    (FOLDER / "lsf.fits").write_bytes(encode_record(bases, LSF_BASES))
    for model in with_errors(dr3_model(bases), Path(sys.argv[1])), nominal_model(bases):
        (FOLDER / f"{model.name}.fits").write_bytes(encode_record(model, MODEL))


if __name__ == "__main__":
    main()
