"""A query's transactions for a scan, from where its cursor stands."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from itertools import chain
from typing import NamedTuple

from cip83.cardano.networks import StatedNetwork
from cip83.errors import UsageError
from cip83.parsing.events import FLUSH, Batch, Event, Events, events_of
from cip83.parsing.records import Item, Notice, Record, is_failure
from cip83.problems import errors_in
from cip83.sources.chain import TransientError
from cip83.sources.providers.backend import Backend, Listed, Listing
from cip83.sources.providers.heights import heights_of
from cip83.sources.providers.history import History
from cip83.sources.providers.query import Query
from cip83.sources.providers.replies import in_groups, merged, past_dijkstra
from cip83.sources.scan_cursor import ScanCursor, ScanPosition, SeenTransactions

#: Transactions that were seen before pass in groups of at most this many.
_LARGEST_GROUP = 1_000
#: The end of a listing is read again until it shows nothing new, and at most this often.
_PASSES = 5
#: Where a listing has no heights, a resumed scan goes back by this many rows.
_ROLLBACK_ROWS = 300


class _Entry(NamedTuple):
    listed: Listed
    #: Those of the listings that hold it.
    seen_lists: list[SeenTransactions]
    is_new: bool


def _was_read(items: list[Item]) -> bool:
    lost = (item for item in items if isinstance(item, Record) and not item.has_memo)
    return not any(map(is_failure, items)) and not any(errors_in(record.problems) for record in lost)


def _named(query: Query, backend: Backend) -> Events[Record]:
    for group in in_groups(map(Listed, query.txs), backend.traits.group):
        found = query.fetch(backend, group)
        for tx_hash in (listed.tx_hash for listed in group):
            unknown = f"it knows no transaction {tx_hash}; check the id and the network"
            yield from events_of(found.get(tx_hash, [Notice(backend.traits.name, unknown)]))
        yield FLUSH


class _Scan:
    def __init__(self, query: Query, backend: Backend, cursor: ScanCursor, identity: str) -> None:
        """Each address has a listing of its own, and so its own place in the cursor."""
        self._query, self._backend, self._cursor = query, backend, cursor
        asked = {"label 674": []} if query.by_label else {one.text: [one] for one in query.addresses}
        depth = _ROLLBACK_ROWS if backend.traits.numbers_rows else query.depths.rollback
        self._listings = [backend.listings(addresses)[0] for addresses in asked.values()]
        self._seen_lists = [SeenTransactions(cursor, f"{identity} {name}", depth) for name in asked]
        self.first, self.last = heights_of(backend, query.period) if query.period and asked else (0, None)

    def _checkpoint(self) -> Events[Record]:
        if self._cursor.is_kept:
            yield ScanPosition({seen.name: seen.state() for seen in self._seen_lists})
        yield FLUSH

    def retried(self) -> Events[Record]:
        """What earlier runs could not read."""
        waiting = {tx_hash: facts for seen in self._seen_lists for tx_hash, facts in seen.again.items()}
        listed = (Listed(tx_hash, height=height, time=time) for tx_hash, (height, time) in waiting.items())
        for group in in_groups(listed, self._backend.traits.group):
            found = self._query.fetch(self._backend, group)
            for tx_hash in (one.tx_hash for one in group):
                gone = f"transaction {tx_hash} could not be read before, and is now unknown to it"
                yield from events_of(
                    found.get(tx_hash, [Notice(self._backend.traits.name, gone, failed=False)])
                )
                if tx_hash in found and _was_read(found[tx_hash]):
                    for seen in self._seen_lists:
                        seen.again.pop(tx_hash, None)
            yield from self._checkpoint()

    def _resumed(self, listing: Listing, seen: SeenTransactions, notices: list[Item]) -> Iterator[Listed]:
        start = max(seen.start, self.first)
        if self.last is not None and self.last < start:
            return iter(())
        rows = listing(start, self.last)
        if not self._backend.traits.numbers_rows or seen.start == 0:
            return rows
        first = next(rows, None)
        if first and seen.position_of(first.tx_hash) == seen.start:
            return chain([first], rows)
        # The oldest row that we remember has moved, so the rows before it may have changed too.
        message = "the chain changed further back than the cursor remembers, so the scan starts again"
        notices.append(Notice(self._backend.traits.name, message, failed=False))
        seen.restart()
        return listing(0, None)

    def _groups(self, notices: list[Item]) -> Iterator[list[_Entry]]:
        pairs = zip(self._listings, self._seen_lists, strict=True)
        group: list[_Entry] = []
        new = 0
        for listed, numbers in merged([self._resumed(*pair, notices) for pair in pairs]):
            seen_lists = [self._seen_lists[number] for number in numbers]
            group.append(_Entry(listed, seen_lists, any(listed.tx_hash not in seen for seen in seen_lists)))
            new += group[-1].is_new
            if new >= self._backend.traits.group or len(group) == _LARGEST_GROUP:
                yield group
                group, new = [], 0
        yield group

    def _one_pass(self) -> Generator[Event[Record], None, bool]:
        """Returns whether anything was new."""
        notices: list[Item] = []
        has_new = False
        for group in self._groups(notices):
            found = self._query.fetch(self._backend, [entry.listed for entry in group if entry.is_new])
            has_new = has_new or bool(found)
            batch = notices.copy()
            notices.clear()
            for listed, seen_lists, is_new in group:
                if is_new and listed.tx_hash not in found:
                    yield from events_of(batch)
                    yield from self._checkpoint()
                    raise TransientError(
                        f"{self._backend.traits.name} listed transaction {listed.tx_hash} "
                        "and then did not have it, as in a rollback; run the scan again"
                    )
                items = found.get(listed.tx_hash, [])
                if listed.tx_hash not in self._query.txs:  # Those were reported already.
                    batch += items
                for seen in seen_lists:
                    seen.add(listed.tx_hash, listed.position)
                    if not _was_read(items):
                        seen.again[listed.tx_hash] = [listed.height, listed.time]
            yield from events_of(batch)
            yield from self._checkpoint()
        return has_new

    def listed(self) -> Events[Record]:
        """One pass proves little: a replica may lag, and a fork between two pages moves the rows."""
        for number in range(_PASSES if self._backend.traits.has_replicas else 1):
            has_new = yield from self._one_pass()
            is_empty = not all(self._seen_lists)
            if not has_new and (number or not is_empty):
                return


def events(
    query: Query,
    cursor: ScanCursor,
    on_network: Callable[[StatedNetwork], None],
    heights_to_show: Callable[[], Iterable[int]] | None,
) -> Events[Record]:
    """Raises ProviderError. Transactions that are named by their ids are always read.

    With `heights_to_show`, a stretch at the end says which blocks the listings have covered.
    """
    if not query.txs and not query.has_listings:
        return
    yield FLUSH
    with closing(query.connect()) as backend:
        if query.period and backend.traits.numbers_rows:
            raise UsageError(
                f"{backend.traits.name}'s rows by label have no times, which `since=` and `until=` need; "
                "give `addresses=`, or read Koios, db-sync or blocks"
            )
        description = query.describe(backend)
        if description.network:
            on_network(description.network)
            cursor.note_network(description.identity, description.network.name)
        yield from description.notices
        scan = _Scan(query, backend, cursor, description.identity)
        yield from _named(query, backend)
        if query.has_listings:
            history = heights_to_show and History(query, backend, scan.first, scan.last, heights_to_show)
            yield from scan.retried()
            yield from scan.listed()
            yield from history.stretch() if history else ()
        if backend.is_past_dijkstra:
            yield past_dijkstra(backend.traits.name)


def named_transactions(query: Query) -> list[Item]:
    """Raises ProviderError."""
    items: list[Item] = []
    with closing(query.connect()) as backend:
        for event in _named(query, backend):
            if isinstance(event, Batch):
                items += event.items
            elif isinstance(event, Notice):
                items.append(event)
        # A server that keeps no memos, or is on another network, must not be taken to say that there is none.
        if not any(isinstance(item, Record) and item.has_memo for item in items):
            items += query.describe(backend).notices
        elif query.network and not backend.traits.quota:  # The hosted services have a host for each network.
            query.describe(backend)
    return items
