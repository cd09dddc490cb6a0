"""The table of docs/paper.md leads to files that exist, and passes over nothing in the paper."""

import re

import pytest

from tests.support import ROOT

PAGE = (ROOT / "docs" / "paper.md").read_text().partition("## Where xpcal departs")[0]
ROWS = [line.split("|")[1:-1] for line in PAGE.splitlines() if line.startswith("| ")][1:]


@pytest.mark.parametrize(("column", "folder"), [(3, "xpcal"), (4, "tests")])
def test_every_row_names_files_that_exist(column, folder):
    paths = [re.findall(r"`(.+?)`", row[column]) for row in ROWS]
    assert paths and all(paths)
    assert [path for row in paths for path in row if not (ROOT / folder / path).is_file()] == []


def test_each_numbered_equation_has_one_row():
    spans = [span for row in ROWS for span in re.findall(r"([CD]?)\.?(\d+)(?:–[CD]?\.?(\d+))?", row[2])]
    found = [(part, number) for part, first, last in spans for number in range(int(first), int(last or first) + 1)]
    counts = {"": 53, "C": 14, "D": 8}
    assert sorted(found) == [(part, number + 1) for part, count in counts.items() for number in range(count)]
