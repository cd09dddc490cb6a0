"""What can go wrong, and the exit status of each. A message is one line: the cause, then the remedy."""

import warnings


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


def guess(message: str) -> None:
    """Warn that a guess was made about a file. The message names the other reading, and the option that settles it."""
    warnings.warn(message, GuessWarning, stacklevel=2)


def warn(message: str) -> None:
    """Raise an `XpcalWarning`. The command line shows each distinct message once, on one line."""
    warnings.warn(message, XpcalWarning, stacklevel=2)
