"""A query's transactions for a scan, from where its cursor stands."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import count, groupby
from typing import NamedTuple

from cip83.cardano.networks import StatedNetwork
from cip83.errors import UsageError
from cip83.parsing.events import FLUSH, Batch, Events, events_of
from cip83.parsing.records import Item, Notice, Record, is_failure
from cip83.problems import errors_in
from cip83.sources.chain import ORIGIN, Point, TransientError, height_of
from cip83.sources.providers.backend import Backend, TxRef
from cip83.sources.providers.heights import heights_of
from cip83.sources.providers.history import stretch_of
from cip83.sources.providers.http import StatusError
from cip83.sources.providers.lister import Lister, in_chain_order
from cip83.sources.providers.longest_chain import Unanswered
from cip83.sources.providers.query import Query
from cip83.sources.providers.replies import in_groups, past_dijkstra
from cip83.sources.providers.scan_listings import ScanListings
from cip83.sources.scan_cursor import ScanCursor
from cip83.sources.seen_transactions import SeenTransactions

#: Transactions that were seen before pass in groups of at most this many.
_LARGEST_GROUP = 1_000


class _Entry(NamedTuple):
    listed: TxRef
    #: Those of the listings that hold it.
    seen_lists: list[SeenTransactions]
    is_new: bool


def _was_read(items: list[Item]) -> bool:
    lost = (item for item in items if isinstance(item, Record) and not item.has_memo)
    return not any(map(is_failure, items)) and not any(errors_in(record.problems) for record in lost)


def _named(query: Query, backend: Backend) -> Events[Record]:
    for group in in_groups(map(TxRef, query.txs), backend.traits.group):
        found = query.fetch(backend, group)
        for tx_hash in (listed.tx_hash for listed in group):
            unknown = f"it knows no transaction {tx_hash}; check the id and the network"
            yield from events_of(found.get(tx_hash, [Notice(backend.traits.name, unknown)]))
        yield FLUSH


class _Scan:
    def __init__(self, query: Query, backend: Backend, cursor: ScanCursor, identity: str) -> None:
        self._query, self._backend, self._cursor = query, backend, cursor
        self._listings = ScanListings(query, backend, cursor, identity)
        self._lister = Lister(query, backend)
        self.chain = self._lister.chain
        self.first, self.last = heights_of(backend, query.period) if query.period else (0, None)
        #: The listings cover the blocks up to this one.
        self.tip, self._has_tip_route = ORIGIN, True
        self.was_resumed = self._listings.was_resumed

    def last_block(self) -> Point:
        """The newest that the listings have covered."""
        if self.last is not None and 0 < self.last < height_of(self.tip):
            self.tip = self.chain.block_at(self.last).point
        return self.tip

    @property
    def _seen_lists(self) -> list[SeenTransactions]:
        return [seen for _, seen in self._listings.all]

    def _checkpoint(self) -> Events[Record]:
        if self._cursor.is_kept:
            yield self._listings.position()
        yield FLUSH

    def retried(self) -> Events[Record]:
        """What earlier runs could not read."""
        waiting = {tx_hash: facts for seen in self._seen_lists for tx_hash, facts in seen.again.items()}
        listed = (TxRef(tx_hash, height=height, time=time) for tx_hash, (height, time) in waiting.items())
        for group in in_groups(listed, self._backend.traits.group):
            found = self._lister.fetch(group)
            for tx_hash in (one.tx_hash for one in group):
                gone = f"transaction {tx_hash} could not be read before, and is now unknown to it"
                yield from events_of(
                    found.get(tx_hash, [Notice(self._backend.traits.name, gone, failed=False)])
                )
                if tx_hash in found and _was_read(found[tx_hash]):
                    for seen in self._seen_lists:
                        seen.again.pop(tx_hash, None)
            yield from self._checkpoint()

    def _groups(self, notices: list[Item]) -> Iterator[list[_Entry]]:
        """A group ends with a block, so that the block's transactions can be put in order."""
        rows = (
            self._listings.rows(listing, self.first, self.last, notices) for listing in self._listings.all
        )
        all_seen = self._seen_lists
        group: list[_Entry] = []
        new = 0
        for _, together in groupby(self._lister.merged(rows), key=lambda entry: entry[0].position):
            for listed, numbers in together:
                seen_lists = [all_seen[number] for number in numbers]
                group.append(
                    _Entry(listed, seen_lists, any(listed.tx_hash not in seen for seen in seen_lists))
                )
                new += group[-1].is_new
            if new >= self._backend.traits.group or len(group) >= _LARGEST_GROUP:
                yield group
                group, new = [], 0
        yield group

    def _fetch(self, new: list[TxRef]) -> tuple[dict[str, list[Item]], set[str]]:
        """Also returns those of a lost fork. If the chain has one too, a later pass lists it again."""
        found = self._lister.fetch(new)
        if found and self.chain.has_replicas and self.chain.tip == ORIGIN:
            self._ask_tip()
        return found, self._lister.without_lost_forks(new, found) if self.chain.worst_lag else set()

    def _one_pass(self) -> Events[Record]:
        notices: list[Item] = []
        for group in self._groups(notices):
            found, lost = self._fetch([entry.listed for entry in group if entry.is_new])
            group = [entry for entry in group if entry.listed.tx_hash not in lost]
            by_hash = {entry.listed.tx_hash: entry for entry in group}
            batch = notices.copy()
            notices.clear()
            for listed in in_chain_order([entry.listed for entry in by_hash.values()], found):
                _, seen_lists, is_new = by_hash[listed.tx_hash]
                if is_new and listed.tx_hash not in found:
                    yield from events_of(batch)
                    yield from self._checkpoint()
                    raise Unanswered(
                        f"it listed transaction {listed.tx_hash} and then did not have it, "
                        "as after a fork or on a replica that lags"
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

    def _ask_tip(self) -> None:
        try:
            if self._has_tip_route:
                self.chain.ask_tip()
        except StatusError as error:
            if error.status != 404:  # A proxy may pass only the routes that the listings need.
                raise
            self._has_tip_route = False

    def listed(self) -> Events[Record]:
        """The first pass reads the history, and the others only its end."""
        for passes in count(1):
            yield from self._one_pass()
            if passes == 1 or not self._lister.is_complete_after(passes):
                self._ask_tip()
            self.tip = self.chain.tip if passes == 1 else self.tip
            if self._lister.is_complete_after(passes):
                break
        if self.last is None and self.tip != ORIGIN:
            self._listings.regroup(height_of(self.tip))
            yield from self._checkpoint()


def events(
    query: Query,
    cursor: ScanCursor,
    on_network: Callable[[StatedNetwork], None],
    on_span: Callable[[int | None, Point], None],
    heights_to_show: Callable[[], Iterable[int]] | None,
) -> Events[Record]:
    """Raises ProviderError. Transactions that are named by their ids are always read.

    With `heights_to_show`, a stretch at the end says which blocks the listings have covered.
    """
    if not query.txs and not query.has_listings:
        return
    yield FLUSH
    with closing(query.new_backend()) as backend:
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
        scan = _Scan(query, backend, cursor, description.identity) if query.has_listings else None
        yield from _named(query, backend)
        try:
            if scan:
                yield from scan.retried()
                yield from scan.listed()
                if scan.tip != ORIGIN and scan.last != 0:
                    on_span(None if scan.was_resumed else scan.first, scan.last_block())
            if scan and heights_to_show:
                yield from stretch_of(query, scan.chain, scan.tip, scan.first, scan.last, heights_to_show)
        except Unanswered as cause:
            raise TransientError(f"{backend.traits.name}: {cause}; run the scan again") from None
        if backend.is_past_dijkstra:
            yield past_dijkstra(backend.traits.name)


def named_transactions(query: Query) -> list[Item]:
    """Raises ProviderError."""
    items: list[Item] = []
    with closing(query.new_backend()) as backend:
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
