"""Any number of addresses, each found in the same time."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cip83.cardano.addresses import Address

#: No address is shorter. These bytes are free of what could trail an address before Babbage.
START_BYTES = 29
#: Byron's addresses begin with [24(...
_BYRON_START = b"\x82\xd8\x18"


class AddressBook:
    """It never changes, and it equals only itself, so it is cheap to look up in a cache."""

    def __init__(self, addresses: Iterable[Address] = ()) -> None:
        self.by_raw = {address.raw: address for address in addresses}
        self.texts = frozenset(address.text for address in self)
        self.starts = frozenset(raw[:START_BYTES] for raw in self.by_raw)
        self.script_hashes = frozenset(address.script_hash for address in self if address.script_hash)
        #: The hashes of the keys and the scripts that can spend from them.
        self.owners = self.script_hashes | {address.key_hash for address in self if address.key_hash}
        self.has_stake_address = any(address.is_stake for address in self)

    def is_named_in_byron(self, data: bytes) -> bool:
        """Whether a Byron block or transaction holds the start of one of them."""
        places = (found.start() for found in re.finditer(_BYRON_START, data))
        return any(data[at : at + START_BYTES] in self.starts for at in places)

    def __iter__(self) -> Iterator[Address]:
        return iter(self.by_raw.values())

    def __len__(self) -> int:
        return len(self.by_raw)

    @cached_property
    def _pickled(self) -> bytes:
        import pickle

        return pickle.dumps([*self])

    def __reduce__(self) -> tuple[Any, ...]:
        """It goes to a worker with every task, and is packed and unpacked only once."""
        return _unpickled, (self._pickled,)


@lru_cache(maxsize=2)
def _unpickled(addresses: bytes) -> AddressBook:
    import pickle

    return AddressBook(pickle.loads(addresses))


NO_ADDRESSES = AddressBook()
