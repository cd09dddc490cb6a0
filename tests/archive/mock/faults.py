"""The faults that the mock can be told to have. Each turns the reply that it would have sent into another."""

from dataclasses import replace

from tests.archive.mock.documents import error_page, error_votable
from tests.archive.mock.wire import Reply

HTML = {"Content-Type": "text/html"}
_TIMED_OUT = b'</TABLE><INFO name="QUERY_STATUS" value="ERROR">Query timed out while streaming rows</INFO>'


def page(reason, status=500):
    """ESA's answer both to a bad request and to its own overload."""
    return Reply(error_page(reason), status, HTML)


FAULTS = {
    "overload": lambda _: page("Unable to create connection to database"),
    "null": lambda _: page("null"),
    "refusal": lambda _: page("No services found for the release"),
    "408": lambda _: page("Job timeout/aborted.", 408),
    "429": lambda _: Reply(status=429, headers={"Retry-After": "0"}),
    "503": lambda _: Reply(b"<html>Down for maintenance</html>", 503, HTML),
    "404": lambda _: Reply(status=404),
    "empty": lambda _: Reply(),
    "notice": lambda _: Reply(b"<!DOCTYPE html><html><body><p>Back<br>soon</body></html>", 200, HTML),
    "broken": lambda reply: replace(reply, breaks_at=len(reply.body) // 2),
    "truncated": lambda reply: replace(reply, body=reply.body[: len(reply.body) * 5 // 7]),
    "timeout": lambda _: Reply(error_votable("canceling statement due to statement timeout")),
    "timeout after rows": lambda reply: replace(reply, body=reply.body.replace(b"</TABLE>", _TIMED_OUT)),
}
