"""Looking at every input before anything is written."""

import os
import stat
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from xpcal.errors import DataError, captured_warnings
from xpcal.formats.files.streams import STDIN
from xpcal.formats.files.urls import is_url
from xpcal.products.finding import tables_of_kind
from xpcal.runner.job import Job

# Reading a header twice would slow a run on thousands of small files.
_MOST_HEADERS = 50


def check_inputs(job: Job, paths: Sequence[str], headers: bool) -> None:
    """Refuse a file that cannot be opened and, with `headers`, one of the first few that holds nothing for the job.

    Pipes and URLs are left alone. The first input is opened before anything is written, so it is looked at only when
    another is at fault, to name the earliest fault.
    """
    try:
        _check(job, paths[1:], headers)
    except DataError:
        _check(job, paths[:1], headers)
        raise


def _check(job: Job, paths: Sequence[str], headers: bool) -> None:
    for index, path in enumerate(paths):
        if path == STDIN or is_url(path):
            continue
        try:
            mode = Path(path).stat().st_mode
        except OSError as error:
            raise DataError(f"{path}: cannot be opened: {error.strerror}") from error
        if not os.access(path, os.R_OK):
            raise DataError(f"{path}: cannot be opened: Permission denied")
        is_own_file = stat.S_ISREG(mode) and not path.startswith("/dev/")
        if headers and index < _MOST_HEADERS and (is_own_file or stat.S_ISDIR(mode)):
            kinds = [each.kind for each in job.readers]
            with captured_warnings(), closing(tables_of_kind(path, kinds, job.readers)) as tables:  # type: ignore[type-var]
                next(tables)
