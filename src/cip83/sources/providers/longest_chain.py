"""A provider's blocks, as the longest chain has them.

A reply counts only for what it shows by itself. A reply about a block also shows how long that server's chain
is. One from a shorter chain than another reply has shown is passed over, and the question is asked again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from cip83.sources.chain import ORIGIN, Point, height_of
from cip83.sources.providers.backend import Backend, Sighting

#: How often one question is asked in a round, where each request may go to another replica.
_ASKS = 6


class Unanswered(Exception):
    """No reply settled a question, as in a fork or among replicas that lag. The next round asks again."""


class LongestChain:
    def __init__(self, backend: Backend, required_height: int) -> None:
        self._backend = backend
        self.name, self.has_replicas = backend.traits.name, backend.traits.has_replicas
        self.asks = _ASKS if self.has_replicas else 1
        #: The highest tip that this connection has named.
        self.tip = ORIGIN
        #: The height of the longest chain that any of this connection's replies has shown.
        self.tip_height = -1
        #: The height of the longest chain that has ever vouched for a block. It outlives a connection.
        self.required_height = required_height if self.has_replicas else 0

    def forget_tip(self) -> None:
        """The server may have been restored to an earlier state."""
        self.tip, self.tip_height = ORIGIN, -1

    def ask_tip(self) -> None:
        if not self.has_replicas:
            self.forget_tip()
        tip = self._backend.tip()
        if height_of(tip) >= height_of(self.tip):
            self.tip = tip
        self.tip_height = max(self.tip_height, height_of(tip))

    def require(self, height: int) -> None:
        if self.has_replicas:
            self.required_height = max(self.required_height, height)

    def ask_once(self, hashes: Iterable[str]) -> Iterator[Sighting]:
        for sighting in self._backend.blocks(list(hashes)):
            # Replicas that are in step may still differ by the block that has just come.
            if sighting.tip_height >= max(self.required_height, height_of(self.tip) - 1):
                self.require(sighting.tip_height)
                self.tip_height = max(self.tip_height, sighting.tip_height)
                yield sighting

    def ask_once_at(self, height: int) -> Sighting | None:
        point = self._backend.block_at(height)
        return next(self.ask_once([point.hash]), None) if point else None

    def blocks(self, hashes: Iterable[str]) -> dict[str, Sighting]:
        """By hash, those that it holds."""
        wanted, found = list(hashes), dict[str, Sighting]()
        for _ in range(self.asks):
            for sighting in self.ask_once(one for one in wanted if one not in found):
                found[sighting.point.hash] = sighting
        return found

    def block_at(self, height: int) -> Sighting:
        for _ in range(self.asks):
            if sighting := self.ask_once_at(height):
                return sighting
        raise Unanswered(f"it shows no block at height {height:,}")

    def last_before(self, is_too_late: Callable[[Point], bool]) -> Point:
        """The newest block that is not too late, found by bisection. Not every chain has a block 0."""
        newest, lowest, highest = ORIGIN, 1, self.tip_height
        while lowest <= highest:
            point = self.block_at((lowest + highest) // 2).point
            if is_too_late(point):
                highest = height_of(point) - 1
            else:
                newest, lowest = point, height_of(point) + 1
        return newest

    def block_before(self, gone: Point) -> Point:
        """The newest block that is both earlier and lower than one that the chain does not hold."""

        def is_too_late(point: Point) -> bool:
            return point.slot >= gone.slot or (gone.height is not None and height_of(point) >= gone.height)

        return self.last_before(is_too_late)
