"""Ogmios 6 or 7 over a WebSocket. Its URL may hold a token, so no message shows it."""

from __future__ import annotations

import json
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import msgspec
from websockets import exceptions
from websockets.frames import CloseCode
from websockets.sync.client import ClientConnection, connect

from cip83 import limits, waiting
from cip83.cardano.block import Link
from cip83.cardano.networks import NETWORKS, Network, StatedNetwork
from cip83.cardano.transaction import later_era
from cip83.cardano.wanted import Wanted
from cip83.errors import ProviderError, UsageError
from cip83.files import reason
from cip83.formats import json_text
from cip83.formats.text import quote
from cip83.http_client import Bounds, HttpClient, RequestFailed, tls_context
from cip83.parsing.dialects import ogmios as rows
from cip83.parsing.dialects.reader import Reader
from cip83.parsing.records import Record
from cip83.sources.chain import ORIGIN, Point, TransientError
from cip83.sources.chain_sync import protocol
from cip83.sources.chain_sync.protocol import Connection, GoBack, NextBlock, Reply

_NAME = "Ogmios"
_NO_INTERSECTION = 1000
_UNEXPECTED = "the server does not answer as Ogmios 6 or 7 does; check the URL and its version"
_USE_THE_NODE = "follow the node's own socket, whose blocks are far smaller"
#: Seconds between our pings, and for the answer to one.
PING_INTERVAL, PING_TIMEOUT = 20.0, 40.0
_HEALTH_TIMEOUT = 2.0
#: The networks that /health names, beside the three public ones.
_MAGICS = {"sanchonet": 4}
#: The library would log the URL, and a traceback for each lost connection.
_QUIET = logging.Logger("cip83.ogmios", logging.CRITICAL)


def _as_point(point: rows.Point | str | None) -> Point:
    if point is None:
        raise ProviderError(_UNEXPECTED)
    return ORIGIN if isinstance(point, str) else Point(point.slot, point.id, point.height)


def _check_values(message: bytes) -> None:
    most = limits.OGMIOS_MESSAGE_VALUES
    if len(message) > most and sum(map(message.count, b",[{")) > most:
        raise ProviderError(
            f"{_NAME} sent a message with more values than the limit of {most:,}; {_USE_THE_NODE}"
        )


@contextmanager
def _worded_failures() -> Iterator[None]:
    try:
        yield
    except exceptions.InvalidStatus as error:
        status = error.response.status_code
        passing = status >= 500 or status in (408, 429)
        message = f"{_NAME} refuses the connection (HTTP {status}); check the URL, and any token in it"
        raise (TransientError if passing else ProviderError)(message) from None
    except exceptions.ConnectionClosed as error:
        if error.sent and error.sent.code == CloseCode.MESSAGE_TOO_BIG:
            raise ProviderError(
                f"{_NAME} sent a message larger than the limit of {limits.OGMIOS_MESSAGE_BYTES:,} bytes"
            ) from None
        raise TransientError(f"the connection to {_NAME} was lost") from None
    except (OSError, EOFError, exceptions.WebSocketException) as error:
        cause = reason(error) if isinstance(error, OSError) else "it is no WebSocket"
        raise TransientError(
            f"cannot connect to {_NAME}: {cause}; check the URL, and that it has started"
        ) from None
    except MemoryError:
        raise ProviderError(
            f"{_NAME} sent a message too large for the memory that is left; {_USE_THE_NODE}"
        ) from None
    except (msgspec.ValidationError, json_text.JsonError, UnicodeError):
        raise ProviderError(_UNEXPECTED) from None


