"""Koios. A listing gives only ids, and the transactions are then fetched as CBOR."""

from __future__ import annotations

import json
from collections.abc import Callable, Generator, Iterator, Sequence
from functools import partial
from typing import Any
from urllib.parse import urlencode

from cip83.cardano.addresses import Address
from cip83.cardano.books import may_spend_from
from cip83.cardano.metadata import LABEL
from cip83.parsing.dialects import koios
from cip83.parsing.dialects.fields import number_of
from cip83.parsing.records import Item
from cip83.sources.chain import ORIGIN, Point, height_of
from cip83.sources.providers import koios_info
from cip83.sources.providers.backend import ASKS, BlockInfo, Description, Listing, Needs, Quota, Traits, TxRef
from cip83.sources.providers.http import Client, Policy, StatusError, token_from
from cip83.sources.providers.replies import (
    failed_scripts,
    has_sub_transactions,
    in_groups,
    read_reply,
    records_in,
    set_spending,
    wallets_of,
)

_NAME = "Koios"
# Its limit is 100 requests in any 10 s, and going over costs a minute.
_POLICY = Policy(_NAME, "KOIOS_API_TOKEN", rate=8.5, burst=10, penalty=60.0)
_PAGE = 1_000
#: Ids that fit in a request body of 1 kB without a token, and of 5 kB with one.
_PUBLIC_IDS, _REGISTERED_IDS = 14, 70
#: Blocks in a window of the listing by label. Koios sorts the whole window for each page of it.
_FIRST_WINDOW, _WIDEST_WINDOW = 1_000, 64_000
#: Bytes in a request's body that every tier allows, less the rest of the request.
_ADDRESS_BYTES = 940
#: From this many on, addresses that share a stake key no longer fit in one request, and are listed by it.
_LEAST_WALLET = 9
_FREE_PLAN = Quota(allowed=5_000, aim=4_500, quickest=20.0, slowest=300.0)
#: A token brings ten times as many requests.
_REGISTERED_PLAN = Quota(allowed=50_000, aim=4_500, quickest=20.0, slowest=300.0)

Row = dict[str, Any]


