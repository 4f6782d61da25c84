"""Chain synchronisation as a node and Ogmios both speak it: find a block, then ask for each next step."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Protocol

import msgspec

from cip83.cardano.block import Link
from cip83.cardano.networks import Network
from cip83.cardano.wanted import Wanted
from cip83.parsing.records import Item
from cip83.sources.chain import Point, TransientError

#: Seconds for a reply that the server has ready, and for a new block. Blocks come 20 s apart on average,
#: and a gap of five minutes has a chance of one in three million.
REPLY_TIMEOUT, BLOCK_TIMEOUT = 30.0, 300.0


class NextBlock(msgspec.Struct):
    link: Link
    items: list[Item]
    tip: Point
    #: False for a Byron block that is only passed through: an epoch's boundary, or one whose slot is unknown.
    has_point: bool = True


class GoBack(msgspec.Struct):
    point: Point
    tip: Point


class Await:
    """There is nothing more until the server's chain grows."""


Reply = NextBlock | GoBack | Await


class Connection(Protocol):
    #: Requests that may be open. More are sent only as replies are used, so a slow reader holds no more.
    pipeline: int
    #: The server itself says that it has not caught up with the network.
    is_syncing: bool

    def find(self, points: Sequence[Point]) -> tuple[Point | None, Point]:
        """The first of these that is on the chain, and the tip."""

    def request(self, count: int) -> None: ...

    def receive(self, timeout: float) -> Reply | None:
        """None if nothing came in time."""


class Server(Protocol):
    name: str
    network: Network

    def open(self, wanted: Wanted | None) -> AbstractContextManager[Connection]: ...


class ProtocolError(TransientError):
    """The server said something that cannot be true. A new connection may clear it up."""

    server_answered = True


def silent(name: str, seconds: float) -> TransientError:
    return TransientError(f"{name} has sent nothing for {seconds:g} s")
