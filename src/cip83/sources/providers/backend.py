"""What a provider can be asked. `listings` reads one for a scan, and `polling` for `watch`."""

from __future__ import annotations

import heapq
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice, repeat
from typing import Any, NamedTuple

from cip83 import limits, waiting
from cip83.cardano.addresses import Address
from cip83.cardano.networks import Network
from cip83.errors import Cip83Error, UsageError
from cip83.parsing.dialects.reader import Kinds, Reader
from cip83.parsing.records import Item, Notice, Record
from cip83.sources.chain import Point, TransientError
from cip83.sources.scan_cursor import SeenTransactions

#: Seconds before each request for a transaction that is not known yet.
_ASK_AGAIN = (0, 0, 0, 0.1, 0.2, 0.5)
DIJKSTRA_VERSION = 12


class Listed(NamedTuple):
    """A transaction, as far as a listing tells of it."""

    tx_hash: str
    #: Its height, or where the listing has none its row number.
    position: int = 0
    #: Its order within that position.
    order: int | str = 0
    height: int | None = None
    time: int | None = None
    #: The listing's row, where that holds the memo.
    row: dict[str, Any] | None = None
    #: The listing was of a whole wallet.
    by_wallet: bool = False


class Quota(NamedTuple):
    """How a watch is fitted into a free plan."""

    #: Requests a day that the plan allows, and that we aim to stay under.
    allowed: int
    aim: int
    #: Seconds between two rounds: at least, and at most.
    quickest: float
    slowest: float


#: What is listed together: some addresses, one stake address, or with none every label 674.
Listing = tuple[Address, ...]


class Backend:
    """One system's way of answering."""

    name = ""
    #: Transactions that are fetched together.
    group = 1
    #: Each request may go to another server, which may be behind or on another fork.
    has_replicas = True
    #: The free plan, if this is the hosted service. A server of the user's own has none.
    quota: Quota | None = None

    def __init__(self) -> None:
        #: Transactions without a memo are wanted too.
        self.all_payments = False
        #: The highest that a reply has shown the chain to have.
        self.protocol_version = 0
        self._has_told_of_fork = False

    def identity(self) -> str:
        """What sets this server apart in a cursor file. It holds no secret."""
        raise NotImplementedError

    def listings_for(self, addresses: Sequence[Address]) -> list[Listing]:
        """The fewest listings that cover these addresses, for a watch. Raises UsageError if it cannot."""
        return [(address,) for address in addresses] or [()]

    def listing(self, addresses: Listing, start: int, end: int | None = None) -> Iterator[Listed]:
        """The transactions of some addresses, or those with label 674, from one height to another."""
        raise NotImplementedError

    def fetch(self, group: list[Listed], addresses: Sequence[Address], locate: bool) -> dict[str, list[Item]]:
        """Each transaction's items by its id. Those that the server does not know are left out.

        With `locate`, each record's block is worth a further request.
        """
        raise NotImplementedError

    def tip(self) -> Point:
        raise NotImplementedError

    def block_at(self, height: int) -> Point | None:
        raise NotImplementedError

    def block_named(self, block_hash: str) -> Point | None:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def check_capabilities(self, addresses: Sequence[Address]) -> list[Notice]:
        """Whatever keeps this server from giving a whole answer."""
        return []

    def remarks(self) -> list[Notice]:
        """What its replies have shown since the last call, and that the user should know."""
        if self.protocol_version < DIJKSTRA_VERSION or self._has_told_of_fork:
            return []
        self._has_told_of_fork = True
        return [past_the_fork(self.name)]

    def end_snapshot(self) -> None:
        """What is asked from here on may see a later chain."""

    def resumed_listing(
        self, address: Address | None, seen: SeenTransactions, notices: list[Item]
    ) -> Iterator[Listed]:
        return self.listing((address,) if address else (), seen.start)

    def rollback_depth(self, address: Address | None) -> int:
        """In the positions of this listing."""
        return limits.ROLLBACK_BLOCKS

    def read(self, reply: Any, listed: Listed, kinds: Kinds) -> list[Item]:
        at = Record(self.name, tx_hash=listed.tx_hash, block=listed.height, time=listed.time)
        place = f"{self.name}, transaction {listed.tx_hash}"
        try:
            items = Reader().read(reply, at, kinds)
        except Cip83Error as error:
            return [Notice(place, str(error))]
        if any(isinstance(item, Record) and item.parent_tx_hash for item in items):
            self.protocol_version = DIJKSTRA_VERSION
        return [
            Notice(place, item.message, item.failed, item.code) if isinstance(item, Notice) else item
            for item in items
        ]

    def in_groups(self, listed: Iterable[Listed]) -> Iterator[list[Listed]]:
        remaining = iter(listed)
        while group := list(islice(remaining, self.group)):
            yield group

    def vanished(self, tx_hash: str) -> TransientError:
        return TransientError(
            f"{self.name} listed transaction {tx_hash} and then did not have it, as in a rollback; "
            "run the scan again"
        )


