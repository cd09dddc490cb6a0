"""`xpcal validate spectra`"""

import click

from xpcal.cli import options
from xpcal.cli.commands.validate.checking import LIST_HELP, Results, check, load_models, models_option, xp_argument
from xpcal.cli.spectra_options import spectra_reader
from xpcal.observables import GRID
from xpcal.products.lists.calibrators import load_calibrators
from xpcal.products.spectra.reader import SpectraReader
from xpcal.spectra.sampling import ecs_operator, with_calibration_errors
from xpcal.validation.spectra import check_spectra


@click.command("spectra")
@xp_argument
@click.option("--calibrators", type=options.PATH, metavar="LIST", required=True, help=LIST_HELP)
@models_option
@click.option("--calibration-errors", is_flag=True, help="Add the calibration's uncertainty to the errors.")
@spectra_reader
@check("percentiles", "sources", headline="rms_400_1000, in per cent")
def command(
    xp: str,
    calibrators: str,
    model_names: tuple[str, ...],
    calibration_errors: bool,
    reader: SpectraReader,
) -> Results:
    """Calibrators' spectra against their SEDs.

    Compares internal spectra (ics) with the model's prediction, and calibrated spectra (ecs) with the SEDs averaged
    over one pixel. Writes P16, P50 and P84 of the residuals at each wavelength: in per cent as they are (raw) and
    after a grey scale (grey), and over their errors (normalised), for all sources and for those brighter and
    fainter than G = 12. The summary has the rms, the colour and magnitude terms, chi-squared, and the
    residual against the SEDs at XP's resolution, which is the fairest measure of a model. XP may be XP_SAMPLED.

    \b
    Examples:
      xpcal validate spectra sample_data/calibrators/xp.fits --calibrators sample_data/calibrators/calibrators.csv \\
        --model dr3 --model nominal --report spectra.html -o residuals.csv
    """
    models = load_models(model_names)
    operators = {name: ecs_operator(model, GRID) for name, model in models.items()}
    if calibration_errors:
        operators = {name: with_calibration_errors(operators[name], model, GRID) for name, model in models.items()}
    chosen, path = list(models.values()), options.inputs_or_stdin([xp])[0]
    stars = load_calibrators(path, calibrators, chosen[0], reader=reader, sampled_for=chosen)
    return {name: check_spectra(model, stars, operators[name]) for name, model in models.items()}
