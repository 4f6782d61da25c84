"""Blockfrost. Its CBOR endpoints are used, since its JSON is null for some memos and blurs others."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

from cip83.cardano.addresses import Address
from cip83.cardano.metadata import LABEL
from cip83.errors import InputError, ProviderError, UsageError
from cip83.parsing.dialects import blockfrost, koios
from cip83.parsing.dialects.fields import hash_of, number_of
from cip83.parsing.records import Item, Notice, Record
from cip83.sources.chain import Point, TransientError
from cip83.sources.providers.backend import Backend, Listed, Listing, Quota, merged, token_from, wallets_of
from cip83.sources.providers.blockfrost_outputs import Utxos
from cip83.sources.providers.http import Client, Policy, StatusError
from cip83.sources.scan_cursor import SeenTransactions

# Its limit is 10 a second after a burst of 500. We leave some for the user's other programs.
_POLICY = Policy("Blockfrost", "BLOCKFROST_PROJECT_ID", rate=9.0, burst=400, penalty=10.0)
_PAGE = 100
#: Rows by label have no block height, so a resumed scan goes back by a number of rows.
_ROLLBACK_ROWS = 300
_FREE_PLAN = Quota(allowed=50_000, aim=24_000, quickest=10.0, slowest=60.0)


class BlockfrostBackend(Backend):
    name = _POLICY.name

    def __init__(self, network: str, base_url: str | None, token: str | None) -> None:
        super().__init__()
        token = token_from(token, _POLICY.variable)
        if not token and not base_url:
            raise UsageError(f"Blockfrost needs a token; set {_POLICY.variable} to your project's id")
        hosted = f"https://cardano-{network}.blockfrost.io/api/v0"
        self._client = Client(_POLICY, base_url or hosted, token, {"project_id": token} if token else {})
        #: The server has given a label's value alone, so no row of its is {label: value}.
        self._bare_values = False
        self.quota = None if base_url else _FREE_PLAN
        self._is_hosted = self._has_blocks_route = not base_url
        #: The server takes no notice of `from` and `to`, as Dingo, or refuses them, as Dolos can.
        self._lacks_bounds = False
        #: By how much its /blocks/N overshoots, as Dingo's does.
        self._height_offset = 0
        #: The addresses that are listed through their stake address, unless the server cannot do that.
        self._wallets: dict[Address, list[Address]] = {}
        self._has_accounts = self._lacks_accounts = False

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

    def _check_base_url(self) -> None:
        """Dingo gives Blockfrost's own 404 for any route, so that alone does not mean "nothing"."""
        if not self._has_blocks_route and self._find("/blocks/latest") is None:
            raise ProviderError(
                f"{self.name} has no /blocks/latest there; check the base URL, which may end in /api/v0"
            )
        self._has_blocks_route = True

    def _pages(self, path: str, first: int = 1, query: str = "&order=asc") -> Iterator[list[dict[str, Any]]]:
        previous = None
        for page in count(first):
            rows = self._find(f"{path}?count={_PAGE}&page={page}{query}")
            if rows is None:
                self._check_base_url()
            rows = self._client.checked_rows([] if rows is None else rows)
            if rows == previous:  # It ignores the page, and would go on for ever.
                raise self._client.unexpected()
            yield rows
            if len(rows) < _PAGE:
                return
            previous = rows

    def _listed(self, rows: list[dict[str, Any]]) -> list[Listed]:
        found = []
        for row in rows:
            height, order = self._client.number(row, "block_height"), number_of(row.get("tx_index")) or 0
            tx_hash, time = self._client.hash(row, "tx_hash"), number_of(row.get("block_time"))
            found.append(Listed(tx_hash, height, order, height, time))
        return found

    def _newest_back_to(self, path: str, start: int) -> list[Listed]:
        """The pages are read from the newest, so that a long history is not read each time."""
        found: list[Listed] = []
        try:
            for rows in self._pages(path, query="&order=desc"):
                found += (page := self._listed(rows))
                if page and page[0].position > page[-1].position < start:
                    break
        except StatusError as error:
            if error.status == 400 and found:
                raise ProviderError(
                    f"{self.name} lists only {len(found):,} transactions of an address, as Dolos does; "
                    "start from a later block, or read the node"
                ) from None
            raise
        return sorted(found, key=lambda listed: (listed.position, listed.order))

    def _in_bounds(self, path: str, start: int, end: int | None) -> Iterator[Listed]:
        bounds = f"&from={start}" * (start > 1) + f"&to={end}" * (end is not None)
        done = start
        try:
            for rows in () if self._lacks_bounds else self._pages(path, query=f"&order=asc{bounds}"):
                page = self._listed(rows)
                if len(page) == _PAGE and page[0].position < start:
                    self._lacks_bounds = True
                    break
                for listed in page:
                    done = max(done, listed.position)
                    yield listed
        except StatusError as error:
            if error.status != 400:
                raise
            self._lacks_bounds = True
        if self._lacks_bounds:
            yield from (listed for listed in self._newest_back_to(path, done) if listed.position >= done)

    def _of_address(self, address: Address, start: int, end: int | None) -> Iterator[Listed]:
        path = f"/{'accounts' if address.is_stake else 'addresses'}/{address.text}/transactions"
        for listed in self._in_bounds(path, start, end):
            if start <= listed.position <= (listed.position if end is None else end):
                yield listed

    def _can_list_wallet(self, stake: Address) -> bool:
        """Servers that copy the API may lack the route, and some then answer as for an unknown wallet."""
        if self._is_hosted or self._lacks_accounts or self._has_accounts:
            return not self._lacks_accounts
        members = self._wallets[stake]
        members.append(members.pop(0))
        try:
            self._has_accounts = self._find(f"/accounts/{stake.text}/transactions?count=1") is not None
        except StatusError:
            self._lacks_accounts = True
        if not self._has_accounts and self._find(f"/addresses/{members[0].text}/transactions?count=1"):
            self._lacks_accounts = True
        return not self._lacks_accounts

    def listings_for(self, addresses: Sequence[Address]) -> list[Listing]:
        if not addresses:
            raise UsageError(
                "Blockfrost's rows by label have no block heights, so their depth cannot be known; "
                "give `addresses=`, or watch a node, Ogmios, Koios or db-sync"
            )
        stakes, others = wallets_of(addresses, least=2)
        self._wallets = {
            stake: [one for one in addresses if one.stake_address() == stake] for stake in stakes
        }
        return [(address,) for address in (*stakes, *others)]

    def listing(self, addresses: Listing, start: int, end: int | None = None) -> Iterator[Listed]:
        (address,) = addresses  # By label there are no heights.
        self.group = 1
        if address not in self._wallets:
            return self._of_address(address, start, end)
        if self._can_list_wallet(address):
            return (listed._replace(by_wallet=True) for listed in self._of_address(address, start, end))
        listings = [self._of_address(member, start, end) for member in self._wallets[address]]
        return (listed for listed, _ in merged(listings))

    def rollback_depth(self, address: Address | None) -> int:
        return _ROLLBACK_ROWS if address is None else super().rollback_depth(address)

    def resumed_listing(
        self, address: Address | None, seen: SeenTransactions, notices: list[Item]
    ) -> Iterator[Listed]:
        return self._by_label(seen, notices) if address is None else self.listing((address,), seen.start)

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

    def _summary(self, tx_hash: str) -> dict[str, Any] | None:
        reply = self._find(f"/txs/{tx_hash}")
        if reply is None:
            return None
        (row,) = self._client.checked_rows([reply])
        if hash_of(row.get("hash")) != tx_hash:
            raise self._client.not_what_was_asked("transaction")
        return row

    def _without_cbor(self, listed: Listed, addresses: Sequence[Address]) -> list[Item] | None:
        labels = self._find(f"/txs/{listed.tx_hash}/metadata/cbor")
        if labels is None:
            return None
        items = self.read(labels, listed, (blockfrost.Label,))
        records = [item for item in items if isinstance(item, Record) and item.has_memo]
        if self.all_payments and not items:
            items = [Record(self.name, tx_hash=listed.tx_hash, block=listed.height, time=listed.time)]
        if self.all_payments and not records:
            records = [item for item in items if isinstance(item, Record)][:1]
        if not records or not any(not address.is_stake for address in addresses):
            return [*records, *(item for item in items if isinstance(item, Notice))]
        if (utxos := self._find(f"/txs/{listed.tx_hash}/utxos")) is None:
            return None
        try:
            records[0].transfer = Utxos.of(utxos)
        except InputError as error:
            return [Notice(f"{self.name}, transaction {listed.tx_hash}", str(error))]
        return [records[0], *(item for item in items if isinstance(item, Notice))]

    def _transaction(self, listed: Listed, addresses: Sequence[Address], locate: bool) -> list[Item] | None:
        """The whole transaction shows its outputs and signers. Yaci Store's is the body alone, a map."""
        if listed.row is not None:
            return self.read(
                listed.row, listed, (blockfrost.BareLabel if self._bare_values else blockfrost.Label,)
            )
        reply = self._find(f"/txs/{listed.tx_hash}/cbor")
        digits = reply.get("cbor") if isinstance(reply, dict) else reply
        has_cbor = bool(digits) and str(digits)[0] not in "abAB"
        items = (
            self.read(reply, listed, (koios.Transaction,))
            if has_cbor
            else self._without_cbor(listed, addresses)
        )
        records = [
            item for item in items or () if isinstance(item, Record) and (item.has_memo or self.all_payments)
        ]
        if any((record.parent_tx_hash or record.tx_hash) != listed.tx_hash for record in records):
            raise self._client.not_what_was_asked("transaction")
        if not records or (has_cbor and not locate):
            return items
        if (row := self._summary(listed.tx_hash)) is None:
            return None
        for record in records:
            record.block, record.block_hash = number_of(row.get("block_height")), hash_of(row.get("block"))
            record.slot, record.time = number_of(row.get("slot")), number_of(row.get("block_time"))
            record.scripts_failed = record.scripts_failed or row.get("valid_contract") is False
        return items

    def fetch(self, group: list[Listed], addresses: Sequence[Address], locate: bool) -> dict[str, list[Item]]:
        found = {listed.tx_hash: self._transaction(listed, addresses, locate) for listed in group}
        if None in found.values():
            self._check_base_url()
        return {tx_hash: items for tx_hash, items in found.items() if items is not None}

    def _block(self, name: str) -> Point | None:
        reply = self._find(f"/blocks/{name}")
        if reply is None:
            return None
        (row,) = self._client.checked_rows([reply])
        slot, height = self._client.number(row, "slot"), self._client.number(row, "height")
        return Point(slot, self._client.hash(row, "hash"), height, number_of(row.get("time")))

    def block_named(self, block_hash: str) -> Point | None:
        found = self._block(block_hash)
        if found and found.hash != block_hash:
            raise self._client.not_what_was_asked("block")
        return found

    def block_at(self, height: int) -> Point | None:
        found = self._block(str(max(height - self._height_offset, 0)))
        if found and found.height == height + 1 and not self._height_offset:
            self._height_offset = 1
            return self.block_at(height)
        if found and found.height != height:
            raise self._client.not_what_was_asked("block")
        return found

    def tip(self) -> Point:
        if (found := self._block("latest")) is None:
            self._check_base_url()
            raise TransientError(f"{self.name} has no block yet; wait for it to start")
        self._has_blocks_route = True
        return found
