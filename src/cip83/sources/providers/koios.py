"""Koios. A listing gives only ids, and the transactions are then fetched as CBOR."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from typing import Any

from cip83 import limits
from cip83.cardano.metadata import LABEL
from cip83.sources import shapes
from cip83.sources.cursor import Cursor, Trail
from cip83.sources.providers.base import Provider, check_network, token_from
from cip83.sources.providers.http import Client, Policy, StatusError
from cip83.sources.records import Batches, Item, Record, guarded

# Its limit is 100 requests in any 10 s, and going over costs a minute.
_POLICY = Policy("Koios", "KOIOS_API_TOKEN", rate=8.5, burst=10, penalty=60.0)
_PAGE = 1_000
#: Ids that fit in a request body of 1 kB without a token, and of 5 kB with one.
_PUBLIC_IDS, _REGISTERED_IDS = 14, 70

Row = dict[str, Any]


def _compact(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


class Koios(Provider):
    """Memos by transaction id, by address, or with neither all of them. Give it to `cip83.scan`.

    The token is optional, and defaults to the environment's KOIOS_API_TOKEN.
    """

    NAME = _POLICY.name

    def __init__(
        self,
        *,
        txs: str | Iterable[str] | None = None,
        addresses: str | Iterable[str] | None = None,
        network: str = "mainnet",
        base_url: str | None = None,
        token: str | None = None,
    ) -> None:
        super().__init__(txs, addresses)
        token = token_from(token, _POLICY.variable)
        host = "api" if check_network(network) == "mainnet" else network
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._client = Client(_POLICY, base_url or f"https://{host}.koios.rest/api/v1", token, headers)
        self._ids = _REGISTERED_IDS if token else _PUBLIC_IDS

    def _identity(self) -> str:
        return f"koios:{self._client.base_url}"

    def _close(self) -> None:
        self._client.close()

    def _lookup(self, path: str, tx_hashes: list[str]) -> dict[str, Row]:
        if len(tx_hashes) > self._ids:
            return self._lookup(path, tx_hashes[: self._ids]) | self._lookup(path, tx_hashes[self._ids :])
        try:
            reply = self._client.call(path, _compact({"_tx_hashes": tx_hashes})) if tx_hashes else []
        except StatusError as error:
            if error.status != 413 or len(tx_hashes) <= _PUBLIC_IDS:
                raise
            self._ids = _PUBLIC_IDS  # The token is of a tier with the public limit.
            return self._lookup(path, tx_hashes)
        return {self._client.tx_hash(row): row for row in self._client.checked_rows(reply)}

    def _fetch(self, tx_hashes: list[str]) -> dict[str, list[Item]]:
        """Unknown ids are left out. An instance that keeps no CBOR still has the metadata as JSON."""
        rows = self._lookup("/tx_cbor", tx_hashes)
        without = [tx_hash for tx_hash in tx_hashes if not rows.get(tx_hash, {}).get("cbor")]
        for tx_hash, row in self._lookup("/tx_metadata", without).items():
            rows[tx_hash] = {**rows.get(tx_hash, {}), **row}
        return {
            tx_hash: list(
                guarded(shapes.walk(row, Record({}, self.NAME)), f"{self.NAME}, transaction {tx_hash}")
            )
            for tx_hash, row in rows.items()
            if row.get("cbor") or "metadata" in row
        }

    def _groups(self, tx_hashes: list[str]) -> Iterator[list[str]]:
        size = self._ids
        return (tx_hashes[at : at + size] for at in range(0, len(tx_hashes), size))

    def _by_hash(self, tx_hashes: list[str]) -> Batches:
        for group in self._groups(tx_hashes):
            found = self._fetch(group)
            yield [item for tx_hash in group for item in found.get(tx_hash, [self._unknown(tx_hash)])]
            yield []

    def _pages(self, address: str | None, start: int) -> Iterator[dict[str, int]]:
        """Ids with their heights. Pages move by height, since a deep offset is slow and a rollback shifts it.

        They start a block early, which is right whether or not the server includes the height that it is
        given. Only an empty page is the end, since a server may give fewer rows than it was asked for.
        """
        after, offset, previous = max(start - 1, 0), 0, None
        while True:
            query = f"order=block_height.asc,tx_hash.asc&limit={_PAGE}&offset={offset}"
            if address is None:
                reply = self._client.call(
                    f"/tx_by_metalabel?_label={LABEL}&_after_block_height={after}&{query}"
                )
            else:
                body = _compact({"_addresses": [address], "_after_block_height": after})
                reply = self._client.call(f"/address_txs?{query}", body)
            rows = self._client.checked_rows(reply)
            if not rows:
                return
            if offset and rows == previous:  # It ignores the offset, and would go on for ever.
                raise self._client.unexpected()
            heights = {self._client.tx_hash(row): self._client.height(row) for row in rows}
            yield {tx_hash: height for tx_hash, height in heights.items() if height >= start}
            last, previous = max(heights.values()) - 1, rows
            after, offset = (last, 0) if len(rows) >= _PAGE and last > after else (after, offset + len(rows))

    def _listing(self, address: str | None, cursor: Cursor, name: str) -> Batches:
        trail = Trail(cursor, name, limits.ROLLBACK_BLOCKS)
        for heights in self._pages(address, trail.start):
            for group in self._groups([tx_hash for tx_hash in heights if tx_hash not in trail]):
                found = self._fetch(group)
                items: list[Item] = []
                for tx_hash in group:
                    if tx_hash not in found:
                        yield [*items, *trail.checkpoint()]
                        raise self._vanished(tx_hash)
                    items += found[tx_hash]
                    trail.add(tx_hash, heights[tx_hash])
                yield [*items, *trail.checkpoint()]
                yield []
