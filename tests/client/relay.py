"""A proxy on loopback in front of the real service, which records requests and spoils the replies it is told to."""

import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import httpx


class Seen(NamedTuple):
    method: str
    path: str
    headers: dict
    time: float


class _Handler(BaseHTTPRequestHandler):
    def handle_any(self):
        relay = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        relay.seen.append(Seen(self.command, self.path, dict(self.headers), time.monotonic()))
        headers = {name: value for name, value in self.headers.items() if name != "Host"}
        response = relay.spoil(
            self.command,
            self.path,
            lambda: relay.upstream.request(self.command, self.path, content=body, headers=headers),
        )
        if response is not None:
            self.send_response(response.status_code)
            for name, value in response.headers.items():
                if name not in ("transfer-encoding", "content-length"):
                    self.send_header(name, value)
            self.end_headers()
            self.wfile.write(response.content)

    do_GET = do_POST = do_DELETE = handle_any

    def log_message(self, *_):
        pass


class Relay(ThreadingHTTPServer):
    """`spoil(method, path, forward)` returns the reply to give, or None to hang up."""

    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.upstream = httpx.Client(base_url=upstream, timeout=300, trust_env=False)
        self.seen = []
        self.spoil = lambda method, path, forward: forward()

    def spoil_first(self, *spoilers):
        """Each takes `forward`, and spoils one request. Later requests pass."""
        waiting = list(spoilers)
        self.spoil = lambda method, path, forward: waiting.pop(0)(forward) if waiting else forward()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
        self.upstream.close()


def lose_reply(forward):
    forward()


def refuse(status, **headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    return lambda _: httpx.Response(status, headers=headers, text="<html>A proxy's own page</html>")
