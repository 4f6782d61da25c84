"""Writing results down before they are handed over, so that they can be repeated or taken back.

The crash guarantee is this: **a result, or its retraction, leaves only through `_hand_over`, which first
saves the cursor; and it counts as taken only when the checkpoint behind it comes back through `commit`.**
So after a kill the worst case is a repeat, or the retraction of a memo that never arrived.
"""

from __future__ import annotations

import time
import zlib
from collections.abc import Callable, Iterable, Iterator

import msgspec
from msgspec.structs import replace

from cip83 import limits, waiting
from cip83.parsing.events import Batch, Checkpoint, Event, Events, Flush, Stamp
from cip83.parsing.records import ROLLED_BACK, Notice
from cip83.pipeline.results import Entry, Result, Tried, results_of, with_few_problems
from cip83.pipeline.tally import Tally
from cip83.pipeline.unchecked_rows import retraction_of
from cip83.pipeline.watched_table import WatchedTable
from cip83.sources import cursor_file
from cip83.sources.chain import AtTip, Block, Point, Resumed, Rollback
from cip83.sources.recent_blocks import Position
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


class Journal:
    def __init__(self, cursor: WatchCursor, reopen: Callable[[Result], Result], tally: Tally) -> None:
        self._cursor, self._reopen, self._tally = cursor, reopen, tally
        #: What is noted in the cursor, and has not been handed over.
        self._outbox: list[Event[Entry]] = []
        self._outbox_blocks = self._outbox_bytes = 0
        #: Whoever opens the watch's tables puts them here, before the first event.
        self.tables: list[WatchedTable] = []
        self.begins_at_table = False
        #: When their positions were last recorded. None until the source has found its place.
        self._recorded_at: float | None = None

    def _memos_in(self, reported: Reported) -> list[_Memo]:
        try:
            return msgspec.json.decode(reported.memos(), type=list[_Memo])
        except (msgspec.MsgspecError, zlib.error):
            raise self._cursor.file.damaged() from None

    def _results_in(self, reported: Reported) -> list[Result]:
        memos = self._memos_in(reported)
        return [self._reopen(memo.result) if memo.sealed else memo.result for memo in memos]

    def standing(self) -> Iterator[list[Result]]:
        """The results of each block that the cursor holds, and is not taking back."""
        for reported in self._cursor.reported:
            if reported.point and not reported.is_in(self._cursor.leaving):
                yield self._results_in(reported)

    def position(self, start: Point | None) -> Position:
        by_tx: dict[str, Point] = {}
        for reported in self._cursor.reported:
            if (point := reported.point) is None:
                continue
            for result in (memo.result for memo in self._memos_in(reported)):
                by_tx[result.parent_tx_hash or result.tx_hash or ""] = point
        return Position(start, self._cursor.recent.copy(), by_tx, self._heights_to_show)

    def _heights_to_show(self) -> set[int]:
        return {height for table in self.tables for height in table.others_rows.heights()}

    def _note_marks(self) -> None:
        if self._recorded_at is not None:
            self._cursor.tables = [table.mark() for table in self.tables]

    def commit(self, checkpoint: Checkpoint) -> None:
        if isinstance(checkpoint, _TakenBack):
            self._cursor.remove(checkpoint.hashes)
        elif isinstance(checkpoint, _Taken):
            self._cursor.taken = checkpoint.serial
        self._note_marks()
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

    def _take_back_rows(self, rows: list[Result]) -> None:
        """Every sink is told, since an earlier run may have given the others these results too."""
        if rows:
            for table in self.tables:
                table.pull_back(rows)
            results, stamp = [*map(retraction_of, rows)], self._new_stamp()
            self._cursor.add(Reported.of(None, stamp, msgspec.json.encode([*map(_Memo, results)])))
            self._tally.rolled_back += len(results)
            self._queue(results, stamp)

    def _load_rows(self) -> None:
        for table in self.tables:
            self._take_back_rows(table.others_rows.load(self.standing))

    def _note_block(self, block: Block[Entry]) -> None:
        results = results_of(block.items) if block.items else []
        for table in self.tables:
            self._cursor.add_point(block.point)
            self._take_back_rows(
                table.others_rows.ruled_out_by(block.point, results, block.is_complete, self.standing)
            )
        if results:
            stamp, memos = self._new_stamp(), msgspec.json.encode([*map(_memo_of, block.items)])
            self._cursor.add(Reported.of(block.point, stamp, memos))
            self._queue(results, stamp)
            self._outbox_bytes += len(memos) + 400 * sum(len(result.problems) for result in results)
        else:
            self._cursor.add_point(block.point)
        if block.is_complete:
            self._cursor.advance_start(block.point)
        self._outbox_blocks += 1

    def _is_time_to_record(self, is_at_tip: bool) -> bool:
        if self._recorded_at is None:
            return False
        return is_at_tip or waiting.now() - self._recorded_at >= cursor_file.INTERVAL

    def _catch_up(self, is_at_tip: bool) -> Events[Entry]:
        """Hand over what waits. Every sink then has all up to the cursor's start, which the tables record."""
        yield from self._empty_outbox()
        if self.tables and self._is_time_to_record(is_at_tip):
            for table in self.tables:
                table.record()
            self._recorded_at = waiting.now()
            self._load_rows()
            yield from self._empty_outbox()
        if is_at_tip:
            self._cursor.save()

    def _remarks_on_new_cursor(self, start: Point) -> Events[Entry]:
        path = self._cursor.file.path
        if path is not None and self._cursor.was_empty:
            message = (
                "this cursor was empty, so it begins anew. If it was cut, what came since its last run is "
                "missed; put back a copy, or name a new cursor and an earlier `start=`"
            )
            yield Notice(path, message, failed=False)
        if path is not None and self._cursor.recent.began_at_tip and start.hash and not self.begins_at_table:
            message = (
                f"this new cursor begins at the tip, after the block with slot and hash "
                f"{start.slot}.{start.hash}; "
                "nothing earlier is reported"
            )
            yield Notice(path, message, failed=False)

    def _resume(self, point: Point) -> Events[Entry]:
        """Queue what the last run may not have handed over."""
        cursor = self._cursor
        is_new = cursor.start is None
        if is_new:
            cursor.set_start(point)
        # The reader may have had the retractions of blocks to which the chain has come back.
        cursor.report_leaving_anew(int(time.time()))
        for reported in cursor.reported:
            if not cursor.is_taken(reported):
                results = self._results_in(reported)
                if reported.point:
                    self._tally.counts.update(result.status for result in results)
                else:
                    self._tally.rolled_back += len(results)
                self._queue(results, reported.stamp)
        remarks = [remark for table in self.tables for remark in table.join(is_new)]
        self._recorded_at = waiting.now()
        self._note_marks()
        if is_new:
            cursor.save()
            yield from self._remarks_on_new_cursor(point)
        yield from remarks
        self._load_rows()

    def _retractions(self, gone: list[Reported]) -> Events[Entry]:
        for reported in reversed(gone):
            results: list[Entry] = [
                replace(result, rolled_back=True, problems=[*result.problems, ROLLED_BACK])
                for result in reversed(self._results_in(reported))
            ]
            self._tally.rolled_back += len(results)
            self._tally.awaiting_delivery += len(results)
            yield Batch(results, Stamp(reported.stamp.serial, int(time.time())))

    def _go_back(self, rollback: Rollback) -> Events[Entry]:
        cursor = self._cursor
        if cursor.start is not None and cursor.start.hash in rollback.dropped:
            cursor.set_start(rollback.point)
        hashes = frozenset(filter(cursor.recent.__contains__, rollback.dropped))
        if not hashes:
            return
        gone = [reported for reported in cursor.reported if reported.is_in(hashes)]
        cursor.mark_leaving(hashes)
        yield from self._empty_outbox()
        for table in self.tables:
            table.pull_back([memo.result for reported in gone for memo in self._memos_in(reported)], hashes)
        yield from self._hand_over(self._retractions(gone))
        yield _TakenBack(hashes)

    def run(self, events: Events[Entry]) -> Events[Entry]:
        for event in events:
            if isinstance(event, Block):
                self._note_block(event)
                if self._outbox_blocks >= _BATCH_BLOCKS or self._outbox_bytes >= _BATCH_BYTES:
                    yield from self._catch_up(is_at_tip=False)
            elif isinstance(event, Resumed):
                yield from self._resume(event.point)
            elif isinstance(event, Rollback):
                yield from self._go_back(event)
            elif isinstance(event, Flush):
                yield from self._catch_up(isinstance(event, AtTip))
            else:
                yield event
