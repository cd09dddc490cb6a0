"""Running a command in the test's own process, which is some fifty times quicker than starting one."""

import warnings
from dataclasses import dataclass

import pandas as pd

from xpcal.cli.main import cli
from xpcal.errors import GuessWarning, XpcalError, XpcalWarning


@dataclass
class Outcome:
    table: pd.DataFrame | None
    """None if the command was refused."""
    guesses: list[str]
    warnings: list[str]
    refusal: str = ""

    @property
    def told(self):
        """All that the user was told of doubts about a file."""
        return " ".join([*self.guesses, self.refusal]).strip()

    @property
    def magnitudes(self):
        assert self.table is not None, self.refusal
        return self.table.filter(regex="_mag$").to_numpy().ravel().tolist()


def call(folder, *arguments):
    """Run a command that writes a table, with its output in `folder`."""
    output, table, refusal = folder / "called.csv", None, ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", XpcalWarning)
        try:
            with cli.make_context("xpcal", [*map(str, arguments), "-j", "1", "-o", str(output)]) as context:
                cli.invoke(context)
            table = pd.read_csv(output)
        except XpcalError as error:
            refusal = str(error)
    guesses = [str(each.message) for each in caught if each.category is GuessWarning]
    return Outcome(table, guesses, [str(each.message) for each in caught if each.category is XpcalWarning], refusal)
