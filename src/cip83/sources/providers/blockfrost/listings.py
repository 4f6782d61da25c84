"""Blockfrost's listings: of an address, of a wallet, and of label 674."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import chain, islice

from cip83 import waiting
from cip83.cardano.addresses import Address
from cip83.cardano.metadata import LABEL
from cip83.errors import ProviderError
from cip83.parsing.dialects import blockfrost
from cip83.parsing.dialects.fields import number_of
from cip83.sources.chain import NotReady, TransientError
from cip83.sources.providers.backend import TxRef
from cip83.sources.providers.blockfrost.routes import PAGE, Routes, Row
from cip83.sources.providers.http import StatusError
from cip83.sources.providers.replies import merged

#: Seconds for which a wallet's route is left alone after it has failed.
_WALLET_PAUSE = 3_600


class Listings:
    def __init__(self, routes: Routes) -> None:
        self._routes, self._client = routes, routes.client
        #: The server has given a label's value alone, so no row of its is {label: value}.
        self.has_bare_values = False
        #: The server takes no notice of `from` and `to`, as Dingo, or refuses them, as Dolos can.
        self._lacks_bounds = False
        #: Whether the server lists a wallet by its stake address. None while that is not known.
        self._lists_wallets: bool | None = True if routes.is_hosted else None
        self._wallets_again_at = -math.inf

    def _listed(self, rows: list[Row]) -> list[TxRef]:
        found = []
        for row in rows:
            height, index = self._client.number(row, "block_height"), number_of(row.get("tx_index"))
            tx_hash, time = self._client.hash(row, "tx_hash"), number_of(row.get("block_time"))
            found.append(TxRef(tx_hash, height, index or 0, height, time, tx_index=index))
        return found

    def _newest_back_to(self, path: str, start: int) -> list[TxRef]:
        """The pages are read from the newest, so that a long history is not read each time."""
        found: list[TxRef] = []
        try:
            for page in map(self._listed, self._routes.pages(path, query="&order=desc")):
                found += page
                heeds_order = bool(page) and page[0].position > page[-1].position
                if heeds_order and page[-1].position < start:
                    break
        except StatusError as error:
            if error.status == 400 and found:
                raise ProviderError(
                    f"Blockfrost lists only {len(found):,} transactions of an address, as Dolos does; "
                    "start from a later block, or read the node"
                ) from None
            raise
        return sorted(found, key=lambda listed: (listed.position, listed.order))

    def _with_bounds(self, path: str, start: int, end: int | None) -> Iterator[TxRef]:
        """It ends early if the server turns out to lack them."""
        query = "&order=asc"
        if start > 1:
            query += f"&from={start}"
        if end is not None:
            query += f"&to={end}"
        try:
            for page in map(self._listed, self._routes.pages(path, query=query)):
                if len(page) == PAGE and page[0].position < start:
                    self._lacks_bounds = True
                    return
                yield from page
        except StatusError as error:
            if error.status != 400:
                raise
            self._lacks_bounds = True

    def _from_height(self, path: str, start: int, end: int | None) -> Iterator[TxRef]:
        reached = start
        if not self._lacks_bounds:
            for listed in self._with_bounds(path, start, end):
                reached = max(reached, listed.position)
                yield listed
        if self._lacks_bounds:
            yield from (
                listed for listed in self._newest_back_to(path, reached) if listed.position >= reached
            )

    def of_address(self, address: Address, start: int, end: int | None) -> Iterator[TxRef]:
        path = f"/{'accounts' if address.is_stake else 'addresses'}/{address.text}/transactions"
        for listed in self._from_height(path, start, end):
            if listed.position >= start and (end is None or listed.position <= end):
                yield listed

    def _try_wallet_route(self, stake: Address, members: list[Address]) -> None:
        """Servers that copy the API may lack the route, and some then answer as for an unknown wallet."""
        members.append(members.pop(0))  # Each round tries another, until one has been used.
        if self._routes.find(f"/accounts/{stake.text}/transactions?count=1", retries=1) is not None:
            self._lists_wallets = True
        elif self._routes.find(f"/addresses/{members[0].text}/transactions?count=1"):
            self._lists_wallets = False

    def _by_stake(
        self, stake: Address, members: list[Address], start: int, end: int | None
    ) -> Iterator[TxRef] | None:
        """None if the wallet's route cannot be used."""
        if self._lists_wallets is None:
            self._try_wallet_route(stake, members)
        if self._lists_wallets is False:
            return None
        rows = (listed._replace(by_wallet=True) for listed in self.of_address(stake, start, end))
        return chain(list(islice(rows, 1)), rows)  # So that a route which fails does so here.

    def of_wallet(
        self, stake: Address, members: list[Address], start: int, end: int | None
    ) -> Iterator[TxRef]:
        rows, has_failed = None, False
        if waiting.now() >= self._wallets_again_at:
            try:
                rows = self._by_stake(stake, members, start, end)
            except NotReady:
                raise
            except (StatusError, TransientError):
                has_failed = True
        if rows is None:
            rows = (listed for listed, _ in merged([self.of_address(one, start, end) for one in members]))
        yield from rows
        if has_failed:  # The addresses' own route works, so the fault was not the whole server's.
            self._wallets_again_at = waiting.now() + _WALLET_PAUSE

    def _label_pages(self, first: int) -> Iterator[tuple[list[Row], bool]]:
        """Each page, and whether it is one of the last two."""
        held: list[Row] | None = None
        for rows in self._routes.pages(f"/metadata/txs/labels/{LABEL}/cbor", first=first):
            self.has_bare_values = self.has_bare_values or any(map(blockfrost.has_bare_value, rows))
            if held is not None:
                yield held, len(rows) < PAGE
            held = rows
        yield held or [], True

    def of_label(self, start: int, end: int | None) -> Iterator[TxRef]:
        """Its positions are row numbers, from 0."""
        number = start - start % PAGE
        for rows, is_recent in self._label_pages(start // PAGE + 1):
            for row in rows:
                if number >= start:
                    tx_hash = self._client.hash(row, "tx_hash")
                    yield TxRef(tx_hash, number, row={**row, "label": LABEL}, is_recent=is_recent)
                number += 1
