"""Writing results down before they are handed over, so that they can be repeated or taken back.

The crash guarantee is this: **a result, or its retraction, leaves only through `_hand_over`, which first
saves the cursor; and it counts as taken only when the checkpoint behind it comes back through `commit`.**
So after a kill the worst case is a repeat, or the retraction of a memo that never arrived.
"""

from __future__ import annotations

import time
import zlib
from collections.abc import Callable, Iterable

import msgspec
from msgspec.structs import replace

from cip83 import limits
from cip83.parsing.events import Batch, Checkpoint, Event, Events, Flush, Stamp
from cip83.parsing.records import ROLLED_BACK
from cip83.pipeline.results import Entry, Result, Tried, results_of
from cip83.pipeline.tally import Tally
from cip83.sources.chain import AtTip, Point, Position, RollBackward, RollForward, Start
from cip83.sources.watch_cursor import Reported, WatchCursor

#: While catching up, this many blocks or bytes of memos are saved, and then handed over, together.
_BATCH_BLOCKS, _BATCH_BYTES = 500, limits.MIB // 2
#: Of one memo's problems the cursor keeps this many, and then the first of each code.
_PROBLEMS_KEPT = 10


class _Memo(msgspec.Struct, omit_defaults=True, gc=False):
    """A result as it was before any secret was tried on it."""

    result: Result
    sealed: bool = False


class _Taken(Checkpoint):
    serial: int


class _TakenBack(Checkpoint):
    hashes: frozenset[str]


def _memo_of(entry: Entry) -> _Memo:
    sealed = isinstance(entry, Tried)
    result = entry.before if isinstance(entry, Tried) else entry
    assert isinstance(result, Result)
    if len(result.problems) > _PROBLEMS_KEPT:
        first = result.problems[:_PROBLEMS_KEPT]
        others = {problem.code: problem for problem in reversed(result.problems)}
        result = replace(
            result, problems=first + [one for one in reversed(others.values()) if one not in first]
        )
    return _Memo(result, sealed)


class Journal:
    def __init__(self, cursor: WatchCursor, reopen: Callable[[Result], Result], tally: Tally) -> None:
        self._cursor, self._reopen, self._tally = cursor, reopen, tally
        #: Of the block that has not ended yet.
        self._entries: list[Entry] = []
        #: What is noted in the cursor, and has not been handed over.
        self._outbox: list[Event[Entry]] = []
        self._outbox_blocks = self._outbox_bytes = 0
        self._has_resumed = False

    def _memos_in(self, block: Reported) -> list[_Memo]:
        try:
            return msgspec.json.decode(block.memos(), type=list[_Memo])
        except (msgspec.MsgspecError, zlib.error):
            raise self._cursor.file.damaged() from None

    def _results_in(self, block: Reported) -> list[Result]:
        return [self._reopen(memo.result) if memo.sealed else memo.result for memo in self._memos_in(block)]

    def position(self, start: Start | None) -> Position:
        """`start` counts only for a new cursor."""
        blocks = self._cursor.blocks
        if self._cursor.start is None:
            return Position(start)
        points = sorted(
            {block.point.hash: block.point for block in blocks}.values(), key=lambda one: one.slot
        )
        reported = {
            memo.result.parent_tx_hash or memo.result.tx_hash or "": block.point
            for block in blocks
            if block.stamp
            for memo in self._memos_in(block)
        }
        return Position(self._cursor.start, points, reported)

    def commit(self, checkpoint: Checkpoint) -> None:
        if isinstance(checkpoint, _TakenBack):
            self._cursor.remove(checkpoint.hashes)
        elif isinstance(checkpoint, _Taken):
            self._cursor.mark_taken(checkpoint.serial)
        if self._cursor.file.is_due:
            self._cursor.save()

    def _hand_over(self, events: Iterable[Event[Entry]]) -> Events[Entry]:
        self._cursor.save()
        for event in events:
            yield event
            if isinstance(event, Batch):
                self._tally.awaiting_delivery -= len(event.items)

    def _empty_outbox(self) -> Events[Entry]:
        outbox, self._outbox = self._outbox, []
        self._outbox_blocks = self._outbox_bytes = 0
        if outbox:
            yield from self._hand_over(outbox)
        else:
            yield Batch([])
        yield _Taken(self._cursor.serial)

    def _queue(self, results: list[Result], stamp: Stamp) -> None:
        self._outbox += [Batch([*results], stamp), _Taken(stamp.serial)]
        self._tally.awaiting_delivery += len(results)

    def _new_stamp(self) -> Stamp:
        return Stamp(self._cursor.serial + 1, int(time.time()))

    def _note_block(self, point: Point) -> None:
        entries, self._entries = self._entries, []
        self._outbox_blocks += 1
        if not entries:
            self._cursor.add(Reported(point))
            return
        memos, stamp = msgspec.json.encode([*map(_memo_of, entries)]), self._new_stamp()
        self._cursor.add(Reported.of(point, stamp, memos))
        self._queue(results_of(entries), stamp)
        self._outbox_bytes += len(memos) + 400 * sum(len(one.problems) for one in results_of(entries))

    def _resume(self, dropped: frozenset[str]) -> None:
        """Queue what the last run may not have handed over."""
        cursor = self._cursor
        # The reader may have had these blocks' retractions, and the chain has come back to them.
        if returned := cursor.leaving - dropped:
            blocks = [block for block in cursor.blocks if block.point.hash in returned]
            cursor.remove(returned)
            for block in blocks:
                cursor.add(replace(block, stamp=block.stamp and self._new_stamp()))
        for block in cursor.blocks:
            if block.stamp and not cursor.is_taken(block) and block.point.hash not in dropped:
                results = self._results_in(block)
                self._tally.counts.update(result.status for result in results)
                self._queue(results, block.stamp)

    def _retractions(self, blocks: list[Reported]) -> Events[Entry]:
        for block in reversed(blocks):
            if block.stamp is None:
                continue
            results: list[Entry] = [
                replace(result, rolled_back=True, problems=[*result.problems, ROLLED_BACK])
                for result in reversed(self._results_in(block))
            ]
            self._tally.rolled_back += len(results)
            self._tally.awaiting_delivery += len(results)
            yield Batch(results, Stamp(block.stamp.serial, int(time.time())))

    def _go_back(self, dropped: frozenset[str]) -> Events[Entry]:
        if not self._has_resumed:
            self._has_resumed = True
            self._resume(dropped)
        gone = [block for block in self._cursor.blocks if block.point.hash in dropped]
        if gone:
            self._cursor.mark_leaving({block.point.hash for block in gone})
        yield from self._empty_outbox()
        if gone:
            yield from self._hand_over(self._retractions(gone))
            yield _TakenBack(frozenset(block.point.hash for block in gone))

    def run(self, events: Events[Entry]) -> Events[Entry]:
        for event in events:
            if isinstance(event, RollForward):
                self._note_block(event.point)
                if self._outbox_blocks >= _BATCH_BLOCKS or self._outbox_bytes >= _BATCH_BYTES:
                    yield from self._empty_outbox()
            elif isinstance(event, Batch):
                self._entries += event.items
            elif isinstance(event, RollBackward):
                yield from self._go_back(event.dropped)
            elif isinstance(event, Start):
                self._cursor.set_start(event)
                self._cursor.save()
            elif isinstance(event, Flush):
                if self._has_resumed:
                    yield from self._empty_outbox()
                if isinstance(event, AtTip):
                    self._cursor.save()
            else:
                yield event
