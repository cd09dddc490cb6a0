import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from astropy import units

from tests.support import SAMPLES
from xpcal.errors import DataError, GuessWarning, UsageError, XpcalWarning
from xpcal.observables import GRID
from xpcal.plotting.legend import legend_entries
from xpcal.products.drawing import Settings, TablePlot, draw_files
from xpcal.products.drawing.marks import line_label
from xpcal.products.lists.ids import load_choice
from xpcal.products.output_units import OutputUnits
from xpcal.runner.jobs.per_source import Dust

XP, SED = SAMPLES / "calibrators" / "xp.fits", SAMPLES / "calibrators" / "sed"
STARS, QUASARS = SAMPLES / "stars.csv", SAMPLES / "quasars.csv"


def draw(*paths, ids=(), references=(), **options):
    settings = Settings(choice=load_choice(list(map(str, ids)), None), **options)
    return draw_files(list(map(str, paths)), settings, list(map(str, references)))


def only_panel(*paths, **options):
    [[panel]] = draw(*paths, **options).rows
    return panel


def spectra_file(path, fluxes, wavelength=GRID, **columns):
    """A row for each sample of spectra that are flat, or given sample by sample."""
    parts = [
        pd.DataFrame(
            {"source_id": source, "wavelength": wavelength, "flux": flux} | {n: c[row] for n, c in columns.items()}
        )
        for row, (source, flux) in enumerate(fluxes.items())
    ]
    pd.concat(parts).to_csv(path, index=False)
    return path


def sed_file(path, flux, wavelength=None):
    wavelength = np.arange(250.0, 1200.0) if wavelength is None else wavelength
    pd.DataFrame({"wavelength (nm)": wavelength, "flux (W/m2/nm)": flux}).to_csv(path, index=False)
    return path


def test_a_planted_ratio_comes_back_as_the_residual_of_each_model(tmp_path):
    sed = pd.read_csv(SED / "star_2.csv", comment="#")
    dim = sed_file(tmp_path / "dim.csv", sed.flux / 1.2, sed.wavelength)
    true, planted = (
        only_panel(XP, path, ids=[302], model_names=["dr3", "nominal"]) for path in (SED / "star_2.csv", dim)
    )
    assert list(legend_entries(planted)) == ["dr3", "nominal", "dim.csv at XP's resolution", "as given"]
    dr3, nominal = planted.below[0].layers
    assert np.nanmedian(dr3.y) == pytest.approx(20, abs=1)
    assert dr3.y + 100 == pytest.approx(1.2 * (true.below[0].layers[0].y + 100), nan_ok=True)
    assert np.nanmax(np.abs(dr3.y - nominal.y)) > 1
    assert float(re.match(r"dr3: median (\S+)%", dr3.label)[1]) == pytest.approx(20, abs=1)


def test_a_reference_is_compared_at_xps_resolution(tmp_path):
    """Ripples of 2 nm are beyond XP, so a flat spectrum agrees with an SED that has them."""
    fine = np.arange(250.0, 1200.0, 0.25)
    sed = sed_file(tmp_path / "sed.csv", 1e-16 * (1 + 0.5 * np.cos(np.pi * fine)), fine)
    panel = only_panel(sed, spectra_file(tmp_path / "xp.csv", {7: 1e-16}))
    assert np.abs(panel.below[0].layers[0].y).max() < 0.01


def test_references_go_with_the_sources_of_their_id_or_name(tmp_path):
    xp = spectra_file(tmp_path / "xp.csv", {1: 1e-16, 2: 2e-16, 3: 3e-16}, name=["GD 71", "Vega", ""])
    seds = [sed_file(tmp_path / "3.csv", 3e-16 / 1.3), sed_file(tmp_path / "gd71.csv", 1e-16 / 1.1)]
    rows = draw(xp, *seds, each=True).rows
    assert [panel.title for [panel] in rows] == ["GD 71 (1)", "Vega (2)", "3"]
    assert [[round(strip.layers[0].y[100]) for strip in panel.below] for [panel] in rows] == [[10], [], [30]]


def test_a_reference_of_no_one_source_or_of_the_wrong_size_is_told(tmp_path):
    with pytest.warns(XpcalWarning, match="no residuals against star_2.csv.*--id"):
        assert not only_panel(STARS, SED / "star_2.csv").below
    with pytest.warns(XpcalWarning, match="0.01 times the flux of cgs.csv.*--flux-unit"):
        draw(spectra_file(tmp_path / "xp.csv", {7: 1e-16}), sed_file(tmp_path / "cgs.csv", 1e-14))
    with pytest.raises(DataError, match="too little of XP's"):
        draw(STARS, sed_file(tmp_path / "infrared.csv", 1e-14, np.arange(1090.0, 2000.0)), ids=[101])


