"""/health, for a supervisor. It tells of the watch itself, and holds no memo, address or secret."""

from __future__ import annotations

import json
import socket
import socketserver
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import urlsplit

from cip83.errors import UsageError
from cip83.files import reason
from cip83.pipeline.tally import Tally
from cip83.sinks.service import Service, is_failing

_IN_STEP, _CATCHING_UP, _FAILING = 200, 202, 503
_MOST_CLIENTS = 16


def state_of(tally: Tally, webhook: Service | None, database: Service | None) -> tuple[int, dict[str, Any]]:
    webhook_failing, database_failing = is_failing(webhook), is_failing(database)
    if tally.source_failing or webhook_failing or database_failing:
        status, name = _FAILING, "failing"
    elif tally.in_step:
        status, name = _IN_STEP, "in-step"
    else:
        status, name = _CATCHING_UP, "catching-up"
    return status, {
        "status": name,
        "height": tally.height,
        "tip_height": tally.tip_height,
        "last_block_age": None if tally.block_time is None else max(0, int(time.time()) - tally.block_time),
        "awaiting_depth": tally.awaiting_depth,
        "awaiting_delivery": tally.awaiting_delivery,
        "source_failing": tally.source_failing,
        "webhook_failing": webhook_failing,
        "database_failing": database_failing,
    }


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 5

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def do_GET(self) -> None:
        is_ours = self.path.partition("?")[0] == "/health"
        status, state = self.server.state() if is_ours else (404, {"error": "only /health is served"})
        body = json.dumps(state).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_HEAD = do_GET


class _Server(socketserver.ThreadingTCPServer):
    """A new client takes the place of the oldest, so idle ones neither use up descriptors nor block it."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = 128

    def __init__(self, host: str, port: int, state: Callable[[], tuple[int, dict[str, Any]]]) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.state = state
        #: Oldest first.
        self._clients: list[socket.socket] = []
        self._changed = threading.Condition()
        super().__init__((host, port), _Handler)

    def process_request(self, request: Any, client_address: Any) -> None:
        with self._changed:
            while len(self._clients) >= _MOST_CLIENTS:
                with suppress(OSError):
                    self._clients[0].shutdown(socket.SHUT_RDWR)
                self._changed.wait()
            self._clients.append(request)
        super().process_request(request, client_address)

    def close_request(self, request: Any) -> None:
        with self._changed:
            request.close()
            self._clients.remove(request)
            self._changed.notify()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A client that hangs up is nothing to report."""


@contextmanager
def serving(address: str, tally: Tally, webhook: Service | None, database: Service | None) -> Iterator[None]:
    try:
        parts = urlsplit(f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port:
        raise UsageError("--health takes HOST:PORT, as in 127.0.0.1:8083")
    try:
        server = _Server(host, port, lambda: state_of(tally, webhook, database))
    except OSError as error:
        raise UsageError(
            f"cannot serve /health at {address}: {reason(error)}; choose another address"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
