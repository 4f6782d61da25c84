"""The window of blocks that a fork could still take away, and a watch's place in it."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from cip83 import limits
from cip83.sources.chain import Point, height_of

#: A thinned window keeps about this many blocks, evenly spread.
_THINNED_BLOCKS = 32


class Depths(NamedTuple):
    """How far back a run looks. The simulation sets them low, so that short chains reach every edge."""

    #: Blocks that a fork can take away.
    rollback: int = limits.ROLLBACK_BLOCKS
    #: Blocks by which a provider's replica may lag in every listing.
    overlap: int = 120
    #: Listings of which one must come from a replica that lags no more than that.
    listings: int = 8
    #: New transactions after which the rest of a listing is left to the next round.
    batch: int = 200


DEPTHS = Depths()


def _order(point: Point) -> tuple[int, int]:
    return point.height or 0, point.slot


class RecentBlocks:
    """Some blocks of a chain, oldest first. There may be gaps between them.

    The oldest is final, unless reading began less than `depth` blocks ago.
    """

    def __init__(self, depth: int, points: Iterable[Point] = (), began_at_tip: bool = False) -> None:
        self.depth = depth
        #: Reading began at a tip of our own choice, and nothing is forgotten yet. So a fork may take every
        #: block here, and it is then right to go on from the block before that fork.
        self.began_at_tip = began_at_tip
        self._by_hash = {point.hash: point for point in points}
        self._points = sorted(self._by_hash.values(), key=_order)

    def __len__(self) -> int:
        return len(self._points)

    def __iter__(self) -> Iterator[Point]:
        return iter(self._points)

    def __reversed__(self) -> Iterator[Point]:
        return reversed(self._points)

    def __contains__(self, block_hash: object) -> bool:
        return block_hash in self._by_hash

    def __getitem__(self, block_hash: str) -> Point:
        return self._by_hash[block_hash]

    @property
    def oldest(self) -> Point:
        return self._points[0]

    @property
    def newest(self) -> Point:
        return self._points[-1]

    def at_height(self, height: int) -> list[Point]:
        """There are two only while a provider's fork has not been noticed yet."""
        first = bisect_left(self._points, height, key=height_of)
        after = bisect_left(self._points, height + 1, key=height_of)
        return [point for point in self._points[first:after] if point.height is not None]

    def where(self, is_kept: Callable[[Point], bool]) -> RecentBlocks:
        return RecentBlocks(self.depth, filter(is_kept, self._points), self.began_at_tip)

    def copy(self) -> RecentBlocks:
        return RecentBlocks(self.depth, self._points, self.began_at_tip)

    def add(self, point: Point) -> None:
        if point.hash in self._by_hash:
            return
        self._by_hash[point.hash] = point
        if not self._points or (point.height or 0) > (self._points[-1].height or 0):
            self._points.append(point)
        else:
            insort(self._points, point, key=_order)

    def pop(self) -> Point:
        """Removes the newest."""
        return self._by_hash.pop(self._points.pop().hash)

    def remove(self, hashes: Collection[str]) -> None:
        self._points = [point for point in self._points if point.hash not in hashes]
        self._by_hash = {point.hash: point for point in self._points}

    def forget_final(self, height: int) -> None:
        """Of the blocks that are final once the chain has this height, only the newest stays."""
        points, final_height, count = self._points, height - self.depth, 0
        while count + 1 < len(points) and (points[count + 1].height or 0) <= final_height:
            del self._by_hash[points[count].hash]
            count += 1
        if count:
            del points[:count]
            self.began_at_tip = False

    def thinned(self) -> list[Point]:
        """The oldest, the newest, and a few between. Thinning again later keeps the same ones."""
        spacing = self.depth // _THINNED_BLOCKS + 1
        by_span = {height_of(point) // spacing: point for point in reversed(self._points)}
        return sorted({*by_span.values(), self.newest}, key=_order)


@dataclass(frozen=True)
class Position:
    """Where a watch stands."""

    #: Everything up to this block has been read. With None, the watch begins at the tip.
    start: Point | None
    #: With `start` among them.
    recent: RecentBlocks
    #: The transactions that were reported, each with its block.
    reported: Mapping[str, Point] = field(default_factory=dict)
    #: Gives the heights at which a table has rows to check. A source that skips blocks must show those.
    heights_to_show: Callable[[], Iterable[int]] = tuple

    def blocks_from(self, start: Point) -> RecentBlocks:
        """A source's own copy, once it knows where it begins."""
        recent = self.recent.copy()
        recent.add(start)
        return recent
