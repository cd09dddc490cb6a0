import warnings
from dataclasses import dataclass

import pandas as pd
import pytest

from xpcal.cli.commands.fetch import command
from xpcal.errors import XpcalWarning
from xpcal.formats.files import web


@dataclass
class Fetched:
    table: pd.DataFrame
    warnings: list

    @property
    def ids(self):
        return self.table.source_id.tolist()


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(web, "PAUSES", (0.001,) * len(web.PAUSES))


@pytest.fixture
def fetch(archive, tmp_path):
    """Runs the command in this process, against the mock."""

    def run(*arguments):
        output = tmp_path / "fetched.parquet"
        output.unlink(missing_ok=True)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", XpcalWarning)
            command.main([*map(str, arguments), "-o", str(output)], standalone_mode=False)
        return Fetched(
            pd.read_parquet(output), [str(w.message) for w in caught if issubclass(w.category, XpcalWarning)]
        )

    return run
