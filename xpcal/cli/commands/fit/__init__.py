"""`xpcal fit`"""

from dataclasses import replace
from multiprocessing.pool import ThreadPool
from pathlib import Path
from time import monotonic

import click
import numpy as np

from xpcal import __version__
from xpcal.calibration.calibrators import Calibrators
from xpcal.calibration.fitting import Checkpoint, Fit
from xpcal.calibration.schedule import Schedule
from xpcal.calibration.solvers import SOLVERS
from xpcal.calibration.weighting import Space
from xpcal.cli import messages, options
from xpcal.cli.commands.fit.summary import summarise
from xpcal.cli.provenance import command_line
from xpcal.cli.spectra_options import spectra_reader
from xpcal.errors import UsageError, warn
from xpcal.formats.files.atomic import check_output, is_stream
from xpcal.formats.files.streams import STDIN
from xpcal.formats.stored.fits_container import CHECKPOINT, LSF_BASES, MODEL
from xpcal.formats.stored.flattening import checksum, flatten
from xpcal.instrument.lsf import Lsf
from xpcal.instrument.lsf_bases import LsfBases
from xpcal.model import Model
from xpcal.products.lists.calibrators import load_calibrators
from xpcal.products.lists.field import as_twins, load_field_stars
from xpcal.products.models import load_model, load_record, official_for, save_record
from xpcal.products.spectra.reader import SpectraReader
from xpcal.products.stages import DEFAULT_STAGES, load_schedule
from xpcal.refinement.term_fit import measure_residuals
from xpcal.runner.threads import single_threaded_blas, usable_cores


def _print_stages(context: click.Context, _option: click.Parameter, given: bool) -> None:
    if given and not context.resilient_parsing:
        click.echo(DEFAULT_STAGES.read_bytes(), nl=False)
        context.exit()


@click.command("fit")
@click.argument("xp", default=STDIN, type=options.PATH)
@click.option(
    "--calibrators",
    "list_path",
    required=True,
    type=options.PATH,
    metavar="LIST",
    help="A table with source_id and sed (a path relative to it), and optionally name, role and variable.",
)
@click.option(
    "--start", metavar="NAME|FILE", default="nominal", show_default=True, help="The model to start from, and the prior."
)
@click.option("--lsf", type=options.PATH, metavar="FILE", help="Bases from build-lsf-bases. Starts from their mean.")
@click.option(
    "--solver",
    type=click.Choice(list(SOLVERS)),
    default="trf",
    show_default=True,
    help="Trust-region least squares, or the paper's differential evolution, which is far slower.",
)
@click.option(
    "--space",
    type=click.Choice(["sample", "coefficient"]),
    default="sample",
    show_default=True,
    help="Compare sampled spectra with their variances, or coefficients with their whole covariance.",
)
@click.option("--stages", type=options.PATH, metavar="FILE", help="The stages, noise floor and priors, as TOML.")
@click.option(
    "--print-stages",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_stages,
    help="Print the default stages file, to copy and change, and exit.",
)
@click.option(
    "--ensemble",
    type=click.IntRange(0, 10_000),
    metavar="N",
    default=50,
    show_default=True,
    help="Bootstrap models, whose spread is the error of the fit.",
)
@click.option("--no-terms", is_flag=True, help="Leave out the colour and magnitude terms, as the paper does.")
@click.option("--terms-only", is_flag=True, help="Keep the instrument of --start, and fit those terms alone.")
@click.option(
    "--twins",
    type=options.PATH,
    metavar="FILE",
    help="XP or XP_SAMPLED of field stars with stellar labels. They help to fix the colour and magnitude terms.",
)
@options.labels
@click.option(
    "--background",
    type=options.PATH,
    metavar="FILE",
    help="XP of faint field stars, whose windows show the background that is left in every source.",
)
@options.seed
@click.option(
    "--checkpoint",
    type=options.PATH,
    metavar="FILE",
    help="Where to keep the state after each stage until the fit ends. By default the output's name + .checkpoint.",
)
@spectra_reader
@options.output
@options.jobs
@options.verbosity
def command(
    xp: str,
    list_path: str,
    start: str,
    lsf: str | None,
    solver: str,
    space: Space,
    stages: str | None,
    ensemble: int,
    no_terms: bool,
    terms_only: bool,
    twins: str | None,
    labels: tuple[str, ...],
    background: str | None,
    seed: int | None,
    checkpoint: str | None,
    reader: SpectraReader,
    output: str,
    jobs: int | None,
) -> None:
    """Calibrate the instrument from sources with known SEDs.

    Fits the dispersion, LSF and response of both bands to the calibrators' coefficients in XP, then the colour and
    magnitude terms that are left, and writes a model for `simulate` and `invert`. Field stars, which need no SEDs,
    extend the terms to red and faint sources. A summary goes to standard error. After an interruption, the same
    command resumes at the last stage that was finished. The seed is 0 unless given.

    \b
    Examples:
      xpcal fit sample_data/calibrators/xp.fits --calibrators sample_data/calibrators/calibrators.csv -o model.fits
      xpcal fit --print-stages > stages.toml
    """
    checkpoint = checkpoint or (None if is_stream(output) else f"{output}.checkpoint")
    others = (path or "" for path in (lsf, stages, twins, background))
    _check_paths([*options.inputs_or_stdin([xp]), list_path, start, *others], output, checkpoint)
    options.require_flag("labels", "--twins", bool(twins))
    if no_terms and (twins or background):
        raise UsageError("--twins and --background are for the terms; drop them, or --no-terms")
    if terms_only and (no_terms or stages or lsf):
        raise UsageError("--terms-only leaves the instrument as it is; drop --no-terms, --stages and --lsf")
    schedule, model = Schedule(()) if terms_only else load_schedule(stages), _starting_model(start, lsf)
    calibrators = load_calibrators(xp, list_path, model, output=output, reader=reader)
    field_twins = as_twins(load_field_stars(twins, [model], labels)) if twins else None
    faint = load_field_stars(background, [model], sampled=False).xp if background else None
    fingerprint = _fingerprint(model, calibrators, (schedule, solver, space, seed or 0, __version__))
    official = official_for(model)
    # This pool's threads do not hold up Ctrl-C, as those of concurrent.futures would.
    with single_threaded_blas(), ThreadPool(min(jobs or usable_cores(), len(model.bases))) as pool:
        fit = Fit(model, calibrators, schedule, solver=solver, space=space, seed=seed or 0, mapper=pool.map)
        state = _resumed(checkpoint, replace(fit.beginning, fingerprint=fingerprint))
        with messages.progress("xpcal fit") as show:
            state = _run_stages(fit, schedule, state, checkpoint, show)
            show(None, "ensemble")
            model, reports = fit.finish(state, 0 if terms_only else ensemble)
            if not no_terms:
                show(None, "colour and magnitude terms")
                model = measure_residuals(model, calibrators, twins=field_twins, faint=faint, official=official)
    summarise(reports, calibrators, model)
    save_record(output, replace(model, history=(*model.history, command_line())), MODEL)
    if checkpoint:
        Path(checkpoint).unlink(missing_ok=True)


