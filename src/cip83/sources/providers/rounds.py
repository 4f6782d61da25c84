"""One round of polling, in four steps: find the tip, find a fork, list, and fetch.

A listing does not show how far its server has come, so an empty one proves nothing. So each round lists
everything after the start again. The start moves on only to a block that many listings have covered.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby

from cip83.parsing.events import Event
from cip83.parsing.records import Item, Notice, Record
from cip83.sources.chain import Resumed, Rollback, block_of, height_of
from cip83.sources.providers import resuming
from cip83.sources.providers.backend import Backend, Listed, Listing
from cip83.sources.providers.longest_chain import LongestChain, Unanswered
from cip83.sources.providers.query import Query
from cip83.sources.providers.replies import merged, records_in
from cip83.sources.recent_blocks import Position

Steps = Iterator[Event[Record]]


@dataclass
class _Unplaced:
    """A transaction that was listed, and that no reply has shown in a block. It may be of a lost fork."""

    listed: Listed
    #: Further rounds in which it is asked for, even if it is not listed again.
    rounds_left: int


class Rounds:
    def __init__(
        self,
        query: Query,
        backend: Backend,
        listings: list[Listing],
        position: Position,
        confirmations: int,
        check_network: Callable[[], None],
    ) -> None:
        self._query, self._backend, self._listings = query, backend, listings
        self._confirmations, self._check_network = confirmations, check_network
        self.chain = LongestChain(backend, max(position.tip_heights.values(), default=0))
        self.known = resuming.known_blocks(self.chain, position)
        # One server's listing is true at once.
        self._overlap = query.depths.overlap if self.chain.has_replicas else 0
        self._listings_needed = query.depths.listings if self.chain.has_replicas else 0
        self._heights_to_show = position.heights_to_show
        #: The transactions after the start that are of no interest, with their heights.
        self._ignored: dict[str, int] = {}
        self._unplaced: dict[str, _Unplaced] = {}
        self._has_resumed = False
        #: Listings that were read whole since one last showed something new.
        self.quiet_listings = 0
        #: The last listing was cut short.
        self.is_catching_up = False

    @property
    def needed_height(self) -> int:
        """A server whose chain is shorter is behind the cursor."""
        return max(self.chain.required_height, self.known.newest.height)

    @property
    def is_behind(self) -> bool:
        return self.chain.tip_height < self.needed_height

    @property
    def has_found_all(self) -> bool:
        """As far as listings can tell."""
        return self.quiet_listings >= max(self._listings_needed, 1)

    def find_tip(self, asks: int) -> bool:
        """Step 1. Returns whether it has changed."""
        before = self.chain.tip
        for _ in range(asks):
            self.chain.ask_tip()
        return self.chain.tip != before

    def read(self) -> Steps:
        """Steps 2 to 4. Raises Unanswered where the replies do not fit together."""
        yield from self._find_fork()
        new, last = self._list()
        yield from self._fetch(new)
        yield from self._move_start(last)

    def _find_fork(self) -> Steps:
        if gone := self.known.find_replaced():
            self._check_network()
            before = self.known.drop(gone)
            self.quiet_listings = 0
            yield Rollback(frozenset(block.point.hash for block in gone), before)
        if not self._has_resumed:
            self._has_resumed = True
            yield Resumed(self.known.start.point)

    def _list(self) -> tuple[dict[str, Listed], int]:
        """The transactions after the start that are deep enough and new, and the last height listed."""
        first = self.known.start.height + 1
        last = self.chain.tip_height - self._confirmations + 1
        self.is_catching_up = False
        if first > last:
            return {}, last
        seen = self.known.transactions() | self._ignored.keys()
        rows = (listed for listed, _ in merged([listing(first, last) for listing in self._listings]))
        new: dict[str, Listed] = {}
        for height, together in groupby(rows, key=lambda listed: listed.position):
            new |= {listed.tx_hash: listed for listed in together if listed.tx_hash not in seen}
            if len(new) >= max(self._query.depths.batch, self._backend.traits.group):
                self.is_catching_up = True
                return new, height
        return new, last

    def _fetch(self, new: dict[str, Listed]) -> Steps:
        """A transaction's own reply names its block, and that block's own reply shows how deep it is."""
        earlier = {tx_hash: one.listed for tx_hash, one in self._unplaced.items() if one.rounds_left > 0}
        asked = earlier | new
        found = self._query.fetch(self._backend, list(asked.values()))
        unplaced = asked.keys() - found.keys()
        by_block = self._by_block(asked, found)
        sightings = self.chain.blocks(by_block)
        for block_hash, items_by_tx in by_block.items():
            sighting = sightings.get(block_hash)
            if sighting is None:
                unplaced |= items_by_tx.keys()
                continue
            # A fork may have moved it up. Then it is listed again, once it is deep enough.
            is_deep = sighting.confirmations >= self._confirmations
            if is_deep and height_of(sighting.point) > self.known.start.height:
                self.known.add(sighting, items_by_tx)
                self.quiet_listings = 0
                items = [item for its_items in items_by_tx.values() for item in its_items]
                yield block_of(sighting.point, sighting.tip_height, items, is_complete=False)
        self._note_unplaced(asked, unplaced)
        if still_listed := sorted(unplaced & new.keys()):
            raise Unanswered(f"it lists transaction {still_listed[0]}, and does not show it in a block")

    def _by_block(
        self, asked: dict[str, Listed], found: dict[str, list[Item]]
    ) -> dict[str, dict[str, list[Item]]]:
        """The wanted items, by block and then by transaction. One with none is ignored from now on."""
        by_block: dict[str, dict[str, list[Item]]] = {}
        for listed in sorted(asked.values(), key=lambda one: one.position):
            if listed.tx_hash not in found:
                continue
            if wanted := [item for item in found[listed.tx_hash] if self._is_wanted(item)]:
                by_block.setdefault(self._block_hash(listed, wanted), {})[listed.tx_hash] = wanted
            else:
                self._ignored[listed.tx_hash] = listed.position
                self.quiet_listings = 0
        return by_block

    def _is_wanted(self, item: Item) -> bool:
        return isinstance(item, Notice) or item.has_memo or bool(item.problems) or self._query.all_payments

    def _block_hash(self, listed: Listed, items: list[Item]) -> str:
        for record in records_in(items):
            if record.block_hash:
                return record.block_hash
        point = self.chain.block_at(listed.position).point  # Its reply could not be read, or names none.
        for record in records_in(items):
            record.slot, record.block_hash = point.slot, point.hash
        return point.hash

    def _note_unplaced(self, asked: dict[str, Listed], unplaced: set[str]) -> None:
        """When one is first met, the listings so far no longer count, since they may have hidden it."""
        for tx_hash, listed in asked.items():
            if tx_hash not in unplaced:
                self._unplaced.pop(tx_hash, None)
            elif tx_hash in self._unplaced:
                self._unplaced[tx_hash].rounds_left -= 1
            else:
                self._unplaced[tx_hash] = _Unplaced(listed, self._listings_needed)
                self.known.forget_listings()
                self.quiet_listings = 0

    def _move_start(self, last: int) -> Steps:
        """The listing up to `last` was read whole."""
        self.quiet_listings += 1
        self.known.count_listing(last - self._overlap)
        for height in sorted(self._heights_to_show()):
            if height_of(
                self.known.recent.oldest
            ) < height <= self.chain.tip_height and not self.known.recent.at_height(height):
                yield from self._show_block(height)
        yield from self._add_milestone(last - self._overlap)
        yield from self._add_milestone(last)
        if self.known.move_start(last - self._overlap, self._listings_needed):
            start = self.known.start
            self._ignored = {tx: height for tx, height in self._ignored.items() if height > start.height}
            self._unplaced = {
                tx: one for tx, one in self._unplaced.items() if one.listed.position > start.height
            }
            yield block_of(start.point, self.chain.tip_height, [])

    def _add_milestone(self, height: int) -> Steps:
        """The start can only move to a known block. So without memos, a block is noted now and then."""
        if height <= self.known.start.height:
            return
        nearest = max(block.height for block in self.known.oldest_first() if block.height <= height)
        if height - nearest > self._overlap // 2:
            yield from self._show_block(height)

    def _show_block(self, height: int) -> Steps:
        sighting = self.chain.block_at(height)
        self.known.add(sighting)
        yield block_of(sighting.point, sighting.tip_height, [], is_complete=False)
