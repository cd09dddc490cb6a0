"""How well each inverse basis, passed through the instrument, gives back its own function (Sect. 7.1 of
Montegriffo et al. 2023): σ_n = ∫|image − function| du / ∫|function| du.
"""

import numpy as np

from xpcal.arrays import Floats
from xpcal.errors import warn
from xpcal.inversion.hermite import integration_grid
from xpcal.model import Model
from xpcal.model.hermite_inverse import HermiteInverse
from xpcal.model.regularised_inverse import RegularisedInverse
from xpcal.plotting.chart import BAND_COLOURS, PSEUDO_WAVELENGTH, Chart, Line, Panel
from xpcal.spectra.small_signal import calibrated_response
from xpcal.validation.findings import Columns, Findings, Measure, joined, labelled
from xpcal.validation.statistics import largest, median

_KINDS = ("canonical", "rotated")
_PAPER = {
    ("bp", "canonical"): "residuals to 1",
    ("rp", "canonical"): "residuals of 0.1",
    ("bp", "rotated"): "residuals of 2",
}
_SHOWN = 5
_BY_DESIGN = "ignores the parts of each function where no light falls, so these errors are large by design"


def check_bases(model: Model) -> Findings:
    """σ_n in per cent, for the Hermite functions and for the rotated bases in which spectra are published."""
    if isinstance(model.inverse, RegularisedInverse):
        warn(f"model {model.name} has a regularised inverse, which {_BY_DESIGN}; judge it by `validate round-trip`")
    tables: dict[str, Columns] = {}
    measures, residual_panels = [], []
    for band, basis in model.bases.items():
        u = np.linspace(*basis.u_range, 473)
        missed = _images(model, band, u) - basis.design(u)
        pairs = {"canonical": (missed @ basis.rotation, basis.canonical(u)), "rotated": (missed, basis.design(u))}
        tables[band] = {"n": np.arange(basis.size)}
        for kind, (difference, wanted) in pairs.items():
            tables[band][kind] = errors = 100 * np.abs(difference).sum(axis=0) / np.abs(wanted).sum(axis=0)
            meaning = f"median reconstruction error of the {kind} {band.upper()} bases"
            measures.append(Measure(f"{band}_{kind}", median(errors), "%", meaning, _PAPER.get((band, kind), "")))
            lines = [Line(u, difference[:, n], f"n = {n}") for n in range(min(_SHOWN, basis.size))]
            residual_panels.append(Panel(f"{band.upper()}, {kind}", PSEUDO_WAVELENGTH, "Image − function", lines))
    worst = largest([median(table["canonical"]) for table in tables.values()])
    panels = []
    for kind in _KINDS:
        lines = [Line(each["n"], each[kind], band.upper(), BAND_COLOURS[band], ".-") for band, each in tables.items()]
        panels.append(Panel(kind.capitalize(), "Order n", "σₙ (%)", lines, log_y=True))
    caption = (
        "In the paper RP is ten times better than BP, and both worsen quickly past order 47. "
        f"The rotation spreads that error over the lower orders. A regularised inverse {_BY_DESIGN}."
    )
    return Findings(
        [Measure("canonical", worst, "%", "median reconstruction error in the worse band"), *measures],
        {"errors": joined([labelled(dict(table), band=band) for band, table in tables.items()])},
        [Chart("Reconstruction error", panels, 2, caption=caption), Chart("The first bases", residual_panels, 2)],
        dict.fromkeys(_KINDS, "%"),
    )


def _images(model: Model, band: str, u: Floats) -> Floats:
    """(len(u), N): what the instrument makes of the spectrum that each published coefficient stands for."""
    whole = model.required_inverse()
    instrument, basis = model.instrument(band), model.bases[band]
    if not isinstance(whole, HermiteInverse):
        grid = np.linspace(*model.wavelength_range, 1441)
        spectra = calibrated_response(model, {band: np.eye(basis.size)}, grid)
        return np.asarray(instrument.matrix(u, grid) * np.gradient(grid) @ spectra.T)
    # These bases are in electrons, and go on where the response has ended.
    inverse, (wavelength, weights) = whole.bands[band], integration_grid(instrument)
    functions = basis.canonical(inverse.dispersion(wavelength), len(inverse.coefficients))
    assumed = inverse.response(wavelength)
    lit = assumed > 1e-3 * assumed.max()
    weights = weights * np.divide(instrument.response(wavelength), assumed, out=np.ones(len(lit)), where=lit)
    return np.asarray(instrument.images(u, wavelength) * weights @ functions @ inverse.coefficients @ basis.rotation.T)
