"""Any number of addresses, each found in the same time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cip83.cardano.addresses import Address


class AddressBook:
    """It never changes, and it equals only itself, so it is cheap to look up in a cache."""

    def __init__(self, addresses: Iterable[Address] = ()) -> None:
        self.by_raw = {address.raw: address for address in addresses}
        self.texts = frozenset(address.text for address in self)
        self.key_hashes = frozenset(address.key_hash for address in self if address.key_hash)
        self.has_stake_address = any(address.is_stake for address in self)

    def __iter__(self) -> Iterator[Address]:
        return iter(self.by_raw.values())

    def __len__(self) -> int:
        return len(self.by_raw)


NO_ADDRESSES = AddressBook()
