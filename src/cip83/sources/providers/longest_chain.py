"""A provider's chain, as its replicas show it: how long it is, its blocks, and how many replicas lag.

The chain's height is the highest tip among the latest replies. A reply about a block also says how long that
replica's chain is. One from a shorter chain is passed over, and the question is asked again.
"""

from __future__ import annotations

import math
import random
from collections import deque
from collections.abc import Iterable
from itertools import islice

from cip83.sources.chain import ORIGIN, Point, height_of
from cip83.sources.providers.backend import ASKS, Backend, BlockInfo
from cip83.sources.providers.replies import in_groups
from cip83.sources.recent_blocks import Depths

#: The height is the highest of this many tips. So a false one, or one from before a restore, soon goes.
_TIPS_FOR_HEIGHT = 32
#: A replica that lags is taken to be about for this many tips after it has shown itself.
_TIPS_FOR_LAG = 400
#: Replicas that are in step may differ by the block that has just come.
SLACK = 1
#: A replica that lacks more blocks than this lags.
USUAL_LAG = 2
#: The chance that we accept, that every listing went to a replica that lags.
_RISK = 1e-6


class Unanswered(Exception):
    """No reply settled a question, as in a fork or among replicas that lag. The next round asks again."""


class LongestChain:
    def __init__(self, backend: Backend, depths: Depths) -> None:
        self._backend, self._depths = backend, depths
        self.name, self.has_replicas = backend.traits.name, backend.traits.has_replicas
        self._asks = ASKS if self.has_replicas else 1
        #: The latest tips, each with the blocks by which it was behind when it came.
        self._tips: deque[tuple[Point, int]] = deque(maxlen=_TIPS_FOR_LAG if self.has_replicas else 1)
        self.tip = ORIGIN
        #: Of all tips. A run that must end may not do so below it.
        self.highest = 0

    @property
    def height(self) -> int:
        return height_of(self.tip)

    @property
    def worst_lag(self) -> int:
        """In blocks, or 0 if no replica was seen to lag."""
        return max((lag for _, lag in self._tips if lag > USUAL_LAG), default=0)

    @property
    def listings_needed(self) -> int:
        """An empty listing does not show how far its replica has come. So many of them prove it together."""
        if not self.has_replicas:
            return 1
        if not self.worst_lag:
            return self._depths.listings
        share = sum(lag > USUAL_LAG for _, lag in self._tips) / (len(self._tips) + 1)
        if self.worst_lag > self._depths.overlap:  # It may have had far more requests than we have seen.
            share = max(share, 0.5)
        return max(self._depths.listings, math.ceil(math.log(_RISK, share)))

    def ask_tip(self, times: int = 1) -> None:
        """The first time, it asks often enough to meet each replica of a balancer that takes them in turn."""
        tips = [self._backend.tip() for _ in range(min(times if self._tips else ASKS, self._asks))]
        height = max(map(height_of, [self.tip, *tips] if self.has_replicas else tips))
        self._tips += ((tip, height - height_of(tip)) for tip in tips)
        self.tip = max((tip for tip, _ in islice(reversed(self._tips), _TIPS_FOR_HEIGHT)), key=height_of)
        self.highest = max(self.highest, self.height) if self.has_replicas else self.height

    def shift(self) -> None:
        """Make a random number of requests, so that the next does not always meet the same replica."""
        if self.has_replicas and self._tips:
            self.ask_tip(random.randrange(ASKS if self.worst_lag else 2))

    def _fresh(self, hashes: list[str]) -> Iterable[BlockInfo]:
        for info in self._backend.blocks(hashes):
            if info.tip_height >= self.height - SLACK:  # No depth counts for more than the tips have shown.
                yield info._replace(tip_height=min(info.tip_height, self.height))

    def blocks(self, hashes: Iterable[str]) -> dict[str, BlockInfo]:
        """By hash, those that it holds."""
        found: dict[str, BlockInfo] = {}
        # Each request is repeated at once. Between other requests, it could meet the same replica each time.
        for group in in_groups(hashes, self._backend.traits.group):
            for _ in range(self._asks):
                missing = [block_hash for block_hash in group if block_hash not in found]
                found |= {info.point.hash: info for info in self._fresh(missing)}
        return found

    def block_at(self, height: int) -> BlockInfo:
        for _ in range(self._asks):
            point = self._backend.block_at(height)
            if point and (info := self.blocks([point.hash]).get(point.hash)):
                return info
        raise Unanswered(f"it shows no block at height {height:,}")

    def block_before(self, gone: Point) -> Point:
        """The newest block that is both earlier and lower than one that the chain does not hold."""

        def is_too_late(point: Point) -> bool:
            return point.slot >= gone.slot or (gone.height is not None and height_of(point) >= gone.height)

        newest, lowest, highest = ORIGIN, 1, self.height  # Not every chain has a block 0.
        while lowest <= highest:
            point = self.block_at((lowest + highest) // 2).point
            if is_too_late(point):
                highest = height_of(point) - 1
            else:
                newest, lowest = point, height_of(point) + 1
        return newest
