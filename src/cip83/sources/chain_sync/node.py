"""A node's own socket: the handshake, and chain-sync from node to client."""

from __future__ import annotations

import re
import socket
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cip83.cardano import block
from cip83.cardano.networks import NETWORKS, Network
from cip83.errors import MalformedError, ProviderError, UsageError
from cip83.files import reason
from cip83.formats import cbor
from cip83.formats.text import quote
from cip83.parsing.dialects import ledger
from cip83.parsing.records import Record
from cip83.sources.chain import ORIGIN, AtTip, Point, Steps, TransientError
from cip83.sources.chain_sync import follower
from cip83.sources.chain_sync.follower import Reply, RollBackward, RollForward
from cip83.sources.chain_sync.multiplexer import NOT_A_NODE, Multiplexer

_NAME = "the node"
_HANDSHAKE, _CHAIN_SYNC = 0, 5
#: Versions 16 to 23, with the bit that marks node-to-client.
_VERSIONS = range(32_784, 32_792)
#: A message's first item is its kind. In the handshake the node accepts (1) or refuses (2). In chain-sync it
#: says wait (1), forward (2), backward (3), found (5) or not found (6).
_PROPOSE, _NEXT, _FIND = 0, 0, 4


def _point(value: Any) -> Point:
    match value:
        case []:
            return ORIGIN
        case [int(slot), bytes(block_hash)]:
            return Point(slot, block_hash.hex())
    raise ProviderError(NOT_A_NODE)


def _tip(value: Any) -> Point:
    match value:
        case [[int(slot), bytes(block_hash)], int(height)]:
            return Point(slot, block_hash.hex(), height)
        case [[], _]:
            return ORIGIN
    raise ProviderError(NOT_A_NODE)


def _wrong_network(network: Network, said: str) -> ProviderError:
    magics = re.findall(r"(?i)magic\W+(\d+)", said)
    others = [other.name for other in NETWORKS.values() if other != network and str(other.magic) in magics]
    return ProviderError(
        f"the node is on {others[0] if others else 'another network'}, and not on {network.name}; "
        "name its network with --network"
    )


def _forward(wrapped: Any, tip: Point) -> RollForward:
    if not isinstance(wrapped, cbor.Tag) or not isinstance(wrapped.value, bytes):
        raise ProviderError(NOT_A_NODE)
    found, _ = block.parse_block(wrapped.value)
    if found is None:
        link, is_boundary = block.byron_link(wrapped.value)
        return RollForward(link, [], tip, is_boundary)
    items = ledger.from_block(found, Record("node"), trusted=True) if found.has_auxiliary else []
    return RollForward(found.link(), items, tip)


class _Connection:
    name = _NAME
    pipeline = 500

    def __init__(self, connected: socket.socket) -> None:
        self._multiplexer = Multiplexer(connected)
        #: Every message names the tip, which seldom changes.
        self._tip: tuple[Any, Point] = (None, ORIGIN)

    def _ask(self, protocol: int, message: list[Any]) -> Any:
        self._multiplexer.send(protocol, cbor.encode(message))
        reply = self._multiplexer.receive(protocol, follower.REPLY_TIMEOUT)
        if reply is None:
            raise follower.silent(_NAME, follower.REPLY_TIMEOUT)
        return reply

    def shake_hands(self, network: Network) -> None:
        match self._ask(_HANDSHAKE, [_PROPOSE, {version: [network.magic, False] for version in _VERSIONS}]):
            case [1, _, [int(magic), *_]]:
                if magic != network.magic:
                    raise _wrong_network(network, f"magic {magic}")
            case [2, [2, _, str(said)]]:
                raise _wrong_network(network, said)
            case [2, [0, _]]:
                raise ProviderError(
                    "the node speaks none of the protocol's versions 16 to 23; upgrade it or cip83"
                )
            case [2, [1, _, str(said)]]:
                raise ProviderError(
                    f"the node refuses the handshake: {quote(said, 200)}; upgrade it or cip83"
                )
            case _:
                raise ProviderError(NOT_A_NODE)

    def find(self, points: Sequence[Point]) -> tuple[Point | None, Point]:
        encoded = [[point.slot, bytes.fromhex(point.hash)] if point.hash else [] for point in points]
        match self._ask(_CHAIN_SYNC, [_FIND, encoded]):
            case [5, point, tip]:
                return _point(point), _tip(tip)
            case [6, tip]:
                return None, _tip(tip)
        raise ProviderError(NOT_A_NODE)

    def request(self, count: int) -> None:
        self._multiplexer.send(_CHAIN_SYNC, cbor.encode([_NEXT]), count)

    def receive(self, timeout: float) -> Reply | None:
        match self._multiplexer.receive(_CHAIN_SYNC, timeout):
            case None:
                return None
            case [2, wrapped, tip]:
                if tip != self._tip[0]:
                    self._tip = tip, _tip(tip)
                try:
                    return _forward(wrapped, self._tip[1])
                except MalformedError as error:
                    raise ProviderError(f"the node sent a block that cannot be read: {error}") from None
            case [3, point, tip]:
                return RollBackward(_point(point), _tip(tip))
            case [1]:
                return AtTip()
        raise ProviderError(NOT_A_NODE)


@dataclass(frozen=True)
class NodeChain:
    path: str
    network: Network

    def follow(self, known: Sequence[Point], confirmations: int) -> Steps:
        if not hasattr(socket, "AF_UNIX"):
            raise UsageError("this system has no Unix sockets; watch Ogmios or a provider")
        with socket.socket(socket.AF_UNIX) as connected:
            try:
                connected.settimeout(follower.REPLY_TIMEOUT)
                connected.connect(self.path)
            except OSError as error:
                raise TransientError(
                    f"cannot connect to the node at {self.path}: {reason(error)}; "
                    "check the path, and that it has started"
                ) from None
            connection = _Connection(connected)
            connection.shake_hands(self.network)
            yield from follower.follow(connection, known)
