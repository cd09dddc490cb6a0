"""What `info` says of models and LSF bases. A look at a table does without these imports."""

import numpy as np

from xpcal.arrays import Floats
from xpcal.cli.commands.info.summaries import Lines
from xpcal.formats.writers.output_table import Table
from xpcal.instrument.lsf_bases import LsfBases
from xpcal.model import Model
from xpcal.observables import BANDS
from xpcal.products import units
from xpcal.products.models import model_checksum

_FAINTEST_RESPONSE = 1e-6  # electrons for each photon: where the forward model's grid ends


def stored_lines(content: Model | LsfBases) -> Lines:
    """The summary of either."""
    return model_lines(content) if isinstance(content, Model) else lsf_lines(content)


def model_lines(model: Model) -> Lines:
    """A model's parts, and how it was made."""
    yield "holds", f"the model {model.name}"
    yield "checksum", model_checksum(model)
    yield (
        "range",
        "{:g} to {:g} nm, with BP and RP joined over {:g} to {:g} nm".format(*model.wavelength_range, *model.overlap),
    )
    for band, basis in model.bases.items():
        text = f"{basis.size} coefficients, basis id {basis.function_id}"
        if model.instruments:
            instrument = model.instruments[band]
            text += "; response above half its peak from {:g} to {:g} nm".format(*instrument.response.span(0.5))
            text += "; LSF terms {} x {}".format(*instrument.lsf.terms.shape)
        yield band.upper(), text
    method = type(model.inverse).__name__.removesuffix("Inverse").lower()
    yield "inverse", method if model.inverse else "none; `xpcal invert` adds one"
    yield "terms", model.terms.span if model.terms else "none"
    if model.terms and model.terms.background is not None:
        yield "background", model.terms.background_words(model.bases)
    errors = model.calibration_errors
    yield "calibration errors", f"measured on {errors.calibrators} calibrators" if errors else "none"
    yield "ensemble", f"{len(model.ensemble)} models" if model.ensemble else "none"
    yield from (("history", step) for step in model.history)


def lsf_lines(bases: LsfBases) -> Lines:
    """A set of LSF bases."""
    yield "holds", "LSF bases"
    yield "order", "{},{}".format(*bases.order)
    yield "wavefronts", f"{bases.maps:,}, from seed {bases.seed}"
    yield "RMSE", f"{bases.rmse[-1, -1]:.3g} with all bases, {bases.rmse[0, 0]:.3g} with one of each"


def instrument_table(model: Model, wavelength: Floats) -> Table:
    """The dispersion and the response of each band."""
    instruments = [model.instrument(band) for band in BANDS]
    response = np.concatenate([instrument.response(wavelength) for instrument in instruments])
    dispersion = np.concatenate([instrument.centroid(wavelength) for instrument in instruments])
    columns = {
        "wavelength": np.tile(wavelength, len(BANDS)),
        "band": np.repeat(BANDS, len(wavelength)),
        "dispersion": np.where(response > _FAINTEST_RESPONSE, dispersion, np.nan),
        "response": response,
    }
    return Table(dict(columns), {"wavelength": units.WAVELENGTH_UNIT, "dispersion": units.PIXEL_UNIT})
