"""What a witness set holds, and how much signing will add to it."""

from __future__ import annotations

from cip83.cardano import native_scripts, splice
from cip83.cardano.transaction import Body, Transaction
from cip83.errors import MalformedError
from cip83.formats import cbor

_KEYS, _BOOTSTRAP, _DATUMS, _REDEEMERS = 0, 2, 4, 5
_PLUTUS_SCRIPTS = (3, 6, 7, 8)
#: [32-byte key, 64-byte signature]
_WITNESS_BYTES = 101
#: The map key and the array head around the signatures; and Conway's tag for a set.
_FRAME_BYTES, _TAG_BYTES = 2, 3


def counts(mapping: bytes) -> dict[int, int]:
    """The number of entries in each field of a body or witness set that is a collection."""
    found = {}
    for key, (start, _) in cbor.fields(mapping).items():
        major, _, after = cbor.head(mapping, start)
        if major == cbor.TAG:
            start, major = after, mapping[after] >> 5
        if major in (cbor.ARRAY, cbor.MAP):
            found[key] = len(cbor.children(mapping, start, major)[0]) // (2 if major == cbor.MAP else 1)
    return found


def _held(tx: Transaction) -> dict[int, int]:
    if tx.has_witness_set:
        return counts(tx.part(1))
    if len(tx.parts) > 4:  # An old cardano-cli body: [body, scripts, datums, redeemers, ...]
        return {key: len(tx.part(index)) - 1 for key, index in ((_DATUMS, 2), (_REDEEMERS, 3))}
    return {}


def signature_count(tx: Transaction) -> int:
    held = _held(tx)
    return held.get(_KEYS, 0) + held.get(_BOOTSTRAP, 0)


def uses_plutus(tx: Transaction) -> bool:
    held = _held(tx)
    if any(held.get(key) for key in (_REDEEMERS, *_PLUTUS_SCRIPTS)):
        return True
    if any(map(uses_plutus, tx.sub_transactions())):  # Their parent's collateral covers them.
        return True
    # The script data hash also covers datums alone. Without them it means redeemers are still to come.
    return Body.SCRIPT_DATA_HASH in cbor.fields(tx.body) and not held.get(_DATUMS)


def execution_units(tx: Transaction) -> tuple[int, int]:
    """The memory and the steps that the redeemers ask for, in all."""
    units = [_own_execution_units(one) for one in (tx, *tx.sub_transactions())]
    return sum(memory for memory, _ in units), sum(steps for _, steps in units)


def _own_execution_units(tx: Transaction) -> tuple[int, int]:
    data = tx.witnesses()
    span = cbor.fields(data).get(_REDEEMERS)
    if span is None and len(tx.parts) > 4:
        data, span = tx.data, tx.parts[3]
    if span is None:
        return 0, 0
    # Conway's map has [data, units] as its values. The older list has [tag, index, data, units].
    is_map = data[span[0]] >> 5 == cbor.MAP
    entries = cbor.children(data, span[0], cbor.MAP if is_map else cbor.ARRAY)[0]
    memory = steps = 0
    for start, _ in entries[1::2] if is_map else entries:
        parts = cbor.children(data, start)[0]
        units = cbor.children(data, parts[-1][0])[0] if parts else []
        if len(units) != 2:
            raise MalformedError("a redeemer has no execution units")
        memory += cbor.uint(data, units[0][0])
        steps += cbor.uint(data, units[1][0])
    return memory, steps


def without_signatures(tx: Transaction) -> bytes:
    witnesses = splice.set_entry(splice.set_entry(tx.part(1), _KEYS, None), _BOOTSTRAP, None)
    return splice.replace(tx.data, tx.parts[1], witnesses)


def likely_signers(tx: Transaction) -> tuple[int, int]:
    """A low and a high estimate. An input does not say whose it is, so no count is certain."""
    held = counts(tx.body)
    staking = sum(held.get(key, 0) for key in (Body.CERTIFICATES, Body.WITHDRAWALS, Body.VOTES))
    spending = held.get(Body.INPUTS, 0) + held.get(Body.COLLATERAL, 0)
    required = held.get(Body.REQUIRED_SIGNERS, 0)
    scripts = native_scripts.need_of(tx.witnesses())
    low = max(required, scripts.least, 1 + bool(staking))
    return low, max(low, spending + staking + required + len(scripts.keys))


def tags_sets(tx: Transaction) -> bool:
    """A builder that tags its inputs as a set does so with the signatures too."""
    return tx.body[cbor.fields(tx.body)[Body.INPUTS][0]] >> 5 == cbor.TAG


def signature_bytes(signers: int, is_tagged: bool) -> int:
    if not signers:
        return 0
    longer_head = 1 if signers > 23 else 0
    return signers * _WITNESS_BYTES + _FRAME_BYTES + longer_head + (_TAG_BYTES if is_tagged else 0)
