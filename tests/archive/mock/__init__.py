"""A mock of AIP's TAP, ESA's TAP and DataLink, Sesame and the bulk folder, on loopback. All of its data is simulated.

`python -m tests.archive.mock` serves it, and prints the variables that point xpcal at it.
"""

import hashlib
import io
import re
import sqlite3
import threading
import zipfile
from collections import defaultdict
from urllib.parse import unquote

from tests.archive.mock import documents
from tests.archive.mock.faults import FAULTS, page
from tests.archive.mock.sky import Sky
from tests.archive.mock.wire import Reply, serve

USER, PASSWORD, TOKEN = "vera", "pa55 w&rd", "t0ken-of-vera"
BULK_RANGES = ((0, 3111), (3112, 7550), (7551, 99999), (100000, 399999), (400000, 786431))
_VOTABLE = {"Content-Type": "application/x-votable+xml"}


class MockArchive:
    """Its routes are "aip xp", "aip catalogue", "esa catalogue", "datalink", "job", "login", "sesame", "checksums",
    "file" and "other". `log` has every request."""

    def __init__(self):
        self.sky = Sky()
        self._lock = threading.Lock()
        self._servers = {name: serve(name, self._answer) for name in ("aip", "esa", "sesame", "bulk")}
        self.urls = {name: f"http://127.0.0.1:{server.server_port}" for name, server in self._servers.items()}
        self.urls["bulk"] += "/xp"
        self.environment = {f"XPCAL_{name.upper()}_URL": url for name, url in self.urls.items()}
        self._bulk = self._bulk_files()
        self.reset()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for server in self._servers.values():
            server.shutdown()
            server.server_close()

    def reset(self):
        """No faults, the quotas of an anonymous user, and an empty log."""
        self.log, self.jobs, self.files = [], [], dict(self._bulk)
        self._faults = defaultdict(list)
        self.id_limit, self.row_limits = 50, {"aip": 1_000_000, "esa": 50_000}
        self.serves_ranges = True
        self.dropped = {"aip": defaultdict(int), "esa": defaultdict(int)}
        """How many more times each source is left out in silence."""
        self.before_reply = lambda request: None
        """Called for each request. It may wait, or give another `Reply`."""
        self._active = self.most_at_once = 0

    def fail(self, route, *faults, times=1):
        """The next replies on a route have these faults: keys of `FAULTS`, functions like them, or None for none."""
        self._faults[route] += [FAULTS.get(fault, fault) for fault in faults] * times

    def requests(self, *routes):
        return [request for request in self.log if request.route in routes]

    def _answer(self, request):
        with self._lock:
            self._active += 1
            self.most_at_once = max(self.most_at_once, self._active)
        try:
            request.route, reply = self._route(request)
            with self._lock:
                self.log.append(request)
                fault = self._faults[request.route].pop(0) if self._faults[request.route] else None
            if isinstance(instead := self.before_reply(request), Reply):
                return instead
            return fault(reply) if fault else reply
        finally:
            with self._lock:
                self._active = max(self._active - 1, 0)

    def _route(self, request):
        service, path = request.service, request.path
        tap = {"aip": "/tap", "esa": "/tap-server/tap"}.get(service)
        if service == "aip" and request.headers.get("Authorization", f"Token {TOKEN}") != f"Token {TOKEN}":
            return "login", Reply(status=401)
        if tap and path == f"{tap}/sync":
            return (
                f"{service} {'xp' if 'xp_continuous_mean' in request.form.get('QUERY', '') else 'catalogue'}",
                self._tap(request),
            )
        if tap and path.startswith(f"{tap}/async"):
            return "job", self._job(request, f"{tap}/async")
        if service == "esa" and path in ("/tap-server/login", "/data-server/login"):
            is_right = (request.form.get("USERNAME"), request.form.get("PASSWORD")) == (USER, PASSWORD)
            cookie = f"JSESSIONID={path[1:4]}; Path={path.removesuffix('/login')}"
            return "login", Reply(headers={"Set-Cookie": cookie}) if is_right else Reply(status=401)
        if (service, path) == ("esa", "/data-server/data"):
            return "datalink", self._datalink(request)
        if (service, path) == ("sesame", "/cgi-bin/nph-sesame/-oI/S"):
            name = unquote(request.query.replace("+", " "))
            return "sesame", Reply(
                documents.sesame(name, *self.sky.names.get(name.lower().replace(" ", ""), ([], None)))
            )
        if service == "bulk" and path.startswith("/xp/"):
            return "checksums" if path.endswith("/_MD5SUM.txt") else "file", self._file(request)
        return "other", Reply(status=404)

    def _is_signed_in(self, request):
        return request.headers.get("Cookie") == f"JSESSIONID={request.path[1:4]}"

    def _sent(self, request):
        """The sources that have XP, in the order of their ids, less those that are dropped this time."""
        dropped, rows = self.dropped[request.service], []
        for source in sorted(set(request.ids) & self.sky.spectrum_of.keys()):
            if dropped.get(source):
                dropped[source] -= 1
            else:
                rows.append((source, self.sky.spectrum_of[source]))
        return rows

    def _tap(self, request):
        form, is_esa = request.form, request.service == "esa"
        try:
            if form.get("REQUEST") != "doQuery" or form.get("LANG") != "ADQL":
                raise sqlite3.Error("REQUEST or LANG is wrong")
            names, rows = self.sky.query(form.get("QUERY", ""))
            if is_esa and "spectrum" in names:
                raise sqlite3.Error("Unknown table gaiadr3.xp_continuous_mean_spectrum")
        except (sqlite3.Error, TypeError) as error:
            return Reply(documents.error_votable(str(error)), 400, _VOTABLE)
        limit = 10**9 if self._is_signed_in(request) else self.row_limits[request.service]
        limit = min(limit, int(form.get("MAXREC", limit)))
        # Nobody has seen ESA flag a result that its quota cut.
        status = ("OVERFLOW",) if len(rows) > limit and not is_esa else None
        if "spectrum" in names:
            request.ids = [row[0] for row in rows]
            return Reply(documents.xp_votable(self._sent(request)[:limit], status), headers=_VOTABLE)
        names = [name.upper() if is_esa and name == "source_id" else name for name in names]
        return Reply(documents.catalogue_votable(names, rows[:limit], status), headers=_VOTABLE)

    def _job(self, request, base):
        """A job moves on by one phase each time that it is looked at."""
        if request.path == base:
            self.jobs.append({"reply": self._tap(request), "phase": "QUEUED" if "PHASE" in request.form else "PENDING"})
            return Reply(status=303, headers={"Location": f"{self.urls[request.service]}{base}/{len(self.jobs) - 1}"})
        number, _, part = request.path.removeprefix(f"{base}/").partition("/")
        job = self.jobs[int(number)]
        if request.method == "POST":
            job["phase"] = "DELETED" if request.form.get("ACTION") == "DELETE" else "QUEUED"
            return Reply(status=303, headers={"Location": base})
        if part == "phase":
            phase, end = job["phase"], "COMPLETED" if job["reply"].status == 200 else "ERROR"
            job["phase"] = {"QUEUED": "EXECUTING", "EXECUTING": end}.get(phase, phase)
            return Reply(phase.encode())
        if part == "results/result":
            return Reply(status=303, headers={"Location": f"{base}/{number}/stored"})
        return Reply(job["reply"].body, headers=_VOTABLE) if part in ("stored", "error") else Reply(status=404)

    def _datalink(self, request):
        form = request.form
        words = [word.strip().removeprefix("Gaia DR3 ") for word in form.get("ID", "").split(",")]
        structure = form.get("DATA_STRUCTURE", "DATAMODEL_STANDARD").upper()
        most = 5000 if self._is_signed_in(request) else self.id_limit
        for is_wrong, reason in (
            ("RETRIEVAL_TYPE" not in form, "Parameter not found: retrieval_type"),
            (not all(word.isdigit() for word in words), "Linking parameter is null"),
            (form.get("RELEASE", "Gaia DR4") not in ("Gaia DR3", "Gaia DR4"), "No services found for the release"),
            (structure in ("RAW", "INDIVIDUAL"), "This data structure has been deprecated"),
            (structure not in ("DATAMODEL_GAIA", "DATAMODEL_STANDARD"), "Invalid Data Structure parameter"),
            (form.get("FORMAT", "votable") not in ("csv", "votable"), "no formatter has been found"),
            (len(words) > most, f"Maximum number of Source Ids reached (max: {most}, found: {len(words)})"),
        ):
            if is_wrong:
                return page(reason)
        request.ids = list(map(int, words))
        # Without RELEASE the latest is meant, which has other ids.
        rows = (
            self._sent(request)
            if (form["RETRIEVAL_TYPE"], form.get("RELEASE")) == ("XP_CONTINUOUS", "Gaia DR3")
            else []
        )
        write, extension = (documents.xp_csv, "csv") if form.get("FORMAT") == "csv" else (documents.xp_votable, "xml")
        if len(rows) < 2 or structure == "DATAMODEL_GAIA":
            return Reply(
                write(rows) if rows else b"", headers={"Content-Type": "text/csv"} if extension == "csv" else _VOTABLE
            )
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as members:
            for row in rows:
                members.writestr(f"XP_CONTINUOUS_Gaia_DR3_{row[0]}.{extension}", write([row]))
        return Reply(packed.getvalue(), headers={"Content-Type": "application/zip"})

    def _bulk_files(self):
        """They leave out the crowd, which would make them slow."""
        sources = sorted(self.sky.spectrum_of.keys() - set(self.sky.crowd[:-1]))
        files = {
            f"XpContinuousMeanSpectrum_{first:06}-{last:06}.csv.gz": documents.bulk_file(
                [(source, self.sky.spectrum_of[source]) for source in sources if first <= source >> 43 <= last]
            )
            for first, last in BULK_RANGES
        }
        lines = [f"{hashlib.md5(data).hexdigest()}  {name}\n" for name, data in (files | {"_MD5SUM.txt": b""}).items()]
        return files | {"_MD5SUM.txt": "".join(lines).encode()}

    def _file(self, request):
        if (data := self.files.get(unquote(request.path.removeprefix("/xp/")))) is None:
            return Reply(status=404)
        headers = {"ETag": f'"{hashlib.sha1(data).hexdigest()}"'}
        wanted = re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers.get("Range", ""))
        if not (wanted and self.serves_ranges and request.headers.get("If-Range", headers["ETag"]) == headers["ETag"]):
            return Reply(data, headers=headers, chunked=False)
        first, last = int(wanted[1]), int(wanted[2] or len(data) - 1)
        headers["Content-Range"] = f"bytes {first}-{last}/{len(data)}"
        return Reply(data[first : last + 1], 206, headers, chunked=False)
