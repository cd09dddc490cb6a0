"""The figures of docs/lines.md: python -m tools.line_accuracy DATA [MODEL]."""

import sys
from pathlib import Path

import numpy as np

from tools.molecular_bands import LEAST_DWARF, m_stars
from tools.planted_lines import NARROW, observe, repeated, with_lines
from xpcal.lines.catalogue import LINES
from xpcal.lines.meter import LineMeter
from xpcal.lines.search import THRESHOLD, false_rate, search
from xpcal.model import Model
from xpcal.observables import GRID, Spectra, Xp
from xpcal.products.lists.calibrators import load_calibrators
from xpcal.products.models import load_model
from xpcal.products.xp import load_xp, xp_reader
from xpcal.spectra.sampling import ecs_operator
from xpcal.spectra.simulation import Simulator
from xpcal.validation.statistics import scatter
from xpcal.validation.wavelength import ListedLine, check_against_list

HALPHA, HBETA, OIII = (LINES[name] for name in ("Halpha", "Hbeta", "OIII_5007"))
G_MAG = (12.0, 14.0, 16.0, 18.0)
NEBULA = [(HBETA.wavelength, -5.0, NARROW), (OIII.wavelength, -15.0, NARROW), (496.03, -15 / 2.98, NARROW)]
# The line to measure, and what is planted; that line comes first.
PLANTED = {
    "Halpha, -3 nm": (HALPHA, [(HALPHA.wavelength, -3.0, NARROW)]),
    "Halpha, +1 nm": (HALPHA, [(HALPHA.wavelength, 1.0, 0.5)]),
    "Hbeta, -5 nm, beside [O III]": (HBETA, NEBULA),
    "[O III], -15 nm, beside Hbeta": (OIII, [NEBULA[1], NEBULA[0], NEBULA[2]]),
    "Halpha, -30 nm, 5,400 km/s wide": (HALPHA, [(HALPHA.wavelength, -30.0, 5.0)]),
    "Halpha, -10 nm, 2,200 km/s wide": (HALPHA, [(HALPHA.wavelength, -10.0, 2.0)]),
    "Halpha, -2 nm, 3,200 km/s wide": (HALPHA, [(HALPHA.wavelength, -2.0, 3.0)]),
}
# Where an emitter's continuum is read, in nm. The share that is found depends on this choice.
CONTINUA = (((680, 720),), ((620, 636), (676, 700)), ((600, 630), (690, 720)))
BLUE_SIDE = ((600, 630),)  # too low for a red giant, whose bands then count as a peak


def within(*ranges: tuple[float, float]) -> np.ndarray:
    return np.any([(low <= GRID) & (high >= GRID) for low, high in ranges], axis=0)


def strong_emitters(xp: Xp, continuum: tuple[tuple[float, float], ...]) -> np.ndarray:
    """The sources whose dr3 spectrum peaks at Hα at over twice its continuum."""
    flux = ecs_operator(load_model("dr3"), GRID).apply(xp, errors=False).flux
    return flux[:, within((648, 666))].max(axis=1) > 2 * np.median(flux[:, within(*continuum)], axis=1)


def simulations(model: Model, times: int = 1000) -> None:
    print(f"Simulations at G = {G_MAG}: the mean measured over planted; then the scatter over the formal error")
    simulator, meter, rng = Simulator(model, "edge"), LineMeter(model, False), np.random.default_rng(0)
    for name, (line, planted) in PLANTED.items():
        xp = repeated(model, observe(simulator, [with_lines(planted)] * len(G_MAG), G_MAG), times, rng)
        found = meter.measure(xp, [line])
        width, error = (each.reshape(-1, times) for each in (found.equivalent_width, found.equivalent_width_error))
        ratios = width.mean(axis=1) / planted[0][1], width.std(axis=1) / np.sqrt((error**2).mean(axis=1))
        print(f"  {name:32}", *(each.round(2) for each in ratios))
    xp = repeated(model, observe(simulator, [with_lines([])], [17.0]), 5 * times, rng)
    for threshold in (3.0, 3.5, 4.0):
        rates = [len(search(each, xp, threshold)) / len(xp) for each in (LineMeter(model), meter)]
        print(
            f"  false lines at {threshold}: {rates[0]:.4f}, {rates[1]:.4f} formal, {false_rate(threshold):.4f} stated"
        )


