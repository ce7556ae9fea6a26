"""A loopback HTTP server that plays the user's side: it serves inputs, takes outputs and hears webhooks."""

import secrets
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from testbed.stack.processes import until

SECRET = "signature=open-sesame"
"""In the query of every URL here. It must never be shown or logged."""


@dataclass
class Endpoint:
    url: str
    content: bytes = b""
    statuses: list[int] = field(default_factory=lambda: [200])
    """Answered in turn, and the last one for ever."""
    headers: dict[str, str] = field(default_factory=dict)
    state_length: bool = True
    drips_headers: bool = False
    """While it is held, it sends one header after another and never the last."""
    requests: list[tuple[dict[str, str], bytes]] = field(default_factory=list)
    released: threading.Event = field(default_factory=threading.Event)

    def wait_for(self, count=1):
        until(lambda: len(self.requests) >= count, f"{count} request(s)")


class _Handler(BaseHTTPRequestHandler):
    def answer(self):
        endpoint = self.server.endpoints[self.path.split("/")[1]]
        status = endpoint.statuses[min(len(endpoint.requests), len(endpoint.statuses) - 1)]
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        endpoint.requests.append(({name.lower(): value for name, value in self.headers.items()}, body))
        if endpoint.drips_headers:
            with suppress(ConnectionError):
                self.wfile.write(b"HTTP/1.1 200 OK\r\n")
                while not endpoint.released.wait(0.2):
                    self.wfile.write(b"X-Drip: 1\r\n")
            return
        if self.command != "GET":
            endpoint.released.wait()
        length = {"Content-Length": len(endpoint.content)} if endpoint.state_length else {}
        with suppress(ConnectionError):
            self.send_response(status)
            for name, value in (length | endpoint.headers).items():
                self.send_header(name, value)
            self.end_headers()
            sent = 0
            while not endpoint.released.wait(0.05):
                sent += self.wfile.write(endpoint.content[sent : sent + 1])
            self.wfile.write(endpoint.content[sent:])

    do_GET = do_PUT = do_POST = answer  # noqa: N815

    def log_message(self, *_):
        pass


class Peer(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self._scheme = "https" if tls else "http"
        self.endpoints = {}
        self.host = f"127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *_):
        self.release_all()
        self.shutdown()
        self.server_close()

    def add(self, content=b"", *, held=False, **behaviour):
        """A held one keeps a job running until `released` is set: it trickles, or withholds its answer."""
        key = secrets.token_hex(4)
        self.endpoints[key] = endpoint = Endpoint(
            f"{self._scheme}://{self.host}/{key}/take.wav?{SECRET}", content, **behaviour
        )
        if not held:
            endpoint.released.set()
        return endpoint

    def release_all(self):
        for endpoint in self.endpoints.values():
            endpoint.released.set()
