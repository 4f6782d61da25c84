"""The arguments that `scan` and `watch` share, checked before anything is read."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from cip83.api import secrets, types
from cip83.cardano import networks
from cip83.cardano.address_book import AddressBook
from cip83.errors import UsageError
from cip83.formats import pbkdf2
from cip83.pipeline import filter as filtering
from cip83.pipeline.assembly import Stages
from cip83.pipeline.decrypt import available_cores
from cip83.pipeline.filter import Filters
from cip83.pipeline.results import STATUSES
from cip83.pipeline.validate import Validator

if TYPE_CHECKING:
    from cip83.api.providers import Provider
    from cip83.cardano.addresses import Address

READ_AGAIN = "to read them again, run without the cursor or with a new one"


def workers(jobs: int | None) -> int:
    pbkdf2.path()
    if jobs is not None and (type(jobs) is not int or jobs < 1):
        raise UsageError("jobs must be 1 or more")
    return jobs or available_cores()


def validator(addresses: types.Addresses, network: networks.Network | None, modes: types.Names) -> Validator:
    parsed: tuple[Any, ...] = ()
    if addresses is not None:
        from cip83.cardano.addresses import parse_all

        if not (parsed := parse_all(addresses, network)):
            raise UsageError("the list of addresses is empty; give at least one, or None for every memo")
    return Validator(AddressBook(parsed), network, secrets.modes_to_try(modes))


def with_all_payments(validator: Validator, all_payments: bool, providers: Sequence[Provider]) -> Validator:
    types.check("all_payments", all_payments, bool, "True or False")
    addresses = [*validator.addresses, *(one for provider in providers for one in provider._query.addresses)]
    if all_payments and (not addresses or any(address.is_stake for address in addresses)):
        raise UsageError(
            "`all_payments=` needs `addresses=`, and only payment addresses, to say whose payments"
        )
    return replace(validator, all_payments=all_payments)


def filters(statuses: types.Names, grep: str | None) -> Filters:
    types.check("grep", grep, str | None, "text")
    wanted = frozenset(types.names_in("statuses", statuses))
    if not wanted.issubset(STATUSES):
        raise UsageError(f"a status must be one of {', '.join(STATUSES)}")
    return Filters(wanted, (grep or "").casefold())


def check_cursor_and_handlers(cursor: object, **handlers: object) -> None:
    types.check("cursor", cursor, str | os.PathLike | None, "a path")
    for name, handler in handlers.items():
        types.check(name, handler, Callable | None, "a function")


def warn_of_scripts(validator: Validator, warn: Callable[[str, str], None]) -> None:
    """For a source that does not show what inputs held."""
    if script := next((address for address in validator.addresses if address.script_hash), None):
        warn(
            f"{script.text[:20]}...",
            "a script controls this address, and blocks do not always show when it spends, so its change may "
            "look like income; a provider gives its books",
        )


def refuse_stake_addresses(validator: Validator) -> None:
    if validator.addresses.has_stake_address:
        raise UsageError(
            "a stake address proves no payment, and can only list a wallet's memos at a provider; "
            "give the payment address, or use a provider"
        )


def compare_filters(
    stages: Stages,
    addresses: Iterable[Address],
    place: str,
    earlier: dict[str, Any] | None,
    advice: str | None = None,
) -> dict[str, Any]:
    """Warns if the filters differ from those in a cursor. Returns what it should now hold."""
    now = stages.filters.summary(addresses, stages.validator, earlier)
    if changed := filtering.changes(earlier, now):
        stages.handlers.warn(
            place,
            f"the filters differ from the last run's ({', '.join(changed)}), and the cursor is already past "
            f"the memos that those left out; {advice or READ_AGAIN}",
        )
    return now
