"""Draw real sources both ways for docs/refined.md: `python -m tools.refined_picture DATA PICTURE`."""

import sys
from pathlib import Path

import numpy as np

from tools.field_data import BRIGHTNESS, DR3, RealStars, calibrated, half_of
from xpcal.observables import GRID
from xpcal.plotting.chart import WAVELENGTH, Chart, Line, Panel
from xpcal.plotting.render import picture
from xpcal.spectra.degrading import at_xp_resolution
from xpcal.validation import field_measures
from xpcal.validation.comparison import within

STAR = "P041C"


def main() -> None:
    data = RealStars(Path(sys.argv[1]))
    star = data.calibrators.take(data.calibrators.names == STAR)
    models = {"dr3": (DR3, "C1"), "dr3-refined": (data.refined(data.calibrators.names != STAR, 0), "C0")}

    def both(curve, shown=slice(None)) -> list[Line]:
        return [Line(GRID[shown], curve(model)[shown], name, colour) for name, (model, colour) in models.items()]

    true = at_xp_resolution(star.seds[0], GRID)[0]
    residuals = both(lambda model: 100 * (calibrated(model, star.xp)[0] / true - 1))

    official = calibrated(DR3, data.nebulae.xp)
    rows = np.flatnonzero(field_measures.are_nebulae(official))
    typical = rows[np.argsort(field_measures.ringing(official, official)[rows])[len(rows) // 2]]
    nebula = data.nebulae.xp.take(np.array([typical]))

    g_mag, bp_rp = BRIGHTNESS.g_and_colour(data.faint.xp)
    red = (bp_rp > field_measures.RED) & (half_of(data.faint.xp) == 0)

    def stacks(model, colour: str) -> list[Line]:
        lines, blue = [], within(336, 500)
        for (low, high), style in zip(field_measures.DRIFT_BINS.values(), (":", "-"), strict=True):
            flux = calibrated(model, data.faint.xp.take(red & (g_mag >= low) & (g_mag < high)))
            stack = np.median(flux / field_measures.mean_flux(flux, 500, 600)[:, None], axis=0)
            span = f"G > {low:g}" if np.isinf(high) else f"G = {low:g}–{high:g}"
            lines.append(Line(GRID[blue], stack[blue], f"{span} ({len(flux)} stars)", colour, style))
        return lines

    flux, relative = "Flux (W m⁻² nm⁻¹)", "Flux / mean at 500–600 nm"
    spectra = both(lambda model: calibrated(model, nebula)[0])
    panels = [
        Panel(f"{STAR} against CALSPEC", WAVELENGTH, "Residual (%)", residuals, (-15.0, 15.0), guides=(0.0,)),
        Panel(f"The nebula {nebula.source_id[0]}", WAVELENGTH, flux, spectra, guides=(0.0,)),
        *(
            Panel(f"Median red stars, {name}", WAVELENGTH, relative, stacks(*each), (-0.2, 0.9), guides=(0.0,))
            for name, each in models.items()
        ),
    ]
    Path(sys.argv[2]).write_bytes(picture([Chart("Sources that were left out of the fit", panels, 2)], "png", 100))


if __name__ == "__main__":
    main()
