"""Holding each block until it is deep enough, so that a shallow fork is never seen."""

from __future__ import annotations

from collections import deque

from msgspec.structs import replace

from cip83.parsing.events import Events
from cip83.pipeline.results import Entry
from cip83.sources.chain import Block, Rollback, height_of


class RollbackBuffer:
    """Depth is counted in blocks that have come, and never by the tip that a server claims.

    The cursor stays before what waits here, so a restart asks for it again.
    """

    def __init__(self, confirmations: int) -> None:
        self._confirmations = confirmations
        self._blocks: deque[Block[Entry]] = deque()
        #: The results in those blocks.
        self.waiting = 0

    def _may_leave(self, block: Block[Entry], newest: Block[Entry]) -> bool:
        is_empty = not block.items and not block.notices
        return is_empty or height_of(newest.point) - height_of(block.point) + 1 >= self._confirmations

    def _forward(self, newest: Block[Entry]) -> Events[Entry]:
        self._blocks.append(newest)
        self.waiting += len(newest.items)
        while self._blocks and self._may_leave(self._blocks[0], newest):
            block = self._blocks.popleft()
            self.waiting -= len(block.items)
            yield replace(block, tip_height=newest.tip_height)

    def _backward(self, rollback: Rollback) -> None:
        self._blocks = deque(block for block in self._blocks if block.point.hash not in rollback.dropped)
        self.waiting = sum(len(block.items) for block in self._blocks)

    def run(self, events: Events[Entry]) -> Events[Entry]:
        for event in events:
            if isinstance(event, Block):
                yield from self._forward(event)
                continue
            if isinstance(event, Rollback):
                self._backward(event)
            yield event
