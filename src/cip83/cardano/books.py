"""What a transaction did to some addresses' balance. Only a provider has its inputs' amounts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

import msgspec

from cip83.cardano.address_book import AddressBook
from cip83.cardano.payments import CborTransfer, Net, Payment, Transfer, assets_in, lovelace_in, payment
from cip83.cardano.transaction import Body
from cip83.errors import Cip83Error, MalformedError
from cip83.formats import cbor

#: The outputs that a provider shows as a transaction's inputs or collateral, by their transaction and index.
ShownInputs = Mapping[tuple[str, int], Payment]


class Spending(msgspec.Struct, frozen=True):
    """What a provider adds to a transaction's outputs."""

    #: The outputs that it used up, or at least those of the addresses. None if one is not shown.
    spent: Sequence[Payment] | None
    #: If its scripts failed, what came back from the collateral.
    returned: Sequence[Payment] = ()


def may_spend_from(transfer: Transfer | None, addresses: AddressBook) -> bool:
    """A key must sign to spend. A script may come from an input, and then leaves no sign."""
    if addresses.script_hashes or not isinstance(transfer, CborTransfer):
        return True
    try:
        return not addresses.owners.isdisjoint(transfer.signers())
    except Cip83Error:
        return True


def _used_up(body: bytes, scripts_failed: bool) -> set[tuple[str, int]]:
    span = cbor.fields(body).get(Body.COLLATERAL if scripts_failed else Body.INPUTS)
    listed = cbor.decode(body[span[0] : span[1]]) if span else []
    found = set()
    for entry in listed.value if isinstance(listed, cbor.Tag) else listed:
        match entry:
            case [bytes(tx_hash), int(index)]:
                found.add((tx_hash.hex(), index))
            case _:
                raise MalformedError("an input of the transaction is not an id and an index")
    return found


def _collateral_return(body: bytes) -> list[Payment]:
    from cip83.cardano.addresses import text_of
    from cip83.cardano.outputs import output_at, outputs_of

    if (span := cbor.fields(body).get(Body.COLLATERAL_RETURN)) is None:
        return []
    output = output_at(body, span)
    return [payment(text_of(output.address), len(outputs_of(body)), output.coin, output.assets())]


def spending_of(transfer: Transfer | None, scripts_failed: bool, shown: ShownInputs | None) -> Spending:
    """`shown` is None for a transaction that cannot have spent from the addresses."""
    if not isinstance(transfer, CborTransfer):  # Byron has no scripts, and uses up all that it names.
        return Spending([*shown.values()] if shown else None)
    try:
        returned = _collateral_return(transfer.body) if scripts_failed else []
        used_up = set() if shown is None else _used_up(transfer.body, scripts_failed)
    except (Cip83Error, TypeError):
        return Spending(None)
    spent = [shown[place] for place in used_up if place in shown] if shown else []
    return Spending(spent if len(spent) == len(used_up) else None, returned)


def net_of(got: Sequence[Payment], spent: Sequence[Payment]) -> Net:
    assets = Counter(assets_in(got))
    assets.subtract(assets_in(spent))
    changed = {asset: amount for asset, amount in sorted(assets.items()) if amount}
    return {"lovelace": lovelace_in(got) - lovelace_in(spent), "assets": changed}
