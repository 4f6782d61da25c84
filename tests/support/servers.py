"""Stand-ins for Blockfrost and Koios on loopback.

They share a clock with the client, so that waiting takes no time and can be measured.
"""

import gzip
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest import mock
from urllib.parse import parse_qsl, urlsplit

from support.provider_apis import TOKEN, Api, BlockfrostApi, KoiosApi


class Clock:
    def __init__(self):
        self.now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now = round(self.now + seconds, 9)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *arguments):
        pass

    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        server.requests.append((server.clock.now, url.path, dict(self.headers)))
        fault = server.faults.pop(len(server.requests), None)
        reply = fault() if callable(fault) else fault
        if reply == "hang up":
            self.close_connection = True
            return
        with server.replica():
            status, value, *headers = reply or server.answer(
                url.path, dict(parse_qsl(url.query)), body, self.headers
            )
        server.statuses.append(status)
        data = value if isinstance(value, bytes) else json.dumps(value).encode()
        self.send_response(status)
        if len(data) > 1_000:  # As the real servers send all but the smallest replies.
            packed = gzip.compress(data)
            data = b"%x\r\n%s\r\n0\r\n\r\n" % (len(packed), packed)
            headers += [("Content-Encoding", "gzip"), ("Transfer-Encoding", "chunked")]
        else:
            headers += [("Content-Length", len(data))]
        for name, text in headers:
            self.send_header(name, str(text))
        self.end_headers()
        self.wfile.write(data)

    do_POST = do_GET


class Server(Api, ThreadingHTTPServer):
    def __init__(self, clock):
        Api.__init__(self, clock)
        ThreadingHTTPServer.__init__(self, ("127.0.0.1", 0), Handler)
        self.url, self.statuses = f"http://127.0.0.1:{self.server_port}/api", []
        #: By the number of the request, from 1: a reply, "hang up", or a function that may give either.
        self.faults = {}
        #: Gives the blocks by which the replica that takes the next request lags.
        self.lag = lambda: 0
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    @contextmanager
    def replica(self):
        if not (lag := self.lag()):
            yield
            return
        chain, height = self.chain, self.height
        self.height = self.tip - lag
        self.chain = [tx for tx in chain if tx.height <= self.height]
        try:
            yield
        finally:
            self.chain, self.height = chain, height

    def handle_error(self, request, client_address):
        self.statuses.append("the stand-in failed")

    def __exit__(self, *details):
        self.shutdown()
        self.server_close()


class Blockfrost(BlockfrostApi, Server):
    pass


class Koios(KoiosApi, Server):
    pass


def requests_a_day(server, addresses, hours):
    """Of an idle watch with the defaults for the hosted service, on a chain that has a block every 20 s."""
    import cip83
    from cip83.sources.providers import koios
    from cip83.sources.providers.blockfrost import backend as blockfrost

    is_koios = isinstance(server, Koios)
    module, make = (koios, cip83.Koios) if is_koios else (blockfrost, cip83.Blockfrost)

    def grow():
        server.height = 1_000 + int(server.clock.now / 20)

    server.lag = grow
    hosted = mock.patch.object(module, "hosted_url", lambda network: server.url)
    rounds = []
    with (
        hosted,
        cip83.watch(make(network="preprod", token="" if is_koios else TOKEN), addresses=addresses) as results,
    ):
        for _ in results.batches():
            if results.tally.in_step and (not rounds or server.clock.now > rounds[-1][0] + 5):
                rounds.append((server.clock.now, len(server.requests)))
            if server.clock.now > hours * 3_600:
                break
    (began, before), (ended, after) = rounds[1], rounds[-1]
    return round((after - before) * 86_400 / (ended - began))
