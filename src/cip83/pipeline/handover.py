"""Opening a watch's tables, and choosing where it begins."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence

from cip83.parsing.events import Event, Events
from cip83.parsing.records import Notice, Record
from cip83.pipeline.journal import Journal
from cip83.pipeline.table_state import PLACE, TableFilters, TableSink, in_words
from cip83.pipeline.watched_table import WatchedTable
from cip83.sources.chain import ORIGIN, Point
from cip83.sources.watch_cursor import WatchCursor

#: Returns once the source has shown that its chain holds the block. Raises ProviderError if it does not.
Prove = Callable[[Point], Events[Record]]
#: Gives the block after which the watch begins, or None for the tip.
_Opening = Generator[Event[Record], None, Point | None]


def _prove_same_chain(tables: Sequence[WatchedTable], prove: Prove) -> Events[Record]:
    """Otherwise a watch of another chain would delete their rows."""
    for table in tables:
        if block := table.block_to_prove():
            yield from prove(block)


def _begin_at_tables(journal: Journal, cursor: WatchCursor) -> _Opening:
    positions = [position for table in journal.tables if (position := table.position())]
    if not positions:
        return None
    earliest = min(positions, key=lambda position: position.final.slot)
    cursor.recent.began_at_tip, journal.begins_at_table = earliest.began_at_tip, True
    for table in journal.tables:
        yield from table.remarks_on_position()
    message = (
        f"the table is complete up to {in_words(earliest.newest)}. This watch has a new cursor, so it checks "
        f"for forks: it begins after {in_words(earliest.final)}, and every output gets the results from there"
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
            if not table.knows_cursor():
                yield from _prove_same_chain([table], prove)
                yield table.refill(journal.standing)
        return cursor.start
    cursor.recent.began_at_tip = start is None
    if may_choose_start:
        start = yield from _begin_at_tables(journal, cursor)
    if start == ORIGIN:
        yield from _prove_same_chain(journal.tables, prove)
    return start
