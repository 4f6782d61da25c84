"""Blockfrost's transactions and blocks. Its CBOR routes are used, since its JSON is null for some memos."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from cip83.cardano.addresses import Address
from cip83.cardano.books import ShownInputs, may_spend_from
from cip83.cardano.payments import ByronTransfer
from cip83.errors import UsageError
from cip83.parsing.dialects import blockfrost, koios
from cip83.parsing.dialects.fields import hash_of, number_of
from cip83.parsing.records import Item, Notice, Record
from cip83.sources.chain import ORIGIN, Point, height_of, transaction_of
from cip83.sources.providers.backend import ASKS, BlockInfo, Description, Listing, Needs, Quota, Traits, TxRef
from cip83.sources.providers.blockfrost.listings import Listings
from cip83.sources.providers.blockfrost.outputs import BadUtxos, Utxos
from cip83.sources.providers.blockfrost.routes import PAGE, Routes, Row
from cip83.sources.providers.http import Client, Policy, token_from
from cip83.sources.providers.replies import (
    failed_scripts,
    has_sub_transactions,
    read_reply,
    records_in,
    set_spending,
    wallets_of,
)

_NAME = "Blockfrost"
# Its limit is 10 a second after a burst of 500. We leave some for the user's other programs.
_POLICY = Policy(_NAME, "BLOCKFROST_PROJECT_ID", rate=9.0, burst=400, penalty=10.0)
_FREE_PLAN = Quota(allowed=50_000, aim=24_000, quickest=10.0, slowest=60.0)


def hosted_url(network: str) -> str:
    return f"https://cardano-{network}.blockfrost.io/api/v0"


class BlockfrostBackend:
    def __init__(self, network: str, base_url: str | None, token: str | None, needs: Needs) -> None:
        token = token_from(token, _POLICY.variable)
        if not token and not base_url:
            raise UsageError(f"Blockfrost needs a token; set {_POLICY.variable} to your project's id")
        headers = {"project_id": token} if token else {}
        self._client = Client(_POLICY, base_url or hosted_url(network), token, headers)
        self.between_pages: Callable[[], object] = tuple
        self._routes = Routes(self._client, not base_url, lambda: self.between_pages())
        self._listings, self._needs = Listings(self._routes), needs
        self._payees = needs.payees()
        # A row by label holds its memo, and any other transaction takes requests of its own.
        group, quota = PAGE if needs.by_label else 1, None if base_url else _FREE_PLAN
        self.traits = Traits(_NAME, group, quota=quota, numbers_rows=needs.by_label)
        self.is_past_dijkstra = False
        #: By how much its /blocks/N overshoots, as Dingo's does.
        self._height_offset = 0

    @property
    def requests(self) -> int:
        return self._client.requests

    def describe(self) -> Description:
        return Description(f"blockfrost:{self._client.base_url}", self._client.network("network_magic"))

    def end_snapshot(self) -> None:
        """It has none."""

    def close(self) -> None:
        self._client.close()

    def listings(self, addresses: Sequence[Address]) -> list[Listing]:
        wallets, others = wallets_of(addresses, least=2)
        found = [
            Listing(members, partial(self._listings.of_wallet, stake, [*members]))
            for stake, members in wallets.items()
        ]
        found += [Listing([address], partial(self._listings.of_address, address)) for address in others]
        return found or [Listing([], self._listings.of_label)]

    def _locate(self, tx_hash: str, records: list[Record]) -> bool:
        """False if the server does not know the transaction."""
        if (row := self._routes.row(f"/txs/{tx_hash}", ASKS)) is None:
            return False
        if hash_of(row.get("hash")) != tx_hash:
            raise self._client.not_what_was_asked("transaction")
        for record in records:
            record.block, record.block_hash = number_of(row.get("block_height")), hash_of(row.get("block"))
            record.slot, record.time = number_of(row.get("slot")), number_of(row.get("block_time"))
            record.tx_index, record.fee = number_of(row.get("index")), number_of(row.get("fees"))
            record.scripts_failed = record.scripts_failed or row.get("valid_contract") is False
        return True

    def _from_other_routes(self, listed: TxRef) -> list[Item] | None:
        labels = self._routes.find(f"/txs/{listed.tx_hash}/metadata/cbor", asks=2)
        if labels is None:
            return None
        items = read_reply(_NAME, labels, listed, (blockfrost.Label,))
        notices: list[Item] = [item for item in items if isinstance(item, Notice)]
        record = next(
            (one for one in records_in(items) if one.has_memo), Record(_NAME, tx_hash=listed.tx_hash)
        )
        if notices and not record.has_memo:
            return notices
        if not self._locate(listed.tx_hash, [record]):
            return None
        if record.scripts_failed and not items:
            notices.append(failed_scripts(_NAME, listed))
            if not self._needs.all_payments:
                return notices
        if self._payees and (record.has_memo or self._needs.all_payments):
            if (utxos := self._utxos(listed)) is None:
                return None
            record.transfer, record.spending = utxos, utxos.spending(record.scripts_failed)
        return [record, *notices]

    def _utxos(self, listed: TxRef) -> Utxos | None:
        reply = self._routes.find(f"/txs/{listed.tx_hash}/utxos", ASKS)
        return None if reply is None else Utxos.of(reply)

    def _add_spending(self, listed: TxRef, records: list[Record]) -> bool:
        """The inputs cost a request, so they are asked for only if one may be ours."""
        shown: ShownInputs | None = None
        if any(may_spend_from(record.transfer, self._payees) for record in records):
            if (utxos := self._utxos(listed)) is None:
                return False
            shown = utxos.shown_inputs()
        set_spending(records, self._payees, shown)
        return True

    def _from_cbor(self, listed: TxRef, items: list[Item]) -> list[Item] | None:
        if any(transaction_of(record) != listed.tx_hash for record in records_in(items)):
            raise self._client.not_what_was_asked("transaction")
        self.is_past_dijkstra = self.is_past_dijkstra or has_sub_transactions(items)
        wanted = [record for record in records_in(items) if record.has_memo or self._needs.all_payments]
        if wanted and not self._locate(listed.tx_hash, wanted):
            return None
        if self._payees and not self._add_spending(listed, wanted):
            return None
        return items

    def _transaction(self, listed: TxRef) -> list[Item] | None:
        """The whole transaction shows its outputs and signers. Yaci Store's is the body alone, a map."""
        if listed.row is not None:
            kind = blockfrost.BareLabel if self._listings.has_bare_values else blockfrost.Label
            items = read_reply(_NAME, listed.row, listed, (kind,))
            is_lost = listed.is_recent and not self._locate(listed.tx_hash, records_in(items))
            return None if is_lost else items
        reply = self._routes.find(f"/txs/{listed.tx_hash}/cbor")
        digits = reply.get("cbor") if isinstance(reply, dict) else reply
        if not digits or str(digits)[0] in "abAB":
            return self._from_other_routes(listed)
        items = read_reply(_NAME, reply, listed, (koios.Transaction,))
        if self._needs.all_payments and any(
            isinstance(one.transfer, ByronTransfer) for one in records_in(items)
        ):
            return self._from_other_routes(listed)
        return self._from_cbor(listed, items)

    def fetch(self, group: list[TxRef]) -> dict[str, list[Item]]:
        found: dict[str, list[Item] | None] = {}
        for listed in group:
            try:
                found[listed.tx_hash] = self._transaction(listed)
            except BadUtxos as error:
                found[listed.tx_hash] = [Notice(f"{_NAME}, transaction {listed.tx_hash}", str(error))]
        if None in found.values():
            self._routes.check_base_url()
        return {tx_hash: items for tx_hash, items in found.items() if items is not None}

    def _point(self, row: Row) -> Point:
        slot, height = self._client.number(row, "slot"), self._client.number(row, "height")
        return Point(slot, self._client.hash(row, "hash"), height, number_of(row.get("time")))

    def tip(self) -> Point:
        if (row := self._routes.row("/blocks/latest")) is None:
            self._routes.check_base_url()
            return ORIGIN
        is_genesis = "hash" in row and row.get("height", 0) is None
        return ORIGIN if is_genesis else self._point(row)

    def block_at(self, height: int) -> Point | None:
        if (row := self._routes.row(f"/blocks/{max(height - self._height_offset, 0)}")) is None:
            return None
        point = self._point(row)
        if point.height == height + 1 and not self._height_offset:
            self._height_offset = 1
            return self.block_at(height)
        if point.height != height:
            self._height_offset = 0
            raise self._client.not_what_was_asked("block")
        return point

    def blocks(self, hashes: Sequence[str]) -> Iterator[BlockInfo]:
        for block_hash in hashes:
            if (row := self._routes.row(f"/blocks/{block_hash}")) is None:
                continue
            point, depth = self._point(row), number_of(row.get("confirmations"))
            if point.hash != block_hash:
                raise self._client.not_what_was_asked("block")
            # A copy of the API that gives no depth is taken to be one server.
            yield BlockInfo(point, height_of(self.tip()) if depth is None else height_of(point) + depth)
