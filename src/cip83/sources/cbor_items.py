"""Recognising one CBOR item: a block, a transaction, auxiliary data, a label's value or a payload."""

from __future__ import annotations

from collections.abc import Iterator

from cip83.cardano import block, metadata, transaction
from cip83.cardano.metadata import LABEL
from cip83.cardano.transaction import Transaction, blake2b_256, may_hold_memo
from cip83.errors import InputError, MalformedError
from cip83.formats import cbor
from cip83.formats.text import from_hex
from cip83.modes import bare
from cip83.modes.payload import to_msg
from cip83.problems import error, warning
from cip83.sources.records import Item, Record, guarded

NOT_A_TRANSACTION = (
    "this is not a transaction, a block or metadata; check that it is the right file, and whole"
)


def from_payload(payload: bytes, mode: str, at: Record) -> Record:
    return at.but(labels={LABEL: {"enc": mode, "msg": to_msg(payload)}}, bare=True)


def _from_auxiliary(auxiliary: bytes, at: Record) -> Record:
    span = transaction.metadata_span(auxiliary)
    if span is None or not may_hold_memo(auxiliary):
        return at
    return at.but(labels=metadata.from_cbor(auxiliary[span[0] : span[1]]))


def _from_transaction(body: bytes, auxiliary: bytes | None, failed: bool, at: Record) -> Iterator[Item]:
    tx_hash = blake2b_256(body).hex()
    if at.tx_hash not in (None, tx_hash):
        message = "the row names another transaction than its CBOR holds; the id here is the CBOR's"
        at = at.noting(warning("tx-hash-mismatch", "", message))
    at = at.but(tx_hash=tx_hash).knowing(scripts_failed=failed)
    declared = transaction.declared_hash(body)
    if declared != (auxiliary and blake2b_256(auxiliary)):
        wrong = (
            "the body names auxiliary data that the transaction does not hold"
            if auxiliary is None
            else "the auxiliary data does not have the hash that the transaction's body names"
        )
        fix = "the ledger would refuse it, so build it again or use `cip83 attach`"
        at = at.noting(error("aux-hash-mismatch", "", f"{wrong}; {fix}"))
    yield at if auxiliary is None else _from_auxiliary(auxiliary, at)


def from_block(found: block.Block | None, at: Record) -> Iterator[Item]:
    if found is None or not (held := [entry for entry in found.with_auxiliary() if may_hold_memo(entry[1])]):
        return
    height, slot, block_hash = found.position()
    at = at.but(tx_hash=None).knowing(slot=slot, block=height, block_hash=block_hash)
    for body, auxiliary, failed in held:
        yield from guarded(_from_transaction(body, auxiliary, failed, at), at.place)


def _from_map(data: bytes, at: Record) -> Record:
    if transaction.is_body(data, 0):
        return at
    value = metadata.from_cbor(data)
    is_label_value = value.items() and not any(type(key) is int for key, _ in value.items())
    is_label_value = is_label_value or (
        metadata.values_of(value, "msg") and not metadata.values_of(value, LABEL)
    )
    return at.but(labels={LABEL: value} if is_label_value else value)


def from_item(data: bytes, at: Record) -> Iterator[Item]:
    """`data` is one whole item."""
    major, argument, after = cbor.head(data, 0)
    if block.starts_block(data):
        yield from from_block(block.parse_block(data)[0], at)
    elif tx := Transaction.parse(data):
        yield from _from_transaction(tx.body, tx.auxiliary, tx.failed_scripts, at)
    elif transaction.is_byron_transaction(data):
        yield at
    elif major == cbor.MAP:
        yield _from_map(data, at)
    elif (major, argument) == (cbor.TAG, transaction.AUXILIARY_TAG) or (
        major == cbor.ARRAY and argument in (2, -1) and data[after] >> 5 == cbor.MAP
    ):
        yield _from_auxiliary(data, at)
    elif mode := bare.mode_of(data):
        yield from_payload(data, mode, at)
    else:
        raise InputError(NOT_A_TRANSACTION)


def whole_item(data: bytes) -> bytes:
    if cbor.skip(data) != len(data):
        raise InputError(NOT_A_TRANSACTION)
    return data


def from_hex_field(digits: str, at: Record) -> Iterator[Item]:
    data = from_hex(digits)
    if data is None:
        raise InputError("the CBOR field is not hex, or is cut; export it again")
    return from_item(whole_item(data), at)


def from_metadatum(digits: str, at: Record) -> Record:
    """The label's value alone, as Ogmios gives it."""
    data = from_hex(digits)
    if data is None:
        raise MalformedError("the label's cbor field is not hex")
    return at.but(labels={LABEL: metadata.from_cbor(data)})
