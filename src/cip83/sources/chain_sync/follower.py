"""Chain synchronisation, as a node and Ogmios both speak it: find a block, then ask for each next step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from cip83 import limits
from cip83.cardano.block import Link
from cip83.parsing.records import PAUSE, Item
from cip83.sources.chain import (
    ORIGIN,
    AtTip,
    Backward,
    Forward,
    Point,
    Steps,
    TransientError,
    broken_chain,
    no_intersection,
)

#: A server that is behind with a reply for less than this is only taking breath, and no batch is ended for
#: it.
_BREATH = 0.02
#: Of the blocks that hold no memo and that no rollback can reach, only one in this many is passed on.
_SAMPLE = 100
#: Seconds for a reply that the server has ready, and for a new block. Blocks come 20 s apart on average,
#: and a gap of five minutes has a chance of one in three million.
REPLY_TIMEOUT, BLOCK_TIMEOUT = 30.0, 300.0


@dataclass(slots=True)
class RollForward:
    link: Link
    items: list[Item]
    tip: Point
    #: Byron's boundary blocks hold nothing and add no height.
    is_boundary: bool = False


@dataclass(slots=True)
class RollBackward:
    point: Point
    tip: Point


Reply = RollForward | RollBackward | AtTip


class Connection(Protocol):
    name: str
    #: Requests that may be open. More are sent only as replies are used, so a slow reader holds no more.
    pipeline: int

    def find(self, points: Sequence[Point]) -> tuple[Point | None, Point]:
        """The first of these that is on the chain, and the tip."""

    def request(self, count: int) -> None: ...

    def receive(self, timeout: float) -> Reply | None:
        """None if nothing came in time."""


def silent(name: str, seconds: float) -> TransientError:
    return TransientError(f"{name} has sent nothing for {seconds:g} s")


def _start(connection: Connection, known: Sequence[Point]) -> tuple[Point, Point]:
    if not known:
        tip = connection.find([ORIGIN])[1]
        start, tip = connection.find([tip])
        if start is None:
            raise TransientError(f"{connection.name} left its tip just as it was asked for; try again")
        return start, tip
    start, tip = connection.find(known)
    if start is None:  # To go on would start from origin.
        raise no_intersection(connection.name)
    return start, tip


def follow(connection: Connection, known: Sequence[Point]) -> Steps:
    start, tip = _start(connection, known)
    reply: Reply | None = RollBackward(start, tip)
    last_hash, behind, outstanding, at_tip = start.hash, 0, 1, False
    while True:
        if isinstance(reply, RollForward):
            link, tip = reply.link, reply.tip
            if last_hash and link.previous != last_hash:
                raise broken_chain(connection.name, link.height)
            tip_height = max(tip.height or 0, link.height)
            last_hash, behind = link.hash, tip_height - link.height
            matters = reply.items or behind <= limits.ROLLBACK_BLOCKS or link.height % _SAMPLE == 0
            if matters and not reply.is_boundary:
                yield Forward(Point(link.slot, link.hash, link.height), reply.items, link.height, tip_height)
            at_tip = link.hash == tip.hash
        elif isinstance(reply, RollBackward):
            last_hash, behind = reply.point.hash, 0
            yield Backward(reply.point)
            at_tip = reply.point.hash == reply.tip.hash
        if isinstance(reply, AtTip):
            at_tip = True
        else:
            outstanding -= 1
        if at_tip:
            yield AtTip()
        wanted = min(connection.pipeline, max(1, behind))
        if outstanding <= wanted // 2:
            connection.request(wanted - outstanding)
            outstanding = wanted
        if (reply := connection.receive(0 if at_tip else _BREATH)) is None:
            yield PAUSE
            patience = BLOCK_TIMEOUT if at_tip else REPLY_TIMEOUT
            if (reply := connection.receive(patience)) is None:
                raise silent(connection.name, patience)
