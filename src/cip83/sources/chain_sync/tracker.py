"""The chain as we know it, against which each step of a server is checked.

A rollback alone proves nothing: a server that is only behind says the same. So the blocks past it are set
aside as `ahead`. They are dropped when another block stands in their place, and kept if they come again.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from cip83 import limits
from cip83.parsing.events import Event, events_of
from cip83.parsing.records import Item, Record
from cip83.sources.chain import ORIGIN, Point, Position, RollBackward, RollForward, Start
from cip83.sources.chain_sync.protocol import Breach

#: The newest points are all offered. From there on, each lies half as deep again as the last.
_DENSE, _THINNING = 8, 1.5


def _takes_place_of(block: Point, other: Point) -> bool:
    """Whether a chain that holds `block`, and has not held `other` so far, never can."""
    heights_tell = block.height is not None and other.height is not None and block.height >= other.height
    return block.slot >= other.slot or heights_tell


class Tracker:
    def __init__(self, name: str, start: Start, position: Position) -> None:
        self._name, self._start = name, start
        self._kept = limits.ROLLBACK_BLOCKS + 1
        #: Oldest first: what the server agrees on, and what it has yet to reach.
        self._points = deque(position.points or [start.point], maxlen=self._kept)
        self.ahead: deque[Point] = deque()
        #: Blocks that we do not know, from before the first of `ahead`. They count if a fork is proved.
        self._held: list[tuple[Point, list[Item]]] = []
        #: The block that the server's next must follow.
        self.last = self._points[-1]
        self._has_reported = bool(position.reported)
        self._has_announced = False

    @property
    def _is_young(self) -> bool:
        """A fork can still reach back before the oldest block that we know."""
        return len(self._points) + len(self.ahead) < self._kept

    @property
    def may_replay(self) -> bool:
        """Whether, with all our blocks gone, it is right to look for the start again from the origin."""
        return self._start.at_tip and self._is_young

    def offers(self, before: Point | None = None) -> list[Point]:
        """Newest first.

        The origin is on every chain, so it is offered only while there is nothing to lose.
        """
        known = [point for point in (*self._points, *self.ahead) if point.hash or not self._has_reported]
        known = [point for point in reversed(known) if before is None or point.slot < before.slot]
        depths, depth = [], 0
        while depth < len(known) - 1:
            depths.append(depth)
            depth = depth + 1 if depth < _DENSE else int(depth * _THINNING)
        return [known[depth] for depth in depths] + known[-1:]

    def _set_aside_after(self, point: Point) -> None:
        while self._points and self._points[-1].hash != point.hash and self._points[-1].slot >= point.slot:
            self.ahead.appendleft(self._points.pop())
        self._held = [(held, items) for held, items in self._held if held.slot <= point.slot]
        is_known = bool(self._points) and self._points[-1].hash == point.hash
        self.last = self._points[-1] if is_known else point

    def _announcement(self) -> Iterator[Event[Record]]:
        if not self.ahead and not self._has_announced:
            self._has_announced = True
            yield RollBackward()

    def begin_at(self, point: Point) -> Iterator[Event[Record]]:
        """A new connection starts from this point, which we offered."""
        self._points += self.ahead
        self.ahead.clear()
        self._held.clear()
        self._set_aside_after(point)
        yield from self._announcement()

    def _may_be_on_our_chain(self, point: Point) -> bool:
        """Of a point that we do not know: whether it lies in a gap between those that we do."""
        before = [known for known in self._points if known.slot < point.slot]
        if not before:
            return self._is_young
        after = next((known for known in self._points if known.slot >= point.slot), None)
        if after is None or after.height is None or before[-1].height is None:
            return True
        return after.slot > point.slot and after.height > before[-1].height + 1

    def go_back(self, point: Point) -> None:
        if point.hash == self.last.hash:
            return
        if point.slot > self.last.slot:
            raise Breach(f"{self._name} sent a rollback that leads forwards")
        is_known = any(known[:2] == point[:2] for known in self._points)
        if not is_known and not self._may_be_on_our_chain(point):
            raise Breach(f"{self._name} went back to a block that is not on the chain that it sent")
        self._set_aside_after(point)

    def _is_before_start(self, point: Point) -> bool:
        began = self._start.point
        return not self._points and began != ORIGIN and not _takes_place_of(point, began)

    def _hold(self, point: Point, items: list[Item]) -> None:
        self._held.append((point, [] if self._is_before_start(point) else items))
        if len(self._held) % (2 * self._kept) == 0:
            self._held = [block for block in self._held[: -self._kept] if block[1]] + self._held[
                -self._kept :
            ]

    def _extend(self, point: Point, items: list[Item], tip_height: int) -> Iterator[Event[Record]]:
        self._points.append(point)
        if items:
            self._has_reported = True
            yield from events_of(items)
        yield RollForward(point, point.height or 0, tip_height)

    def go_forward(self, point: Point, items: list[Item], tip_height: int) -> Iterator[Event[Record]]:
        """The caller has checked that the block follows `last`."""
        self.last = point
        if not self.ahead:
            yield from self._extend(point, items, tip_height)
        elif point.hash == self.ahead[0].hash:
            self._points.append(self.ahead.popleft())
            self._held.clear()
            yield from self._announcement()
        elif not _takes_place_of(point, self.ahead[0]):
            self._hold(point, items)
        else:
            self._has_announced = True
            dropped, held = frozenset(gone.hash for gone in self.ahead), self._held
            self.ahead.clear()
            self._held = []
            yield RollBackward(dropped)
            for block, its_items in (*held, (point, items)):
                yield from self._extend(block, its_items, tip_height)
