"""A provider, and what it is asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from cip83 import waiting
from cip83.cardano.address_book import AddressBook
from cip83.cardano.addresses import Address
from cip83.cardano.networks import Network
from cip83.cardano.period import Period
from cip83.errors import UsageError
from cip83.parsing.records import Item, Notice
from cip83.sources.providers.backend import Backend, Description, Needs, TxRef
from cip83.sources.providers.replies import in_groups, records_in
from cip83.sources.recent_blocks import DEPTHS, Depths

#: Seconds before each request for a transaction that is not known yet.
_ASK_AGAIN = (0, 0, 0, 0.1, 0.2, 0.5)


@dataclass(frozen=True, repr=False)
class Query:
    #: Each scan or watch has a backend of its own.
    make_backend: Callable[[Needs], Backend]
    txs: tuple[str, ...]
    addresses: tuple[Address, ...]
    by_label: bool
    #: None where only the server knows it.
    network: Network | None
    #: The addresses of the scan or the watch itself.
    wanted: tuple[Address, ...] = ()
    all_payments: bool = False
    period: Period | None = None
    depths: Depths = DEPTHS

    @cached_property
    def _book(self) -> AddressBook:
        return AddressBook(self.addresses)

    @property
    def has_listings(self) -> bool:
        return self.by_label or bool(self.addresses)

    def narrowed(
        self,
        book: AddressBook,
        all_payments: bool,
        depths: Depths,
        network: Network | None = None,
        period: Period | None = None,
    ) -> Query:
        """With what a scan or a watch was given. Its addresses narrow a query by label to themselves."""
        if network and self.network and network.magic != self.network.magic:
            raise UsageError(f"the provider is for {self.network.name}, and `network=` names {network.name}")
        wanted, network = tuple(book), self.network or network
        query = replace(
            self, wanted=wanted, all_payments=all_payments, network=network, period=period, depths=depths
        )
        if query.network:
            for address in query.all_addresses:
                address.check_network(query.network)
        return replace(query, addresses=wanted, by_label=False) if wanted and self.by_label else query

    @property
    def all_addresses(self) -> tuple[Address, ...]:
        return tuple(dict.fromkeys((*self.addresses, *self.wanted)))

    def describe(self, backend: Backend) -> Description:
        """Raises ProviderError if the server's network is not the user's, or not that of an address."""
        description, name = backend.describe(), backend.traits.name
        stated = description.network
        if stated is None and self.network is not None:
            doubt = Notice(
                name, f"it does not say its network, so check that it is {self.network.name}", failed=False
            )
            return description._replace(notices=[*description.notices, doubt])
        if stated is not None and self.network is not None:
            stated.check(name, self.network)
        elif stated is not None:
            for address in self.all_addresses:
                address.check_server(name, stated)
        return description

    def new_backend(self) -> Backend:
        return self.make_backend(Needs(self.all_addresses, self.all_payments, self.by_label))

    def wants(self, item: Item) -> bool:
        """False for a transaction that is sure to give no result."""
        return isinstance(item, Notice) or item.has_memo or bool(item.problems) or self.all_payments

    def fetch(self, backend: Backend, listed: list[TxRef]) -> dict[str, list[Item]]:
        """What one replica does not know is asked for again, since the next may."""
        found: dict[str, list[Item]] = {}
        for pause in _ASK_AGAIN if backend.traits.has_replicas else _ASK_AGAIN[:1]:
            missing = [one for one in listed if one.tx_hash not in found]
            if not missing:
                break
            waiting.sleep(pause)
            for group in in_groups(missing, backend.traits.group):
                found |= backend.fetch(group)
        for one in listed:
            for record in records_in(found.get(one.tx_hash, ())):
                record.asked_for, record.listed_by_wallet = self._book, one.by_wallet
        return found
