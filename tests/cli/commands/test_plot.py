import gzip
import re
import shlex
from xml.etree import ElementTree

import pytest

from tests.plotting.screen import on_terminal, without_colours
from tests.support import SAMPLES, refusal, run
from xpcal.data import FOLDER

STARS = SAMPLES / "stars.csv"


def words(*arguments, **options):
    """The text of the picture."""
    svg = ElementTree.fromstring(run("plot", *arguments, "--format", "svg", **options).raw)
    return " | ".join("".join(text.itertext()) for text in svg.iter("{http://www.w3.org/2000/svg}text"))


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (["sample-ecs"], ["Wavelength (nm)", "Flux (W m⁻² nm⁻¹)", "101", "108"]),
        (["sample-ics"], ["Pseudo-wavelength u (pixel)", "BP", "RP"]),
        (["synphot", "--system", "JKC"], ["JKC_B − JKC_V (mag)", "JKC_V (mag)"]),
        (["convert"], ["Flux (W m⁻² nm⁻¹)"]),
    ],
    ids=lambda words: words[0],
)
def test_a_table_is_told_from_its_content(command, expected):
    found = words(stdin=run(*command, STARS, "--format", "fits").raw)
    assert [text for text in expected if text not in found] == []


def test_models_and_bases_show_all_their_parts():
    found = words("dr3-refined")
    assert all(part in found for part in ("Response", "Dispersion", "BP LSF", "RP instrument matrix", "inverse bases"))
    assert "RMSE" in words(FOLDER / "lsf.fits")


def test_of_many_sources_a_stated_number_is_drawn():
    rows = "".join(f"{source},{wavelength},1e-17\n" for source in range(1000, 21_000) for wavelength in (400, 500))
    found = words(stdin="source_id,wavelength,flux\n" + rows)
    assert "the first 10 sources" in found
    assert ("1009" in found, "1010" in found) == (True, False)


def test_each_gives_a_page_for_a_source_whatever_the_users_settings(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nbackend: TkAgg\n")
    run("plot", SAMPLES / "quasars.csv", "--each", "--title", r"$\nonsense{$", "-o", "out.pdf", cwd=tmp_path)
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "out.pdf").read_bytes())) == 3


def test_what_cannot_be_drawn_is_refused():
    assert "end it in .png" in refusal("plot", STARS, "-o", "out.bmp", status=2)
    assert "nothing to draw" in refusal("plot", stdin="source_id,name,kind,note\n1,a,b,c\n")


def test_a_standard_star_is_drawn_against_its_reference_with_two_models(reference, tmp_path):
    (tmp_path / "xp.csv").symlink_to(reference / "calibrators" / "xp.csv")
    packed = reference / "calibrators" / "sed" / "gd71_stiswfcnic_004.fits.gz"
    (tmp_path / "calspec_star.fits").write_bytes(gzip.decompress(packed.read_bytes()))
    typed = "plot xp.csv calspec_star.fits --id 3348071631670500736 --model dr3 --model dr3-refined --format text"
    done = run(*typed.split(), cwd=tmp_path)
    assert done.stderr == ""
    found = re.findall(r"(dr3\S*): median .([\d.]+)%, rms ([\d.]+)%", done.stdout)
    assert [(name, float(median) < 2, 0.2 < float(rms) < 3) for name, median, rms in found] == [
        ("dr3", True, True),
        ("dr3-refined", True, True),
    ]


def test_a_terminal_gets_text_of_its_own_width_and_a_pipe_gets_png():
    shown = on_terminal(f"xpcal plot --id 103 < {shlex.quote(str(STARS))}", 72, 24)
    lines = without_colours(shown).splitlines()
    assert (lines[0].strip(), max(map(len, lines)), "\x1b[38;5;" in shown) == ("103: calibrated with dr3", 72, True)
    assert run("plot", STARS).raw.startswith(b"\x89PNG")
