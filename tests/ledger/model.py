"""The true books of some addresses, and what the manual says that each source can see of them."""

from collections import Counter, defaultdict
from time import gmtime, strftime
from typing import NamedTuple

from ledger.cast import ADA, BYRON, VAULT


class Sight(NamedTuple):
    """How a source differs from raw blocks, as docs/providers.md lists it."""

    #: It lists what moves an address's balance, and shows the inputs.
    is_provider: bool = False
    #: It has the signatures, and the memo and outputs of a transaction that failed.
    has_cbor: bool = True
    #: Without CBOR, it still has the required signers.
    has_cosigners: bool = False
    #: It says how much collateral was lost, though the body names no total.
    works_out_fees: bool = False
    #: It lists addresses that share a stake key by that key.
    lists_wallets: bool = False


def change(got, spent=()):
    """By unit, with none that stays the same."""
    sums = Counter()
    for sign, outputs in ((1, got), (-1, spent)):
        for output in outputs:
            sums.update({unit: sign * amount for unit, amount in output.value.items()})
    return {unit: amount for unit, amount in sums.items() if amount}


def among(outputs, owners):
    return [output for output in outputs if output.owner in owners]


def balance(chain, owners):
    return change(among(chain.unspent, owners))


def net(tx, owners):
    return change(among(tx.made, owners), among(tx.used_up, owners))


def _signs(tx, owners, sight):
    if sight.has_cbor:
        shown = [one for one in tx.signers if one.key or (one == VAULT and not tx.plan.mints)]
    else:
        shown = [spent.owner for spent in tx.used_up + tx.collateral if spent.owner.key]
        if sight.has_cosigners and tx.valid and tx.plan.cosigner not in (None, BYRON):
            shown.append(tx.plan.cosigner)
    return any(one.guard == owner.guard for one in shown for owner in owners)


def _fee(tx, sight):
    if tx.valid or tx.parent:
        return tx.fee
    is_known = 17 in tx.value[0] or sight.works_out_fees
    return change(tx.collateral, tx.returned)[ADA] if is_known else None


def _listed(outputs):
    return [(output.owner.text, output.index, dict(output.value)) for output in outputs]


def _memo(tx, sight):
    return tx.memo if tx.valid or sight.has_cbor else None


def entry(tx, owners, sight):
    outputs = tx.outputs if tx.valid else []
    own = _signs(tx, owners, sight) or (sight.is_provider and bool(among(tx.used_up, owners)))
    return {
        "tx_hash": tx.hash,
        "parent_tx_hash": tx.parent,
        "block": tx.height,
        "tx_index": tx.position,
        "time": tx.time,
        "memo": _memo(tx, sight),
        "scripts_failed": not tx.valid,
        "paid": _listed(among(outputs, owners)),
        "own": own,
        "sent": _listed(one for one in outputs if one.owner not in owners) if own else None,
        "fee": _fee(tx, sight),
        "net": net(tx, owners) if sight.is_provider else None,
    }


def _is_listed(moved, asked, sight):
    stakes = Counter(owner.stake for owner in asked if owner.stake and sight.lists_wallets)
    return any(output.owner in asked or stakes[output.owner.stake] > 1 for output in moved)


def entries(chain, owners, sight, all_payments=True, asked=None):
    """The results, in order. `asked` are the provider's own addresses, if it was given any."""
    payees, found = {*owners, *(asked or ())}, []
    for tx in chain.parts:
        moved = tx.used_up + tx.made if sight.is_provider else tx.outputs * tx.valid
        shown = moved + tx.outputs * bool(_memo(tx, sight))  # A memo is for those whom it meant to pay.
        is_listed = not sight.is_provider or _is_listed(moved, asked or owners, sight)
        is_wanted = _memo(tx, sight) or (all_payments and among(moved, payees))
        if is_listed and is_wanted and (among(shown, owners) or _signs(tx, owners, sight)):
            found.append(entry(tx, payees, sight))
    return found


def month_of(found):
    return strftime("%Y-%m", gmtime(found["time"]))


def totals(standing, retracted=()):
    """By month or "all", title and unit. No figure is 0."""
    sums = defaultdict(int)
    for sign, found in [*((1, one) for one in standing), *((-1, one) for one in retracted)]:
        paid = [] if found["own"] else [value for _, _, value in found["paid"]]
        figures = [("paid", unit, amount) for value in paid for unit, amount in value.items()]
        for unit, amount in (found["net"] or {}).items():
            figures.append(("came in" if amount > 0 else "went out", unit, abs(amount)))
            figures.append(("change in balance", unit, amount))
        for title, unit, amount in figures:
            sums["all", title, unit] += sign * amount
            sums[month_of(found), title, unit] += sign * amount
    return {key: amount for key, amount in sums.items() if amount}
