"""Holding each block's results until it is deep enough, so that a shallow fork is never seen."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from msgspec.structs import replace

from cip83.cardano.networks import Network
from cip83.errors import InputError
from cip83.parsing.events import Batch, Events
from cip83.parsing.records import Code, Notice
from cip83.pipeline.results import Entry, Pending, result_of
from cip83.pipeline.tally import Tally
from cip83.sources.chain import AtTip, Point, RollBackward, RollForward

#: Blocks beyond the confirmations that a watch may be behind, and still count as in step.
_SLACK = 15


class _Block(NamedTuple):
    end: RollForward
    entries: list[Entry]
    failures: list[Notice]


def _confirmed(entry: Entry, height: int, tip_height: int) -> Entry:
    result = result_of(entry)
    result = replace(
        result, confirmations=tip_height - (height if result.block is None else result.block) + 1
    )
    return Pending(result) if isinstance(entry, Pending) else result


class RollbackBuffer:
    """The cursor stays before what waits here, so a restart asks for it again."""

    def __init__(self, confirmations: int, network: Network | None, tally: Tally) -> None:
        self._confirmations, self._network, self._tally = confirmations, network, tally
        self._waiting: deque[_Block] = deque()
        #: Of the block that has not ended yet.
        self._entries: list[Entry] = []
        self._failures: list[Notice] = []

    def _release(self, block: _Block, tip_height: int) -> Events[Entry]:
        height = block.end.point.height or 0
        for failure in block.failures:
            if failure.code is not Code.SKIPPED_BLOCK:  # To go past it could lose a memo.
                raise InputError(f"block {height:,}: {failure}")
            yield failure
        if block.entries:
            self._tally.awaiting_depth -= len(block.entries)
            yield Batch([_confirmed(entry, height, tip_height) for entry in block.entries])
        yield block.end

    def _forward(self, step: RollForward) -> Events[Entry]:
        self._waiting.append(_Block(step, self._entries, self._failures))
        self._tally.awaiting_depth += len(self._entries)
        self._entries, self._failures = [], []
        while self._waiting:
            block = self._waiting[0]
            is_deep = step.reached - (block.end.point.height or 0) + 1 >= self._confirmations
            if not is_deep and (block.entries or block.failures):
                break
            yield from self._release(self._waiting.popleft(), step.tip_height)

    def _backward(self, step: RollBackward) -> None:
        self._waiting = deque(block for block in self._waiting if block.end.point.hash not in step.dropped)
        self._tally.awaiting_depth = sum(len(block.entries) for block in self._waiting)

    def _count(self, point: Point, reached: int, tip_height: int) -> None:
        tally = self._tally
        tally.height, tally.tip_height = reached, tip_height
        tally.blocks_behind = tip_height - (point.height or 0)
        tally.in_step = tally.in_step and tally.blocks_behind <= self._confirmations + _SLACK
        tally.block_time = point.time or (self._network.time_of(point.slot) if self._network else None)

    def _reach_tip(self, event: AtTip) -> None:
        if event.tip.hash:
            self._count(event.tip, event.tip.height or 0, event.tip.height or 0)
        self._tally.blocks_behind, self._tally.in_step = 0, event.in_step

    def _steps(self, events: Events[Entry]) -> Events[Entry]:
        for event in events:
            if isinstance(event, RollForward):
                self._count(event.point, event.reached, event.tip_height)
                if self._waiting or self._entries or self._failures:
                    yield from self._forward(event)
                    continue
            elif isinstance(event, Batch):
                self._entries += event.items
                continue
            elif isinstance(event, Notice) and event.failed:
                self._failures.append(event)
                continue
            elif isinstance(event, RollBackward):
                self._backward(event)
            elif isinstance(event, AtTip):
                self._reach_tip(event)
            yield event

    def run(self, events: Events[Entry]) -> Events[Entry]:
        try:
            yield from self._steps(events)
        except InputError as failure:
            if count := sum(len(block.entries) for block in self._waiting):
                held = f"{count:,} memo(s) still wait for depth, and the cursor stays before them"
                failure.args = (f"{failure}. {held}",)
            raise
