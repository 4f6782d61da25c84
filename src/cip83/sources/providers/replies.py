"""What the backends share: reading a transaction's reply, and joining listings."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice, repeat
from typing import Any, TypeVar

from cip83.cardano.address_book import AddressBook
from cip83.cardano.addresses import Address
from cip83.cardano.books import ShownInputs, Spending, may_spend_from, spending_of
from cip83.errors import Cip83Error
from cip83.parsing.dialects.reader import Kinds, Reader
from cip83.parsing.records import Item, Notice, Record
from cip83.sources.providers.backend import TxRef

T = TypeVar("T")


def read_reply(name: str, reply: Any, listed: TxRef, kinds: Kinds) -> list[Item]:
    at = Record(name, tx_hash=listed.tx_hash, block=listed.height, time=listed.time, tx_index=listed.tx_index)
    place = f"{name}, transaction {listed.tx_hash}"
    try:
        items = Reader().read(reply, at, kinds)
    except Cip83Error as error:
        return [Notice(place, str(error))]
    return [
        Notice(place, item.message, item.failed, item.code) if isinstance(item, Notice) else item
        for item in items
    ]


def records_in(items: Iterable[Item]) -> list[Record]:
    return [item for item in items if isinstance(item, Record)]


def set_spending(records: Iterable[Record], payees: AddressBook, shown: ShownInputs | None) -> None:
    """Of one transaction and its sub-transactions. If it failed, only its own collateral was used up."""
    for record in records:
        is_void = record.scripts_failed and record.parent_tx_hash
        its_inputs = shown if may_spend_from(record.transfer, payees) else None
        record.spending = (
            Spending([]) if is_void else spending_of(record.transfer, record.scripts_failed, its_inputs)
        )


def has_sub_transactions(items: Iterable[Item]) -> bool:
    return any(record.parent_tx_hash for record in records_in(items))


def past_dijkstra(name: str) -> Notice:
    message = (
        "its chain has passed the fork to Dijkstra, and it may leave out sub-transactions, so memos may be "
        "missing; read a node to be sure"
    )
    return Notice(name, message, failed=False)


def failed_scripts(name: str, listed: TxRef) -> Notice:
    """It paid nothing, and anyone can send one. So it is an error only where it was asked for by its id."""
    message = f"it failed its scripts, and {name} keeps none of its metadata; ask a node or another provider"
    return Notice(f"{name}, transaction {listed.tx_hash}", message, failed=listed.height is None)


def in_groups(items: Iterable[T], size: int) -> Iterator[list[T]]:
    remaining = iter(items)
    while group := list(islice(remaining, size)):
        yield group


def wallets_of(
    addresses: Sequence[Address], least: int
) -> tuple[dict[Address, list[Address]], list[Address]]:
    """By stake address, the addresses of which at least `least` share it; and the other addresses."""
    by_stake: dict[Address | None, list[Address]] = {}
    for address in addresses:
        by_stake.setdefault(address.stake_address(), []).append(address)
    wallets = {stake: members for stake, members in by_stake.items() if stake and len(members) >= least}
    return wallets, [one for stake, members in by_stake.items() if stake not in wallets for one in members]


def merged(listings: Sequence[Iterator[TxRef]]) -> Iterator[tuple[TxRef, list[int]]]:
    """Each transaction once, in chain order, with the numbers of the listings that hold it."""
    numbered = [zip(listing, repeat(number)) for number, listing in enumerate(listings)]
    in_order = heapq.merge(*numbered, key=lambda entry: (entry[0].position, entry[0].order))
    for _, together in groupby(in_order, key=lambda entry: entry[0].position):
        found: dict[str, tuple[TxRef, list[int]]] = {}
        for listed, number in together:
            found.setdefault(listed.tx_hash, (listed, []))[1].append(number)
        yield from found.values()
