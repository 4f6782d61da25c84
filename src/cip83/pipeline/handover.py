"""Opening a watch's tables, and choosing where it begins."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from contextlib import suppress

from cip83.parsing.events import Event, Events
from cip83.parsing.records import Notice, Record
from cip83.pipeline.journal import Journal
from cip83.pipeline.table_state import PLACE, TableFilters, TableSink, in_words
from cip83.pipeline.watched_table import WatchedTable
from cip83.sources.chain import ORIGIN, NoIntersection, Point
from cip83.sources.watch_cursor import WatchCursor

#: Returns once the source has shown that its chain holds the block. Raises NoIntersection if it does not.
Prove = Callable[[Point], Events[Record]]
#: Gives the block after which the watch begins, or None for the tip.
_Opening = Generator[Event[Record], None, Point | None]


def _prove_same_chain(tables: Sequence[WatchedTable], prove: Prove) -> Events[Record]:
    """Otherwise a watch of another chain would delete their rows."""
    for table in tables:
        if block := table.block_to_prove():
            yield from prove(block)


def _refill(table: WatchedTable, journal: Journal, prove: Prove) -> Events[Record]:
    yield from _prove_same_chain([table], prove)
    has_joined = False
    if block := table.block_that_would_join():
        with suppress(NoIntersection):
            yield from prove(block)
            has_joined = True
    yield table.refill(journal.standing, has_joined)


def _begin_at_tables(journal: Journal, cursor: WatchCursor) -> _Opening:
    positions = [position for table in journal.tables if (position := table.position())]
    if not positions:
        return None
    earliest = min(positions, key=lambda position: position.final.slot)
    cursor.recent.began_at_tip, journal.begins_at_table = earliest.began_at_tip, True
    for table in journal.tables:
        yield from table.remarks_on_position()
    since = "from the start of the chain" if earliest.final == ORIGIN else f"after {in_words(earliest.final)}"
    message = (
        f"the table is complete {earliest.in_words()}. This watch has a new cursor, so it begins {since} "
        "to check for forks, and every output gets the results from there on"
    )
    yield Notice(PLACE, message, failed=False)
    return earliest.final


def open_tables(
    sinks: Sequence[TableSink],
    filters: TableFilters,
    journal: Journal,
    cursor: WatchCursor,
    start: Point | None,
    may_choose_start: bool,
    prove: Prove,
) -> _Opening:
    journal.tables = [WatchedTable(sink, filters, cursor) for sink in sinks]
    if cursor.start is not None:
        for table in journal.tables:
            if not table.knows_cursor(journal.standing):
                yield from _refill(table, journal, prove)
        return cursor.start
    cursor.recent.began_at_tip = start is None
    if may_choose_start:
        start = yield from _begin_at_tables(journal, cursor)
    if start == ORIGIN:
        yield from _prove_same_chain(journal.tables, prove)
    return start
