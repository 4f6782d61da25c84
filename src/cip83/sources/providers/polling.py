"""A provider as a live chain. Each round has four steps: find the tip, find a fork, list, and fetch.

A listing does not show how far its server has come, so an empty one proves nothing. So each round lists
everything after the start again. The start moves on only to a block that many listings have covered.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import groupby

from cip83 import waiting
from cip83.errors import ProviderError, UsageError
from cip83.parsing.events import FLUSH, Event
from cip83.parsing.records import Item, Notice, Record
from cip83.sources.chain import (
    AtTip,
    ChainEvents,
    Position,
    Resumed,
    Rollback,
    TransientError,
    block_of,
    height_of,
    no_intersection,
)
from cip83.sources.providers import pace, resuming
from cip83.sources.providers.backend import Listed
from cip83.sources.providers.known_blocks import KnownBlocks
from cip83.sources.providers.longest_chain import LongestChain, Unanswered
from cip83.sources.providers.query import Query
from cip83.sources.providers.replies import merged, past_dijkstra, records_in

Steps = Iterator[Event[Record]]

#: The start moves to a block once this many listings have reached this far past it. So a replica may always
#: lag by 120 blocks, and by any number seven times in a row.
OVERLAP, LISTINGS = 120, 8
#: New transactions after which a listing is left to the next round.
_BATCH = 200
#: Rounds in a row that may be left unfinished before that is said.
_STALLED_ROUNDS = 5


class Poller:
    def __init__(self, query: Query, position: Position, confirmations: int, until_tip: bool) -> None:
        self._query, self._position = query, position
        self._confirmations, self._until_tip = confirmations, until_tip
        self._backend = query.connect()
        self._name, has_replicas = self._backend.traits.name, self._backend.traits.has_replicas
        if self._backend.traits.numbers_rows:
            raise UsageError(
                f"{self._name}'s rows by label have no block heights, so their depth cannot be known; "
                "give `addresses=`, or watch a node, Ogmios, Koios or db-sync"
            )
        self._overlap, self._listings_needed = (OVERLAP, LISTINGS) if has_replicas else (0, 1)
        self._listings = self._backend.listings(query.addresses)
        self._pace = pace.Pace(self._backend.traits, len(self._listings))
        self._chain = LongestChain(self._backend, max(position.tip_heights.values(), default=0))
        self._known: KnownBlocks | None = None
        #: The transactions after the start that were fetched and are of no interest, with their heights.
        self._ignored: dict[str, int] = {}
        #: Whole listings since the last one that showed something new, and whether the last was cut short.
        self._quiet_listings, self._is_catching_up = 0, False
        self._has_resumed = self._has_said_dijkstra = self._has_said_behind = False

    # One round, step by step.

    def _round(self, known: KnownBlocks) -> Steps:
        has_grown = self._find_tip()
        if self._is_behind(known) or not self._pace.is_worth_listing(has_grown or self._is_in_a_hurry):
            return
        yield from self._find_fork(known)
        new, last = self._list(known)
        yield from self._fetch(known, new)
        yield from self._move_start(known, last)

    def _find_tip(self) -> bool:
        """Returns whether the chain has changed."""
        before = self._chain.tip
        self._chain.ask_tip()
        # Rounds of unequal length cannot all meet the same replica of a balancer that takes them in turn.
        if self._until_tip and self._quiet_listings % 2:
            self._chain.ask_tip()
        return self._chain.tip != before

    def _find_fork(self, known: KnownBlocks) -> Steps:
        oldest = known.oldest_first()[0]
        gone = known.find_replaced(may_lose_all=self._position.began_at_tip and not known.has_forgotten)
        if gone is None:
            raise no_intersection(self._name)
        if gone:
            base = resuming.block_before(self._chain, oldest.point) if gone[0] is oldest else None
            before = known.drop(gone, base)
            self._quiet_listings = 0
            yield Rollback(frozenset(block.point.hash for block in gone), before)
        if not self._has_resumed:
            self._has_resumed = True
            yield Resumed(known.start.point)

    def _list(self, known: KnownBlocks) -> tuple[list[Listed], int]:
        """The transactions after the start that are deep enough and new, and the last height listed."""
        first, last = known.start.height + 1, self._chain.tip_height - self._confirmations + 1
        self._is_catching_up = False
        if first > last:
            return [], last
        seen = known.transactions() | self._ignored.keys()
        rows = (listed for listed, _ in merged([listing(first, last) for listing in self._listings]))
        new: dict[str, Listed] = {}
        for height, together in groupby(rows, key=lambda listed: listed.position):
            new |= {listed.tx_hash: listed for listed in together if listed.tx_hash not in seen}
            if len(new) >= max(_BATCH, self._backend.traits.group):
                self._is_catching_up, last = True, height
                break
        return list(new.values()), last

    def _fetch(self, known: KnownBlocks, new: list[Listed]) -> Steps:
        """A transaction's own reply names its block, and that block's own reply shows how deep it is."""
        found = self._query.fetch(self._backend, new, locate=True)
        unknown = [listed.tx_hash for listed in new if listed.tx_hash not in found]
        by_block: dict[str, list[str]] = {}
        for listed in (one for one in new if one.tx_hash in found):
            found[listed.tx_hash] = [*filter(self._is_wanted, found[listed.tx_hash])]
            if found[listed.tx_hash]:
                by_block.setdefault(self._block_hash(listed, found[listed.tx_hash]), []).append(
                    listed.tx_hash
                )
            else:
                self._ignored[listed.tx_hash], self._quiet_listings = listed.position, 0

        sightings = self._chain.blocks(by_block)
        for block_hash, txs in by_block.items():
            sighting = sightings.get(block_hash)
            if sighting is None:
                unknown += txs
            elif (
                sighting.confirmations >= self._confirmations
                and height_of(sighting.point) > known.start.height
            ):
                known.add(sighting, txs)
                self._quiet_listings = 0
                items = [item for tx_hash in txs for item in found[tx_hash]]
                yield block_of(sighting.point, sighting.tip_height, items, is_complete=False)
        if unknown:
            raise Unanswered(f"it lists transaction {unknown[0]}, and does not show it in a block")

    def _move_start(self, known: KnownBlocks, last: int) -> Steps:
        """The listing up to `last` was read whole."""
        self._quiet_listings += 1
        covered = [block for block in known.after_start() if block.height <= last - self._overlap]
        for height in (last - self._overlap, last):
            yield from self._mark(known, height)
        if not self._chain.has_replicas:  # The listing and the marks are of one snapshot.
            covered = [block for block in known.after_start() if block.height <= last]
        for block in covered:
            block.listings += 1
        ripe = [block for block in covered if block.listings >= self._listings_needed]
        if ripe and known.move_start(ripe[-1]):
            self._ignored = {
                tx: height for tx, height in self._ignored.items() if height > known.start.height
            }
            yield block_of(known.start.point, self._chain.tip_height, [])

    # What the steps need.

    def _is_behind(self, known: KnownBlocks) -> bool:
        return self._chain.tip_height < max(self._chain.required_height, known.newest.height)

    @property
    def _is_in_a_hurry(self) -> bool:
        """The next round should follow at once."""
        wants_more_listings = self._until_tip and self._quiet_listings < self._listings_needed
        return self._is_catching_up or wants_more_listings

    def _is_wanted(self, item: Item) -> bool:
        return isinstance(item, Notice) or item.has_memo or bool(item.problems) or self._query.all_payments

    def _block_hash(self, listed: Listed, items: list[Item]) -> str:
        named = [record.block_hash for record in records_in(items) if record.block_hash]
        if named:
            return named[0]
        point = self._chain.block_at(listed.position).point  # Its reply could not be read, or names none.
        for record in records_in(items):
            record.slot, record.block_hash = point.slot, point.hash
        return point.hash

    def _mark(self, known: KnownBlocks, height: int) -> Steps:
        """The start can only move to a known block, so one is kept in each half of the overlap."""
        below = [block.height for block in known.oldest_first() if block.height <= height]
        if height > known.start.height and height - below[-1] > self._overlap // 2:
            sighting = self._chain.block_at(height)
            known.add(sighting)
            yield block_of(sighting.point, sighting.tip_height, [], is_complete=False)

    # Round after round.

    def _begin(self) -> Generator[Event[Record], None, KnownBlocks]:
        for notice in self._backend.describe().notices:
            if notice.failed:
                raise ProviderError(str(notice))
            yield notice
        yield from self._pace.remarks()
        return resuming.known_blocks(self._name, self._chain, self._position)

    def _try_round(self) -> Generator[Event[Record], None, str | None]:
        """Returns why it was left unfinished, if it was."""
        try:
            self._known = self._known or (yield from self._begin())
            yield from self._round(self._known)
        except Unanswered as cause:
            self._pace.list_next_time()
            return str(cause)
        finally:
            self._backend.end_snapshot()
        return None

    def _remarks(self, is_behind: bool) -> Steps:
        if self._backend.is_past_dijkstra and not self._has_said_dijkstra:
            self._has_said_dijkstra = True
            yield past_dijkstra(self._name)
        if is_behind and not self._has_said_behind:
            message = (
                "it is behind the cursor, or on a rival chain that is no longer; waiting for it to catch up"
            )
            yield Notice(self._name, message, failed=False)
        self._has_said_behind = is_behind

    def connect(self) -> ChainEvents:
        self._chain.forget_tip()
        stalled = 0
        with closing(self._backend):
            while True:
                cause = yield from self._try_round()
                is_behind = self._known is not None and self._is_behind(self._known)
                stalled = stalled + 1 if cause and not is_behind else 0
                if stalled >= _STALLED_ROUNDS:
                    raise TransientError(f"{self._name} contradicts itself: {cause}; check the server")
                yield from self._remarks(is_behind)
                if is_behind or not (stalled or self._is_in_a_hurry):
                    yield AtTip(self._chain.tip, in_step=not is_behind)
                    waiting.sleep(self._pace.seconds)
                else:
                    yield FLUSH
                    waiting.sleep(self._pace.seconds_after_unfinished(self._is_in_a_hurry) if stalled else 0)
