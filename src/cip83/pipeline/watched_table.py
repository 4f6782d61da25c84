"""A watch's dealings with one table: where to begin, whether it is the same table, and its position."""

from __future__ import annotations

import sys
from collections.abc import Container, Sequence

from cip83.errors import InputError, UsageError
from cip83.parsing.records import Notice
from cip83.pipeline import filter as filtering
from cip83.pipeline.others_rows import OthersRows, Standing
from cip83.pipeline.results import Result
from cip83.pipeline.table_state import (
    PLACE,
    TableFilters,
    TablePosition,
    TableSink,
    TableState,
    change_state,
    in_words,
    read_state,
)
from cip83.pipeline.unchecked_rows import UncheckedRows
from cip83.sources.chain import ORIGIN, Point, height_of, is_before
from cip83.sources.recent_blocks import RecentBlocks
from cip83.sources.watch_cursor import WatchCursor
from cip83.sources.watch_cursor_lines import TableMark

_NO_POSITION = (
    "the table does not say up to which block it is complete, since no scan of blocks or of a provider's "
    "history has finished in it; run such a scan until it exits 0, or say where to begin with `start=`"
)
_FROM_VERSION_1 = (
    "version 1 of the table recorded no position, so this watch goes by its newest rows; "
    "if their scan did not exit 0, or had other filters, scan again"
)


def _warning(message: str) -> Notice:
    return Notice(PLACE, message, failed=False)


def _first_height(recent: RecentBlocks) -> int | None:
    """Of the blocks after the oldest. A start that the user named has no height of its own."""
    if recent.oldest.height is not None:
        return recent.oldest.height + 1
    return next((point.height for point in recent if point.height is not None), None)