def test_the_same_source_in_two_files_is_told_by_file_or_named_as_the_reference(tmp_path):
    old = spectra_file(tmp_path / "old.csv", {1: 1e-16, 2: 2e-16})
    new = spectra_file(tmp_path / "new.csv", {2: 2.2e-16, 1: 1.1e-16})
    panel = only_panel(old, new)
    assert list(legend_entries(panel)) == ["1", "2", "old.csv", "new.csv"]
    looks = {line.y[0]: (line.colour, line.style) for line in panel.layers if len(line.y)}
    assert looks == {1e-16: ("C0", "-"), 1.1e-16: ("C0", "--"), 2e-16: ("C1", "-"), 2.2e-16: ("C1", "--")}
    assert only_panel(new, references=[old], ids=[2]).below[0].layers[0].y[100] == pytest.approx(10)


def test_files_named_after_their_sources_are_chosen_by_id(tmp_path):
    paths = [sed_file(tmp_path / f"{source}.csv", 1e-16, GRID) for source in range(1, 5)]
    assert list(legend_entries(only_panel(*paths, ids=[2, 4]))) == ["2", "4"]
    titles = [draw(*paths[:count]).charts()[0].title for count in (1, 3, 4)]
    assert titles == ["1.csv", "1.csv, 2.csv and 3.csv", "Spectra in 4 files"]


def test_legends_use_names_and_add_ids_where_names_repeat(tmp_path):
    path = spectra_file(tmp_path / "a.csv", dict.fromkeys(range(1, 5), 1e-16), name=["Vega", "", "twin", "twin"])
    assert list(legend_entries(only_panel(path))) == ["Vega", "2", "twin (3)", "twin (4)"]
    [chart] = draw(XP, ids=[302], join=str(XP.with_name("calibrators.csv"))).charts()
    assert chart.title == "star_2 (302) in xp.fits: calibrated with dr3"


def test_the_title_gives_the_true_count_where_it_is_known(tmp_path):
    assert draw(XP).charts()[0].title == "xp.fits: the first 10 sources of 20, calibrated with dr3"
    assert draw(STARS, QUASARS, limit=1).note == "the first source of 11"
    assert draw(XP, ids=range(301, 313)).note == ""
    (tmp_path / "many.csv").write_text(
        "source_id,wavelength,flux\n" + "".join(f"{n},400,1e-17\n{n},500,1e-17\n" for n in range(1, 6000))
    )
    assert re.fullmatch(r"the first 10 sources of 5,\d\d\d or more", draw(tmp_path / "many.csv").note)


def test_a_bad_row_stops_the_picture_only_if_it_is_among_those_drawn(tmp_path):
    table = pd.read_csv(STARS)
    table.loc[5, "bp_coefficients"] = "(1, 2)"
    table.to_csv(tmp_path / "bad.csv", index=False)
    assert draw(tmp_path / "bad.csv", limit=5).note == "the first 5 sources of 8"
    with pytest.raises(DataError, match="row 6, source 106, column bp_coefficients"):
        draw(tmp_path / "bad.csv", limit=6)


def test_the_readers_notes_count_the_sources_that_are_drawn(tmp_path):
    pd.read_csv(STARS).filter(regex="^(?!.*correlations)").to_csv(tmp_path / "bare.csv", index=False)
    with pytest.warns(XpcalWarning, match="no correlations for 3 sources.*--independent"):
        draw(tmp_path / "bare.csv", limit=3)
    assert np.isfinite(only_panel(tmp_path / "bare.csv", limit=1, independent=True).layers[0].spread).all()


def test_ids_that_are_not_there_are_named():
    with pytest.warns(XpcalWarning, match="not found.*: 999"):
        assert only_panel(STARS, QUASARS, ids=[202, 999]).title == "202"
    with pytest.raises(DataError, match="no chosen source"):
        draw(STARS, SED / "star_2.csv", ids=[999])


