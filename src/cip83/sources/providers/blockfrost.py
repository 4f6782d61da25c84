"""Blockfrost. Its CBOR endpoints are used, since its JSON is null for some memos and blurs others."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

from cip83.cardano.addresses import Address
from cip83.cardano.metadata import LABEL
from cip83.errors import UsageError
from cip83.parsing.dialects import blockfrost, koios
from cip83.parsing.dialects.fields import number_of
from cip83.parsing.records import Item, Notice
from cip83.sources.chain import Point
from cip83.sources.cursor import SeenTransactions
from cip83.sources.providers.backend import Backend, Listed, token_from
from cip83.sources.providers.http import Client, Policy, StatusError

# Its limit is 10 a second after a burst of 500. We leave some for the user's other programs.
_POLICY = Policy("Blockfrost", "BLOCKFROST_PROJECT_ID", rate=9.0, burst=400, penalty=10.0)
_PAGE = 100
#: Rows by label have no block height, so a resumed scan goes back by a number of rows.
_ROLLBACK_ROWS = 300
#: With one address, this keeps a day of watching within the free plan's 50,000 requests.
_HOSTED_POLL_SECONDS = 10.0


class BlockfrostBackend(Backend):
    name = _POLICY.name

    def __init__(self, network: str, base_url: str | None, token: str | None) -> None:
        token = token_from(token, _POLICY.variable)
        if not token and not base_url:
            raise UsageError(f"Blockfrost needs a token; set {_POLICY.variable} to your project's id")
        hosted = f"https://cardano-{network}.blockfrost.io/api/v0"
        self._client = Client(_POLICY, base_url or hosted, token, {"project_id": token} if token else {})
        #: The server has given a label's value alone, so no row of its is {label: value}.
        self._bare_values = False
        if not base_url:
            self.poll_seconds = _HOSTED_POLL_SECONDS

    def identity(self) -> str:
        return f"blockfrost:{self._client.base_url}"

    def close(self) -> None:
        self._client.close()

    def _find(self, path: str) -> Any:
        """None for Blockfrost's own 404. Any other means that the base URL is wrong."""
        try:
            return self._client.call(path)
        except StatusError as error:
            if re.search(r'"status_code"\s*:\s*404\b', error.body):
                return None
            raise

    def _pages(self, path: str, first: int = 1, query: str = "") -> Iterator[list[dict[str, Any]]]:
        previous = None
        for page in count(first):
            rows = self._find(f"{path}?count={_PAGE}&page={page}&order=asc{query}")
            rows = self._client.checked_rows([] if rows is None else rows)
            if rows == previous:  # It ignores the page, and would go on for ever.
                raise self._client.unexpected()
            yield rows
            if len(rows) < _PAGE:
                return
            previous = rows

    def listing(self, address: Address | None, start: int, end: int | None = None) -> Iterator[Listed]:
        assert address is not None  # By label there are no heights.
        self.group = 1
        path = f"/{'accounts' if address.is_stake else 'addresses'}/{address.text}/transactions"
        bounds = f"&from={start}" * bool(start) + f"&to={end}" * (end is not None)
        for rows in self._pages(path, query=bounds):
            for row in rows:
                height, order = self._client.number(row, "block_height"), number_of(row.get("tx_index")) or 0
                if start <= height <= (height if end is None else end):
                    time = number_of(row.get("block_time"))
                    yield Listed(self._client.hash(row, "tx_hash"), height, order, height, time)

    def rollback_depth(self, address: Address | None) -> int:
        return _ROLLBACK_ROWS if address is None else super().rollback_depth(address)

    def resumed_listing(
        self, address: Address | None, seen: SeenTransactions, notices: list[Item]
    ) -> Iterator[Listed]:
        return self._by_label(seen, notices) if address is None else self.listing(address, seen.start)

    def _by_label(self, seen: SeenTransactions, notices: list[Item]) -> Iterator[Listed]:
        self.group = _PAGE
        start = seen.start
        position = start - start % _PAGE
        for rows in self._pages(f"/metadata/txs/labels/{LABEL}/cbor", first=start // _PAGE + 1):
            hashes = [self._client.hash(row, "tx_hash") for row in rows]
            # If the oldest row that we remember has moved, the rows before it may have changed too.
            if (
                start > 0
                and position <= start
                and start not in map(seen.position_of, hashes[start - position :][:1])
            ):
                message = "the chain changed further back than the cursor remembers, so the scan starts again"
                notices.append(Notice(self.name, message, failed=False))
                seen.restart()
                yield from self._by_label(seen, notices)
                return
            self._bare_values = self._bare_values or any(map(blockfrost.has_bare_value, rows))
            for number, (tx_hash, row) in enumerate(zip(hashes, rows, strict=True), position):
                if number >= start:
                    yield Listed(tx_hash, number, row={**row, "label": LABEL})
            position += _PAGE

    def _transaction(self, listed: Listed) -> list[Item] | None:
        """The whole transaction shows its outputs. A server that keeps none still has its metadata."""
        if listed.row is not None:
            return self.read(
                listed.row, listed, (blockfrost.BareLabel if self._bare_values else blockfrost.Label,)
            )
        reply = self._find(f"/txs/{listed.tx_hash}/cbor")
        if reply is not None and reply != {"cbor": None}:
            return self.read(reply, listed, (koios.Transaction,))
        reply = self._find(f"/txs/{listed.tx_hash}/metadata/cbor")
        return None if reply is None else self.read(reply, listed, (blockfrost.Label,))

    def fetch(self, group: list[Listed], addresses: Sequence[Address]) -> dict[str, list[Item]]:
        found = {listed.tx_hash: self._transaction(listed) for listed in group}
        return {tx_hash: items for tx_hash, items in found.items() if items is not None}

    def prepare_to_follow(self, addresses: Sequence[Address]) -> None:
        if not addresses:
            raise UsageError(
                "Blockfrost's rows by label have no block heights, so their depth cannot be known; "
                "give --address, or watch a node, Ogmios, Koios or db-sync"
            )
        self._client.retries = False

    def block_named(self, block_hash: str) -> Point | None:
        reply = self._find(f"/blocks/{block_hash}")
        if reply is None:
            return None
        (row,) = self._client.checked_rows([reply])
        slot, height = self._client.number(row, "slot"), self._client.number(row, "height")
        return Point(slot, self._client.hash(row, "hash"), height, number_of(row.get("time")))

    def block_at(self, height: int) -> Point | None:
        return self.block_named(str(height))

    def tip(self) -> Point:
        if (found := self.block_named("latest")) is None:
            raise self._client.unexpected()
        return found