def _compact(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def hosted_url(network: str) -> str:
    return f"https://{'api' if network == 'mainnet' else network}.koios.rest/api/v1"


def _fitting_one_request(addresses: list[Address]) -> Iterator[list[Address]]:
    together: list[Address] = []
    for address in addresses:
        if together and sum(len(one.text) + 3 for one in (*together, address)) > _ADDRESS_BYTES:
            yield together
            together = []
        together.append(address)
    if together:
        yield together


class KoiosBackend:
    def __init__(self, network: str, base_url: str | None, token: str | None, needs: Needs) -> None:
        token = token_from(token, _POLICY.variable)
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._client = Client(_POLICY, base_url or hosted_url(network), token, headers)
        self._ids_in_request = _REGISTERED_IDS if token else _PUBLIC_IDS
        plan = _REGISTERED_PLAN if token else _FREE_PLAN
        self.traits = Traits(_NAME, self._ids_in_request, quota=None if base_url else plan)
        self.is_past_dijkstra = False
        self.between_pages: Callable[[], object] = tuple
        #: A shorter page than this is the last. An instance of the user's own may have a lower limit.
        self._full_page = 0 if base_url else _PAGE
        self._has_tx_info, self._all_payments = True, needs.all_payments
        self._payees = needs.payees()

    @property
    def requests(self) -> int:
        return self._client.requests

    def describe(self) -> Description:
        return Description(f"koios:{self._client.base_url}", self._client.network("networkmagic"))

    def end_snapshot(self) -> None:
        """It has none."""

    def close(self) -> None:
        self._client.close()

    def _look_up(self, path: str, key: str, ids: Sequence[str], flags: Row | None = None) -> Iterator[Row]:
        for group in in_groups(ids, self._ids_in_request):
            try:
                yield from self._client.checked_rows(
                    self._client.call(path, _compact({key: group} | (flags or {})))
                )
            except StatusError as error:
                if error.status != 413 or len(group) <= _PUBLIC_IDS:
                    raise
                self._ids_in_request = _PUBLIC_IDS  # The token is of a tier with the public limit.
                yield from self._look_up(path, key, group, flags)

    def _transactions(
        self, path: str, tx_hashes: list[str], asks: int = 1, flags: Row | None = None
    ) -> dict[str, Row]:
        found: dict[str, Row] = {}
        for _ in range(asks):
            missing = [tx_hash for tx_hash in tx_hashes if tx_hash not in found]
            for row in self._look_up(path, "_tx_hashes", missing, flags):
                found[self._client.hash(row, "tx_hash")] = row
        return found

    def _info(self, route: tuple[str, Row], blocks: dict[str, str | None]) -> dict[str, Row]:
        """Of these transactions in these blocks. A replica on another fork is passed over."""
        found: dict[str, Row] = {}
        for _ in range(ASKS if self._has_tx_info else 0):
            try:
                rows = self._transactions(route[0], [tx for tx in blocks if tx not in found], flags=route[1])
            except StatusError as error:
                if error.status != 404:
                    raise
                self._has_tx_info = False
                break
            found |= {
                tx: row for tx, row in rows.items() if row.get("block_hash", blocks.get(tx)) == blocks.get(tx)
            }
        # A proxy may not pass that route. Then no transaction has a place, and no input is shown.
        return found if self._has_tx_info else {tx_hash: {} for tx_hash in blocks}

    def _with_info(self, found: dict[str, list[Item]]) -> dict[str, list[Item]]:
        """Those that /tx_info does not know are left out. Inputs are asked for only if one may be ours."""
        wanted = {
            tx_hash: records
            for tx_hash, items in found.items()
            if (records := [record for record in records_in(items) if record.has_memo or self._all_payments])
        }
        may_be_ours = {
            tx_hash
            for tx_hash, records in wanted.items()
            if self._payees and any(may_spend_from(record.transfer, self._payees) for record in records)
        }
        blocks = {tx_hash: records[0].block_hash for tx_hash, records in wanted.items()}
        rows = self._info(koios_info.PLACE, {tx: blocks[tx] for tx in blocks if tx not in may_be_ours})
        rows |= self._info(koios_info.INPUTS, {tx: blocks[tx] for tx in blocks if tx in may_be_ours})
        for tx_hash in wanted.keys() & rows.keys():
            row = rows[tx_hash]
            for record in wanted[tx_hash]:
                record.tx_index = number_of(row.get("tx_block_index"))
            if self._payees:
                set_spending(wanted[tx_hash], self._payees, koios_info.shown_inputs(row))
        return {
            tx_hash: items for tx_hash, items in found.items() if tx_hash in rows or tx_hash not in wanted
        }

    def fetch(self, group: list[TxRef]) -> dict[str, list[Item]]:
        """An instance that keeps no CBOR still has the metadata as JSON."""
        tx_hashes = [listed.tx_hash for listed in group]
        rows = self._transactions("/tx_cbor", tx_hashes)
        without = [tx_hash for tx_hash in tx_hashes if tx_hash in rows and not rows[tx_hash].get("cbor")]
        for tx_hash, row in self._transactions("/tx_metadata", without, ASKS).items():
            rows[tx_hash] = {**rows.get(tx_hash, {}), **row}
        found: dict[str, list[Item]] = {}
        for listed in group:
            row = rows.get(listed.tx_hash, {})
            if not row.get("cbor") and not row.get("metadata") and row.get("valid_contract") is False:
                found[listed.tx_hash] = [failed_scripts(_NAME, listed)]
            elif row.get("cbor") or "metadata" in row:
                found[listed.tx_hash] = read_reply(_NAME, row, listed, (koios.Transaction,))
        self.is_past_dijkstra = self.is_past_dijkstra or any(map(has_sub_transactions, found.values()))
        return self._with_info(found)

    def listings(self, addresses: Sequence[Address]) -> list[Listing]:
        """One request takes as many addresses as fit in its body, or one stake address."""
        wallets, others = wallets_of(addresses, least=_LEAST_WALLET)
        groups = [[address] for address in others if address.is_stake]
        groups += _fitting_one_request([address for address in others if not address.is_stake])
        found = [Listing(members, partial(self._of_wallet, stake)) for stake, members in wallets.items()]
        found += [Listing(group, partial(self._of_addresses, group)) for group in groups]
        return found or [Listing([], self._of_label)]

    def _page(self, addresses: list[Address], start: int, end: int | None, offset: int) -> list[Row]:
        query = f"order=block_height.asc,tx_hash.asc&limit={_PAGE}&offset={offset}"
        if end is not None:
            query += f"&block_height=gte.{start}&block_height=lte.{end}"
        # A block early is right, whether or not the server includes the height that it is given.
        after = {"_after_block_height": start - 1} if start > 0 else {}
        if not addresses:
            reply = self._client.call(f"/tx_by_metalabel?{urlencode({'_label': LABEL, **after})}&{query}")
        elif addresses[0].is_stake:
            given = {"_stake_address": addresses[0].text, **after}
            reply = self._client.call(f"/account_txs?{urlencode(given)}&{query}")
        else:
            body = _compact({"_addresses": [one.text for one in addresses], **after})
            reply = self._client.call(f"/address_txs?{query}", body)
        return self._client.checked_rows(reply)

    def _listed(self, row: Row) -> TxRef:
        tx_hash, height = self._client.hash(row, "tx_hash"), self._client.number(row, "block_height")
        return TxRef(
            tx_hash, height, tx_hash, height, number_of(row.get("block_time", row.get("tx_timestamp")))
        )

    def _window(
        self, addresses: list[Address], start: int, end: int | None
    ) -> Generator[TxRef, None, int | None]:
        """Lists from `start`. Returns None at the end, or the height at which a full page made it stop.

        It stops there since a deep offset is slow, and a rollback shifts it. Otherwise the end is a page
        that is shorter than the server is known to allow.
        """
        offset, previous = 0, None
        while rows := self._page(addresses, start, end, offset):
            if rows == previous:  # It ignores the offset, and would go on for ever.
                raise self._client.unexpected()
            page = [self._listed(row) for row in rows]
            highest = max(listed.position for listed in page)
            in_bounds = [
                one for one in page if one.position >= start and (end is None or one.position <= end)
            ]
            if offset == 0 and len(page) >= _PAGE and highest > start and in_bounds:
                yield from (listed for listed in in_bounds if listed.position < highest)
                self.between_pages()
                return highest
            yield from in_bounds
            if len(rows) < self._full_page:
                break
            self.between_pages()
            offset, previous, self._full_page = offset + len(rows), rows, len(rows)
        return None

    def _of_addresses(self, addresses: list[Address], start: int, end: int | None) -> Iterator[TxRef]:
        while (stopped_at := (yield from self._window(addresses, start, end))) is not None:
            start = stopped_at

    def _of_wallet(self, stake: Address, start: int, end: int | None) -> Iterator[TxRef]:
        return (listed._replace(by_wallet=True) for listed in self._of_addresses([stake], start, end))

    def _last_height(self) -> int | None:
        """None behind a proxy that passes only some routes. The listing will say if the base URL is wrong."""
        try:
            return self.tip().height
        except StatusError as error:
            if error.status != 404:
                raise
            return None

    def _of_label(self, start: int, end: int | None) -> Iterator[TxRef]:
        end = self._last_height() if end is None else end
        if end is None:
            yield from self._of_addresses([], start, None)
            return
        width = _FIRST_WINDOW
        while start <= end:
            stopped_at = yield from self._window([], start, min(start + width - 1, end))
            if stopped_at is None:
                start, width = start + width, min(2 * width, _WIDEST_WINDOW)
            else:
                start, width = stopped_at, stopped_at - start

    def _point(self, row: Row) -> Point:
        self.is_past_dijkstra = self.is_past_dijkstra or row.get("era") == "Dijkstra"
        height = self._client.number(row, "block_height" if "block_height" in row else "block_no")
        slot, time = self._client.number(row, "abs_slot"), number_of(row.get("block_time"))
        return Point(slot, self._client.hash(row, "hash"), height, time)

    def tip(self) -> Point:
        rows = self._client.checked_rows(self._client.call("/tip"))
        is_genesis = (
            bool(rows)
            and "hash" in rows[0]
            and rows[0].get("block_height", rows[0].get("block_no", 0)) is None
        )
        if not rows or is_genesis:
            return ORIGIN
        # Its table of eras ends before Dijkstra, so a later era has no name.
        self.is_past_dijkstra = self.is_past_dijkstra or rows[0].get("era", "") is None
        return self._point(rows[0])

    def block_at(self, height: int) -> Point | None:
        if not (rows := self._client.checked_rows(self._client.call(f"/blocks?block_height=eq.{height}"))):
            return None
        point = self._point(rows[0])
        if point.height != height:
            raise self._client.not_what_was_asked("block")
        return point

    def blocks(self, hashes: Sequence[str]) -> Iterator[BlockInfo]:
        unseen = set(hashes)
        for row in self._look_up("/block_info", "_block_hashes", hashes):
            point, depth = self._point(row), number_of(row.get("num_confirmations"))
            if point.hash not in unseen:
                raise self._client.not_what_was_asked("block")
            unseen.remove(point.hash)
            # A copy of the API that gives no depth is taken to be one server.
            yield BlockInfo(point, height_of(self.tip()) if depth is None else height_of(point) + depth)
