"""`xpcal validate`"""

from dataclasses import replace

import click

from xpcal.cli import options
from xpcal.cli.commands.validate.checking import Results, check, load_models, models_option
from xpcal.errors import UsageError
from xpcal.products.lists.calibrators import load_calibrators
from xpcal.products.lists.loaded import load_table
from xpcal.products.spectra.grid import read_grid
from xpcal.runner.jobs.sampling import xp_reader
from xpcal.spectra.sampling import ecs_operator, with_calibration_errors
from xpcal.validation.bases import check_bases
from xpcal.validation.comparison import GRID
from xpcal.validation.inputs import first_sources, listed_lines, reference_widths
from xpcal.validation.matching import match_photometry
from xpcal.validation.photometry import check_photometry
from xpcal.validation.resolution import PAPER_WAVELENGTHS, check_resolution
from xpcal.validation.round_trip import check_round_trip
from xpcal.validation.spectra import check_spectra
from xpcal.validation.wavelength import check_against_list, check_against_seds

_xp = click.argument("xp", default="-", type=options.PATH)
_LIST = "A calibrator list: source_id and sed."


@click.group("validate")
@options.verbosity
def command() -> None:
    """Check a model, as the paper checks the official one.

    Each check writes a table, and a summary to standard error with the figures of Montegriffo et al. 2023 beside
    its own. --report adds a page of plots. --max turns a measure into an exit status.

    \b
    Examples:
      xpcal validate resolution --report resolution.html
      xpcal validate bases --model dr3 --model nominal --table summary
    """


@command.command("spectra")
@_xp
@click.option("--calibrators", type=options.PATH, metavar="LIST", required=True, help=_LIST)
@models_option
@click.option("--calibration-errors", is_flag=True, help="Add the calibration's uncertainty to the errors.")
@options.spectra_units
@check("percentiles", "sources", headline="rms_400_1000, in per cent")
def _spectra(
    xp: str,
    calibrators: str,
    model_names: tuple[str, ...],
    calibration_errors: bool,
    wave_unit: str | None,
    flux_unit: str | None,
) -> Results:
    """Calibrators' spectra against their SEDs.

    Compares internal spectra (ics) with the model's prediction, and calibrated spectra (ecs) with the SEDs averaged
    over one pixel. Writes P16, P50 and P84 of the residuals at each wavelength: in per cent as they are (raw) and
    after a grey scale (grey), and over their errors (normalised), for all sources and for those brighter and
    fainter than G = 12. The summary has the rms, the colour and magnitude terms, and chi-squared.

    \b
    Examples:
      xpcal validate spectra sample_data/calibrators/xp.fits --calibrators sample_data/calibrators/calibrators.csv \\
        --model dr3 --model nominal --report spectra.html -o residuals.csv
    """
    models = load_models(model_names)
    operators = {name: ecs_operator(model, GRID) for name, model in models.items()}
    if calibration_errors:
        operators = {name: with_calibration_errors(operators[name], model, GRID) for name, model in models.items()}
    stars = load_calibrators(
        options.inputs_or_stdin([xp])[0], calibrators, next(iter(models.values())), wave_unit, flux_unit
    )
    return {name: check_spectra(model, stars, operators[name]) for name, model in models.items()}


@command.command("resolution")
@models_option
@click.option("--grid", metavar="START:STOP:STEP|FILE", help="Where to measure, in nm. By default as the paper does.")
@click.option(
    "--reference", type=options.PATH, metavar="TABLE", help="Compare with these wavelength, ics_fwhm and ecs_fwhm."
)
@check("widths", headline="ecs_departure in per cent with --reference, and otherwise ecs_widest in nm")
def _resolution(model_names: tuple[str, ...], grid: str | None, reference: str | None) -> Results:
    """The width of a narrow line, and the resolving power.

    Writes wavelength, band, ics_fwhm and ecs_fwhm (nm) and resolving_power, for a line that is simulated and then
    calibrated with the same model.

    \b
    Examples:
      xpcal validate resolution -o dr3_widths.csv
      xpcal validate resolution --model nominal --reference dr3_widths.csv --table summary
    """
    if grid and reference:
        raise UsageError("--reference sets the wavelengths; drop --grid")
    widths = reference_widths(reference) if reference else None
    wavelength = widths.wavelength if widths else read_grid(grid) if grid else PAPER_WAVELENGTHS
    return {name: check_resolution(model, wavelength, widths) for name, model in load_models(model_names).items()}