@dataclass(frozen=True, repr=False)
class Query:
    """A server, and what it is asked for."""

    #: Each scan or watch has a connection, and a state, of its own.
    make_backend: Callable[[], Backend]
    txs: tuple[str, ...]
    addresses: tuple[Address, ...]
    by_label: bool
    #: None where only the server knows it.
    network: Network | None
    #: The addresses of the scan or the watch itself.
    wanted: tuple[Address, ...] = ()
    all_payments: bool = False

    @property
    def listings(self) -> list[Address | None]:
        return [None] if self.by_label else list(self.addresses)

    def narrowed(self, wanted: tuple[Address, ...], all_payments: bool) -> Query:
        """The addresses of a scan or a watch narrow a query by label to themselves."""
        if self.network:
            for address in wanted:
                address.check_network(self.network)
        query = replace(self, wanted=wanted, all_payments=all_payments)
        return replace(query, addresses=wanted, by_label=False) if wanted and self.by_label else query

    def connect(self) -> Backend:
        server = self.make_backend()
        server.all_payments = self.all_payments
        return server

    def fetch(self, server: Backend, group: list[Listed], locate: bool = False) -> dict[str, list[Item]]:
        """What one replica does not know is asked for again, since the next may."""
        found: dict[str, list[Item]] = {}
        for pause in _ASK_AGAIN if server.has_replicas else _ASK_AGAIN[:1]:
            if missing := [listed for listed in group if listed.tx_hash not in found]:
                waiting.sleep(pause)
                found |= server.fetch(missing, (*self.addresses, *self.wanted), locate)
        for listed in group:
            for item in found.get(listed.tx_hash, ()):
                if isinstance(item, Record):
                    item.asked_for, item.listed_by_wallet = self.addresses, listed.by_wallet
        return found


def wallets_of(addresses: Sequence[Address], least: int) -> tuple[list[Address], list[Address]]:
    """The stake addresses that at least `least` of these share, and the addresses that those leave."""
    stakes = [address.stake_address() for address in addresses]
    shared = [stake for stake, count in Counter(stakes).items() if stake and count >= least]
    return shared, [address for address, stake in zip(addresses, stakes, strict=True) if stake not in shared]


def past_the_fork(name: str) -> Notice:
    message = (
        "its chain has passed the fork to Dijkstra, and it may leave out sub-transactions, so memos may be "
        "missing; read a node to be sure"
    )
    return Notice(name, message, failed=False)


def merged(listings: Sequence[Iterator[Listed]]) -> Iterator[tuple[Listed, list[int]]]:
    """Each transaction once, in chain order, with the numbers of the listings that hold it."""
    numbered = [zip(listing, repeat(number)) for number, listing in enumerate(listings)]
    in_order = heapq.merge(*numbered, key=lambda entry: (entry[0].position, entry[0].order))
    for _, together in groupby(in_order, key=lambda entry: entry[0].position):
        found: dict[str, tuple[Listed, list[int]]] = {}
        for listed, number in together:
            found.setdefault(listed.tx_hash, (listed, []))[1].append(number)
        yield from found.values()


def token_from(given: str | None, variable: str) -> str | None:
    if not isinstance(given, str | None):
        raise UsageError(f"the token is text, not {type(given).__name__}")
    token = (os.environ.get(variable, "") if given is None else given).strip()
    if token and not re.fullmatch(r"[!-~]+", token):
        raise UsageError(
            f"the token ({variable}) holds a space or a character that no token has; copy it again"
        )
    return token or None
