"""What a transaction has to do with a run's addresses, and the amounts on its result."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from cip83.cardano.address_book import AddressBook
from cip83.cardano.books import net_of
from cip83.cardano.payments import Payment, Transfer
from cip83.parsing.records import Record
from cip83.pipeline.results import Result
from cip83.problems import warning

_NET_UNKNOWN = warning(
    "net-unknown",
    "",
    "the provider does not show each of this transaction's inputs, so its change in balance is not known; "
    "ask another provider",
)


class Scope(NamedTuple):
    #: Whose outputs count: the scan's own addresses, and those that a provider was asked for.
    payees: AddressBook
    #: One of these must be paid, spend or sign.
    named: AddressBook
    #: A provider listed the transaction for one of those, which shows dealings that its outputs may not.
    is_listed: bool


@lru_cache(maxsize=8)
def scope_of(own: AddressBook, asked_for: AddressBook) -> Scope:
    payees = (
        AddressBook(address for address in (*own, *asked_for) if not address.is_stake)
        if asked_for or own.has_stake_address
        else own
    )
    named = own or asked_for
    return Scope(payees, named, bool(asked_for) and asked_for.texts <= named.texts)


def _among(outputs: Sequence[Payment], addresses: AddressBook) -> list[Payment]:
    return [output for output in outputs if output["address"] in addresses.texts]


class Dealings:
    def __init__(self, record: Record, transfer: Transfer, scope: Scope) -> None:
        self._record, self._transfer, self._scope = record, transfer, scope
        spending = record.spending
        #: The outputs to the addresses, which exist only if its scripts did not fail.
        self._outputs = transfer.paid(scope.payees)
        self._got = self._outputs
        if record.scripts_failed:
            self._got = _among(spending.returned, scope.payees) if spending else []
        self._spent = _among(spending.spent or (), scope.payees) if spending else []
        #: A provider was asked for the inputs, and does not show them all.
        self._is_hidden = spending is not None and spending.spent is None

    @property
    def give_a_result(self) -> bool:
        record, (_, named, is_listed) = self._record, self._scope
        if not (record.has_memo or self._got or self._spent or self._is_hidden):
            return False
        if _among([*(self._outputs if record.has_memo else ()), *self._got, *self._spent], named):
            return True
        if not named.owners.isdisjoint(self._transfer.signers()):
            return True
        if self._is_hidden and not record.scripts_failed and named.script_hashes:
            return True
        return is_listed and not record.listed_by_wallet and (record.has_memo or not record.scripts_failed)

    def fill_in(self, result: Result) -> None:
        record, payees = self._record, self._scope.payees
        result.paid = [] if record.scripts_failed else self._outputs
        result.fee = record.fee_paid()
        result.own = bool(self._spent) or not payees.owners.isdisjoint(self._transfer.signers())
        if result.own:
            result.sent = [] if record.scripts_failed else self._transfer.sent(payees)
        if self._is_hidden:
            result.problems = [*result.problems, _NET_UNKNOWN]
        elif record.spending:
            result.net = net_of(self._got, self._spent)
