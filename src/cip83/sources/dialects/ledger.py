"""The ledger's own CBOR: a block, a transaction, auxiliary data, a label's value or a payload."""

from __future__ import annotations

from functools import partial

from cip83.cardano import block, metadata, transaction
from cip83.cardano.metadata import LABEL
from cip83.cardano.payments import CborTransfer
from cip83.cardano.transaction import Transaction, blake2b_256, may_hold_memo
from cip83.errors import Cip83Error, InputError, MalformedError
from cip83.formats import cbor
from cip83.formats.text import from_hex
from cip83.modes import bare
from cip83.modes.payload import to_msg
from cip83.problems import error, warning
from cip83.sources.framing import pasted
from cip83.sources.records import Item, Notice, Record

NOT_A_TRANSACTION = (
    "this is not a transaction, a block or metadata; check that it is the right file, and whole"
)
_OTHER_ID = warning(
    "tx-hash-mismatch", "", "the row names another transaction than its CBOR holds; the id here is the CBOR's"
)


def from_payload(mode: str, msg: list[str], at: Record) -> list[Item]:
    at.labels, at.bare = {LABEL: {"enc": mode, "msg": msg}}, True
    return [at]


def _read_auxiliary(auxiliary: bytes, at: Record) -> None:
    span = transaction.metadata_span(auxiliary)
    if span is not None:
        at.labels = metadata.from_cbor(auxiliary[span[0] : span[1]])


def _mismatch(declared: bytes | None, auxiliary: bytes | None, attachable: bool) -> str:
    if auxiliary is None:
        put_back = "put that same metadata back with `cip83 attach --keep-fee`, or " if attachable else ""
        return (
            "the body names auxiliary data that the transaction does not hold, "
            "so the ledger would refuse it; "
            f"{put_back}build it again"
        )
    if declared is None:
        return (
            "the transaction holds auxiliary data, and its body names none, so the ledger would refuse it; "
            "build it again"
        )
    return (
        "the auxiliary data does not have the hash that the transaction's body names, so the ledger would "
        "refuse it; get a good copy, or build it again"
    )


def _check_auxiliary(body: bytes, auxiliary: bytes | None, at: Record, attachable: bool = False) -> None:
    declared = transaction.declared_hash(body)
    if declared != (auxiliary and blake2b_256(auxiliary)):
        at.problems += (error("aux-hash-mismatch", "", _mismatch(declared, auxiliary, attachable)),)


def _read_transaction(tx: Transaction, at: Record) -> None:
    tx_hash = tx.id
    if at.tx_hash not in (None, tx_hash):
        at.problems += (_OTHER_ID,)
    at.tx_hash, at.transfer = tx_hash, CborTransfer(tx.body, tx.witnesses)
    at.scripts_failed = at.scripts_failed or tx.failed_scripts
    _check_auxiliary(tx.body, tx.auxiliary, at, attachable=len(tx.parts) >= 3)
    if tx.auxiliary is not None:
        _read_auxiliary(tx.auxiliary, at)


def from_block(found: block.Block, at: Record, trusted: bool = False) -> list[Item]:
    """A `trusted` block comes from a node, which has checked its hashes."""
    intact, data = trusted or found.check_hash(), found.data
    held = []
    for index, (start, end) in found.auxiliary().items():
        # Without the block's hash, only each transaction's own can show that damage did not hide a label.
        if not intact or may_hold_memo(data, start, end):
            held.append((index, data[start:end]))
    if not held:
        return []
    held.sort()
    link, bodies, failed = found.link(), found.bodies(), found.failed()
    at.block, at.slot, at.block_hash = link.height, link.slot, link.hash
    items: list[Item] = []
    for index, auxiliary in held:
        if index >= len(bodies):
            raise MalformedError("the block has auxiliary data for a transaction that it does not hold")
        start, end = bodies[index]
        record, body = at.copy(), data[start:end]
        record.tx_hash, record.scripts_failed = blake2b_256(body).hex(), index in failed
        record.transfer = CborTransfer(body, partial(found.witnesses, index))
        try:
            if not intact:
                _check_auxiliary(body, auxiliary, record)
            _read_auxiliary(auxiliary, record)
            items.append(record)
        except Cip83Error as failure:
            items.append(Notice(at.place, str(failure)))
    return items


def _read_map(data: bytes, at: Record) -> None:
    value = metadata.from_cbor(data)
    if type(value) is dict and LABEL in value:
        at.labels = value
    elif transaction.is_body(data, 0):
        _check_auxiliary(data, None, at)
    else:
        keys = [key for key, _ in value.items()]
        is_label_value = LABEL not in keys and ("msg" in keys or (keys and int not in map(type, keys)))
        at.labels = {LABEL: value} if is_label_value else value


def from_item(data: bytes, at: Record) -> list[Item]:
    """Raises unless `data` is one whole item."""
    if data and data[0] >> 5 == cbor.MAP:
        _read_map(data, at)
        return [at]
    if cbor.skip(data) != len(data):
        raise InputError(NOT_A_TRANSACTION)
    major, argument, after = cbor.head(data, 0)
    if block.starts_block(data):
        found, _, fault = block.walk(data, 0, len(data))
        if fault:
            raise fault
        return from_block(found[0][1], at) if found else []
    if tx := Transaction.parse(data):
        _read_transaction(tx, at)
    elif transaction.is_byron_transaction(data):
        pass
    elif (major, argument) == (cbor.TAG, transaction.AUXILIARY_TAG) or (
        major == cbor.ARRAY and argument in (2, -1) and data[after] >> 5 == cbor.MAP
    ):
        _read_auxiliary(data, at)
    elif mode := bare.mode_of(data):
        return from_payload(mode, to_msg(data), at)
    else:
        raise InputError(NOT_A_TRANSACTION)
    return [at]


def unhex(digits: str) -> bytes:
    data = from_hex(digits)
    if data is None:
        raise InputError("the CBOR field is not hex, or is cut; export it again")
    return data


def from_hex_field(digits: str, at: Record) -> list[Item]:
    return from_item(unhex(digits), at)


def from_metadatum(digits: str, at: Record) -> list[Item]:
    """The value of label 674 alone."""
    at.labels = {LABEL: metadata.from_cbor(unhex(digits))}
    return [at]


def _is_own_transaction(data: bytes, at: Record) -> bool:
    """A label's value can be shaped like a transaction, but cannot hold a validity flag or its own id."""
    tx = Transaction.parse(data)
    return tx is not None and (len(tx.parts) == 4 or tx.id == at.tx_hash)


def from_label_field(digits: str, at: Record) -> list[Item]:
    """The CBOR in a row of label 674: {674: value}, the value alone, or the whole transaction."""
    data = unhex(digits)
    if data[0] >> 5 == cbor.ARRAY and _is_own_transaction(data, at):
        return from_item(data, at)
    value = metadata.from_cbor(data)
    is_wrapped = isinstance(value, dict | cbor.Pairs) and LABEL in value
    at.labels = value if is_wrapped else {LABEL: value}
    return [at]


def from_pasted(found: pasted.Payload | pasted.Base64, at: Record) -> list[Item]:
    if isinstance(found, pasted.Payload):
        return from_payload(found.mode, found.msg, at)
    try:
        return from_item(found.data, at.copy())
    except Cip83Error:
        if found.mode is None:
            raise InputError(pasted.UNKNOWN) from None
        return from_payload(found.mode, to_msg(found.data), at)
