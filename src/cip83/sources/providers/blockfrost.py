"""Blockfrost. Its CBOR endpoints are used, since its JSON is null for some memos and blurs others."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any

from cip83 import limits
from cip83.cardano.metadata import LABEL
from cip83.errors import UsageError
from cip83.sources import shapes
from cip83.sources.cursor import Cursor, Trail
from cip83.sources.providers.base import Provider, check_network, token_from
from cip83.sources.providers.http import Client, Policy, StatusError
from cip83.sources.records import Batches, Item, Notice, Record, guarded
from cip83.sources.row_fields import locate

# Its limit is 10 a second after a burst of 500. We leave some for the user's other programs.
_POLICY = Policy("Blockfrost", "BLOCKFROST_PROJECT_ID", rate=9.0, burst=400, penalty=10.0)
_PAGE = 100
#: Rows by label have no block height, so a resumed scan goes back by a number of rows.
_ROLLBACK_ROWS = 300


class Blockfrost(Provider):
    """Memos by transaction id, by address, or with neither all of them. Give it to `cip83.scan`.

    The token defaults to the environment's BLOCKFROST_PROJECT_ID.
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
        hosted = f"https://cardano-{check_network(network)}.blockfrost.io/api/v0"
        if not token and not base_url:
            raise UsageError(f"Blockfrost needs a token; set {_POLICY.variable} to your project's id")
        self._client = Client(_POLICY, base_url or hosted, token, {"project_id": token} if token else {})

    def _identity(self) -> str:
        return f"blockfrost:{self._client.base_url}"

    def _close(self) -> None:
        self._client.close()

    def _find(self, path: str) -> Any:
        """None for Blockfrost's own 404. Some other server's 404 means that the base URL is wrong."""
        try:
            return self._client.call(path)
        except StatusError as error:
            if error.status == 404 and error.is_json:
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

    def _transaction(self, at: Record) -> list[Item] | None:
        """The whole transaction shows failed scripts. A server that keeps none still has its metadata."""
        for path in ("cbor", "metadata/cbor"):
            if (reply := self._find(f"/txs/{at.tx_hash}/{path}")) is not None:
                return list(guarded(shapes.walk(reply, at), f"{self.NAME}, transaction {at.tx_hash}"))
        return None

    def _by_hash(self, tx_hashes: list[str]) -> Batches:
        for tx_hash in tx_hashes:
            items = self._transaction(Record({}, self.NAME, tx_hash))
            yield [self._unknown(tx_hash)] if items is None else items
            yield []

    def _listing(self, address: str | None, cursor: Cursor, name: str) -> Batches:
        if address is None:
            return self._all(Trail(cursor, name, _ROLLBACK_ROWS))
        return self._by_address(address, Trail(cursor, name, limits.ROLLBACK_BLOCKS))

    def _by_address(self, address: str, trail: Trail) -> Batches:
        for rows in self._pages(
            f"/addresses/{address}/transactions", query=f"&from={trail.start}" * bool(trail.start)
        ):
            for row in rows:
                if (tx_hash := self._client.tx_hash(row)) not in trail:
                    items = self._transaction(locate(row, Record({}, self.NAME)))
                    if items is None:
                        raise self._vanished(tx_hash)
                    trail.add(tx_hash, self._client.height(row))
                    yield [*items, *trail.checkpoint()]
                    yield []

    def _all(self, trail: Trail) -> Batches:
        start = trail.start
        position = start - start % _PAGE
        for rows in self._pages(f"/metadata/txs/labels/{LABEL}/cbor", first=start // _PAGE + 1):
            hashes = [self._client.tx_hash(row) for row in rows]
            # If the oldest row that we remember has moved, the rows before it may have changed too.
            if (
                start > 0
                and position <= start
                and start not in map(trail.position_of, hashes[start - position :][:1])
            ):
                message = "the chain changed further back than the cursor remembers, so the scan starts again"
                yield [Notice(self.NAME, message, failed=False)]
                trail.restart()
                yield from self._all(trail)
                return
            items: list[Item] = []
            for number, (tx_hash, row) in enumerate(zip(hashes, rows, strict=True), position):
                if number >= start:
                    if tx_hash not in trail:
                        reply = shapes.walk({**row, "label": LABEL}, Record({}, self.NAME))
                        items += guarded(reply, f"{self.NAME}, transaction {tx_hash}")
                    trail.add(tx_hash, number)
            position += _PAGE
            yield [*items, *trail.checkpoint()]
            yield []