@command.command("bases")
@models_option
@check("errors", headline="the median error of the canonical bases in the worse band, in per cent")
def _bases(model_names: tuple[str, ...]) -> Results:
    """The reconstruction error of each inverse basis.

    Passes each inverse basis through the instrument, and compares the image with the function that it stands for.
    Writes band, n, and the error in per cent for the canonical Hermite function and for the rotated basis.

    \b
    Examples:
      xpcal validate bases --max 5 | head -n 4
    """
    return {name: check_bases(model) for name, model in load_models(model_names).items()}


@command.command("round-trip")
@_xp
@models_option
@click.option(
    "--limit", type=click.IntRange(1, 20_000), default=2000, show_default=True, metavar="N", help="Sources to use."
)
@check("percentiles", "sources", headline="rms_400_950, in per cent")
def _round_trip(xp: str, model_names: tuple[str, ...], limit: int) -> Results:
    """Coefficients to a spectrum, and back through the forward model.

    Writes P16, P50 and P84 of the change in the internal spectra at each wavelength: in per cent (raw), and over
    the errors (normalised). It needs no calibrators, and shows whether a model's two halves agree.

    \b
    Examples:
      xpcal validate round-trip sample_data/stars.csv --table summary
    """
    models = load_models(model_names)
    sources = first_sources(options.inputs_or_stdin([xp]), xp_reader(next(iter(models.values()))), limit)
    return {name: check_round_trip(model, sources) for name, model in models.items()}


@command.command("wavelength")
@_xp
@click.option("--calibrators", type=options.PATH, metavar="LIST", help=_LIST)
@click.option("--lines", type=options.PATH, metavar="TABLE", help="A line list: source_id, wavelength and redshift.")
@models_option
@options.spectra_units
@check("lines", headline="the largest median offset, in nm")
def _wavelength(
    xp: str,
    calibrators: str | None,
    lines: str | None,
    model_names: tuple[str, ...],
    wave_unit: str | None,
    flux_unit: str | None,
) -> Results:
    """Measured against expected line centroids.

    With --calibrators, lines are found in the simulation of each SED. With --lines, they are expected at their
    rest wavelength (in vacuum) times 1 + redshift. A list without source_id applies to every source, and one with
    redshifts alone takes the strong lines of quasars. Writes a row for each line, in internal spectra (ics) and in
    calibrated ones (ecs).

    \b
    Examples:
      xpcal validate wavelength sample_data/calibrators/xp.fits --calibrators sample_data/calibrators/calibrators.csv \\
        --max 1 -o lines.csv
    """
    if (calibrators is None) == (lines is None):
        raise UsageError("give either --calibrators LIST or --lines TABLE")
    models, (xp,) = load_models(model_names), options.inputs_or_stdin([xp])
    first = next(iter(models.values()))
    if calibrators is not None:
        stars = load_calibrators(xp, calibrators, replace(first, instruments=None), wave_unit, flux_unit)
        return {name: check_against_seds(model, stars) for name, model in models.items()}
    sources, listed = listed_lines(str(lines), xp, xp_reader(first, errors=False), wave_unit)
    return {name: check_against_list(model, sources, listed) for name, model in models.items()}


@command.command("photometry")
@click.argument("synthetic", metavar="[TABLE]", default="-", type=options.PATH)
@click.option(
    "--reference", type=options.PATH, metavar="TABLE", required=True, help="source_id and standard magnitudes."
)
@click.option(
    "--pair", "pairs", metavar="COLUMN=COLUMN", multiple=True, help="A synthetic magnitude, and its standard."
)
@click.option("--level", type=click.IntRange(0, 7), default=3, show_default=True, help="Of the HEALPix maps.")
@check("bands", "sky", "sources", headline="the largest offset, in mag")
def _photometry(synthetic: str, reference: str, pairs: tuple[str, ...], level: int) -> Results:
    """Synthetic against standard magnitudes.

    Matches the output of synphot with a reference by source_id, and pairs columns by their band: JKC_V_mag goes
    with V_mag, Vmag or V. For standard - synthetic in each band, writes the offset, the scatter, the trends with
    magnitude and colour, the zero point, the onset of saturation and the worst pixel of the sky. Either table may
    give g_mag, bp_rp, ra and dec.

    \b
    Examples:
      xpcal synphot sample_data/calibrators/xp.fits --system Gaia_DR3_Vega -o gaia.fits
      xpcal validate photometry gaia.fits --reference sample_data/calibrators/calibrators.csv
    """
    matched = match_photometry(load_table(options.inputs_or_stdin([synthetic])[0]), load_table(reference), pairs)
    return {"value": check_photometry(matched, level)}
