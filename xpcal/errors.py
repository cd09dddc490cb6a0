"""What can go wrong, and the exit status of each. A message is one line: the cause, then the remedy."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class XpcalError(Exception):
    """A failure that is the user's to mend, and so is shown without a traceback."""

    exit_status = 1


class DataError(XpcalError):
    """Input that cannot be used as it is."""


class UsageError(XpcalError):
    """Options that cannot be used as given."""

    exit_status = 2


class ThresholdError(XpcalError):
    """A validation check measured more than the user allowed."""

    exit_status = 3


class XpcalWarning(UserWarning):
    """A result stands, but the user should know something about it."""


class GuessWarning(XpcalWarning, DataError):
    """A file could be read in more than one way. Under `--strict` it is raised, and ends the run as bad data."""


class Captured:
    """Warnings that were held back, to be given later or on another machine."""

    def __init__(self, strict: bool = False) -> None:
        self.strict = strict
        """Whether a guess is raised at once."""
        self.messages: dict[str, bool] = {}
        """Whether each message is a guess."""


_captured: ContextVar[Captured | None] = ContextVar("captured", default=None)


@contextmanager
def captured_warnings(into: Captured | None = None) -> Iterator[None]:
    """Hold back the warnings of this thread. Without `into`, they are dropped."""
    token = _captured.set(into or Captured())
    try:
        yield
    finally:
        _captured.reset(token)


def guess(message: str) -> None:
    """Warn that a guess was made about a file. The message names the other reading, and the option that settles it."""
    _give(GuessWarning(message))


def warn(message: str) -> None:
    """Raise an `XpcalWarning`. The command line shows each distinct message once, on one line."""
    _give(XpcalWarning(message))


def _give(warning: XpcalWarning) -> None:
    if (captured := _captured.get()) is None:
        warnings.warn(warning, stacklevel=3)
    elif captured.strict and isinstance(warning, GuessWarning):
        raise warning
    else:
        captured.messages[str(warning)] = isinstance(warning, GuessWarning)
