import numpy as np
import pandas as pd
import pytest

from xpcal.errors import UsageError
from xpcal.plotting.legend import legend_entries
from xpcal.products.drawing import Settings, draw_files


@pytest.fixture
def draw(tmp_path):
    def drawing(*tables, **options):
        paths = [str(tmp_path / f"{name}.csv") for name in "abc"[: len(tables)]]
        for path, table in zip(paths, tables, strict=True):
            pd.DataFrame(table).to_csv(path, index=False)
        return draw_files(paths, Settings(**options))

    return drawing


@pytest.mark.parametrize(
    ("columns", "options", "expected"),
    [
        ("SDSS_u_mag SDSS_g_mag SDSS_r_mag SDSS_i_mag", {}, ("SDSS_g − SDSS_r", "SDSS_r", -1, 12)),
        ("Sdss_mag_u Sdss_mag_g Sdss_mag_r Sdss_mag_error_r", {}, ("Sdss_g − Sdss_r", "Sdss_r", -1, 12)),
        ("Stromgren_v_mag Stromgren_b_mag Stromgren_y_mag", {}, ("Stromgren_b − Stromgren_y", "Stromgren_y", -1, 12)),
        ("phot_g_mean_mag phot_bp_mean_mag phot_rp_mean_mag", {}, ("BP − RP", "G", -1, 10)),
        (
            "phot_g_mean_mag phot_bp_mean_mag phot_rp_mean_mag JKC_B_mag JKC_V_mag",
            {},
            ("JKC_B − JKC_V", "JKC_V", -1, 14),
        ),
        ("JKC_R_mag SDSS_g_mag SDSS_r_mag", {}, ("SDSS_g − SDSS_r", "SDSS_r", -1, 12)),
        ("ps1_g_mag ps1_r_mag ps1_i_mag", {"colour": "ps1-g-ps1-i"}, ("ps1_g − ps1_i", "ps1_i", -2, 12)),
        (
            "sdss2010-g_mag sdss2010-r_mag",
            {"colour": "r-g", "magnitude": "sdss2010_r"},
            ("sdss2010-r − sdss2010-g", "sdss2010-r", 1, 11),
        ),
        ("g_mag ra bp_rp", {}, ("BP − RP", "G", 12, 10)),
    ],
)
def test_a_diagram_takes_the_customary_bands_however_they_are_spelled(draw, columns, options, expected):
    table = {"source_id": [1]} | {name: [10.0 + index] for index, name in enumerate(columns.split())}
    [[panel]] = draw(table, **options).rows
    assert (panel.x_label[:-6], panel.y_label[:-6], panel.layers[0].x[0], panel.layers[0].y[0]) == expected
    assert panel.flip_y


def test_a_cluster_keeps_its_white_dwarf_and_counts_what_it_leaves_out(draw):
    colour = np.r_[np.linspace(-0.2, 1.5, 300), -0.4, 14.0, np.nan]
    r = np.r_[np.linspace(5, 17, 300), 17.0, 16.0, 12.0]
    drawing = draw({"source_id": np.arange(1, 304), "SDSS_g_mag": r + colour, "SDSS_r_mag": r})
    assert drawing.rows[0][0].layers[0].x == pytest.approx(colour[:301])
    assert (
        drawing.charts()[0].title == "a.csv: 303 sources, 1 without these magnitudes left out; 1 far outlier left out"
    )


def test_files_and_a_few_named_sources_get_colours_of_their_own(draw):
    table = {"source_id": [1, 2], "name": ["Vega", "Sun"], "B_mag": [0, 5.4], "V_mag": [0, 4.8]}
    assert list(legend_entries(draw(table).rows[0][0])) == ["Vega", "Sun"]
    assert list(legend_entries(draw(table, table).rows[0][0])) == ["a.csv", "b.csv"]
    assert draw(table, limit=1).note == "the first source of 2"
    with pytest.raises(UsageError, match=r"b.csv would show g − r, and a.csv B − V"):
        draw(table, {"source_id": [1], "g_mag": [1], "r_mag": [2]})


def test_residuals_beside_one_magnitude_are_drawn_against_it(draw):
    table = {"source_id": [1, 2], "g_mag": [9, 12], "bp_rp": [0, 1], "rms_336_400": [2, 3]}
    assert [(panel.x_label, panel.y_label) for panel in draw(table).rows[0]] == [
        ("g_mag", "bp_rp"),
        ("g_mag", "rms_336_400"),
    ]
    assert draw(table, magnitude="g").rows[0][0].x_label == "BP − RP (mag)"


def test_the_percentiles_of_two_models_stand_side_by_side_on_the_same_axes(draw):
    parts = [
        pd.DataFrame({"spectra": space, "sample": sample, "wavelength": [400, 500, 600]}).assign(
            p16=-size, p50=size / 2, p84=size, model=model
        )
        for model, size in (("old", 4.0), ("new", 1.0))
        for space in ("ics", "ecs")
        for sample in ("all", "bright", "faint")
    ]
    rows = draw(pd.concat(parts)).rows
    assert [panel.title for panel in rows[1]] == ["old: calibrated spectra", "new: calibrated spectra"]
    for old, new in rows:
        assert old.y_range == new.y_range
        assert [(line.y[0], line.spread is None) for line in new.layers] == [(0.5, True), (0.5, False), (0.5, False)]


def test_several_models_are_compared_part_by_part():
    panels = {panel.title: panel for row in draw_files(["dr3", "nominal"], Settings()).rows for panel in row}
    own, other = panels["RP dispersion, less that of dr3"].layers
    assert (own.label, np.abs(own.y).max(), other.label) == ("dr3", 0, "nominal")
    assert np.abs(other.y).max() > 0.01


def many_labels(label):
    """Twelve curves of two models, each at its own level."""
    rows = [(f"c{n}", x, 10 * n + m, f"model {m}") for m in (0, 1) for n in range(12) for x in (400, 500, 600)]
    return pd.DataFrame(rows, columns=[label, "wavelength", "value", "model"])


def test_named_curves_get_a_panel_each_with_the_models_overlaid(draw):
    panels = [panel for row in draw(many_labels("curve")).rows for panel in row]
    assert [panel.title for panel in panels] == [f"c{n}" for n in range(12)]
    assert {line.label: line.y.tolist() for line in panels[3].series} == {"model 0": [30] * 3, "model 1": [31] * 3}


def test_models_keep_their_colours_where_there_are_too_many_labels(draw):
    [[panel]] = draw(many_labels("kind")).rows
    assert {each.label: set(each.y % 10) for each in panel.series} == {"model 0": {0}, "model 1": {1}}
