"""A query's transactions for a scan, from where its cursor stands."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from cip83.cardano.addresses import Address
from cip83.parsing.records import PAUSE, Batches, Item, Notice, Record, is_failure
from cip83.problems import errors_in
from cip83.sources.cursor import Cursor, SeenTransactions
from cip83.sources.providers.backend import Listed, Query, merged

#: Transactions that are already on the seen pass in groups of at most this many.
_LARGEST_GROUP = 1_000


class _Entry(NamedTuple):
    listed: Listed
    #: Those of the listings that hold it.
    seen_lists: list[SeenTransactions]
    is_new: bool


def _was_read(items: list[Item]) -> bool:
    lost = (item for item in items if isinstance(item, Record) and not item.has_memo)
    return not any(map(is_failure, items)) and not any(errors_in(record.problems) for record in lost)


class _Scan:
    def __init__(self, query: Query, wanted: tuple[Address, ...], cursor: Cursor) -> None:
        self._query, self._server, self._wanted, self._cursor = query, query.server, wanted, cursor
        self._seen_lists = [
            SeenTransactions(
                cursor,
                f"{self._server.identity()} {address.text if address else 'label 674'}",
                self._server.rollback_depth(address),
            )
            for address in query.listings
        ]

    def _checkpoint(self) -> Batches:
        if self._cursor.path is not None:
            yield [self._cursor.checkpoint({seen.name: seen.state() for seen in self._seen_lists})]
        yield PAUSE

    def named(self) -> Batches:
        for group in self._server.in_groups(map(Listed, self._query.txs)):
            found = self._query.fetch(group, self._wanted)
            for tx_hash in (listed.tx_hash for listed in group):
                unknown = f"it knows no transaction {tx_hash}; check the id and the network"
                yield found.get(tx_hash, [Notice(self._server.name, unknown)])
            yield PAUSE

    def retried(self) -> Batches:
        """What earlier runs could not read."""
        waiting = {tx_hash: facts for seen in self._seen_lists for tx_hash, facts in seen.again.items()}
        listed = (Listed(tx_hash, height=height, time=time) for tx_hash, (height, time) in waiting.items())
        for group in self._server.in_groups(listed):
            found = self._query.fetch(group, self._wanted)
            for tx_hash in (one.tx_hash for one in group):
                gone = f"transaction {tx_hash} could not be read before, and is now unknown to it"
                yield found.get(tx_hash, [Notice(self._server.name, gone, failed=False)])
                if tx_hash in found and _was_read(found[tx_hash]):
                    for seen in self._seen_lists:
                        seen.again.pop(tx_hash, None)
            yield from self._checkpoint()

    def _groups(self, notices: list[Item]) -> Iterator[list[_Entry]]:
        pairs = zip(self._query.listings, self._seen_lists, strict=True)
        group: list[_Entry] = []
        new = 0
        for listed, numbers in merged([self._server.resumed_listing(*pair, notices) for pair in pairs]):
            seen_lists = [self._seen_lists[number] for number in numbers]
            group.append(_Entry(listed, seen_lists, any(listed.tx_hash not in seen for seen in seen_lists)))
            new += group[-1].is_new
            if new >= self._server.group or len(group) == _LARGEST_GROUP:
                yield group
                group, new = [], 0
        yield group

    def listed(self) -> Batches:
        notices: list[Item] = []
        for group in self._groups(notices):
            found = self._query.fetch([entry.listed for entry in group if entry.is_new], self._wanted)
            batch = notices.copy()
            notices.clear()
            for listed, seen_lists, is_new in group:
                if is_new and listed.tx_hash not in found:
                    yield batch
                    yield from self._checkpoint()
                    raise self._server.vanished(listed.tx_hash)
                items = found.get(listed.tx_hash, [])
                if listed.tx_hash not in self._query.txs:  # Those were reported already.
                    batch += items
                for seen in seen_lists:
                    seen.add(listed.tx_hash, listed.position)
                    if not _was_read(items):
                        seen.again[listed.tx_hash] = [listed.height, listed.time]
            yield batch
            yield from self._checkpoint()


def batches(query: Query, wanted: tuple[Address, ...], cursor: Cursor) -> Batches:
    """Raises ProviderError. Transactions that are named by their ids are always read."""
    query = query.narrowed(wanted)
    if not query.txs and not query.listings:
        return
    try:
        yield [*query.server.check_capabilities((*query.addresses, *wanted))]
        scan = _Scan(query, wanted, cursor)
        yield from scan.named()
        if query.listings:
            yield from scan.retried()
            yield from scan.listed()
    finally:
        query.server.close()
