"""Draw one star both ways for docs/refined.md: `python -m tools.refined_picture XP LIST PICTURE`."""

import sys
from pathlib import Path

from tools.cross_validate_fit import GRID, pixel_averages
from tools.cross_validate_refined import DR3, refined
from xpcal.plotting.chart import WAVELENGTH, Chart, Line, Panel
from xpcal.plotting.render import picture
from xpcal.products.lists.calibrators import load_calibrators
from xpcal.spectra.sampling import ecs_operator

STAR = "P041C"


def main() -> None:
    xp_path, list_path, output = sys.argv[1:]
    stars = load_calibrators(xp_path, list_path, DR3)
    star = stars.take(stars.names == STAR)
    models = {"dr3": DR3, "dr3-refined": refined(stars.take(stars.names != STAR))}
    true = pixel_averages(star, DR3)[0]
    spectra, residuals = [Line(GRID, true, "CALSPEC", "black")], []
    for (name, model), colour in zip(models.items(), ("C1", "C0"), strict=True):
        flux = ecs_operator(model, GRID).apply(star.xp, errors=False).flux[0]
        spectra.append(Line(GRID, flux, name, colour))
        residuals.append(Line(GRID, 100 * (flux / true - 1), name, colour))
    panels = [
        Panel("", WAVELENGTH, "Flux (W m⁻² nm⁻¹)", spectra),
        Panel("", WAVELENGTH, "Residual (%)", residuals, (-15.0, 15.0), guides=(0.0,)),
    ]
    chart = Chart(f"{STAR}, G = {star.g_mag[0]:.1f}, left out of the fit", panels, 1, (9.0, 2.8))
    Path(output).write_bytes(picture([chart], "png", 100))


if __name__ == "__main__":
    main()