class WatchedTable:
    def __init__(self, sink: TableSink, filters: TableFilters, cursor: WatchCursor) -> None:
        self._sink, self._filters, self._cursor = sink, filters, cursor
        self._state = read_state(sink)
        self.check_network()
        #: No block lies between the table's position and the cursor, so this watch may move the position.
        self._is_joined = False
        #: The height from which the cursor has had these filters, if it had others before.
        self._filtered_from: int | None = None
        if cursor.tables and cursor.start:
            last = cursor.tables[0]
            self._filtered_from = (
                last.filtered_from if last.filters == filters else height_of(cursor.start) + 1
            )
        self._resumed_at = ORIGIN
        self._recorded: Point | None = None
        self.others_rows = OthersRows(sink, filters, cursor, self._state)

    def check_network(self) -> None:
        self._state.check_network(self._cursor.magic)

    def block_to_prove(self) -> Point | None:
        """Where the table does not know its network, only a block can show that the chain is the same."""
        position = self._state.nearest_position(self._filters)
        return position.first_block if position and self._state.network is None else None

    # With a new cursor.

    def position(self) -> TablePosition | None:
        """None for a table that nothing has used."""
        position = self._state.nearest_position(self._filters)
        if position is None and self._state.is_used:
            raise UsageError(_NO_POSITION)
        return position

    def remarks_on_position(self) -> list[Notice]:
        position = self.position()
        if position is None or position.filters == self._filters:
            return []
        if position.filters is None:
            return [_warning(_FROM_VERSION_1)]
        if position.final == ORIGIN:
            return []
        changed = ", ".join(filtering.changes(position.filters, self._filters))
        message = (
            f"the table was filled with other filters ({changed}), so it may lack this watch's results up to "
            f"{in_words(position.final)}; to get those, run a scan with this watch's filters"
        )
        return [_warning(message)]

    # With a cursor that has run before.

    def _lacks(self, standing: Standing) -> list[bool]:
        """For each block with results in the cursor, whether the table lacks one of them."""
        rows = UncheckedRows.after(self._sink, self._cursor.recent.oldest._replace(slot=ORIGIN.slot))
        known = range(height_of(self._cursor.recent.oldest) + 1, rows.more_from or sys.maxsize)
        return [
            any(rows.take(result.tx_hash) is None for result in results)
            for results in standing()
            if results[0].block is not None and results[0].block in known
        ]

    def knows_cursor(self, standing: Standing) -> bool:
        """Whether the table has all that the cursor has written."""
        if self._cursor.tables is None:  # An earlier release recorded no write, so only the rows can tell.
            lacks = self._lacks(standing) if self._state.was_version_1 else [True]
            self._is_joined = not any(lacks[:1])
            return not any(lacks)
        for table in self._cursor.tables:
            if self._sink.resume_after(table.mark):
                self._is_joined = table.is_joined and table.filters == self._filters
                return True
        return False

    def _cannot_refill(self, position: TablePosition | None) -> InputError:
        assert self._cursor.start is not None
        if position is None:
            stands, anew = "records no position for these filters", "a new cursor and `start=`"
        else:
            stands, anew = f"is complete only up to {in_words(position.newest)}", "a new cursor"
        return InputError(
            f"the table is older than the cursor {self._cursor.file.path}, or is another table: it {stands}, "
            f"and the cursor is at {in_words(self._cursor.start)}. Fill the table with a scan that has the "
            f"same filters, and start this watch again; or start it with {anew}"
        )

    def _own_first_height(self) -> int | None:
        """Of the blocks for which the cursor holds all results under these filters."""
        first = _first_height(self._cursor.recent)
        return first if first is None else max(first, self._filtered_from or 0)

    def _check_history(self, position: TablePosition | None) -> None:
        """A restored or refilled table must reach as far back as the one that the cursor knew."""
        known = [table.first_height for table in self._cursor.tables or () if table.first_height is not None]
        heights = [self._own_first_height(), position.first_height if position else None]
        first = min((height for height in heights if height is not None), default=0)
        if known and first > max(*known, 1):
            raise InputError(
                f"the table lacks the memos before block {first:,}, which it had when the cursor "
                f"{self._cursor.file.path} last wrote to it. Fill the table with a scan of those blocks, "
                "and start this watch again; or do without them, and start it with a new cursor"
            )

    def block_that_would_join(self) -> Point | None:
        """If the chain holds it, no block lies between the table's position and the cursor's oldest."""
        position, recent = self._state.position_for(self._filters), self._cursor.recent
        self._is_joined |= recent.oldest == ORIGIN
        if position is not None:
            self._is_joined |= position.final.slot >= recent.oldest.slot
            self._is_joined |= any(known in recent for known in position.sure_hashes)
        is_near = position is not None and position.newest.slot >= recent.oldest.slot
        return position.newest if position and is_near and not self._is_joined else None

    def refill(self, standing: Standing, has_joined: bool) -> Notice:
        """The cursor holds the results of its recent blocks, so a table that reaches those can be mended."""
        position, recent = self._state.position_for(self._filters), self._cursor.recent
        self._is_joined |= has_joined
        if not self._is_joined and not recent.began_at_tip:
            raise self._cannot_refill(position)
        self._check_history(position)
        for results in standing():
            self._sink.send(results)
        since = (
            "all its results" if recent.oldest == ORIGIN else f"its results after {in_words(recent.oldest)}"
        )
        message = (
            f"the table was older than the cursor, or is another table, so this watch wrote {since} again"
        )
        if any(table.scans > self._state.scans for table in self._cursor.tables or ()):
            message += ". It has had fewer scans than before: repeat any that added a secret or an address"
        return _warning(message)

    # Once the source has found its place.

    def join(self, is_new: bool) -> list[Notice]:
        """A new cursor is recorded at once, so that the table knows it even if the watch is killed."""
        assert self._cursor.start is not None
        self._resumed_at = self._cursor.start
        if is_new:
            self.record()
        elif not self._sink.last_write():
            change_state(self._sink, lambda state: state.set_network(self._cursor.magic))
        position = self._state.position_for(self._filters)
        self._is_joined |= position is not None and not is_before(position.newest, self._resumed_at)
        if position is None or self._is_joined:
            return []
        message = (
            f"the table is complete only up to {in_words(position.newest)}, and this watch goes on from "
            f"{in_words(self._cursor.start)}; to get the memos between, run a scan with the same filters"
        )
        return [_warning(message)]

    def _note_state(self, state: TableState) -> None:
        self.others_rows.note_state(state)
        self._state = state

    def record(self) -> None:
        """Call it once every sink has all results up to the cursor's start. It also notices a lost table."""
        start = self._cursor.start
        assert start is not None

        def move(state: TableState) -> None:
            state.set_network(self._cursor.magic)
            old = state.position_for(self._filters)  # A scan may have set it just now.
            self._is_joined |= old is None or not is_before(old.newest, self._resumed_at)
            if self._is_joined:
                read = self._cursor.recent.where(lambda point: point.slot <= start.slot)
                position = state.advance(self._filters, read)
                if (first := self._own_first_height()) is not None:
                    position.reach_back_to(first)
            self._note_state(state)

        if start == self._recorded:
            self._note_state(read_state(self._sink))
        else:
            change_state(self._sink, move)
            self._recorded = start
        self.others_rows.forget_final()

    def pull_back(self, results: Sequence[Result], dropped: Container[str] = ()) -> None:
        """Before their rows are deleted. The source may be the one on a lost fork, and a scan far ahead."""
        height = min((result.block or 0 for result in results), default=sys.maxsize)
        oldest = next((point for point in self._cursor.recent if point.hash not in dropped), ORIGIN)

        def pull(state: TableState) -> None:
            if position := state.position_for(self._filters):
                kept = [
                    point
                    for point in position.points
                    if height_of(point) < height and point.hash not in dropped
                ]
                position.blocks = [point[:3] for point in kept or [oldest]]

        change_state(self._sink, pull)
        self._recorded = None

    def mark(self) -> TableMark:
        position = self._state.position_for(self._filters)
        return TableMark(
            self._sink.last_write(),
            self._filters,
            self._filtered_from,
            self._is_joined,
            position.first_height if position else None,
            self._state.scans,
        )
