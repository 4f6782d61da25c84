"""The listings of a scan, each with its place in the cursor."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

from cip83.cardano.addresses import Address
from cip83.parsing.records import Item, Notice
from cip83.sources.providers.backend import Backend, Listing, TxRef
from cip83.sources.providers.query import Query
from cip83.sources.scan_cursor import ScanCursor, ScanPosition
from cip83.sources.seen_transactions import SeenTransactions, kept_under

#: Where a listing has no heights, a resumed scan goes back by this many rows.
_ROLLBACK_ROWS = 300


class Resumable(NamedTuple):
    listing: Listing
    seen: SeenTransactions


class ScanListings:
    """Addresses are listed together only if the cursor has them at one place, so nothing repeats."""

    def __init__(self, query: Query, backend: Backend, cursor: ScanCursor, identity: str) -> None:
        self._backend, self._cursor, self._identity = backend, cursor, identity
        self._addresses = query.addresses
        self._depth = _ROLLBACK_ROWS if backend.traits.numbers_rows else query.depths.rollback
        by_state: defaultdict[str | None, list[Address]] = defaultdict(list)
        for address in query.addresses:
            by_state[kept_under(cursor, self._names([address])[0])].append(address)
        if query.by_label:
            by_state[kept_under(cursor, self._names([])[0])] = []
        self.was_resumed = any(by_state)
        self.all = [found for state, addresses in by_state.items() for found in self._of(addresses, state)]
        #: The shared states that only these addresses use, or have used in this run.
        self._replaced = {
            state
            for state, addresses in by_state.items()
            if state and state not in (names := self._names(addresses)) and not cursor.is_shared(state, names)
        }

    def _names(self, addresses: Sequence[Address]) -> list[str]:
        return [
            f"{self._identity} {name}" for name in [address.text for address in addresses] or ["label 674"]
        ]

    def _of(self, addresses: Sequence[Address], state: str | None) -> Iterator[Resumable]:
        for listing in self._backend.listings(addresses):
            seen = SeenTransactions(self._names(listing.addresses), self._depth)
            if state is not None:
                seen.load(self._cursor, state)
            yield Resumable(listing, seen)

    def rows(
        self, resumable: Resumable, first: int, last: int | None, notices: list[Item]
    ) -> Iterator[TxRef]:
        listing, seen = resumable
        start = max(seen.start, first)
        if last is not None and last < start:
            return iter(())
        rows = listing.read(start, last)
        if not self._backend.traits.numbers_rows or seen.start == 0:
            return rows
        oldest = next(rows, None)
        if oldest and seen.position_of(oldest.tx_hash) == seen.start:
            return chain([oldest], rows)
        # The oldest row that we remember has moved, so the rows before it may have changed too.
        message = "the chain changed further back than the cursor remembers, so the scan starts again"
        notices.append(Notice(self._backend.traits.name, message, failed=False))
        seen.restart()
        return listing.read(0, None)

    def regroup(self, height: int) -> None:
        """All are complete up to this height, so the next run can list them in the fewest groups."""
        fewest = [*self._of(self._addresses, None)]
        if len(fewest) < len(self.all):
            for _, seen in fewest:
                seen.join((old for _, old in self.all if not {*old.names}.isdisjoint(seen.names)), height)
            self._replaced |= {old.name for _, old in self.all if len(old.names) > 1}
            self.all = fewest

    def position(self) -> ScanPosition:
        states: dict[str, Any] = dict.fromkeys(self._replaced)
        for _, seen in self.all:
            states |= seen.states()
        return ScanPosition(states)
