import re
from dataclasses import replace

import numpy as np
import pytest

from xpcal.plotting.chart import Chart, Line, Mark, Panel, Points
from xpcal.plotting.instrument import model_chart
from xpcal.plotting.terminal import Screen, text_picture

X = np.arange(340.0, 1001.0, 2.0)
PEAK = Panel("", "Wavelength", "Flux", [Line(X, 1e-15 * (1 + 7 * np.exp(-(((X - 700) / 15) ** 2))))])
DOT = "[⠁-⣿•]"


def text(panel, screen=Screen(80, 24), title=""):  # noqa: B008
    return text_picture([Chart(title, [panel])], screen)


def top_of(picture):
    """The number on the axis at the highest dot, and the dot's column."""
    line = next(line for line in picture.splitlines() if re.search(DOT, line) and line.endswith("│"))
    return line[:7].strip(), re.search(DOT, line).start()


def column_of(number, picture):
    return (
        next(line for line in picture.splitlines() if re.fullmatch(r"[\d. ]+", line)).index(number) + len(number) // 2
    )


def test_a_peak_stands_over_its_wavelength_and_beside_its_flux():
    picture = text(replace(PEAK, marks=(Mark(700, "Hα"),)))
    flux, column = top_of(picture)
    assert (flux, "Flux ×10⁻¹⁵" in picture) == ("8", True)
    assert column == pytest.approx(column_of("700", picture), abs=1)
    assert picture.splitlines()[0].index("╷Hα") == pytest.approx(column, abs=1)


def test_bright_magnitudes_are_at_the_top():
    picture = text(Panel("", "colour", "mag", [Points(np.array([0.0, 1, 2]), np.array([16.0, 8, 12]))], flip_y=True))
    assert top_of(picture) == ("8", pytest.approx(column_of("1.0", picture), abs=1))


@pytest.mark.parametrize(("count", "bullets"), [(7, 7), (300, 0)])
def test_a_few_points_are_drawn_large_and_a_crowd_in_dots(count, bullets):
    assert text(Panel("", "", "", [Points(X[:count], X[:count])])).count("•") == bullets


def test_a_gap_is_not_bridged():
    picture = text(Panel("", "", "", [Line(X, np.where(abs(X - 700) < 100, np.nan, X))]))
    middle = column_of("700", picture)
    assert not any(re.search(DOT, line[middle - 5 : middle + 5]) for line in picture.splitlines())


@pytest.mark.parametrize("screen", [Screen(80, 24), Screen(200, 50), Screen(40, 24)])
def test_a_picture_fits_the_screen(screen):
    lines = text(PEAK, screen, "A title").splitlines()
    assert max(map(len, lines)) == screen.columns
    assert len(lines) <= screen.rows - 2


def test_a_model_has_its_panels_side_by_side_where_there_is_room(dr3):
    picture = text_picture([model_chart(dr3)], Screen(120, 30))
    assert re.search("BP instrument matrix +RP instrument matrix", picture)
    assert "█" in picture
    assert max(map(len, picture.splitlines())) <= 120


def test_colours_or_else_symbols_tell_sources_apart_and_users_text_sends_no_codes():
    two = Panel("", "", "", [Line(X, X, "one\x1b[2J"), Line(X, -X, "two")], guides=(0.0,))
    bare, coloured = text(two, title="\x1b]0;x\x07"), text(two, Screen(80, 24, coloured=True))
    assert "\x1b" not in bare
    assert "** two" in bare
    assert bare.count("*") > 50
    # Only the colours of letters are set: the terminal keeps its own background.
    assert set(re.findall(r"\x1b\[(\d+)", coloured)) == {"0", "38"}
    assert len(set(re.findall(rf"38;5;(\d+)m{DOT}", coloured))) == 2
