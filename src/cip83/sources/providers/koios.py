"""Koios. A listing gives only ids, and the transactions are then fetched as CBOR."""

from __future__ import annotations

import json
from collections.abc import Generator, Iterator, Sequence
from typing import Any

from cip83.cardano.addresses import Address
from cip83.cardano.metadata import LABEL
from cip83.parsing.dialects import koios
from cip83.parsing.dialects.fields import number_of
from cip83.parsing.records import Item
from cip83.sources.chain import Point
from cip83.sources.providers.backend import (
    DIJKSTRA_VERSION,
    Backend,
    Listed,
    Listing,
    Quota,
    token_from,
    wallets_of,
)
from cip83.sources.providers.http import Client, Policy, StatusError

# Its limit is 100 requests in any 10 s, and going over costs a minute.
_POLICY = Policy("Koios", "KOIOS_API_TOKEN", rate=8.5, burst=10, penalty=60.0)
_PAGE = 1_000
#: Ids that fit in a request body of 1 kB without a token, and of 5 kB with one.
_PUBLIC_IDS, _REGISTERED_IDS = 14, 70
#: Blocks in a window of the listing by label. Koios sorts the whole window for each page of it.
_FIRST_WINDOW, _WIDEST_WINDOW = 1_000, 64_000
#: Bytes in a request's body that every tier allows, less the rest of the request.
_ADDRESS_BYTES = 940
_FREE_PLAN = Quota(allowed=5_000, aim=4_500, quickest=20.0, slowest=300.0)
#: A token brings ten times as many requests.
_REGISTERED_PLAN = Quota(allowed=50_000, aim=4_500, quickest=20.0, slowest=300.0)

Row = dict[str, Any]


