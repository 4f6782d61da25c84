"""One round of polling: look for a fork, move the start, list, and fetch.

Each round lists everything after the start again, since one listing may have come from a replica that lags.
The start moves on only to a block that enough listings have covered.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from itertools import groupby, islice, takewhile
from typing import NamedTuple

from cip83.parsing.events import Event
from cip83.parsing.records import Item, Record
from cip83.sources.chain import Point, Resumed, Rollback, block_of, height_of
from cip83.sources.providers.backend import Backend, Listing, TxRef
from cip83.sources.providers.known_blocks import KnownBlocks
from cip83.sources.providers.lister import Lister, in_chain_order
from cip83.sources.providers.longest_chain import Unanswered
from cip83.sources.providers.query import Query
from cip83.sources.providers.replies import records_in
from cip83.sources.recent_blocks import Position

Steps = Iterator[Event[Record]]

#: More listings than any lag calls for.
_REMEMBERED_LISTINGS = 1_000


class _Covered(NamedTuple):
    """What one listing has covered."""

    #: It was known before the listing, which reached it even if its replica lagged by the overlap.
    block: Point
    #: The listing went on to the last block that was deep enough.
    is_whole: bool


class Rounds:
    """All of polling's state."""

    def __init__(
        self,
        query: Query,
        backend: Backend,
        listings: list[Listing],
        position: Position,
        confirmations: int,
        check_network: Callable[[], None],
    ) -> None:
        self._query, self._listings, self._heights_to_show = query, listings, position.heights_to_show
        self._confirmations, self._check_network = confirmations, check_network
        self._batch = max(query.depths.batch, backend.traits.group)
        self.lister = Lister(query, backend)
        self.chain = self.lister.chain
        self._overlap = query.depths.overlap if self.chain.has_replicas else 0
        self.chain.ask_tip()
        self.known = KnownBlocks(self.chain, position)
        #: The listings since the last fork. This is the one count of "asked enough".
        self._covered: deque[_Covered] = deque(maxlen=_REMEMBERED_LISTINGS)
        #: The transactions after the start that give no result, with their heights.
        self._ignored: dict[str, int] = {}
        #: Those that were listed, and that no reply has shown in a block. They may be of a lost fork.
        self._unplaced: dict[str, TxRef] = {}
        self._has_resumed = False
        #: The last listing was cut short.
        self.is_catching_up = False

    @property
    def is_behind(self) -> bool:
        return self.chain.height < height_of(self.known.recent.newest)

    @property
    def has_found_all(self) -> bool:
        """Of what was deep enough when the listings began. Raises ProviderError if it cannot tell."""
        whole = takewhile(lambda listing: listing.is_whole, reversed(self._covered))
        return self.lister.is_complete_after(sum(1 for _ in whole))

    def check(self) -> Steps:
        """Look for a fork, and then move the start as far as the listings so far allow."""
        if gone := self.known.find_replaced():
            self._check_network()
            before = self.known.drop(gone)
            self._covered.clear()
            yield Rollback(frozenset(block.hash for block in gone), before)
        if not self._has_resumed:
            self._has_resumed = True
            yield Resumed(self.known.start)
        needed = self.chain.listings_needed
        if len(self._covered) >= needed:
            block = min((listing.block for listing in islice(reversed(self._covered), needed)), key=height_of)
            if height_of(block) > height_of(self.known.start):
                yield from self._move_start(block)

    def _move_start(self, block: Point) -> Steps:
        self.known.move_start(block)
        self._ignored = {tx: height for tx, height in self._ignored.items() if height > height_of(block)}
        self._unplaced = {tx: ref for tx, ref in self._unplaced.items() if ref.position > height_of(block)}
        yield block_of(block, self.chain.height, [])

    def read(self) -> Steps:
        """Raises Unanswered where the replies do not fit together."""
        last = self.chain.height - self._confirmations + 1
        yield from self._add_checkpoint(last - self._overlap)
        new, last = self._list(last)
        covered = self.known.newest_up_to(last - self._overlap)
        yield from self._fetch(new)
        for height in sorted(self._heights_to_show()):
            is_unknown = height > height_of(self.known.recent.oldest) and not self.known.recent.at_height(
                height
            )
            if is_unknown and height <= self.chain.height:
                yield from self._show_block(height)
        self._covered.append(_Covered(covered, not self.is_catching_up))

    def _list(self, last: int) -> tuple[dict[str, TxRef], int]:
        """The transactions after the start that are new, and the last height that was listed."""
        first = height_of(self.known.start) + 1
        self.is_catching_up = False
        if first > last:
            return {}, last
        seen = self.known.transactions.keys() | self._ignored.keys()
        rows = (tx for tx, _ in self.lister.merged(listing.read(first, last) for listing in self._listings))
        new: dict[str, TxRef] = {}
        first_seen = 0  # A replica on a lost fork lists the same ones each time, so those fill no batch.
        for height, together in groupby(rows, key=lambda tx: tx.position):
            in_block = {tx.tx_hash: tx for tx in together if tx.tx_hash not in seen}
            new |= in_block
            first_seen += len(in_block.keys() - self._unplaced.keys())
            if first_seen >= self._batch:
                self.is_catching_up = True
                return new, height
        return new, last

    def _fetch(self, new: dict[str, TxRef]) -> Steps:
        """A transaction's own reply names its block, and that block's own reply shows how deep it is."""
        asked = self._unplaced | new
        found = self.lister.fetch([tx for tx in new.values() if tx.tx_hash not in self._unplaced])
        found |= self.lister.fetch_again([asked[tx_hash] for tx_hash in self._unplaced])
        unplaced = asked.keys() - found.keys()
        unknown, by_block = unplaced.copy(), self._by_block(asked, found)
        infos = self.chain.blocks(by_block)
        for block_hash, items_by_tx in by_block.items():
            if (info := infos.get(block_hash)) is None:
                unplaced |= items_by_tx.keys()
            # A fork may have moved it up. Then it is listed again, once it is deep enough.
            elif info.confirmations >= self._confirmations and height_of(info.point) > height_of(
                self.known.start
            ):
                self.known.add(info.point, items_by_tx)
                items = [item for its_items in items_by_tx.values() for item in its_items]
                yield block_of(info.point, info.tip_height, items, is_complete=False)
        if unplaced - self._unplaced.keys():  # The listings so far may have hidden it.
            self._covered.clear()
        self._unplaced = {tx_hash: asked[tx_hash] for tx_hash in sorted(unplaced)}
        # A replica that is known to lag may list what is in a block of a lost fork.
        if still_listed := sorted(new.keys() & (unknown if self.chain.worst_lag else unplaced)):
            raise Unanswered(f"it lists transaction {still_listed[0]}, and does not show it in a block")

    def _by_block(
        self, asked: dict[str, TxRef], found: dict[str, list[Item]]
    ) -> dict[str, dict[str, list[Item]]]:
        """The wanted items, by block and then by transaction. One with none is ignored from now on."""
        by_block: dict[str, dict[str, list[Item]]] = {}
        for tx in in_chain_order([asked[tx_hash] for tx_hash in asked if tx_hash in found], found):
            if wanted := [*filter(self._query.wants, found[tx.tx_hash])]:
                records = records_in(wanted)  # There is none if its reply could not be read.
                block_hash = records[0].block_hash if records else self.chain.block_at(tx.position).point.hash
                by_block.setdefault(block_hash or "", {})[tx.tx_hash] = wanted
            else:
                self._ignored[tx.tx_hash] = tx.position
        return by_block

    def _add_checkpoint(self, height: int) -> Steps:
        """The start can only move to a known block. So without memos, a block is noted now and then."""
        nearest = height_of(self.known.newest_up_to(height))
        if height > height_of(self.known.start) and height - nearest > self._overlap // 2:
            yield from self._show_block(height)

    def _show_block(self, height: int) -> Steps:
        info = self.chain.block_at(height)
        self.known.add(info.point)
        yield block_of(info.point, info.tip_height, [], is_complete=False)