class _Connection:
    pipeline = 100

    def __init__(self, socket: ClientConnection, wanted: Wanted | None, is_syncing: bool) -> None:
        self._socket = socket
        self._reader = Reader(wanted, is_certain=True)
        self.is_syncing = is_syncing

    def _send(self, method: str, **more: Any) -> None:
        with suppress(exceptions.ConnectionClosed):  # What it sent before it left is still to be read.
            self._socket.send(json.dumps({"jsonrpc": "2.0", "method": method, **more, "id": method}))

    def _message(self, timeout: float) -> bytes | None:
        for piece in waiting.slices(timeout):
            with suppress(TimeoutError):
                return self._socket.recv(piece, decode=False)
        return None

    def _reply(self, timeout: float) -> rows.Reply | None:
        if (message := self._message(timeout)) is None:
            return None
        _check_values(message)
        text = message.decode("utf-8", "surrogateescape")
        del message
        values = json_text.parse_lines(text) or []
        value = values[0] if len(values) == 1 else json_text.parse(text, limits.OGMIOS_MESSAGE_BYTES)
        return msgspec.convert(value, rows.Reply)

    @staticmethod
    def _refusal(error: Any) -> ProviderError:
        said = error.get("message") if isinstance(error, dict) else None
        return ProviderError(f"{_NAME} answers with an error: {quote(str(said), 200)}")

    def find(self, points: Sequence[Point]) -> tuple[Point | None, Point]:
        encoded = [{"slot": point.slot, "id": point.hash} if point.hash else "origin" for point in points]
        self._send("findIntersection", params={"points": encoded})
        if (reply := self._reply(protocol.REPLY_TIMEOUT)) is None:
            raise protocol.silent(_NAME, protocol.REPLY_TIMEOUT)
        if isinstance(reply.error, dict) and reply.error.get("code") == _NO_INTERSECTION:
            data = reply.error.get("data")
            tip = data.get("tip") if isinstance(data, dict) else None
            return None, _as_point(msgspec.convert(tip, rows.Point | str))
        if reply.error:
            raise self._refusal(reply.error)
        found = msgspec.convert(reply.result, rows.Intersection)
        return _as_point(found.intersection), _as_point(found.tip)

    def request(self, count: int) -> None:
        for _ in range(count):
            self._send("nextBlock")

    def receive(self, timeout: float) -> Reply | None:
        if (reply := self._reply(timeout)) is None:
            return None
        if reply.error:
            raise self._refusal(reply.error)
        step = msgspec.convert(reply.result, rows.Step)
        tip = _as_point(msgspec.convert(step.tip, rows.Point | str))
        if step.direction == "backward":
            return GoBack(_as_point(step.point), tip)
        header = msgspec.convert(step.block, rows.Header)
        if header.era not in rows.ERAS:
            raise later_era("block")
        link = Link(header.height, header.slot or 0, header.id, header.ancestor)
        items = self._reader.read(step.block, self._reader.record(_NAME), (rows.Block,))
        for item in items:
            if isinstance(item, Record):
                item.place = _NAME
        return NextBlock(link, items, tip, has_point=header.slot is not None)


class OgmiosServer:
    name = _NAME

    def __init__(self, url: str, network: Network) -> None:
        try:
            parts = urlsplit(url if "://" in url else f"ws://{url}")
            self._secure = {"ws": False, "http": False, "wss": True, "https": True}[parts.scheme]
            host, _ = parts.hostname, parts.port
        except (ValueError, KeyError):
            host = None
        if not host or parts.fragment:
            raise UsageError("the URL of Ogmios must read ws://host:port or wss://host")
        self._url = parts._replace(scheme="wss" if self._secure else "ws").geturl()
        self._health_url = parts._replace(scheme="https" if self._secure else "http").geturl()
        self._health_path = f"{parts.path.rstrip('/')}/health"
        self.network = network

    def _health(self) -> dict[str, Any]:
        """Empty where a gateway does not pass it on."""
        bounds = Bounds(_HEALTH_TIMEOUT, _HEALTH_TIMEOUT, limits.SMALL_FILE_BYTES)
        try:
            with closing(HttpClient(self._health_url, bounds)) as client:
                health = json.loads(client.request(self._health_path, {}).body)
        except (RequestFailed, ValueError, RecursionError):
            return {}
        return health if isinstance(health, dict) else {}

    def _check_network(self, said: object) -> None:
        """No block names its network, but the server's /health does."""
        if not isinstance(said, str):
            return
        if numbered := re.fullmatch(r"unknown \((\d{1,10})\)", said):
            stated = StatedNetwork.of(int(numbered[1]))
        elif said in NETWORKS:
            stated = StatedNetwork.of(NETWORKS[said].magic)
        else:
            stated = StatedNetwork(quote(said), _MAGICS.get(said))
        stated.check(_NAME, self.network)

    @contextmanager
    def open(self, wanted: Wanted | None) -> Iterator[Connection]:
        # The queue has room for every open request, so the library goes on answering pings for a slow reader.
        opening = partial(
            connect,
            self._url,
            proxy=None,
            ssl=tls_context() if self._secure else None,
            open_timeout=protocol.REPLY_TIMEOUT,
            close_timeout=0.5,
            ping_interval=PING_INTERVAL,
            ping_timeout=PING_TIMEOUT,
            max_size=limits.OGMIOS_MESSAGE_BYTES,
            max_queue=10 * _Connection.pipeline,
            logger=_QUIET,
        )
        with _worded_failures(), waiting.call(opening) as socket:
            health = self._health()
            self._check_network(health.get("network"))
            progress = health.get("networkSynchronization")
            yield _Connection(
                socket, wanted, is_syncing=isinstance(progress, int | float) and progress < 0.9999
            )
