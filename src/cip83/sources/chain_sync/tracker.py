"""The chain as we know it, against which each step of a server is checked.

A rollback alone proves nothing: a server that is only behind says the same. So the blocks past it are set
aside as `ahead`. They are dropped when another block takes the place of one, and kept if they come again.
Until then, what the server sends is held back.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from msgspec.structs import replace

from cip83.parsing.events import Event
from cip83.parsing.records import Record
from cip83.sources.chain import ORIGIN, Block, Point, Resumed, Rollback, height_of, transaction_of
from cip83.sources.chain_sync.protocol import ProtocolError
from cip83.sources.recent_blocks import Position

Steps = Iterator[Event[Record]]

#: The newest points are all offered. From there on, each lies half as deep again as the last.
_DENSE, _THINNING = 8, 1.5


def _takes_place_of(block: Point, other: Point) -> bool:
    """Whether a chain that holds `block`, and has not held `other` so far, never can."""
    heights_tell = block.height is not None and other.height is not None and block.height >= other.height
    return block.slot >= other.slot or heights_tell


def _thinned(points: list[Point]) -> list[Point]:
    chosen, depth = [], 0
    while depth < len(points) - 1:
        chosen.append(points[depth])
        depth = depth + 1 if depth < _DENSE else int(depth * _THINNING)
    return chosen + points[-1:]


class Tracker:
    def __init__(self, name: str, start: Point, position: Position) -> None:
        self._name = name
        #: Everything up to here has been read. A provider's cursor knows of later blocks, with gaps between.
        self._start = start
        #: Oldest first: what the server agrees on, and what it has yet to reach.
        self._agreed = position.blocks_from(start)
        self.ahead: deque[Point] = deque()
        self._held: list[Block[Record]] = []
        #: The block that the server's next must follow.
        self.last = start
        #: Where all our blocks are ahead: the server's newest that comes before them.
        self._base = ORIGIN
        #: What earlier runs reported, and so is left out where a block is read again.
        self._reported = dict(position.reported)
        self._has_reported = bool(position.reported)
        self.has_resumed = False

    @property
    def began_at_tip(self) -> bool:
        return self._agreed.began_at_tip

    def has_read(self, point: Point) -> bool:
        return bool(self.ahead) and self.ahead[0].hash == point.hash and point.slot <= self._start.slot

    def offers(self, before: Point | None = None) -> list[Point]:
        """The points from which a connection may begin, newest first."""
        known = [*self._agreed, *self.ahead]
        # The origin is on every chain. Without our first block, a server has another chain altogether.
        if self._has_reported and self._start != ORIGIN and known[0] == ORIGIN and height_of(known[1]) <= 1:
            del known[0]
        read = known[: [point.hash for point in known].index(self._start.hash) + 1]
        return _thinned([point for point in reversed(read) if before is None or point.slot < before.slot])

    def _set_aside_after(self, point: Point) -> None:
        is_known = point.hash in self._agreed
        while self._agreed and self._agreed.newest.hash != point.hash:
            if not is_known and self._agreed.newest.slot < point.slot:
                break
            self.ahead.appendleft(self._agreed.pop())
        self._held = [block for block in self._held if block.point.slot <= point.slot]
        self.last = self._agreed.newest if is_known else point
        if not self._held:
            self._base = self.last

    def begin_at(self, point: Point) -> Steps:
        """A new connection starts from this point, which we offered."""
        while self.ahead:
            self._agreed.add(self.ahead.popleft())
        self._held.clear()
        self._set_aside_after(point)
        if not self.ahead:
            yield from self._release()

    def _may_be_on_our_chain(self, point: Point) -> bool:
        """Of a point that we do not know: whether it lies in a gap between those that we do."""
        before = [known for known in self._agreed if known.slot < point.slot]
        if not before:
            return self.began_at_tip
        after = next((known for known in self._agreed if known.slot >= point.slot), None)
        if after is None or after.height is None or before[-1].height is None:
            return True
        return after.slot > point.slot and after.height > before[-1].height + 1

    def go_back(self, point: Point) -> None:
        if point.hash == self.last.hash:
            return
        if point.slot > self.last.slot:
            raise ProtocolError(f"{self._name} sent a rollback that leads forwards")
        is_known = any(known[:2] == point[:2] for known in self._agreed)
        if not is_known and not self._may_be_on_our_chain(point):
            raise ProtocolError(f"{self._name} went back to a block that is not on the chain that it sent")
        self._set_aside_after(point)

    def _accept(self, block: Block[Record]) -> Block[Record]:
        self._agreed.add(block.point)
        self._start = block.point
        self._has_reported = self._has_reported or bool(block.items)
        self._agreed.forget_final(height_of(block.point))
        return block

    def _hold(self, block: Block[Record]) -> None:
        """Of a long run of blocks, only the newest and those that hold something are needed."""
        self._held.append(block)
        kept = self._agreed.depth + 1
        if len(self._held) % (2 * kept) == 0:
            older, newest = self._held[:-kept], self._held[-kept:]
            self._held = [held for held in older if held.items or held.notices] + newest

    def _release(self) -> Steps:
        """Nothing is ahead any more, so the held blocks that are past the start can be passed on."""
        if not self.has_resumed:
            self.has_resumed = True
            yield Resumed(self._start)
        while self._agreed.newest.slot > self._start.slot:  # They come again among the held blocks.
            self._agreed.pop()
        held, self._held = self._held, []
        for block in held:
            if block.point.slot > self._start.slot:
                unreported = [item for item in block.items if transaction_of(item) not in self._reported]
                yield self._accept(replace(block, items=unreported))

    def _drop_what_is_ahead(self) -> Rollback:
        dropped = frozenset(point.hash for point in self.ahead)
        self.ahead.clear()
        self._reported = {tx: block for tx, block in self._reported.items() if block.hash not in dropped}
        if not self._agreed:
            self._agreed.add(self._base)
        if self._start.hash in dropped:
            self._start = self._agreed.newest
        return Rollback(dropped, self._agreed.newest)

    def go_forward(self, block: Block[Record]) -> Steps:
        """The caller has checked that the block follows `last`."""
        self.last = point = block.point
        if not self.ahead:
            yield self._accept(block)
            return
        if point.hash == self.ahead[0].hash:
            self._agreed.add(self.ahead.popleft())
            if point.slot <= self._start.slot:
                self._held.clear()
            else:
                self._hold(block)
        elif _takes_place_of(point, self.ahead[0]):
            self._hold(block)
            yield self._drop_what_is_ahead()
        elif self._agreed:
            self._hold(block)
        else:  # It is from before the watch began.
            self._base = point
        if not self.ahead:
            yield from self._release()