def _check_paths(inputs: list[str], output: str, checkpoint: str | None) -> None:
    options.check_stdin_once(inputs)
    check_output(output, inputs, binary=True)
    if checkpoint and (is_stream(checkpoint) or Path(checkpoint).resolve() == Path(output).resolve()):
        raise UsageError(f"--checkpoint {checkpoint} needs a file of its own; give it another name")
    if checkpoint:
        check_output(checkpoint, inputs)


def _starting_model(name: str, lsf_path: str | None) -> Model:
    """Its instruments alone: an inverse, an ensemble and the rest would not describe the new fit."""
    model = load_model(name)
    instruments = {band: model.instrument(band) for band in model.bases}
    if lsf_path:
        lsf = Lsf(load_record(lsf_path, LsfBases, LSF_BASES), np.empty((0, 0)))
        instruments = {band: replace(instrument, lsf=lsf) for band, instrument in instruments.items()}
    return replace(model.instrument_alone(), instruments=instruments, ensemble=None)


def _fingerprint(model: Model, calibrators: Calibrators, settings: object) -> str:
    seds = [(sed.wavelength, sed.flux, sed.flux_error) for sed in calibrators.seds]
    return checksum(flatten((model, calibrators.xp.bands, *seds, calibrators.lines, calibrators.grey, repr(settings))))


def _resumed(path: str | None, beginning: Checkpoint) -> Checkpoint:
    if not path or not Path(path).exists():
        return beginning
    saved = load_record(path, Checkpoint, CHECKPOINT)
    if saved.fingerprint != beginning.fingerprint:
        warn(f"{path} is from a fit with other inputs or options; starting again")
        return beginning
    messages.say(f"resuming after stage {saved.stages_done}, from {path}")
    return saved


def _run_stages(
    fit: Fit, schedule: Schedule, state: Checkpoint, checkpoint: str | None, show: messages.Progress
) -> Checkpoint:
    count = len(schedule.stages)
    for stage in schedule.stages[state.stages_done :]:
        show(state.stages_done / count, stage.name)
        began = monotonic()
        state = fit.advance(state)
        if checkpoint:
            save_record(checkpoint, state, CHECKPOINT)
        messages.say(f"stage {state.stages_done} of {count} done in {monotonic() - began:.1f} s: {stage.name}")
    return state
