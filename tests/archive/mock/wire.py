"""The mock's HTTP: a server on loopback that hands each request to a function, and can break off a reply."""

import threading
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl


@dataclass
class Request:
    service: str
    method: str
    path: str
    query: str
    headers: dict
    form: dict
    """The parameters of the query and the body, by their names in upper case."""
    route: str = ""
    ids: list = field(default_factory=list)
    """The sources whose XP it asks for."""


@dataclass
class Reply:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    chunked: bool = True
    breaks_at: int | None = None
    """The connection is closed after so many bytes of the body."""


def serve(service, answer):
    """A running server. `answer` takes a `Request`, and gives a `Reply`."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def handle(self):
            with suppress(ConnectionError):
                super().handle()

        def do_GET(self):
            path, _, query = self.path.partition("?")
            body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
            form = {name.upper(): value for name, value in parse_qsl(f"{query}&{body}")}
            self._send(answer(Request(service, self.command, path, query, dict(self.headers), form)))

        do_POST = do_HEAD = do_GET

        def _send(self, reply):
            self.send_response(reply.status)
            framing = {"Transfer-Encoding": "chunked"} if reply.chunked else {"Content-Length": len(reply.body)}
            for name, value in (framing | reply.headers).items():
                self.send_header(name, value)
            self.end_headers()
            if self.command == "HEAD":
                return
            sent = reply.body[: reply.breaks_at]
            self.wfile.write(b"%x\r\n%s\r\n" % (len(sent), sent) if reply.chunked and sent else sent)
            if len(sent) < len(reply.body):
                self.close_connection = True
            elif reply.chunked:
                self.wfile.write(b"0\r\n\r\n")

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
    return server
