"""The one way in which `scan` and `watch` list transactions, and fetch them with their blocks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from cip83.errors import ProviderError
from cip83.parsing.records import Item
from cip83.sources.providers.backend import Backend, TxRef
from cip83.sources.providers.longest_chain import USUAL_LAG, LongestChain
from cip83.sources.providers.query import Query
from cip83.sources.providers.replies import merged, records_in

#: A run that must end gives up after this many listings, if the replicas' lag still calls for more.
_MOST_LISTINGS = 64


class Lister:
    def __init__(self, query: Query, backend: Backend) -> None:
        self._query, self._backend = query, backend
        self.chain = LongestChain(backend, query.depths)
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


def in_chain_order(listed: Sequence[TxRef], found: dict[str, list[Item]]) -> list[TxRef]:
    """Koios lists a block's transactions by their ids, and only their own replies give their places."""

    def place(tx: TxRef) -> tuple[int, int]:
        records = records_in(found.get(tx.tx_hash, ()))
        return tx.position, records[0].tx_index or 0 if records else 0

    return sorted(listed, key=place)
