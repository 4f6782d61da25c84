"""A scan's dealings with its tables: that they are its cursor's, and how far they are complete afterwards."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from cip83.cardano import networks
from cip83.errors import InputError, ProviderError
from cip83.parsing.events import Batch, Events
from cip83.parsing.records import Notice, is_failure
from cip83.pipeline.filter import Filters
from cip83.pipeline.results import Entry, Result, results_of
from cip83.pipeline.stretches import follows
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
from cip83.pipeline.unchecked_rows import UncheckedRows, retraction_of
from cip83.pipeline.validate import Validator
from cip83.sources.chain import ORIGIN, Stretch, height_of, is_before
from cip83.sources.recent_blocks import RecentBlocks
from cip83.sources.scan_cursor import ScanCursor

_NOT_MOVED = (
    "the table's position has not moved, since this scan could not read all its input, or its cursor has had "
    "other filters"
)


class _Span:
    """Stretches that follow each other, as one table sees them."""

    def __init__(self, stretch: Stretch, filters: TableFilters, depth: int) -> None:
        self.first, self.filters, self.is_listed = stretch.points[0], filters, stretch.listed_for is not None
        # A chain begins at height 0 or 1.
        self.recent = RecentBlocks(depth, [ORIGIN] if height_of(self.first) <= 1 else [])
        self._opening = Stretch(stretch.previous, [self.first])
        #: The blocks of the table's positions that it holds.
        self.passed: set[str] = set()
        #: The table's rows that name another block at one of its heights.
        self.rivals: list[Result] = []
        self.is_other_chain = False

    def continues(self, position: TablePosition | None) -> bool:
        if position is None:
            return True
        if (first := position.first_block) is None:
            return height_of(self.first) <= 1
        return self.first.slot <= first.slot or self.touches(position)

    def touches(self, position: TablePosition) -> bool:
        sure = position.sure_hashes - {ORIGIN.hash}
        return any(
            point.hash in self.passed or point.hash in self.recent or follows(self._opening, point)
            for point in position.points
            if point.hash in sure
        )


class _Table:
    def __init__(self, sink: TableSink, filters: TableFilters, depth: int) -> None:
        self.sink, self._depth = sink, depth
        self.state = read_state(sink)
        position = self.state.nearest_position(filters)
        self.rows = UncheckedRows.after(sink, position.final) if position else UncheckedRows()
        self._known = {known for position in self.state.positions for known in position.sure_hashes}
        #: Where the table does not know its network, only this block can show that the chain is another.
        self._proof = position.first_block if position and self.state.network is None else None
        self._spans: list[_Span] = []

    def add(self, stretch: Stretch, filters: TableFilters) -> None:
        span = self._spans[-1] if self._spans else None
        if span is None or span.is_listed or not follows(stretch, span.recent.newest):
            self._spans.append(span := _Span(stretch, filters, self._depth))
        for point in stretch.points:
            span.recent.add(point)
            if point.hash in self._known:
                span.passed.add(point.hash)
            elif self._proof and point.height == self._proof.height:
                span.is_other_chain = point.hash != self._proof.hash
            if self.rows:
                span.rivals += self.rows.take_rivals_of(point)
        span.recent.forget_final(height_of(span.recent.newest))

    def _join(self, state: TableState) -> tuple[list[Result], list[str]]:
        """Returns the rows that are not on the chain, and what the user must know."""
        stale, remarks = [], []
        for span in sorted(self._spans, key=lambda span: span.first.slot):
            position = state.position_for(span.filters)
            if span.is_other_chain:
                remarks.append(
                    "these blocks are not of the table's chain, so its position stays where it was"
                )
            elif position and is_before(span.recent.newest, position.newest):
                if height_of(span.recent.newest) + 1 >= (position.first_height or 0):
                    position.reach_back_to(height_of(span.first))
            elif span.continues(position):
                state.advance(span.filters, span.recent, span.is_listed).reach_back_to(height_of(span.first))
                stale += span.rivals
            elif position:
                remarks.append(
                    f"the table is complete only up to {in_words(position.newest)}, and this scan goes on at "
                    f"{in_words(span.first)}, which does not follow it; scan the blocks between, or let a "
                    "watch with a new cursor read them"
                )
        return stale, remarks[:1]

    def _may_be_of_another_network(self) -> bool:
        """For a scan that does not know its own."""
        position = self.state.nearest_position(self._spans[0].filters) if self._spans else None
        return position is not None and not any(span.touches(position) for span in self._spans)

    def move_position(self, magic: int | None) -> list[str]:
        stale, remarks = self._join(read_state(self.sink))
        if magic is None and self.state.network is not None and self._may_be_of_another_network():
            name = networks.describe(self.state.network)
            remarks.append(
                f"nothing shows that these blocks are of the table's network, {name}; give `network=`"
            )
        if stale:  # They go first, since nothing checks a row once the position is far past it.
            self.sink.send([*map(retraction_of, stale)])
            remarks.append(f"{len(stale):,} row(s) of blocks that a fork has dropped were deleted")

        def move(state: TableState) -> None:
            state.set_network(magic)
            self._join(state)

        change_state(self.sink, move)
        return remarks


def _note_use(state: TableState, scans: int) -> None:
    state.is_used = True
    state.scans += scans


class ScannedTables:
    def __init__(
        self,
        sinks: Sequence[TableSink],
        validator: Validator,
        filters: Filters,
        cursor: ScanCursor,
        depth: int,
    ) -> None:
        self._sinks, self._validator, self._filters = sinks, validator, filters
        self._cursor, self._depth = cursor, depth
        self._magic = validator.network.magic if validator.network else None
        self._of_files = filters.for_table(validator.addresses, validator.all_payments)
        self._tables: list[_Table] = []

    def set_magic(self, magic: int | None) -> None:
        """Raises UsageError if a table is of another network."""
        self._magic = self._magic if magic is None else magic
        for table in self._tables:
            table.state.check_network(self._magic)

    def heights_to_show(self) -> set[int]:
        return {height for table in self._tables for height in table.rows.heights()}

    def marks(self) -> list[str]:
        return [sink.last_write() for sink in self._sinks]

    def _check_cursor(self, table: _Table) -> None:
        marks = self._cursor.tables
        knows_cursor = (
            table.state.was_version_1 if marks is None else any(map(table.sink.resume_after, marks))
        )
        if not knows_cursor and not self._cursor.is_new:
            raise InputError(
                f"the table is older than the cursor {self._cursor.file.path}, or is another table, so it "
                "lacks memos that this scan would pass over; run the scan with a new cursor"
            )

    def _open(self) -> None:
        self._tables = [_Table(sink, self._of_files, self._depth) for sink in self._sinks]
        self.set_magic(None)
        for table in self._tables:
            self._check_cursor(table)
        for sink in self._sinks:
            change_state(sink, partial(_note_use, scans=0))

    def _add(self, stretch: Stretch) -> None:
        filters = self._of_files
        if stretch.listed_for is not None:
            filters = self._filters.for_table(stretch.listed_for, self._validator.all_payments)
        for table in self._tables:
            table.add(stretch, filters)

    def _counted_if_stopped(self, events: Events[Entry]) -> Events[Entry]:
        """Its rows may be of a lost fork, and a running watch checks them only when the count changes."""
        try:
            yield from events
        except ProviderError:
            for sink in self._sinks:
                change_state(sink, partial(_note_use, scans=1))
            raise

    def run(self, events: Events[Entry]) -> Events[Entry]:
        """It is the last stage before delivery, so when `events` end, the sinks have had all of them."""
        self._open()
        is_whole = not self._cursor.is_mixed
        for event in self._counted_if_stopped(events):
            if isinstance(event, Stretch):
                self._add(event)
                continue
            if isinstance(event, Batch):
                for rows in (table.rows for table in self._tables if table.rows):
                    for result in results_of(event.items):
                        rows.take(result.tx_hash)
            is_whole = is_whole and not is_failure(event)
            yield event
        for table in self._tables:
            remarks = table.move_position(self._magic) if is_whole else [_NOT_MOVED]
            change_state(table.sink, partial(_note_use, scans=1))
            yield from (Notice(PLACE, remark, failed=False) for remark in remarks)
