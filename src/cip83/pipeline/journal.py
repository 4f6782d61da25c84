"""Writing results down before they are handed over, so that they can be repeated or taken back.

The crash guarantee is this: **a result, or its retraction, leaves only through `_hand_over`, which first
saves the cursor; and it counts as taken only when the checkpoint behind it comes back through `commit`.**
So after a kill the worst case is a repeat, or the retraction of a memo that never arrived.
"""

from __future__ import annotations

import time
import zlib
from collections.abc import Callable, Iterable
from itertools import groupby

import msgspec
from msgspec.structs import replace

from cip83 import limits
from cip83.parsing.events import Batch, Checkpoint, Event, Events, Flush, Stamp
from cip83.parsing.records import ROLLED_BACK, Notice
from cip83.pipeline.results import Entry, Result, Tried, results_of, with_few_problems
from cip83.pipeline.tally import Tally
from cip83.sources.chain import ORIGIN, AtTip, Block, Point, Position, Resumed, Rollback, height_of
from cip83.sources.watch_cursor import Reported, WatchCursor

#: While catching up, this many blocks or bytes of memos are saved, and then handed over, together.
_BATCH_BLOCKS, _BATCH_BYTES = 500, limits.MIB // 2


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
    # No event could hold so many problems, so a repeat from the cursor is sure to be the same event.
    if result.problems and len(msgspec.json.encode(result.problems)) >= limits.EVENT_BYTES:
        result = with_few_problems(result)
    return _Memo(result, sealed)


def _point_of(row: Result) -> Point:
    assert row.slot is not None and row.block_hash is not None
    return Point(row.slot, row.block_hash, row.block)


class Journal:
    def __init__(self, cursor: WatchCursor, reopen: Callable[[Result], Result], tally: Tally) -> None:
        self._cursor, self._reopen, self._tally = cursor, reopen, tally
        #: What is noted in the cursor, and has not been handed over.
        self._outbox: list[Event[Entry]] = []
        self._outbox_blocks = self._outbox_bytes = 0
        self._has_taken_over = False

    def _memos_in(self, block: Reported) -> list[_Memo]:
        try:
            return msgspec.json.decode(block.memos(), type=list[_Memo])
        except (msgspec.MsgspecError, zlib.error):
            raise self._cursor.file.damaged() from None

    def _results_in(self, block: Reported) -> list[Result]:
        return [self._reopen(memo.result) if memo.sealed else memo.result for memo in self._memos_in(block)]

    def position(self, start: Point) -> Position:
        cursor = self._cursor
        reported: dict[str, Point] = {}
        tip_heights: dict[str, int] = {}
        for block in cursor.blocks:
            for result in (memo.result for memo in self._memos_in(block)):
                reported[result.parent_tx_hash or result.tx_hash or ""] = block.point
                height = height_of(block.point) if result.block is None else result.block
                tip_heights[block.point.hash] = height + (result.confirmations or 1) - 1
        points = {block.point.hash: block.point for block in cursor.blocks}
        oldest_first = sorted(points.values(), key=lambda point: (height_of(point), point.slot))
        return Position(start, cursor.began_at_tip, oldest_first, reported, tip_heights)

    def take_over(self, rows: list[Result]) -> Position:
        """Fill a new cursor as if it had reported a table's newest rows, so that a fork takes those back.

        The blocks after the oldest are read again. The cursor is saved only once the source has agreed.
        """
        cursor, blocks = self._cursor, groupby(rows, _point_of)
        cursor.began_at_tip, self._has_taken_over = False, True
        start = _point_of(rows[0])
        if height_of(_point_of(rows[-1])) <= limits.ROLLBACK_BLOCKS:  # On so young a chain, nothing is final.
            cursor.add_point(start := ORIGIN)
        for point, results in blocks:
            cursor.add(Reported.of(point, self._new_stamp(), msgspec.json.encode([*map(_Memo, results)])))
        cursor.taken = cursor.serial
        return self.position(start)

    def commit(self, checkpoint: Checkpoint) -> None:
        if isinstance(checkpoint, _TakenBack):
            self._cursor.remove(checkpoint.hashes)
        elif isinstance(checkpoint, _Taken):
            self._cursor.taken = checkpoint.serial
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
        yield Checkpoint()

    def _queue(self, results: list[Result], stamp: Stamp) -> None:
        self._outbox += [Batch([*results], stamp), _Taken(stamp.serial)]
        self._tally.awaiting_delivery += len(results)

    def _new_stamp(self) -> Stamp:
        return Stamp(self._cursor.serial + 1, int(time.time()))

    def _note_block(self, block: Block[Entry]) -> None:
        if block.items:
            results, stamp = results_of(block.items), self._new_stamp()
            memos = msgspec.json.encode([*map(_memo_of, block.items)])
            self._cursor.add(Reported.of(block.point, stamp, memos))
            self._queue(results, stamp)
            self._outbox_bytes += len(memos) + 400 * sum(len(result.problems) for result in results)
        else:
            self._cursor.add_point(block.point)
        if block.is_complete:
            self._cursor.advance_start(block.point)
        self._outbox_blocks += 1

    def _remarks_on_new_cursor(self, start: Point) -> Events[Entry]:
        path = self._cursor.file.path
        if self._has_taken_over:
            where = f"after block {height_of(start):,}" if start.hash else "at the origin"
            message = f"this watch goes on from the table's rows, and checks the newest: it begins {where}"
            yield Notice("the database", message, failed=False)
        elif path is not None and self._cursor.was_empty:
            message = (
                "this cursor was empty, so it begins anew. If it was cut, what came since its last run is "
                "missed; put back a copy, or name a new cursor and an earlier `start=`"
            )
            yield Notice(path, message, failed=False)
        if path is not None and self._cursor.began_at_tip and start.hash:
            message = (
                f"this new cursor begins at the tip, after the block with slot and hash "
                f"{start.slot}.{start.hash}; "
                "nothing earlier is reported"
            )
            yield Notice(path, message, failed=False)

    def _resume(self, point: Point) -> Events[Entry]:
        """Queue what the last run may not have handed over."""
        cursor = self._cursor
        if cursor.start is None:
            cursor.set_start(point)
            cursor.save()
            yield from self._remarks_on_new_cursor(point)
        # The reader may have had the retractions of blocks to which the chain has come back.
        cursor.report_leaving_anew(int(time.time()))
        for block in cursor.blocks:
            if block.stamp and not cursor.is_taken(block):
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

    def _go_back(self, rollback: Rollback) -> Events[Entry]:
        cursor = self._cursor
        if cursor.start is not None and cursor.start.hash in rollback.dropped:
            cursor.set_start(rollback.point)
        gone = [block for block in cursor.blocks if block.point.hash in rollback.dropped]
        if not gone:
            return
        hashes = frozenset(block.point.hash for block in gone)
        cursor.mark_leaving(hashes)
        yield from self._empty_outbox()
        yield from self._hand_over(self._retractions(gone))
        yield _TakenBack(hashes)

    def run(self, events: Events[Entry]) -> Events[Entry]:
        for event in events:
            if isinstance(event, Block):
                self._note_block(event)
                if self._outbox_blocks >= _BATCH_BLOCKS or self._outbox_bytes >= _BATCH_BYTES:
                    yield from self._empty_outbox()
            elif isinstance(event, Resumed):
                yield from self._resume(event.point)
            elif isinstance(event, Rollback):
                yield from self._go_back(event)
            elif isinstance(event, Flush):
                yield from self._empty_outbox()
                if isinstance(event, AtTip):
                    self._cursor.save()
            else:
                yield event
