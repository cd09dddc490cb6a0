"""The benchmark's results, as the Markdown tables of docs/performance.md."""

import sys

RATES = ("Sources a second", "xpcal", "Release", "Ratio", "Target", "GaiaXPy", "Ratio")
SHARES = ("Comparison", "Ratio", "Target")
ONE_SOURCE = ("One source, in seconds", "xpcal", "Release", "Ratio", "Target")
MEMORY = ("Peak memory, in MB", "Sources", "xpcal", "With a quarter", "Release, with a quarter", "Target")
OTHERS = ("Other jobs", "Result")
_rows = {header: [] for header in (RATES, SHARES, ONE_SOURCE, MEMORY, OTHERS)}


def add(header, *cells):
    """Keep a row, and show it at once."""
    _rows[header].append([*cells, *[""] * (len(header) - len(cells))])
    print(" | ".join(cells), file=sys.stderr, flush=True)


def rounded(value):
    """Three significant digits; nothing for None."""
    return "" if value is None else f"{float(f'{value:.3g}'):,g}"


def ratio(ours, theirs, *, least=None, most=None, goal=None):
    """The cells of a ratio and of its target; none if the other figure was not measured."""
    if theirs is None:
        return "", ""
    value = ours / theirs
    return f"{value:.2f}" if value < 10 else f"{value:.0f}", target(value, least=least, most=most, goal=goal)


def target(value, *, least=None, most=None, goal=None):
    if goal:
        return f"goal {goal}" + ", not reached" * (value < goal)
    if least:
        return f"≥ {least}" + ", missed" * (value < least)
    return f"≤ {most}" + ", missed" * (value > most) if most else ""


def print_tables():
    for header, rows in _rows.items():
        if rows:
            lines = ["| " + " | ".join(cells) + " |" for cells in (header, *rows)]
            print("", lines[0], "|" + "---|" * len(header), *lines[1:], sep="\n")
