"""The one way in which `scan` and `watch` list transactions, and fetch them with their blocks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from cip83.errors import ProviderError
from cip83.parsing.records import Item
from cip83.sources.providers.backend import ASKS, Backend, TxRef
from cip83.sources.providers.longest_chain import USUAL_LAG, LongestChain
from cip83.sources.providers.query import Query
from cip83.sources.providers.replies import in_groups, merged, records_in

#: A run that must end gives up after this many listings, if the replicas' lag still calls for more.
_MOST_LISTINGS = 64


class Lister:
    def __init__(self, query: Query, backend: Backend) -> None:
        self._query, self._backend = query, backend
        self.chain = LongestChain(backend, query.depths)
        self._lost_blocks: set[str] = set()
        backend.between_pages = self._between_pages

    def _between_pages(self) -> None:
        if self.chain.worst_lag:
            self.chain.shift()

    def merged(self, listings: Iterable[Iterator[TxRef]]) -> Iterator[tuple[TxRef, list[int]]]:
        """One pass: each transaction once, in chain order, with the numbers of the listings that hold it."""
        self.chain.shift()
        return merged([*listings])

    def is_complete_after(self, listings: int) -> bool:
        """Whether so many listings of the same blocks have shown all that is in them.

        Raises ProviderError where that would take too many.
        """
        lag = self.chain.highest - self.chain.height
        if listings >= self.chain.listings_needed and lag <= USUAL_LAG:
            return True
        if listings >= _MOST_LISTINGS:
            raise self.too_much_lag()
        return False

    def too_much_lag(self) -> ProviderError:
        lag = max(self.chain.highest - self.chain.height, self.chain.worst_lag)
        return ProviderError(
            f"most of {self.chain.name}'s replies come from a replica that is up to {lag:,} blocks behind, "
            "so the newest memos may be missing; run this again later, or use another server"
        )

    def fetch(self, listed: list[TxRef]) -> dict[str, list[Item]]:
        """Where a transaction's own reply names no block, the one at its listed height is looked up."""
        found = self._query.fetch(self._backend, listed)
        for tx in listed:
            records = records_in(found.get(tx.tx_hash, ()))
            is_wanted = any(self._query.wants(record) for record in records)
            if is_wanted and tx.height is not None and not any(record.block_hash for record in records):
                block = self.chain.block_at(tx.height).point
                for record in records:
                    record.slot, record.block_hash = block.slot, block.hash
        return found

    def fetch_again(self, listed: list[TxRef]) -> dict[str, list[Item]]:
        """What one replica alone knows sets the turn of the requests after it, so each gets a shift."""
        found: dict[str, list[Item]] = {}
        for group in in_groups(listed, self._backend.traits.group):
            self.chain.shift()
            found |= self.fetch(group)
        return found

    def _from_lost_forks(self, found: dict[str, list[Item]]) -> set[str]:
        blocks = {tx: record.block_hash for tx, items in found.items() for record in records_in(items)}
        unknown = {block for block in blocks.values() if block} - self._lost_blocks
        self._lost_blocks |= unknown - self.chain.blocks(unknown).keys()
        return {tx for tx, block in blocks.items() if block in self._lost_blocks}

    def without_lost_forks(self, listed: list[TxRef], found: dict[str, list[Item]]) -> set[str]:
        """A replica that lags may have stopped on a fork. So its replies in `found` are asked for again.

        Returns the transactions that were still shown only in a block that the longest chain lacks.
        """
        self._lost_blocks.clear()
        lost = self._from_lost_forks(found)
        for _ in range(2 * ASKS):
            if not (again := [tx for tx in listed if tx.tx_hash in lost or tx.tx_hash not in found]):
                break
            found |= (fetched := self.fetch_again(again))
            lost = lost - fetched.keys() | self._from_lost_forks(fetched)
        return lost


def in_chain_order(listed: Sequence[TxRef], found: dict[str, list[Item]]) -> list[TxRef]:
    """Koios lists a block's transactions by their ids, and only their own replies give their places."""

    def place(tx: TxRef) -> tuple[int, int]:
        records = records_in(found.get(tx.tx_hash, ()))
        return tx.position, records[0].tx_index or 0 if records else 0

    return sorted(listed, key=place)
