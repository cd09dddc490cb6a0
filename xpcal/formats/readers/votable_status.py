"""What a TAP service says of its query, in an INFO named QUERY_STATUS before or after the table (DALI 1.1, 4.4)."""

import warnings
from collections.abc import Callable

from xpcal.errors import DataError, XpcalWarning

OnOverflow = Callable[[], None] | None
"""Called in place of the warning that a service left rows out."""

_REASON_CHARACTERS = 300


class QueryFailed(DataError):
    """A VOTable that reports an error, so that any rows in it are not the whole answer."""

    reason = ""
    """The service's own words, on one line."""


class OverflowWarning(XpcalWarning):
    """A VOTable that the service cut off at its limit of rows."""


def check_status(label: str, status: str, text: str, on_overflow: OnOverflow) -> None:
    """Raise `QueryFailed` for the status ERROR, and report OVERFLOW. `text` is the content of the INFO."""
    if status == "ERROR":
        reason = "".join(filter(str.isprintable, " ".join(text.split())))[:_REASON_CHARACTERS]
        error = QueryFailed(
            f"{label}: the query that made it failed ({reason or 'no reason is given'}), so rows are missing; "
            "run the query again"
        )
        error.reason = reason
        raise error
    if status == "OVERFLOW" and on_overflow:
        on_overflow()
    elif status == "OVERFLOW":
        message = f"{label}: rows are missing, as the service cut the result at its limit (OVERFLOW)"
        warnings.warn(f"{message}; raise MAXREC, or split the query", OverflowWarning, stacklevel=2)
