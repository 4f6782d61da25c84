"""The blocks that a watch has passed on, and the check that they are still on the chain.

A provider's blocks do not name each other, so a new block says nothing of those before it. So each is
checked again after a later one has been added, and a last time when the start moves past it. The newest is
checked in every round.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from cip83.sources.chain import ORIGIN, Point, height_of, no_intersection
from cip83.sources.providers.backend import Sighting
from cip83.sources.providers.longest_chain import LongestChain, Unanswered
from cip83.sources.recent_blocks import RecentBlocks


@dataclass(eq=False)
class TrackedBlock:
    point: Point
    #: The height of the longest chain that was seen to hold it. Only a longer one can take it away.
    tip_height: int = -1
    #: The transactions that were passed on.
    txs: set[str] = field(default_factory=set)
    #: The listings that have reached well past it since it became known.
    listings: int = 0

    @property
    def height(self) -> int:
        return height_of(self.point)


class KnownBlocks:
    def __init__(
        self, chain: LongestChain, recent: RecentBlocks, blocks: Iterable[TrackedBlock], start: Point
    ) -> None:
        """`blocks` has one for each of `recent`."""
        self._chain, self.recent = chain, recent
        self._blocks = {block.point.hash: block for block in blocks}
        #: Everything up to this block has been read.
        self.start = self._blocks[start.hash]
        self._unchecked = {block.point.hash for block in self.after_start() if block.txs}
        self._unchecked |= {start.hash, self.newest.point.hash}

    def oldest_first(self) -> list[TrackedBlock]:
        return [self._blocks[point.hash] for point in self.recent]

    def after_start(self) -> list[TrackedBlock]:
        return [block for block in self.oldest_first() if block.height > self.start.height]

    @property
    def newest(self) -> TrackedBlock:
        return self._blocks[self.recent.newest.hash]

    def transactions(self) -> set[str]:
        return {tx_hash for block in self.oldest_first() for tx_hash in block.txs}

    def _track(self, point: Point) -> TrackedBlock:
        self.recent.add(point)
        return self._blocks.setdefault(point.hash, TrackedBlock(point))

    def _let_go(self) -> None:
        self._blocks = {block.point.hash: block for block in self.oldest_first()}

    def add(self, sighting: Sighting, txs: Iterable[str] = ()) -> None:
        block = self._track(sighting.point)
        block.tip_height = sighting.tip_height
        block.txs.update(txs)
        self._unchecked.add(sighting.point.hash)

    def _replaced_among(self, blocks: list[TrackedBlock]) -> list[TrackedBlock]:
        """Those in whose place a longer chain has another block. Raises Unanswered unless all are settled."""
        unsettled = {block.point.hash: block for block in reversed(blocks) if block.point != ORIGIN}
        replaced, tied_at = [], None
        for _ in range(self._chain.asks):
            for sighting in self._chain.ask_once(unsettled):
                unsettled.pop(sighting.point.hash).tip_height = sighting.tip_height
            for block in list(unsettled.values()):
                rival = self._chain.ask_once_at(block.height)
                if rival is None or rival.point.hash == block.point.hash:
                    continue
                if rival.tip_height > block.tip_height or not self._chain.has_replicas:
                    replaced.append(unsettled.pop(block.point.hash))
                else:
                    tied_at = rival.tip_height
            if not unsettled:
                return replaced
        if tied_at is not None:  # The next block will decide.
            self._chain.require(tied_at + 1)
        raise Unanswered(f"it neither shows block {unsettled.popitem()[1].height:,} nor another in its place")

    def find_replaced(self) -> list[TrackedBlock]:
        """The blocks that have left the chain, oldest first."""
        blocks = self.oldest_first()
        due = [block for block in blocks if block.point.hash in self._unchecked]
        checked: set[TrackedBlock] = set()
        gone: set[TrackedBlock] = set()
        while due:
            checked.update(due)
            gone.update(self._replaced_among(due))
            if blocks[0] in gone and not self.recent.began_at_tip:
                raise no_intersection(self._chain.name)
            # A fork takes a run of blocks, so the neighbours of one that has gone are next. So is the oldest,
            # which shows at once if this is another chain altogether.
            suspects = {block for pair in pairwise(blocks) if gone.intersection(pair) for block in pair}
            suspects |= {blocks[0]} if gone else set()
            due = [block for block in blocks if block in suspects and block not in checked]
        self._unchecked = {block.point.hash for block in (*gone, blocks[-1])}
        return [block for block in blocks if block in gone]

    def drop(self, gone: list[TrackedBlock]) -> Point:
        """Returns the newest known block before the fork. If none is left, the chain is asked for one."""
        if gone[0] is self.oldest_first()[0]:
            self._track(self._chain.block_before(gone[0].point))
        self.recent.remove({block.point.hash for block in gone})
        self._let_go()
        before = [block for block in self.oldest_first() if block.height < gone[0].height][-1]
        if gone[0].height <= self.start.height:
            self.start = before
        self.forget_listings()
        self._unchecked = {before.point.hash, self.newest.point.hash}
        return before.point

    def count_listing(self, up_to: int) -> None:
        for block in self.after_start():
            if block.height <= up_to:
                block.listings += 1

    def forget_listings(self) -> None:
        for block in self._blocks.values():
            block.listings = 0

    def move_start(self, up_to: int, listings: int) -> bool:
        """To the newest block up to that height that has had so many listings. Returns whether it moved."""
        blocks = [block for block in self.after_start() if block.height <= up_to]
        while blocks and blocks[-1].listings < listings:
            blocks.pop()
        if not blocks:
            return False
        if replaced := self._replaced_among([self.start, *blocks]):  # The next round drops them.
            self._unchecked.update(block.point.hash for block in replaced)
            return False
        self.start = blocks[-1]
        self.recent.forget_final(self.start.height)
        self._let_go()
        return True
