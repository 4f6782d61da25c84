"""A node's own socket: the handshake, and chain-sync from node to client."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from cip83.cardano import block_walk, links, networks
from cip83.cardano.block import Block
from cip83.cardano.networks import Network
from cip83.cardano.wanted import Wanted
from cip83.errors import MalformedError, ProviderError
from cip83.files import reason
from cip83.formats import cbor
from cip83.formats.text import quote
from cip83.parsing.dialects import ledger
from cip83.parsing.records import Item, Record
from cip83.sources.chain import ORIGIN, Point, TransientError
from cip83.sources.chain_sync import protocol, transports
from cip83.sources.chain_sync.multiplexer import NOT_A_NODE, HungUp, Multiplexer
from cip83.sources.chain_sync.protocol import Await, Connection, GoBack, NextBlock, Reply

_NAME = "the node"
_HANDSHAKE, _CHAIN_SYNC = 0, 5
#: Versions 16 to 40, with the bit that marks node-to-client. We know those up to 23. A node passes over any
#: that it does not know and drops old ones within months, while chain-sync stays the same.
_VERSIONS = range(32_768 + 16, 32_768 + 41)
#: A message's first item is its kind. In the handshake the node accepts (1) or refuses (2). In chain-sync it
#: says wait (1), forward (2), backward (3), found (5) or not found (6).
_PROPOSE, _NEXT, _FIND = 0, 0, 4
#: How a forward message begins: [2, tag 24, and then the block's bytes and the tip].
_FORWARD = b"\x83\x02\xd8\x18"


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
            return Point(slot, block_hash.hex(), height or None)  # Dolos gives 0, whatever the height.
        case [[], _]:
            return ORIGIN
    raise ProviderError(NOT_A_NODE)


def _wrong_network(network: Network, said: str) -> ProviderError:
    magics = [
        int(magic) for magic in re.findall(r"(?i)magic\W+(\d{1,10})", said) if int(magic) != network.magic
    ]
    actual = networks.describe(magics[0]) if magics else "another network"
    return ProviderError(
        f"the node is on {actual}, and not on {network.name}; name its network with `network=`"
    )


def _decoded(message: bytes) -> Any:
    try:
        return cbor.decode(message)
    except MalformedError:
        raise ProviderError(NOT_A_NODE) from None


def _items_in(found: Block, wanted: Wanted | None) -> list[Item]:
    if not found.is_settled:
        found.check_size()
    if not found.size_of(block_walk.telling_part(wanted)):
        return []
    return ledger.from_block(found, Record("node", wanted=wanted), trusted=found.is_settled)


def next_block(data: bytes, tip: Point, wanted: Wanted | None, byron_epoch_slots: int | None) -> NextBlock:
    found, _ = block_walk.parse_block(data)
    if found is not None:
        return NextBlock(found.link(), _items_in(found, wanted), tip)
    block_walk.refuse_byron_payments(data, wanted)
    link = links.byron_link(data, byron_epoch_slots or 0)
    return NextBlock(link, [], tip, has_point=not link.is_boundary and byron_epoch_slots is not None)


class _Connection:
    pipeline = 500
    is_syncing = False

    def __init__(self, transport: transports.Transport, wanted: Wanted | None, network: Network) -> None:
        self._network, self._byron_epoch_slots = network, networks.BYRON_EPOCH_SLOTS.get(network.magic)
        self._multiplexer, self._wanted = Multiplexer(transport), wanted
        #: Every message names the tip, which seldom changes.
        self._tip, self._tip_bytes = ORIGIN, b""

    def _ask(self, number: int, message: list[Any]) -> Any:
        self._multiplexer.send(number, cbor.encode(message))
        reply = self._multiplexer.receive(number, protocol.REPLY_TIMEOUT)
        if reply is None:
            raise protocol.silent(_NAME, protocol.REPLY_TIMEOUT)
        return _decoded(reply)

    def shake_hands(self) -> None:
        network = self._network
        try:
            answer = self._ask(
                _HANDSHAKE, [_PROPOSE, {version: [network.magic, False] for version in _VERSIONS}]
            )
        except HungUp:
            raise TransientError(
                f"the node hung up at the handshake, as some do when their network is not {network.name}; "
                "name its network with `network=`"
            ) from None
        match answer:
            case [1, _, [int(magic), *_]]:
                if magic != network.magic:
                    raise _wrong_network(network, f"magic {magic}")
            case [2, [2, _, str(said)]]:
                raise _wrong_network(network, said)
            case [2, [0, _]]:
                raise ProviderError(
                    "the node speaks none of the protocol's versions 16 to 40; upgrade it or cip83"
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

    def _block_under_same_tip(self, message: bytes) -> bytes | None:
        """The block in a message that names the same tip as the last, which saves decoding it."""
        if not message.startswith(_FORWARD) or not message.endswith(self._tip_bytes):
            return None
        major, size, start = cbor.head(message, len(_FORWARD))
        fits = major == cbor.BYTES and start + size + len(self._tip_bytes) == len(message)
        return message[start : start + size] if fits else None

    def receive(self, timeout: float) -> Reply | None:
        if (message := self._multiplexer.receive(_CHAIN_SYNC, timeout)) is None:
            return None
        try:
            if data := self._block_under_same_tip(message):
                return next_block(data, self._tip, self._wanted, self._byron_epoch_slots)
            return self._reply(_decoded(message))
        except MalformedError as error:
            raise ProviderError(f"the node sent a block that cannot be read: {error}") from None

    def _reply(self, message: Any) -> Reply:
        match message:
            case [2, cbor.Tag(_, bytes(data)), tip]:
                self._tip, self._tip_bytes = _tip(tip), cbor.encode(tip)
                return next_block(data, self._tip, self._wanted, self._byron_epoch_slots)
            case [3, point, tip]:
                return GoBack(_point(point), _tip(tip))
            case [1]:
                return Await()
        raise ProviderError(NOT_A_NODE)


class NodeServer:
    name = _NAME

    def __init__(self, address: str, network: Network) -> None:
        transports.tcp_address(address)
        self._address, self.network = address, network

    @contextmanager
    def open(self, wanted: Wanted | None) -> Iterator[Connection]:
        try:
            transport = transports.connect(self._address, protocol.REPLY_TIMEOUT)
        except OSError as error:
            raise TransientError(
                f"cannot connect to the node at {self._address}: {reason(error)}; "
                "check the address, and that it has started"
            ) from None
        with closing(transport):
            connection = _Connection(transport, wanted, self.network)
            connection.shake_hands()
            yield connection
