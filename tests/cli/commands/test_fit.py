import shutil
import signal
import subprocess

import pandas as pd
import pytest

from tests.support import SAMPLES, XPCAL, refusal, run
from xpcal.errors import DataError, XpcalWarning
from xpcal.formats.stored.fits_container import LSF_BASES, encode_record
from xpcal.instrument.lsf_bases import build_lsf_bases
from xpcal.products.lists.calibrators import load_calibrators
from xpcal.products.models import load_model
from xpcal.products.stages import DEFAULT_STAGES

XP, LIST = SAMPLES / "calibrators" / "xp.fits", SAMPLES / "calibrators" / "calibrators.csv"
SHORT = """
[[stage]]
steps = [{ free = ["dispersion"] }]
[[stage]]
cycles = 3
response_terms = 8
steps = [{ free = ["response"] }]
"""


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(LIST.parent, tmp_path, dirs_exist_ok=True)
    (tmp_path / "short.toml").write_text(SHORT)
    return tmp_path


def edit_list(folder, change):
    table = pd.read_csv(LIST, comment="#")
    change(table).to_csv(folder / "calibrators.csv", index=False)
    return str(folder / "calibrators.csv")


def test_the_chain_from_calibrators_to_spectra_and_model_errors(tmp_path):
    fitted = run("fit", "--calibrators", LIST, "--ensemble", 5, stdin=XP.read_bytes())
    assert all(part in fitted.stderr for part in ("stage 6 of 6", "quasar_6", "dispersion scale", "5 bootstrap"))
    (tmp_path / "model.fits").write_bytes(run("invert", "--method", "hermite", stdin=fitted.raw).raw)
    sed, model = SAMPLES / "seds" / "sun_like.csv", ("--model", tmp_path / "model.fits")
    spectrum = run("sample-ecs", *model, "--grid", "700:800:50", stdin=run("simulate", sed).raw).table()
    true = pd.read_csv(sed, comment="#", index_col="wavelength").flux[[700, 750, 800]]
    assert spectrum.flux.values / true.values == pytest.approx(1, abs=0.02)
    internal = run("simulate", sed, *model, "--model-errors", "--sampled", "--grid", "20:40:10").table()
    assert (internal.flux_error / internal.flux).between(1e-5, 1e-2).all()


def test_an_interrupted_fit_resumes_to_the_same_bytes(folder):
    command = ["fit", "xp.fits", "--calibrators", "calibrators.csv", "--stages", "short.toml", "--ensemble", "3"]
    whole = run(*command, cwd=folder).raw
    with subprocess.Popen([*XPCAL, *command, "-o", "model.fits"], cwd=folder, stderr=subprocess.PIPE) as process:
        assert b"stage 1" in process.stderr.readline()
        process.send_signal(signal.SIGTERM)
    assert not (folder / "model.fits").exists()
    checkpoint = (folder / "model.fits.checkpoint").read_bytes()
    resumed = run(*command, "-o", "model.fits", cwd=folder)
    assert "resuming after stage" in resumed.stderr
    assert "stage 1 of" not in resumed.stderr
    assert (folder / "model.fits").read_bytes() == whole
    assert not (folder / "model.fits.checkpoint").exists()

    (folder / "model.fits.checkpoint").write_bytes(checkpoint)
    assert "other inputs or options" in run(*command, "--seed", 1, "-o", "model.fits", cwd=folder).stderr


def test_without_line_calibrators_it_says_what_is_open_and_uses_the_given_lsf(folder):
    edit_list(folder, lambda table: table[table.role == "flux"])
    (folder / "lsf.fits").write_bytes(encode_record(build_lsf_bases(10, (4, 2), 7), LSF_BASES))
    command = ["fit", XP, "--calibrators", "calibrators.csv", "--start", "dr3", "--lsf", "lsf.fits", "--ensemble", 0]
    assert "no emission-line calibrators" in run(*command, "--stages", "short.toml", "-o", "m.fits", cwd=folder).stderr
    assert load_model(str(folder / "m.fits")).instrument("rp").lsf.bases.seed == 7


def test_every_unusable_calibrator_is_named_before_fitting(folder):
    def spoil(table):
        table.loc[0, "source_id"] = 999
        table.loc[1, "sed"] = "sed/lost.csv"
        return pd.concat([table, table[2:3]])

    sed = pd.read_csv(folder / "sed" / "star_4.csv", comment="#")
    sed.assign(flux=sed.flux * 100).to_csv(folder / "sed" / "star_4.csv", index=False)
    line = refusal("fit", XP, "--calibrators", edit_list(folder, spoil))
    assert "source 999 (star_1): it has no XP row" in line
    assert "lost.csv is missing" in line
    assert "row 21, source 303 (star_3): its id is repeated from row 3" in line
    assert "(star_4): its SED gives 10" in line


def test_the_level_of_a_line_calibrator_earns_only_a_warning(folder, dr3):
    sed = pd.read_csv(folder / "sed" / "quasar_1.csv", comment="#")
    sed.assign(flux=sed.flux * 1e17).to_csv(folder / "sed" / "quasar_1.csv", index=False)
    with pytest.warns(XpcalWarning, match="quasar_1 is used for its shape alone"):
        assert load_calibrators(str(XP), str(folder / "calibrators.csv"), dr3).lines.sum() == 6


def test_a_wrong_role_is_named(folder, dr3):
    with pytest.raises(DataError, match=r"row 1, .*column role"):
        load_calibrators(str(XP), edit_list(folder, lambda table: table.assign(role="standard")), dr3)


def test_no_input_is_overwritten(folder):
    for option, name in ("-o", "sed/star_1.csv"), ("--checkpoint", "calibrators.csv"):
        line = refusal("fit", XP, "--calibrators", "calibrators.csv", option, name, cwd=folder, status=2)
        assert "also an input" in line


def test_the_default_stages_can_be_copied():
    assert run("fit", "--print-stages").raw == DEFAULT_STAGES.read_bytes()
