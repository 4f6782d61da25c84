"""A webhook's receiver on loopback, which verifies each event with the standardwebhooks library."""

import base64
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return found


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *arguments):
        pass

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        headers = {name.lower(): value for name, value in self.headers.items()}
        event = Webhook(SECRET).verify(body, headers)
        self.server.attempts.append({"headers": headers, "body": body, "at": time.monotonic()})
        status, *more = self.server.answer()
        if status == 204:
            self.server.accepted.setdefault(headers["webhook-id"], event)
        said = b"" if status == 204 else self.server.refusal
        self.send_response(status)
        for name, value in (*more, ("Content-Length", len(said))):
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(said)


class Receiver(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        #: Every attempt, and the events without their repeats.
        self.attempts, self.accepted = [], {}
        self.answer, self.refusal = lambda: (204,), b""
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def standing(self):
        held = {}
        for event in self.accepted.values():
            if event["type"] == "transaction.confirmed":
                held[event["data"]["tx_hash"]] = event["data"]["block_hash"]
            else:
                held.pop(event["data"]["tx_hash"], None)
        return held

    def handle_error(self, request, client_address):
        """A watcher that is killed leaves a broken connection."""

    def __exit__(self, *details):
        self.shutdown()
        self.server_close()