def test_a_download_is_drawn_from_its_coefficients_whatever_comes_first(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("a.csv", "source_id,teff,logg\n201,5000,4\n")
        archive.write(spectra_file(tmp_path / "b.csv", {201: 1.0}), "b.csv")
        archive.write(QUASARS, "c.csv")
    assert [line.y[0] for line in only_panel(tmp_path / "all.zip").layers] == [
        line.y[0] for line in only_panel(QUASARS).layers
    ]


def test_units_apply_to_spectra_references_and_marks_alike(tmp_path):
    (tmp_path / "lines.csv").write_text("source_id,line,centroid,significance,poor_fit\n7,Halpha,656,9,1\n")
    paths = (
        spectra_file(tmp_path / "xp.csv", {7: 1.1e-16}),
        sed_file(tmp_path / "sed.csv", 1e-16),
        tmp_path / "lines.csv",
    )
    panel = only_panel(*paths, units=OutputUnits.of("angstrom", "abmag"))
    expected = (1e-16 * units.Unit("W/(m2 nm)")).to_value(units.ABmag, units.spectral_density(GRID * units.nm))
    assert panel.layers[1].y == pytest.approx(expected)
    assert panel.layers[0].y == pytest.approx(expected - 2.5 * np.log10(1.1))
    assert (panel.x_label, panel.y_label, panel.flip_y) == ("Wavelength (Å)", "AB magnitude", True)
    assert [panel.layers[0].x[0], panel.below[0].layers[0].x[0], panel.marks[0].x] == pytest.approx([3360, 3360, 6560])
    assert panel.marks[0].label == "Hα?"
    assert only_panel(paths[0], units=OutputUnits.of(None, "flam")).y_label == "Flux (erg s⁻¹ cm⁻² Å⁻¹)"


def test_dust_comes_out_of_each_source_and_not_out_of_its_reference(tmp_path):
    from dust_extinction.parameter_averages import G23

    passed = {source: G23(Rv=3.1).extinguish(GRID * units.nm, Ebv=ebv) for source, ebv in ((1, 0.1), (2, 0.6))}
    xp = spectra_file(tmp_path / "xp.csv", {source: 1e-16 * share for source, share in passed.items()}, ebv=[0.1, 0.6])
    panel = only_panel(xp, sed_file(tmp_path / "2.csv", 1e-16), dust=Dust.of("ebv"))
    assert np.array([line.y for line in panel.layers]) * 1e16 == pytest.approx(1, rel=1e-4)
    with pytest.raises(DataError, match="has no column dust"):
        draw(xp, dust=Dust.of("dust"))


def test_a_search_marks_a_quasars_halpha_at_its_redshift():
    [[first], _, _] = draw(QUASARS, lines=True, each=True).rows
    assert min(abs(mark.x - 656.46 * 1.3) for mark in first.marks) < 2


def test_a_table_of_lines_marks_those_that_are_there(tmp_path):
    rows = [
        "201,Halpha,656.5,657,1e-17,8",
        "201,Hbeta,486.3,486,1e-18,1",
        "201,OIII_5007,500.8,501,1e-17,",
        "202,Hgamma,434,,1,-6",
    ]
    (tmp_path / "lines.csv").write_text("\n".join(["source_id,line,wavelength,centroid,flux,significance", *rows]))
    marks = [
        [(mark.x, mark.label) for mark in panel.marks]
        for [panel] in draw(tmp_path / "lines.csv", QUASARS, each=True).rows
    ]
    assert marks == [[(657, "Hα"), (501, "[O III] 5007")], [(434, "Hγ")], []]
    assert list(map(line_label, ["CIV_1549", "Lyalpha", "589.4nm", "CaII_K"])) == [
        "C IV 1549",
        "Lyα",
        "589.4 nm",
        "Ca II K",
    ]


def test_a_passband_is_drawn_below_spectra_and_a_doubtful_one_is_a_guess(tmp_path):
    with warnings.catch_warnings(action="error", category=XpcalWarning):
        assert only_panel(QUASARS, SAMPLES / "my_filter.dat").below[0].y_label == "Response"
    (tmp_path / "slope.dat").write_text("400 0.3\n500 0.7\n600 0.9\n")
    with pytest.warns(GuessWarning, match="taken for a passband.*--flux-unit"):
        assert only_panel(tmp_path / "slope.dat").y_label == "Response"
    (tmp_path / "said.dat").write_text("# wavelength in nm, flux in mJy\n400 0.3\n500 0.7\n600 0.9\n")
    assert only_panel(tmp_path / "said.dat", units=OutputUnits.of(None, "mJy")).layers[0].y[0] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("paths", "options", "message"),
    [
        ([STARS, "dr3"], {}, "share no picture; give a model as --model"),
        ([SED / "star_2.csv"], {"lines": True}, "--lines searches XP coefficients"),
        ([STARS], {"colour": "g-r"}, "are for photometry"),
        (["dr3"], {"units": OutputUnits.of(None, "Jy")}, "--to-flux-unit is for spectra"),
        ([STARS], {"units": OutputUnits.of(None, "abmag"), "log": True}, "logarithmic already"),
    ],
)
def test_options_and_inputs_that_do_not_go_together_are_refused(paths, options, message):
    with pytest.raises(UsageError, match=message):
        draw(*paths, **options)


def test_the_released_class_draws_tables():
    from xpcal.formats.readers.containers import open_tables

    plot = TablePlot(True, 2, None, None, None, "dr3", None, None)
    assert [panel.title for [panel] in plot.draw(open_tables(str(STARS))).rows] == ["101", "102"]
    assert plot.draw(iter(())) is None
