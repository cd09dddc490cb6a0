"""Charts of a model and of LSF bases."""

from itertools import cycle

import numpy as np

from xpcal.arrays import Floats
from xpcal.instrument.instrument import Instrument
from xpcal.instrument.lsf_bases import LsfBases
from xpcal.model import Model
from xpcal.model.hermite_inverse import HermiteInverse
from xpcal.optics import s_spline
from xpcal.plotting.chart import BAND_COLOURS, LINE_STYLES, PSEUDO_WAVELENGTH, WAVELENGTH, Chart, Image, Line, Panel
from xpcal.spectra.small_signal import calibrated_response

_LSF_WAVELENGTHS = {"bp": (400.0, 500.0, 600.0), "rp": (700.0, 800.0, 900.0)}
"""The wavelengths in nm at which the LSF is drawn, those of Fig. 10 of Montegriffo et al. 2023."""
_OFFSET = "Offset u (pixel)"
_SHOWN = 4
"""How many of a set of bases can be followed in one panel."""


def model_chart(model: Model) -> Chart:
    """Response and dispersion, then by band the LSF, the instrument matrix and the inverse bases if it has any.

    The last three are the paper's Figs. 10, 9 and 12.
    """
    instruments = {band: model.instrument(band) for band in model.bases}
    response, dispersion = [], []
    for band, instrument in instruments.items():
        wavelength, style = _span(instrument, 1e-3), (band.upper(), BAND_COLOURS[band])
        spread = _spread(model, band, wavelength)
        response.append(Line(wavelength, instrument.response(wavelength), *style, spread=spread))
        dispersion.append(Line(wavelength, instrument.centroid(wavelength), *style))
    panels = [
        Panel("Response", WAVELENGTH, "Response (e⁻ per photon)", response),
        Panel("Dispersion", WAVELENGTH, PSEUDO_WAVELENGTH, dispersion),
        *(_lsf_panel(band, instrument) for band, instrument in instruments.items()),
        *(_matrix_panel(model, band) for band in instruments),
        *(_inverse_panel(model, band) for band in instruments if model.inverse is not None),
    ]
    return Chart(f"Model {model.name}", panels, 2, (5.4, 3.0))


def models_chart(models: dict[str, Model]) -> Chart:
    """By band, the responses of some named models, their dispersions less the first one's, and their LSFs."""
    first = next(iter(models))
    # Models often share a part, and the dashes let one curve show through another.
    styles = dict(zip(models, cycle(LINE_STYLES)))
    rows: list[list[Panel]] = []
    for band in models[first].bases:
        instruments = {name: model.instrument(band) for name, model in models.items()}
        x, middle = _span(instruments[first], 1e-3), _LSF_WAVELENGTHS[band][1]
        u, origin = np.linspace(-8, 8, 321), instruments[first].centroid(x)
        responses = [Line(x, each.response(x), name, style=styles[name]) for name, each in instruments.items()]
        shifts = [Line(x, each.centroid(x) - origin, name, style=styles[name]) for name, each in instruments.items()]
        at = np.array([middle])
        lsfs = [Line(u, each.lsf(u, at)[0], name, style=styles[name]) for name, each in instruments.items()]
        rows.append(
            [
                Panel(f"{band.upper()} response", WAVELENGTH, "Response (e⁻ per photon)", responses),
                Panel(f"{band.upper()} dispersion, less that of {first}", WAVELENGTH, "Shift in u (pixel)", shifts),
                Panel(f"{band.upper()} LSF at {middle:g} nm", _OFFSET, "LSF (pixel⁻¹)", lsfs),
            ]
        )
    panels = [panel for pair in zip(*rows, strict=True) for panel in pair]
    return Chart(f"Models {', '.join(models)}", panels, len(rows), (5.4, 3.0))


def lsf_bases_chart(bases: LsfBases) -> Chart:
    """The mean LSF, the first bases of each kind, and the error of reconstruction against the number of bases."""
    u, wavelength = np.linspace(-8, 8, 321), np.array([350.0, 500.0, 700.0, 1000.0])
    mean = s_spline.evaluate(bases.mean(wavelength), np.tile(u, (len(wavelength), 1)))
    along = s_spline.evaluate(bases.along_scan[:_SHOWN], np.tile(u, (len(bases.along_scan[:_SHOWN]), 1)))
    grid = np.linspace(bases.chromatic.wavelength[0], bases.chromatic.wavelength[-1], 300)
    chromatic = bases.chromatic(grid).T[:_SHOWN]
    means = [Line(u, profile, f"{value:g} nm") for profile, value in zip(mean, wavelength, strict=True)]
    rmse = Image(np.arange(1.0, bases.order[0] + 1), np.arange(1.0, bases.order[1] + 1), bases.rmse.T, "RMSE", 8.0)
    panels = [
        Panel("Mean LSF", _OFFSET, "LSF (pixel⁻¹)", means),
        Panel("Bases along scan", _OFFSET, "U (pixel⁻¹)", [Line(u, y, f"U{n}") for n, y in enumerate(along, 1)]),
        Panel("Chromatic bases", WAVELENGTH, "W", [Line(grid, y, f"W{n}") for n, y in enumerate(chromatic, 1)]),
        Panel("Error of reconstruction", "Bases along scan, ℓ₁", "Chromatic bases, ℓ₂", [rmse]),
    ]
    return Chart(f"LSF bases from {bases.maps:,} wavefront maps", panels, 2, (5.4, 3.4))


def _span(instrument: Instrument, share: float) -> Floats:
    return np.linspace(*instrument.response.span(share), 400)


def _spread(model: Model, band: str, wavelength: Floats) -> tuple[Floats, Floats] | None:
    """P16 and P84 of the ensemble's responses."""
    if model.ensemble is None or len(model.ensemble) < 2:
        return None
    members = [member.response(wavelength) for member in model.ensemble.members(band, model.instrument(band))]
    low, high = np.percentile(members, [16, 84], axis=0)
    return low, high


def _lsf_panel(band: str, instrument: Instrument) -> Panel:
    u, wavelength = np.linspace(-12, 12, 481), _LSF_WAVELENGTHS[band]
    profiles = instrument.lsf(u, np.array(wavelength))
    lines = [Line(u, profile, f"{value:g} nm") for profile, value in zip(profiles, wavelength, strict=True)]
    return Panel(f"{band.upper()} LSF", _OFFSET, "LSF (pixel⁻¹)", lines, (1e-4, 1.0), log_y=True)


def _matrix_panel(model: Model, band: str) -> Panel:
    instrument, u = model.instrument(band), np.linspace(*model.bases[band].u_range, 237)
    wavelength = _span(instrument, 1e-3)
    values = instrument.images(u, wavelength) * instrument.response(wavelength)
    image = Image(wavelength, u, values, "e⁻ per photon and sample")
    return Panel(f"{band.upper()} instrument matrix", WAVELENGTH, PSEUDO_WAVELENGTH, [image])


def _inverse_panel(model: Model, band: str) -> Panel:
    basis = model.bases[band]
    wavelength = np.clip(_span(model.instrument(band), 0.2), *model.wavelength_range)
    if isinstance(model.inverse, HermiteInverse):
        spectra = model.inverse.bands[band].design(basis, wavelength).T[:_SHOWN]
    else:
        spectra = calibrated_response(model, {band: np.eye(basis.size)[:_SHOWN]}, wavelength)
    lines = [Line(wavelength, spectrum, f"n = {n}") for n, spectrum in enumerate(spectra)]
    return Panel(f"{band.upper()} inverse bases", WAVELENGTH, "Flux (W m⁻² nm⁻¹ per e⁻ s⁻¹)", lines)
