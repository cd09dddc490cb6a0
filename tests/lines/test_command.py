"""`xpcal lines`, and its job."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

from tests.support import SAMPLES, refusal, run
from tools.line_accuracy import HBETA, OIII
from tools.planted_lines import NARROW
from xpcal.errors import DataError, UsageError, XpcalWarning
from xpcal.lines.catalogue import LINES, at_wavelength, parse_line
from xpcal.products.reading import Batch
from xpcal.runner.jobs.lines import lines_job
from xpcal.runner.jobs.per_source import Dust
from xpcal.validation.wavelength import ListedLine, check_against_list

STARS, QUASARS = SAMPLES / "stars.csv", SAMPLES / "quasars.csv"
COLUMNS = "source_id,line,wavelength,centroid,centroid_error,flux,flux_error,equivalent_width,equivalent_width_error"


def computed(job, xp, **given):
    batch = Batch(xp, "planted", np.arange(len(xp)), given=given)
    return pd.DataFrame(pickle.loads(pickle.dumps(job)).compute(batch).columns), batch.notes


def test_a_row_for_each_line_of_each_source():
    result = run("lines", "--line", "Hα", "--line", "hbeta,589.4", stdin=STARS.read_bytes())
    assert result.stdout.startswith(f"{COLUMNS},significance,")
    table = result.table()
    assert list(table.line) == ["Halpha", "Hbeta", "589.4"] * 8
    assert list(table.source_id) == list(np.repeat(np.arange(101, 109), 3))
    hot = table[(table.source_id == 102) & (table.line == "Halpha")].iloc[0]
    assert (hot.flux < 0, hot.equivalent_width > 2, hot.significance < -10) == (True, True, True)


def test_redshifts_from_a_joined_table_with_a_search(tmp_path):
    (tmp_path / "z.csv").write_text("source_id,z,note\n202,2.3,b\n201,0.3,a\n203,,c\n")
    options = ["--join", tmp_path / "z.csv", "--redshift", "z", "--keep", "note", "--search", "--line", "CIV"]
    result = run("lines", QUASARS, *options, "--format", "fits")
    table = Table.read(io.BytesIO(result.raw))
    assert any(value == pytest.approx(1e-4, rel=0.1) for value in table.meta.values() if isinstance(value, float))
    assert (table["flux"].unit, table["equivalent_width"].unit) == ("W m-2", "nm")
    table = table.to_pandas()
    table["line"] = table["line"].str.decode("ascii").str.strip()
    assert dict(zip(table.source_id, table.note.str.decode("ascii").str.strip(), strict=True)) == {
        201: "a",
        202: "b",
        203: "c",
    }
    listed = table[table.line == "CIV_1549"]
    assert list(listed.significance > 5) == [False, True, False]
    assert "Halpha" in set(table.line[table.source_id == 201])
    assert "1 source with no redshift" in result.stderr


def test_output_dir_and_a_search_that_finds_nothing(tmp_path):
    run("lines", STARS, QUASARS, "--search", "--threshold", 900, "--output-dir", tmp_path, "--format", "parquet")
    assert (
        "at 4 sigma the false rate from noise is about 0.0087"
        in run("lines", QUASARS, "--search", "--threshold", 4).stderr
    )
    table = pd.read_parquet(tmp_path / "stars.parquet")
    assert (len(table), list(table.columns[:2])) == (0, ["source_id", "line"])


def test_info_lists_the_names_and_a_wrong_one_is_refused():
    assert [line.split()[0] for line in run("info", "lines").stdout.splitlines()[1:]] == list(LINES)
    assert "is it Halpha?" in refusal("lines", STARS, "--line", "Halfa", status=2)


def test_names_and_wavelengths():
    assert all(name.isascii() and parse_line(name.lower()) is line for name, line in LINES.items())
    assert parse_line("[O III] 5007") is at_wavelength(500.7) is OIII
    assert at_wavelength(502.0) is None
    # Rydberg's formula, for hydrogen's reduced mass.
    balmer = [1e9 / (10_967_758.3 * (1 / 4 - 1 / level**2)) for level in range(3, 9)]
    names = ("Halpha", "Hbeta", "Hgamma", "Hdelta", "Hepsilon", "H8")
    assert [LINES[name].wavelength for name in names] == pytest.approx(balmer, abs=0.012)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lines": ["6563"]}, "not angstrom"),
        ({"lines": ["Halpha", "4861"]}, "not angstrom"),
        ({"lines": ["Lyalpha"]}, "check --redshift"),
        ({"lines": ["nan"]}, "above zero"),
        ({"redshift": "300"}, "not a velocity"),
        ({"redshift": "15"}, "no strong line"),
        ({"search": True, "threshold": 0.5}, "--threshold"),
        ({"search": True, "fwhm": 100.0}, "give --line"),
        ({"lines": list(range(400, 700))}, "at most"),
    ],
)
def test_options_that_cannot_work(options, message, dr3):
    with pytest.raises(UsageError, match=message):
        lines_job(dr3, **options)


def test_the_default_lines_are_those_in_range_and_a_named_one_outside_it_is_empty(dr3, plant):
    assert list(computed(lines_job(dr3, redshift=2.0), plant([]))[0].line) == [
        "MgII_2798",
        "CIII_1909",
        "CIV_1549",
        "Lyalpha",
    ]
    with pytest.warns(XpcalWarning, match="Halpha falls at 1312.9 nm"):
        table, _ = computed(lines_job(dr3, ["Halpha", "MgII"], redshift=1.0), plant([]))
    assert list(table.flux.isna()) == [True, False]


def test_dust_changes_fluxes_and_not_equivalent_widths(dr3, plant):
    xp = plant(*[[(656.461, -10.0, NARROW), (HBETA.wavelength, -5.0, NARROW)]] * 2)
    plain, _ = computed(lines_job(dr3, ["Halpha", "Hbeta"]), xp)
    clear, _ = computed(lines_job(dr3, ["Halpha", "Hbeta"], dust=Dust.of("ebv")), xp, ebv=np.array([0.5, 0.0]))
    # A(Hα) and A(Hβ) are about 2.45 and 3.6 times E(B−V) in any law of the Milky Way.
    for column in "flux", "flux_error":
        assert list(2.5 * np.log10(clear[column] / plain[column])) == pytest.approx([1.22, 1.8, 0, 0], rel=0.06)
    assert list(clear.equivalent_width) == list(plain.equivalent_width)


def test_validate_does_not_take_hbeta_absorption_for_oiii(dr3, plant):
    star = [(HBETA.wavelength, 3.0, 1.0), (656.461, 2.0, 1.0)]
    nebula = [(OIII.wavelength + 1, -15.0, NARROW), (497.03, -5.0, NARROW), (657.461, -20.0, NARROW)]
    xp = plant(star, nebula, nebula, [(OIII.wavelength, 5.0, NARROW)], g_mag=13)
    listed = [ListedLine(row, name, each) for row in range(4) for name, each in (("OIII", 500.824), ("Ha", 656.461))]
    table = pd.DataFrame(check_against_list(dr3, xp, listed).tables["lines"])
    assert set(table.source_id) == {1, 2}
    assert list(table.offset) == pytest.approx([1] * 8, abs=0.5)
    absorbed = check_against_list(dr3, xp, [ListedLine(row, "Ha", 656.461, sign=-1) for row in range(4)])
    assert set(absorbed.tables["lines"]["source_id"]) == {0}
    with pytest.raises(DataError, match="no line of the expected sign"):
        check_against_list(dr3, xp, [ListedLine(3, "OIII", 500.824)])
