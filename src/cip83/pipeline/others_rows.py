"""How a watch checks the rows that other runs wrote against the blocks that it reads."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from cip83.pipeline.results import Result
from cip83.pipeline.table_state import TableFilters, TableSink, TableState
from cip83.pipeline.unchecked_rows import UncheckedRows
from cip83.sources.chain import ORIGIN, Point, height_of
from cip83.sources.watch_cursor import WatchCursor

#: Gives the results of each block that the cursor holds.
Standing = Callable[[], Iterator[list[Result]]]


class OthersRows:
    def __init__(
        self, sink: TableSink, filters: TableFilters, cursor: WatchCursor, state: TableState
    ) -> None:
        self._sink, self._filters, self._cursor, self._state = sink, filters, cursor, state
        self._rows = UncheckedRows()
        #: The rows must be read anew, from after this block or else from the cursor's oldest.
        self._must_load, self._load_after = True, ORIGIN
        #: The slot of the cursor's oldest block when they were last read.
        self._loaded_after = ORIGIN.slot

    def note_state(self, state: TableState) -> None:
        """A scan that ran meanwhile may have written more."""
        if state.scans != self._state.scans:
            self._must_load, self._load_after = True, ORIGIN
        self._state = state

    def heights(self) -> list[int]:
        return self._rows.heights()

    def forget_final(self) -> None:
        """No fork can reach the rows below the cursor's oldest block."""
        if self._rows:
            self._rows.take_where(lambda row: (row.block or 0) < height_of(self._cursor.recent.oldest))

    def _would_report(self, row: Result) -> bool:
        """Whether this watch is sure to give a result for the row's transaction, if the chain has it."""
        filters = self._filters
        if "statuses" in filters or "text" in filters or ("addresses" in filters and row.paid is None):
            return False
        has_same_filters = all(position.filters in (filters, None) for position in self._state.positions)
        return has_same_filters and (row.status != "no-memo" or "all_payments" in filters)

    def load(self, standing: Standing) -> list[Result]:
        """If that is due. Returns the rows that the cursor's blocks already show to be off the chain."""
        recent, start = self._cursor.recent, self._cursor.start
        oldest = next((point for point in recent if point.height is not None), None)
        is_due = self._must_load or recent.oldest.slot < self._loaded_after  # A fork took the beginning.
        if not is_due or oldest is None or start is None:
            return []
        if oldest != recent.oldest:  # A start that the user named has no height.
            oldest = Point(recent.oldest.slot, "", height_of(oldest) - 1)
        self._must_load, self._loaded_after = False, recent.oldest.slot
        self._rows = rows = UncheckedRows.after(self._sink, max(oldest, self._load_after, key=height_of))
        for results in standing() if rows else ():
            found = [(result, rows.take(result.tx_hash)) for result in results]
            if moved := [result for result, row in found if row and row.block_hash != result.block_hash]:
                self._sink.send(moved)
        # A row without a block's hash can be judged only by reading its block, and not finding it there.
        read = start.height if start.height is not None else height_of(oldest)
        rows.take_where(
            lambda row: not row.block_hash and ((row.block or 0) <= read or not self._would_report(row))
        )
        return [row for point in reversed(recent) for row in rows.take_rivals_of(point)]

    def ruled_out_by(
        self, block: Point, results: Sequence[Result], is_complete: bool, standing: Standing
    ) -> list[Result]:
        """The block is among the cursor's, and its results are not yet."""
        height, more_from = height_of(block), self._rows.more_from
        if more_from is not None and height >= more_from:
            self._must_load, self._load_after = True, Point(ORIGIN.slot, "", more_from - 1)
        stale = self.load(standing)
        if self._rows:
            replaced = [self._rows.take(result.tx_hash) for result in results]
            stale += [row for row in replaced if row and row.block_hash not in (None, block.hash)]
            stale += self._rows.take_rivals_of(block)
            stale += self._rows.take_unnamed(height) if is_complete else []
        return stale
