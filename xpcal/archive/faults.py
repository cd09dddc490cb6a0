"""What an archive's refusal means: whether to try again, to ask for less, or to give up."""

import html
import re

import requests

from xpcal.formats.files import web

NO_TABLE = "its reply is not a table, as when it is closed for maintenance"
_PAGE_BYTES = 1 << 16
_REASON_CHARACTERS = 300
# ESA's page goes on to echo the caller's address and session, so nothing else of it may be shown.
_PAGE_REASON = re.compile(r"<b>Message: </b>(.*?)</li>", re.DOTALL)
_VOTABLE_REASON = re.compile(
    r"<(?:\w+:)?INFO\b(?=[^>]*QUERY_STATUS)(?=[^>]*ERROR)[^>]*(?<!/)>(.*?)</(?:\w+:)?INFO", re.S
)
_ID_LIMIT = re.compile(r"Maximum number of Source Ids reached \(max: (\d+)")
_TIMED_OUT = re.compile(r"time[ds]?[ -]?out|time limit|execution (time|duration)", re.IGNORECASE)
_OVERLOADED = re.compile(r"^null$|unable to create connection|too many (clients|connections|jobs)", re.IGNORECASE)


class Refused(web.WebError):
    """The service understood a request, and found fault with it."""


class TooMuch(web.WebError):
    """A smaller request may pass."""


class TimedOut(TooMuch):
    """The service gave up on a query that ran too long."""


class TooManyIds(TooMuch):
    """A request had more than `most` ids."""

    most = 0


def fault_of(response: requests.Response) -> web.WebError:
    """The error for a reply with a bad status. ESA gives 500 both for a bad request and for its own overload."""
    text = web.read_start(response, _PAGE_BYTES).decode(errors="replace")
    reason, status = reason_in(text), response.status_code
    if status == 408:
        return TimedOut(reason or "the query ran out of time", status)
    if reason and status in (400, 403, 404, 422, 500):
        return fault_for(reason, status)
    return web.refusal(response, reason)


def fault_for(reason: str, status: int = 0) -> web.WebError:
    """The error for a reason that a service gave."""
    if limit := _ID_LIMIT.search(reason):
        error = TooManyIds(reason, status)
        error.most = int(limit[1])
        return error
    if _OVERLOADED.search(reason):
        return web.Passing(f"it is overloaded: {reason}", status)
    return (TimedOut if _TIMED_OUT.search(reason) else Refused)(reason or "it gave no reason", status)


def reason_in(text: str) -> str:
    """The reason in an error page or in a VOTable that reports an error, on one line; empty if there is none."""
    found = _PAGE_REASON.search(text) or _VOTABLE_REASON.search(text)
    reason = html.unescape(re.sub(r"<!\[CDATA\[|\]\]>|<[^<>]*>", "", found[1])) if found else ""
    return " ".join(reason.split())[:_REASON_CHARACTERS]