def _compact(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


class KoiosBackend(Backend):
    name = _POLICY.name

    def __init__(self, network: str, base_url: str | None, token: str | None) -> None:
        super().__init__()
        token = token_from(token, _POLICY.variable)
        host = "api" if network == "mainnet" else network
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._client = Client(_POLICY, base_url or f"https://{host}.koios.rest/api/v1", token, headers)
        self.group = _REGISTERED_IDS if token else _PUBLIC_IDS
        self.quota = None if base_url else _REGISTERED_PLAN if token else _FREE_PLAN
        #: The stake addresses that stand for several of a watch's addresses.
        self._wallets: list[Address] = []

    def identity(self) -> str:
        return f"koios:{self._client.base_url}"

    def close(self) -> None:
        self._client.close()

    def _lookup(self, path: str, tx_hashes: list[str]) -> dict[str, Row]:
        if len(tx_hashes) > self.group:
            first, rest = tx_hashes[: self.group], tx_hashes[self.group :]
            return self._lookup(path, first) | self._lookup(path, rest)
        try:
            reply = self._client.call(path, _compact({"_tx_hashes": tx_hashes})) if tx_hashes else []
        except StatusError as error:
            if error.status != 413 or len(tx_hashes) <= _PUBLIC_IDS:
                raise
            self.group = _PUBLIC_IDS  # The token is of a tier with the public limit.
            return self._lookup(path, tx_hashes)
        return {self._client.hash(row, "tx_hash"): row for row in self._client.checked_rows(reply)}

    def fetch(self, group: list[Listed], addresses: Sequence[Address], locate: bool) -> dict[str, list[Item]]:
        """An instance that keeps no CBOR still has the metadata as JSON."""
        tx_hashes = [listed.tx_hash for listed in group]
        rows = self._lookup("/tx_cbor", tx_hashes)
        without = [tx_hash for tx_hash in tx_hashes if tx_hash in rows and not rows[tx_hash].get("cbor")]
        for tx_hash, row in self._lookup("/tx_metadata", without).items():
            rows[tx_hash] = {**rows.get(tx_hash, {}), **row}
        answered = {tx_hash: row for tx_hash, row in rows.items() if row.get("cbor") or "metadata" in row}
        return {
            listed.tx_hash: self.read(answered[listed.tx_hash], listed, (koios.Transaction,))
            for listed in group
            if listed.tx_hash in answered
        }

    def listings_for(self, addresses: Sequence[Address]) -> list[Listing]:
        """One request takes as many addresses as fit in its body, or one stake address."""
        self._wallets, others = wallets_of(addresses, least=_ADDRESS_BYTES // 110 + 1)
        listings: list[Listing] = [(one,) for one in (*self._wallets, *others) if one.is_stake]
        together: list[list[Address]] = []
        for address in (one for one in others if not one.is_stake):
            if not together or sum(len(one.text) + 3 for one in (*together[-1], address)) > _ADDRESS_BYTES:
                together.append([])
            together[-1].append(address)
        return [*listings, *map(tuple, together)] or [()]

    def _page(self, addresses: Listing, start: int, end: int | None, offset: int) -> list[Row]:
        """It starts a block early, which is right whether or not the server includes the height it is
        given.
        """
        after = max(start - 1, 0)
        query = f"order=block_height.asc,tx_hash.asc&limit={_PAGE}&offset={offset}"
        if end is not None:
            query += f"&block_height=gte.{start}&block_height=lte.{end}"
        if not addresses:
            reply = self._client.call(f"/tx_by_metalabel?_label={LABEL}&_after_block_height={after}&{query}")
        elif addresses[0].is_stake:
            reply = self._client.call(
                f"/account_txs?_stake_address={addresses[0].text}&_after_block_height={after}&{query}"
            )
        else:
            body = _compact({"_addresses": [one.text for one in addresses], "_after_block_height": after})
            reply = self._client.call(f"/address_txs?{query}", body)
        return self._client.checked_rows(reply)

    def _window(
        self, addresses: Listing, start: int, end: int | None
    ) -> Generator[Listed, None, tuple[int, int]]:
        """Lists from `start`, and returns the number of rows and the height up to which none is left.

        A full page ends the window early, since a deep offset is slow and a rollback shifts it. Otherwise
        only an empty page is the end, since a server may give fewer rows than it was asked for.
        """
        offset, previous = 0, None
        by_wallet = any(address in self._wallets for address in addresses)
        while rows := self._page(addresses, start, end, offset):
            if rows == previous:  # It ignores the offset, and would go on for ever.
                raise self._client.unexpected()
            heights = [self._client.number(row, "block_height") for row in rows]
            cut = len(rows) >= _PAGE and offset == 0 and max(heights) > start
            last = min(max(heights) - cut, max(heights) if end is None else end)
            for row, height in zip(rows, heights, strict=True):
                if start <= height <= last:
                    tx_hash, time = (
                        self._client.hash(row, "tx_hash"),
                        row.get("block_time", row.get("tx_timestamp")),
                    )
                    yield Listed(tx_hash, height, tx_hash, height, number_of(time), None, by_wallet)
            if cut:
                return len(rows), last
            offset, previous = offset + len(rows), rows
        return offset, -1 if end is None else end

    def _last_height(self) -> int | None:
        try:
            return self.tip().height
        except StatusError as error:
            if error.status != 404:
                raise
            return (
                None  # A proxy that passes only some routes. The listing will say if the base URL is wrong.
            )

    def listing(self, addresses: Listing, start: int, end: int | None = None) -> Iterator[Listed]:
        if not addresses and end is None:
            end = self._last_height()
        width = _FIRST_WINDOW
        while end is None or start <= end:
            windowed = not addresses and end is not None
            rows, done = yield from self._window(
                addresses, start, min(start + width - 1, end or 0) if windowed else end
            )
            if done < 0:
                return
            width = done - start + 1 if rows >= _PAGE else min(2 * width, _WIDEST_WINDOW)
            start = done + 1

    def _block(self, path: str, body: bytes | None = None) -> Point | None:
        for row in self._client.checked_rows(self._client.call(path, body))[:1]:
            height = self._client.number(row, "block_height" if "block_height" in row else "block_no")
            slot, time = self._client.number(row, "abs_slot"), number_of(row.get("block_time"))
            if row.get("era") == "Dijkstra":
                self.protocol_version = DIJKSTRA_VERSION
            return Point(slot, self._client.hash(row, "hash"), height, time)
        return None

    def tip(self) -> Point:
        if (found := self._block("/tip")) is None:
            raise self._client.unexpected()
        return found

    def block_at(self, height: int) -> Point | None:
        found = self._block(f"/blocks?block_height=eq.{height}")
        if found and found.height != height:
            raise self._client.not_what_was_asked("block")
        return found

    def block_named(self, block_hash: str) -> Point | None:
        return self._block("/block_info", _compact({"_block_hashes": [block_hash]}))