def emitters(model: Model, data: Path) -> None:
    xp = load_xp([str(data / "field" / "emitters.parquet")], xp_reader(model))
    found = LineMeter(model).measure(xp, [HALPHA])
    for continuum in (*CONTINUA, BLUE_SIDE):
        strong = strong_emitters(xp, continuum)
        seen = strong & (found.significance >= THRESHOLD)
        offset = found.centroid[seen] - HALPHA.wavelength
        print(
            f"Emitters over twice {continuum}: {seen.sum()} of {strong.sum()} found, {seen.sum() / strong.sum():.1%}; "
            f"median offset {np.median(offset):+.2f} nm, in size {np.median(np.abs(offset)):.2f}; "
            f"{found.poor_fit[seen].mean():.0%} poor fits"
        )
    listed = [ListedLine(row, each.name, each.wavelength) for row in range(len(xp)) for each in (HALPHA, HBETA, OIII)]
    for measure in check_against_list(model, xp, listed).measures:
        print(f"  {measure.name:16} {measure.value:6.2f} {measure.unit:6} {measure.meaning}")


def calspec(model: Model, data: Path) -> None:
    folder = data / "calibrators"
    stars = load_calibrators(str(folder / "xp.csv"), str(folder / "calibrators.csv"), model)
    meter, predicted = LineMeter(model, assume_errors=True), stars.predicted(model)
    for line in HALPHA, HBETA:
        seen, expected = (meter.measure(xp, [line]) for xp in (stars.xp, predicted))
        difference, broad = seen.equivalent_width - expected.equivalent_width, expected.fwhm > 0
        print(f"CALSPEC {line.name}: the highest significance is {np.nanmax(seen.significance):.1f}")
        for name, which in ("all", np.isfinite(difference)), ("unresolved", ~broad), ("resolved", broad):
            some = difference[which & np.isfinite(difference)]
            print(
                f"  {len(some)} {name}: median {np.median(some):+.2f}, scatter {scatter(some):.2f}, "
                f"rms {np.sqrt(np.mean(some**2)):.2f} nm, of {np.nanmedian(expected.equivalent_width[which]):.2f}; "
                f"rms over error {np.sqrt(np.nanmean((difference / seen.equivalent_width_error)[which] ** 2)):.2f}"
            )
    found, real = search(meter, stars.xp), search(meter, predicted, 3.0)
    near = np.abs(found.centroid[:, None] / real.centroid - 1) < 0.02
    false = ~(near & (found.source[:, None] == real.source) & (np.outer(found.flux, real.flux) > 0)).any(axis=1)
    print(f"CALSPEC search: {len(found)} lines, of which the SEDs lack at 3 sigma", *found.line[false])


def hot_stars(model: Model, data: Path) -> None:
    xp = load_xp([str(data / "field" / "subdwarfs.parquet")], xp_reader(model))
    found = search(LineMeter(model), xp)
    print(f"Search of {len(xp)} subdwarfs: {len(found)} lines; in emission", *found.line[found.flux > 0])


def cool_stars(model: Model, data: Path) -> None:
    """The APOGEE stars come as calibrated spectra, which dr3's forward half turns back into coefficients."""
    stars = m_stars(data)[1::2]
    spectra = Spectra(stars.source_id.to_numpy(), GRID, np.stack(stars.flux).astype(float))
    xp = Simulator(load_model("dr3"), "edge").coefficients(spectra)
    found = LineMeter(model, assume_errors=True).measure(xp, [HALPHA])
    for name, which in ("dwarfs", stars.logg >= LEAST_DWARF), ("giants", stars.logg < LEAST_DWARF):
        significance, width = found.significance[which], found.equivalent_width[which]
        print(
            f"APOGEE M {name}: of {which.sum()}, {np.sum(significance >= THRESHOLD)} in emission and "
            f"{np.sum(significance <= -THRESHOLD)} in absorption; {np.nanmedian(width):+.2f} ± {scatter(width):.2f} nm"
        )
    searched = search(LineMeter(model), xp)
    print(f"  a search lists {len(searched) / len(xp):.1f} lines a star, {np.sum(searched.line == 'Halpha')} as Halpha")
    field = load_xp([str(data / "archive" / "column_per_coefficient.fits")], xp_reader(model, independent=True))
    flux = ecs_operator(load_model("dr3"), GRID).apply(field, errors=False).flux
    # TiO's band at 705 nm, as the peaks on both sides over the trough.
    banded = flux[:, within((698, 704), (736, 742))].mean(axis=1) > 1.1 * flux[:, within((712, 718))].mean(axis=1)
    emission = LineMeter(model).measure(field, [HALPHA]).significance >= THRESHOLD
    print(f"Field emitters: {emission[banded].sum()} of {banded.sum()} with TiO, {emission.sum()} of {len(field)}")


def main(data: str, name: str = "dr3") -> None:
    model = load_model(name)
    simulations(model)
    for check in emitters, calspec, hot_stars, cool_stars:
        check(model, Path(data))


if __name__ == "__main__":
    main(*sys.argv[1:])
