"""The blocks that a watch has passed on, and the check that they are still on the chain.

A provider's blocks do not name each other, so a new block says nothing of those before it. So each is
checked again after a later one has been added, and a last time when the start moves past it. The newest is
checked in every round.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from cip83 import limits
from cip83.sources.chain import ORIGIN, Point, height_of
from cip83.sources.providers.backend import Sighting
from cip83.sources.providers.longest_chain import LongestChain, Unanswered


@dataclass
class Known:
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
    def __init__(self, chain: LongestChain, blocks: Iterable[Known], start: Point) -> None:
        self._chain = chain
        self._blocks = {block.point.hash: block for block in blocks}
        #: Everything up to this block has been read.
        self.start = self._blocks[start.hash]
        self._unchecked = {block.point.hash for block in self.after_start() if block.txs}
        self._unchecked |= {start.hash, self.newest.point.hash}
        self.has_forgotten = False

    def oldest_first(self) -> list[Known]:
        return sorted(self._blocks.values(), key=lambda block: block.height)

    def after_start(self) -> list[Known]:
        return [block for block in self.oldest_first() if block.height > self.start.height]

    @property
    def newest(self) -> Known:
        return max(self._blocks.values(), key=lambda block: block.height)

    def transactions(self) -> set[str]:
        return {tx_hash for block in self._blocks.values() for tx_hash in block.txs}

    def add(self, sighting: Sighting, txs: Iterable[str] = ()) -> None:
        point = sighting.point
        block = self._blocks.setdefault(point.hash, Known(point))
        block.tip_height = sighting.tip_height
        block.txs.update(txs)
        self._unchecked.add(point.hash)

    def _replaced_among(self, blocks: list[Known]) -> list[Known]:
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
            self._chain.wait_for_height(tied_at + 1)
        raise Unanswered(f"it neither shows block {unsettled.popitem()[1].height:,} nor another in its place")

    def find_replaced(self, may_lose_all: bool) -> list[Known] | None:
        """The blocks that have left the chain, oldest first; or None if all have, and that may not be."""
        blocks = self.oldest_first()
        due = {index for index, block in enumerate(blocks) if block.point.hash in self._unchecked}
        checked: set[int] = set()
        gone: set[int] = set()
        while due:
            replaced = {
                block.point.hash for block in self._replaced_among([blocks[one] for one in sorted(due)])
            }
            checked |= due
            gone |= {index for index in due if blocks[index].point.hash in replaced}
            if 0 in gone and not may_lose_all:
                return None
            # The neighbours of a block that has gone are next, and the oldest shows another chain at once.
            suspects = {neighbour for index in gone for neighbour in (0, index - 1, index + 1)}
            due = {index for index in suspects - checked if 0 <= index < len(blocks)}
        self._unchecked = {blocks[index].point.hash for index in (*gone, len(blocks) - 1)}
        return [blocks[index] for index in sorted(gone)]

    def drop(self, gone: list[Known], base: Point | None) -> Point:
        """`base` takes the place of the oldest, if that is among them. Returns the block before the fork."""
        for block in gone:
            del self._blocks[block.point.hash]
        if base is not None:
            self._blocks[base.hash] = Known(base)
        before = [block for block in self.oldest_first() if block.height < gone[0].height][-1]
        if gone[0].height <= self.start.height:
            self.start = before
        for block in self.after_start():
            block.listings = 0
        self._unchecked = {before.point.hash, self.newest.point.hash}
        return before.point

    def move_start(self, to: Known) -> bool:
        """It checks the blocks that it passes for the last time, and returns False if one has gone."""
        passed = [block for block in self.after_start() if block.height <= to.height]
        if replaced := self._replaced_among([self.start, *passed]):
            self._unchecked.update(block.point.hash for block in replaced)
            return False
        self.start = to
        final = [block for block in self.oldest_first() if block.height <= to.height - limits.ROLLBACK_BLOCKS]
        for block in final[:-1]:
            del self._blocks[block.point.hash]
            self.has_forgotten = True
        return True
