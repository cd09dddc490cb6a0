import pytest

from xpcal.calibration.schedule import Noise, Priors, Solver
from xpcal.errors import DataError
from xpcal.products.stages import DEFAULT_STAGES, load_schedule


def test_the_default_file_states_the_defaults():
    schedule = load_schedule()
    assert (schedule.noise, schedule.priors, schedule.solver) == (Noise(), Priors(), Solver())
    assert schedule.stages[-2].lsf_order == {"bp": (7, 3), "rp": (4, 2)}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_copy_saved_on_windows_is_the_same(tmp_path, encoding):
    path = tmp_path / "stages.toml"
    path.write_text("# 5 µm\n" + DEFAULT_STAGES.read_text(), encoding, newline="\r\n")
    assert load_schedule(str(path)) == load_schedule()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[stage]]\nsteps = []\ncycle = 2", "stage 1 has the unknown key 'cycle'; did you mean cycles?"),
        ("[[stage]]\nsteps = [{ free = ['psf'] }]", "free has 'psf'; give one of dispersion"),
        ("[[stage]]\nsteps = []\nlsf_order = { bp = [1, 1] }", "lsf_order lacks a band"),
        ("[[stage]]\nsteps = []\ncycles = true", "cycles is True"),
        ("[[stage]]\nsteps = [{ free = ['lsf'] }]", "frees lsf, but has no lsf_order"),
        ("[[stage]]\nsteps = [{ free = ['response'] }]", "frees response, but has no response_terms"),
        ("[[stage]]\nname = 'x'", "has no steps"),
        ("[stage]\nsteps = []", "[[stage]]"),
        ("[priors]\nscale = -1", "[priors] scale is -1"),
        ("[noise]\nscatter = 0", "[noise] scatter is 0; give true or false"),
        ("[solver]\nwalkers = 4", "[solver] walkers is 4; give a whole number from 5"),
        ("[solver]\nensemble = 'mcmc'", "give one of bootstrap, walkers"),
        ("", "has no [[stage]]"),
        ("[noise\n", "is not TOML"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, cause):
    path = tmp_path / "stages.toml"
    path.write_text(text)
    with pytest.raises(DataError, match=r"stages\.toml: ") as raised:
        load_schedule(str(path))
    assert cause in str(raised.value)
