"""What a provider can be asked. `listings` reads one for a scan, and `following.polling` for `watch`."""

from __future__ import annotations

import heapq
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, islice, repeat
from typing import Any, NamedTuple

from cip83 import limits
from cip83.cardano.addresses import Address
from cip83.cardano.networks import Network
from cip83.errors import Cip83Error, UsageError
from cip83.parsing.dialects.reader import Kinds, Reader
from cip83.parsing.records import Item, Notice, Record
from cip83.sources.chain import Point, TransientError
from cip83.sources.cursor import SeenTransactions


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


class Backend:
    """One system's way of answering."""

    name = ""
    #: Transactions that are fetched together.
    group = 1
    #: Seconds between two looks at the tip.
    poll_seconds = 2.0

    def identity(self) -> str:
        """What sets this server apart in a cursor file. It holds no secret."""
        raise NotImplementedError

    def listing(self, address: Address | None, start: int, end: int | None = None) -> Iterator[Listed]:
        """The transactions of an address, or those with label 674, from one height to another."""
        raise NotImplementedError

    def fetch(self, group: list[Listed], addresses: Sequence[Address]) -> dict[str, list[Item]]:
        """Each transaction's items by its id. Those that the server does not know are left out."""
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

    def prepare_to_follow(self, addresses: Sequence[Address]) -> None:
        """Raises UsageError if this query cannot be followed."""

    def resumed_listing(
        self, address: Address | None, seen: SeenTransactions, notices: list[Item]
    ) -> Iterator[Listed]:
        return self.listing(address, seen.start)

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
        return [
            Notice(place, item.message, item.failed) if isinstance(item, Notice) else item for item in items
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

    server: Backend
    txs: tuple[str, ...]
    addresses: tuple[Address, ...]
    by_label: bool
    #: None where only the server knows it.
    network: Network | None

    @property
    def listings(self) -> list[Address | None]:
        return [None] if self.by_label else list(self.addresses)

    def narrowed(self, wanted: tuple[Address, ...]) -> Query:
        """The addresses of a scan or a watch narrow a query by label to themselves."""
        if self.network:
            for address in wanted:
                address.check_network(self.network)
        return Query(self.server, (), wanted, False, self.network) if wanted and self.by_label else self

    def fetch(self, group: list[Listed], wanted: tuple[Address, ...]) -> dict[str, list[Item]]:
        found = self.server.fetch(group, (*self.addresses, *wanted)) if group else {}
        for record in (item for items in found.values() for item in items if isinstance(item, Record)):
            record.asked_for = self.addresses
        return found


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
