"""The blocks that a watch has passed on, and the check that they are still on the chain.

A provider's blocks do not name each other, so a new block says nothing of those before it. So the newest
is checked in every round. So is each other one, until the chain has outgrown any replica that may have shown
it from a lost fork.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

from cip83.sources.chain import ORIGIN, Point, behind_the_start, height_of, no_intersection
from cip83.sources.providers.longest_chain import SLACK, LongestChain
from cip83.sources.recent_blocks import Position, RecentBlocks


def _with_height(chain: LongestChain, point: Point) -> Point:
    """One that the chain lacks gets the height that it would have had, and is then found to be gone."""
    if point.height is not None:
        return point
    if info := chain.blocks([point.hash]).get(point.hash):
        return info.point
    if chain.tip.slot < point.slot:
        raise behind_the_start(chain.name, chain.tip, point)
    return point._replace(height=max(height_of(chain.block_before(point)) + 1, 1))


class KnownBlocks:
    def __init__(self, chain: LongestChain, position: Position) -> None:
        """A position without a start begins at the chain's tip."""
        self._chain, start = chain, position.start or chain.tip
        points = [_with_height(chain, point) for point in position.blocks_from(start)]
        self.recent = RecentBlocks(position.recent.depth, points, position.recent.began_at_tip)
        #: Everything up to this block has been read.
        self.start = self.recent[start.hash]
        #: The transactions that were passed on, each with its block's hash.
        self.transactions = {tx_hash: block.hash for tx_hash, block in position.reported.items()}
        #: By hash, the height of the chain up to which a block is checked in every round.
        self._unchecked: dict[str, int] = {}
        self._doubt(*(point for point in self.recent if height_of(point) >= height_of(self.start)))

    def _doubt(self, *blocks: Point) -> None:
        self._unchecked |= {
            block.hash: self._chain.height + SLACK * self._chain.has_replicas for block in blocks
        }

    def add(self, block: Point, txs: Iterable[str] = ()) -> None:
        self._doubt(self.recent.newest, block)
        self.recent.add(block)
        self.transactions |= dict.fromkeys(txs, block.hash)

    def _replaced_among(self, blocks: list[Point]) -> list[Point]:
        """Those in whose place the chain has another block. Raises Unanswered if it shows neither."""
        shown = self._chain.blocks(block.hash for block in blocks if block != ORIGIN)
        missing = [block for block in blocks if block != ORIGIN and block.hash not in shown]
        return [block for block in missing if self._chain.block_at(height_of(block)).point.hash != block.hash]

    def find_replaced(self) -> list[Point]:
        """The blocks that have left the chain, oldest first."""
        blocks = [*self.recent]
        due = [block for block in blocks if block.hash in self._unchecked]
        checked: set[Point] = set()
        gone: set[Point] = set()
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
        self._unchecked = {
            key: until for key, until in self._unchecked.items() if until >= self._chain.height
        }
        self._doubt(*gone, blocks[-1])
        return [block for block in blocks if block in gone]

    def _forget_transactions(self) -> None:
        self.transactions = {tx: block for tx, block in self.transactions.items() if block in self.recent}

    def drop(self, gone: list[Point]) -> Point:
        """Returns the newest known block before the fork. If none is left, the chain is asked for one."""
        if gone[0] == self.recent.oldest:
            self.recent.add(self._chain.block_before(gone[0]))
        self.recent.remove({block.hash for block in gone})
        self._forget_transactions()
        before = self.newest_up_to(height_of(gone[0]) - 1)
        self.start = min(self.start, before, key=height_of)
        self._doubt(before, self.recent.newest)
        return before

    def newest_up_to(self, height: int) -> Point:
        return next((block for block in reversed(self.recent) if height_of(block) <= height), self.start)

    def move_start(self, block: Point) -> None:
        self.start = block
        self.recent.forget_final(height_of(block))
        self._forget_transactions()
