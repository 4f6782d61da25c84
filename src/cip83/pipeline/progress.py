"""How far a watch has come, for its tally. It passes on every event as it came."""

from __future__ import annotations

from cip83.cardano.networks import Network
from cip83.parsing.events import Events
from cip83.pipeline.results import Entry
from cip83.pipeline.rollback_buffer import RollbackBuffer
from cip83.pipeline.tally import Tally
from cip83.sources.chain import AtTip, Block, Point, Resumed, Rollback, height_of

#: Blocks beyond the confirmations that a watch may be behind, and still count as in step.
_SLACK = 15


class Progress:
    def __init__(self, tally: Tally, confirmations: int, network: Network | None) -> None:
        self._tally, self._confirmations, self._network = tally, confirmations, network

    def _reach(self, point: Point, tip_height: int) -> None:
        tally = self._tally
        tally.height, tally.tip_height = height_of(point), tip_height
        tally.blocks_behind = tip_height - tally.height
        tally.in_step = tally.in_step and tally.blocks_behind <= self._confirmations + _SLACK
        tally.block_time = point.time or (self._network.time_of(point.slot) if self._network else None)

    def run(self, events: Events[Entry], buffer: RollbackBuffer) -> Events[Entry]:
        tally = self._tally
        for event in events:
            if isinstance(event, Block):
                if height_of(event.point) >= (tally.height or 0):  # A provider also gives older blocks.
                    self._reach(event.point, event.tip_height)
            elif isinstance(event, Resumed) and event.point.height is not None:
                tally.first_height = event.point.height + 1
            elif isinstance(event, Rollback):
                tally.height = event.point.height if event.point.hash else None
            elif isinstance(event, AtTip):
                if event.tip.hash:
                    self._reach(event.tip, height_of(event.tip))
                tally.blocks_behind, tally.in_step = 0, event.in_step
            yield event
            tally.awaiting_depth = buffer.waiting
